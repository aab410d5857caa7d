"""A cell in the smallest frame of a shuttle that holds it, with all that surrounds it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace

import klayout.db as db

from skyloom.base.errors import InputError
from skyloom.layout.block import Block, Terminal
from skyloom.layout.compiler import CompiledLayout, compile_layout
from skyloom.layout.route.router import Unroutable
from skyloom.layout.shuttle.caravan import wrapper_sites
from skyloom.layout.shuttle.floorplan import floorplans
from skyloom.layout.shuttle.macros import Macro
from skyloom.layout.shuttle.pin_map import PinMap
from skyloom.layout.shuttle.power import draw_power, ring_reach
from skyloom.layout.shuttle.shell import CELL, PREFIX, shell
from skyloom.layout.shuttle.site import Site
from skyloom.layout.shuttle.tiny_tapeout import tile_sites
from skyloom.layout.shuttle.wiring import block_terminals, wire
from skyloom.layout.stream import Stream
from skyloom.pdk.geometry import PITCH
from skyloom.pdk.layers import DBU, LABELS, LAYERS, PINS
from skyloom.pdk.shuttles import ANALOG_CURRENT, TINY_TAPEOUT, Frame, FramePin
from skyloom.schematics.circuit import Circuit

#: How many floorplans of a site are routed before it counts as too small.
_TRIES = 4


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
    for inner in cell.layout.each_cell():
        if inner.name.lower() == name.lower() or inner.name.startswith(PREFIX):
            raise InputError(
                f"{circuit.name}: it holds a circuit named {inner.name}, as the frame does; rename it"
            )
    layouts = {cell.circuit.name: cell}
    for site in _sites(pin_map, currents, cell):
        whole = shell(name, cell.circuit, pin_map, site.frame)
        macros = {}
        for instance in whole.instances.values():
            if isinstance(part := instance.part, Circuit):
                layouts[part.name] = layouts.get(part.name) or compile_layout(part)
                macros[instance.name] = Macro(layouts[part.name], instance.nets)
        for placed in floorplans(site, pin_map, macros.pop(CELL), list(macros.values()))[:_TRIES]:
            with suppress(Unroutable):
                return _wired(site, whole, pin_map, placed, currents)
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


def _wired(
    site: Site, whole: Circuit, pin_map: PinMap, placed: Sequence[Macro], currents: Mapping[str, float]
) -> Project:
    """Power and wire placed blocks, of which the first is the cell. Raises Unroutable."""
    site, cell, rails = replace(site, drawing=deepcopy(site.drawing)), placed[0], pin_map.rails
    power = draw_power(site, cell, rails)
    unwired = {*rails, *(cell.nets[port] for port in pin_map.of("open"))}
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
    block = wire(site, terminals, list(pin_map.of("analog").values()), rails, currents)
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
