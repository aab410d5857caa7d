"""A cell in the smallest frame of a shuttle that holds it, with all that surrounds it."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain, islice

import klayout.db as db

from skyloom.base.errors import InputError
from skyloom.layout.block import Block, Terminal, grown, steps
from skyloom.layout.compiler import CompiledLayout, compile_layout
from skyloom.layout.route.router import Unroutable
from skyloom.layout.shuttle.caravan import wrapper_sites
from skyloom.layout.shuttle.macros import Macro, placements
from skyloom.layout.shuttle.pin_map import SIGNALS, PinMap
from skyloom.layout.shuttle.power import draw_power, ring_reach
from skyloom.layout.shuttle.shell import CELL, shell
from skyloom.layout.shuttle.site import Site
from skyloom.layout.shuttle.tiny_tapeout import tile_sites
from skyloom.layout.shuttle.wiring import STUB, block_terminals, wire
from skyloom.layout.stream import Stream
from skyloom.pdk.geometry import PITCH
from skyloom.pdk.layers import DBU, LABELS, LAYERS, PINS
from skyloom.pdk.shuttles import ANALOG_CURRENT, TINY_TAPEOUT, Frame, FramePin
from skyloom.schematics.circuit import Circuit

#: The grid steps left around the rings for wires and buffers, where there is room, and the places tried.
_LANE, _TRIES = 26, 3

#: How much more the length of a wire matters if it is analog, or loads the cell's own output.
_DELICATE = 8.0


@dataclass(frozen=True)
class Project:
    """A finished frame. `circuit` is what it must match, and `layout` keeps `top` alive.

    `frame` has the supply stripes among its pins. `window` is the part that holds devices, in µm.
    """

    layout: db.Layout
    top: db.Cell
    circuit: Circuit
    frame: Frame
    pin_map: PinMap
    cell: CompiledLayout
    window: db.DBox
    current_margins: Mapping[str, float]


def build_project(name: str, circuit: Circuit, pin_map: PinMap) -> Project:
    """Lay a circuit out as `compile_layout` does, and frame it. Raises InputError if it does not fit."""
    stated = circuit.flat().intent.currents
    currents = {pin: abs(stated[port]) for port, pin in pin_map.of("analog").items() if stated.get(port)}
    for port, pin in pin_map.of("analog").items():
        if currents.get(pin, 0) > ANALOG_CURRENT:
            raise InputError(
                f"{circuit.name}: {port} carries {currents[pin] * 1e3:g} mA, "
                f"and an analog pin takes {ANALOG_CURRENT * 1e3:g} mA"
            )
    cell = compile_layout(circuit)
    layouts = {cell.circuit.name: cell}
    for site in _sites(pin_map, currents, cell):
        whole = shell(name, cell.circuit, pin_map, site.frame)
        macros = {}
        for instance in whole.instances.values():
            if isinstance(part := instance.part, Circuit):
                layouts[part.name] = layouts.get(part.name) or compile_layout(part)
                macros[instance.name] = Macro(layouts[part.name], instance.nets)
        for placed in islice(_cell_places(site, macros[CELL], pin_map), _TRIES):
            others = [macro for key, macro in macros.items() if key != CELL]
            if project := _attempt(
                replace(site, drawing=deepcopy(site.drawing)), whole, pin_map, placed, others, currents
            ):
                return project
    width, height = (
        (site.room[axis + 2] - site.room[axis] - 2 * ring_reach(len(pin_map.rails))) * PITCH * DBU
        for axis in (0, 1)
    )
    raise InputError(
        f"{circuit.name} does not fit: it is {cell.width:.0f} × {cell.height:.0f} µm, and {pin_map.shuttle.title} "
        f"has at most {width:.0f} × {height:.0f} µm for it, its buffers and their wires"
    )


def _sites(pin_map: PinMap, currents: Mapping[str, float], cell: CompiledLayout) -> Iterator[Site]:
    if pin_map.shuttle is TINY_TAPEOUT:
        return tile_sites(pin_map, currents)
    return wrapper_sites(pin_map, currents, max(cell.block.width, cell.block.height))


def _cell_places(site: Site, cell: Macro, pin_map: PinMap) -> Iterator[Macro]:
    pulls = {
        port: (*site.docks[pin][-1][:2], _DELICATE if pin_map.links[port].kind == "analog" else 1.0)
        for port, pin in pin_map.of(*SIGNALS).items()
    }
    return placements(cell, pulls, grown(site.room, -ring_reach(len(pin_map.rails))), lane=_LANE)


def _attempt(
    site: Site,
    whole: Circuit,
    pin_map: PinMap,
    cell: Macro,
    others: Sequence[Macro],
    currents: Mapping[str, float],
) -> Project | None:
    """Place the buffers and diodes around a placed cell, and wire everything. None if there is no room."""
    rails = pin_map.rails
    power = draw_power(site, cell, rails)
    taken = [grown(cell.box, ring_reach(len(rails)))]
    for left, _, right, _ in chain.from_iterable(power.stripes.values()):
        taken.append((left // PITCH, site.room[1], steps(right), site.room[3]))
    unwired = {*rails, *(cell.nets[port] for port in pin_map.of("open"))}
    at_cell = {net: cell.exits(port, STUB)[0] for port, net in cell.nets.items() if net not in unwired}
    outputs = {cell.nets[port] for port in pin_map.of("output", "analog")}
    placed = [cell]
    for macro in others:
        pulls = {
            port: (*site.docks[net][-1][:2], 1.0) for port, net in macro.nets.items() if net in site.docks
        }
        pulls |= {
            port: (*at_cell[net], _DELICATE if net in outputs else 1.0)
            for port, net in macro.nets.items()
            if net in at_cell
        }
        # A block with many pins needs room around it for their wires to turn.
        tries = (
            placements(macro, pulls, grown(site.room, -gap), [grown(box, gap + 2) for box in taken])
            for gap in (STUB + len(macro.nets) // 6, STUB)
        )
        if (found := next(chain.from_iterable(tries), None)) is None:
            return None
        placed.append(found)
        taken.append(grown(found.box, STUB))
    ties = pin_map.ties(site.frame)
    terminals = [
        *power.terminals,
        *(Terminal.at(ties.get(pin, pin), nodes) for pin, nodes in site.docks.items()),
    ]
    for macro in placed:
        terminals += block_terminals(site, macro, unwired if macro is cell else ())
    pins = {
        rail: FramePin("power" if index else "ground", tuple(("met4", box) for box in stripes))
        for index, (rail, stripes) in enumerate(power.stripes.items())
        if rail not in site.straps
    }
    frame = replace(site.frame, pins=pins | dict(site.frame.pins))
    for layer, box in (shape for pin in frame.pins.values() for shape in pin.shapes):
        site.drawing.add(layer, box)
    try:
        block = wire(site, terminals, list(pin_map.of("analog").values()), rails, currents)
    except Unroutable:
        return None
    layout, top = _streamed(replace(block, name=whole.name), placed, frame, rails)
    window = db.Box(*site.box).to_dtype(PITCH * DBU)
    margins = {**cell.compiled.current_margins, **block.current_margins}
    return Project(layout, top, whole, frame, pin_map, cell.compiled, window, margins)


def _streamed(
    block: Block, macros: Sequence[Macro], frame: Frame, rails: Sequence[str]
) -> tuple[db.Layout, db.Cell]:
    stream = Stream()
    layout, top = stream.layout, stream.cell(block)
    for macro in macros:
        top.insert(db.CellInstArray(_adopted(layout, macro.compiled.top).cell_index(), macro.transform))
    stream.top(block)
    top.shapes(layout.layer(*LAYERS["boundary"])).insert(db.Box(0, 0, frame.width, frame.height))
    for name, pin in frame.pins.items():
        for index, (layer, edges) in enumerate(pin.shapes):
            box = db.Box(*edges)
            top.shapes(layout.layer(*PINS[layer])).insert(box)
            if index == 0 or name in rails:  # Only the chip joins the pieces of a pin that is not in use.
                top.shapes(layout.layer(*LABELS[layer])).insert(db.Text(name, box.center().x, box.center().y))
    return layout, top


def _adopted(layout: db.Layout, source: db.Cell) -> db.Cell:
    """A copy of another layout's cell. Cells of one name, which are the PDK's, are copied once."""
    if layout.has_cell(source.name):
        return layout.cell(source.name)
    cell = layout.create_cell(source.name)
    cell.copy_shapes(source)
    for instance in source.each_inst():
        array = instance.cell_inst.dup()
        array.cell_index = _adopted(layout, instance.cell).cell_index()
        cell.insert(array)
    return cell
