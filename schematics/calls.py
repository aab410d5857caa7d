"""Each device as calls of the PDK's subcircuits: the one statement that netlists and decks share."""

from typing import NamedTuple

from skyloom.pdk.bins import findable_width
from skyloom.pdk.devices import PREFIX, Diode, Fet, Foreign, Mim, Mom, Resistor, StandardCell
from skyloom.pdk.diodes import AREA_SCALE, PERIMETER_SCALE
from skyloom.pdk.expansion import Sizes
from skyloom.pdk.install import HD_PREFIX
from skyloom.pdk.library import MOM
from skyloom.schematics.circuit import Instance


class Call(NamedTuple):
    """One X line."""

    name: str
    nets: tuple[str, ...]
    subcircuit: str
    sizes: Sizes = ()


def calls(instance: Instance) -> list[Call]:
    """The X lines of a PDK device. A resistor has one per segment."""
    name, part, nets = instance.name, instance.part, tuple(instance.nets.values())

    def call(subcircuit: str, units: int = 1, **sizes: float) -> list[Call]:
        # `m` multiplies the current and `mult` shrinks the mismatch: the PDK needs both.
        copies = {"m": units, "mult": units} if units > 1 else {}
        return [Call(name, nets, subcircuit, tuple((sizes | dict(instance.extracted) | copies).items()))]

    match part:
        case Fet():
            width = findable_width(part.w, part.nf, part.kind.min_w)
            return call(PREFIX + part.model, part.m, l=part.l, w=width, nf=part.nf, **part.junctions())
        case Mim():
            return call(PREFIX + part.model, part.m, w=part.w, l=part.l)
        case Mom():
            return call(MOM, part.m, w=part.w, l=part.l, c=part.farads / part.m)
        case Diode():
            area, perimeter = part.w * part.l * AREA_SCALE, 2 * PERIMETER_SCALE * (part.w + part.l)
            return call(PREFIX + part.model, area=area, perim=perimeter)
        case Resistor():
            start, end, substrate = nets
            joints = [start, *(f"{name}_j{k}" for k in range(1, part.segments)), end]
            names = [name] if part.segments == 1 else [f"{name}_s{k}" for k in range(part.segments)]
            return [
                Call(own, (joints[k], joints[k + 1], substrate), PREFIX + part.subcircuit, (("l", part.l),))
                for k, own in enumerate(names)
            ]
        case StandardCell():
            return call(HD_PREFIX + part.model)
        case Foreign():
            return [Call(name, nets, part.model, part.sizes)]
    raise TypeError(f"{name} is not a device of the PDK")
