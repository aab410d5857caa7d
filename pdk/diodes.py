"""The size of the PDK's diodes, and the form in which every ngspice gets it right.

The library's cards are of level 3, where ngspice 39 and 41 scale `area` anew with each analysis, and 44 never
does. `m` is no better: 39 applies it anew to an area, and 44 applies it twice to a diode given by its sides.
"""

import copy
import functools
from collections.abc import Container
from dataclasses import replace

from skyloom.base.errors import InputError
from skyloom.base.expressions import spice_number
from skyloom.base.spice_text import Card
from skyloom.base.spice_tree import Block
from skyloom.pdk.library import Library

#: Netlists give area and perimeter in µm² and µm, or in those times these.
AREA_SCALE, PERIMETER_SCALE = 1e12, 1e6
#: An area above this is a scaled one: it would be 10 cm², where the smallest diode's scaled area is 2e11.
SCALED_ABOVE = 1e9

#: In Ω·µm². ngspice finds the current in a smaller resistance from two voltages that differ in their last bits.
LEAST_RESISTANCE = 1e-6
#: A sidewall graded less than this has all but the same capacitance at any bias, whatever its potential `php`.
FLAT_GRADING = 0.001
#: Volts. At a forward bias of half of `php`, ngspice's sidewall charge jumps, and a transient may stall there.
FAR_POTENTIAL = 2.0
_WRAPPER = "__sized"


def rectangle(area: float, perimeter: float) -> tuple[float, float]:
    """The short and long side of the rectangle with this area and, as nearly as can be, this perimeter."""
    spare = (perimeter / 4) ** 2 - area
    long = perimeter / 4 + max(spare, 0.0) ** 0.5 if spare >= -1e-9 * area else area**0.5
    return area / long, long


def diode_sides(area: float, perimeter: float) -> tuple[float, float]:
    """A diode's short and long side in µm, from a netlist's area and perimeter, scaled or not."""
    if area > SCALED_ABOVE:
        area, perimeter = area / AREA_SCALE, perimeter / PERIMETER_SCALE
    return rectangle(area, perimeter) if area > 0 else (0, 0)


@functools.cache
def with_sized_diodes(library: Library) -> Library:
    """The library for a user's bench. Each diode is a subcircuit that hands ngspice its final size."""
    top = copy.copy(library.top)
    top.children = dict(top.children)
    for name, (model, *_) in library.top.models.items():
        if _is_junction(model):
            header = model._replace(text=f".subckt {name}{_WRAPPER} a c area=1 perim=0")
            diode = model._replace(text=f"d1 a c {name} area={{area}} pj={{perim}}")
            top.children[name + _WRAPPER] = Block(header, top, [diode, model])
    for name, block in top.children.items():
        if any(card.text[0] in "dD" for card in block.elements):
            calls = [as_call(card, top, block.models) for card in block.cards]
            top.children[name] = _sized(block) or Block(block.header, top, calls, block.children)
    return replace(library, top=top)


def as_call(card: Card, top: Block, own_models: Container[str]) -> Card:
    """A `D` line on one of the library's diodes as a call of its subcircuit; any other card as it is."""
    if card.control or card.text[0] not in "dD":
        return card
    words, sizes = card.fields()
    if len(words) < 4 or (model := words[3].lower()) in own_models:
        return card
    block = top.children.get(model + _WRAPPER) or top.children.get(model)
    if block is None or "perim" not in block.parameters:
        return card
    others = [*words[4:], *(key for key in sizes if key not in ("area", "pj", "perim", "m"))]
    if words[4:] and (words[4][0] in "{'" or spice_number(words[4]) is not None):
        sizes = {"area": others.pop(0)} | sizes
    if others:
        raise InputError(f"{card.where}: {words[0]}: a PDK diode takes only area, pj and m, not {others[0]}")
    sizes["perim"] = sizes.pop("pj", sizes.get("perim", "0"))
    pairs = (f"{key}={text}" for key, text in sizes.items())
    return card._replace(text=" ".join((f"x{words[0]}{_WRAPPER}", *words[1:3], block.name, *pairs)))


def _is_junction(model: Card) -> bool:
    return (
        model.text.split(None, 3)[2].lower() == "d" and spice_number(model.fields()[1].get("level", "")) == 3
    )


def _sized(block: Block) -> Block | None:
    """A subcircuit of one diode, at level 1, whose `area` is a plain factor. None for any other subcircuit.

    As the subcircuit declares `m`, ngspice leaves it to us. It takes `pj` too, as some netlisters write.
    """
    diode, *others = block.elements
    words = diode.fields()[0]
    models = block.models.get(words[-1].lower())
    if others or not models or not _is_junction(models[0]):
        return None
    assert block.header is not None
    scaled = f"area > {SCALED_ABOVE:g}"
    sizes = (
        f".param sized_area={{m * area / ({scaled} ? {AREA_SCALE:g} : 1)}}",
        f".param sized_perim={{m * (pj > 0 ? pj : perim) / ({scaled} ? {PERIMETER_SCALE:g} : 1)}}",
        f"{' '.join(words)} area={{sized_area}} pj={{sized_perim}}",
    )
    head, values = models[0].fields()
    rs, ibv = (values[key].strip("{}'") for key in ("rs", "ibv"))
    # Of all that these cards set, only the breakdown current differs by level: at 3 it is per area.
    values |= {
        "level": "1",
        "ibv": f"{{({ibv}) * sized_area}}",
        "rs": f"{{({rs}) < {LEAST_RESISTANCE:g} ? 0 : ({rs})}}",
    }
    if (grading := spice_number(values.get("mjsw", ""))) is not None and grading < FLAT_GRADING:
        values["php"] = f"{FAR_POTENTIAL:g}"
    model = " ".join((*head, *(f"{key}={text}" for key, text in values.items())))
    cards = [card for card in block.cards if card not in (diode, models[0])]
    cards += [diode._replace(text=text) for text in (*sizes, model)]
    return Block(block.header._replace(text=f"{block.header.text} pj=0 m=1"), block.parent, cards)
