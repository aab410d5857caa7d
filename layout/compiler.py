"""Compiles a circuit and its layout intent to GDS."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from skyloom.base.errors import InputError, RunError
from skyloom.base.files import write_bytes
from skyloom.layout.antennas import Net, antenna_nets
from skyloom.layout.assembly import Assembler
from skyloom.layout.block import Block, Box, Ints, grown, scaled, walk
from skyloom.layout.gds import write_cell
from skyloom.layout.route.router import Routed
from skyloom.layout.stream import Stream
from skyloom.pdk.geometry import LEVELS, MET3, PAD, PITCH
from skyloom.pdk.layers import DBU, LABELS, LAYERS, PINS
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.dummies import with_dummies
from skyloom.schematics.matching import substrate_pins

#: From the outermost track to the cell's edge: a pin is one grid step long.
_RIM = PITCH - PAD[MET3][0]
_PLACEMENTS = 3


@dataclass(frozen=True)
class Pin:
    """Where a port meets the cell's edge. `box` is in nm; `side` is left, bottom, right or top."""

    layer: str
    box: Box
    side: str
    supply: bool


@dataclass(frozen=True)
class CompiledLayout:
    """A finished layout, with its lower left corner at the origin. Sizes are in µm.

    `circuit` is what was drawn, dummies included. `block` is the same layout on the routing grid, whose
    node (0, 0) lies at `origin`, in nm.
    """

    layout: db.Layout
    top: db.Cell
    circuit: Circuit
    pins: Mapping[str, Pin]
    width: float
    height: float
    block: Block
    origin: tuple[int, int]

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def fill(self) -> float:
        """The share of the area that devices take, with their guard rings and wells."""
        taken = db.Region()
        for part, place, _ in walk(self.block):
            if part.footprint:
                taken.insert(place * db.Box(*part.footprint))
        return float(taken.merged().area() * DBU**2 / self.area)

    @property
    def centroid_errors(self) -> Mapping[str, float]:
        """By matched group, how far a member's centroid lies from the group's, at most."""
        return self.block.centroid_errors

    @property
    def current_margins(self) -> Mapping[str, float]:
        """For each net with a stated current, what its wires can carry over that."""
        return self.block.current_margins

    def gds(self) -> bytes:
        """The GDS stream. It holds no date, so equal layouts give equal bytes."""
        with tempfile.TemporaryDirectory() as folder:
            write_cell(self.top, Path(folder, "cell.gds"))
            return Path(folder, "cell.gds").read_bytes()

    def write(self, path: Path) -> Path:
        return write_bytes(path, self.gds())


def compile_layout(circuit: Circuit) -> CompiledLayout:
    """Lay a circuit out. Raises InputError for what cannot be drawn, and RunError for what cannot be routed."""
    built = with_dummies(circuit)
    _check(built.flat())
    routed, stream, top = _without_antennas(built)
    frame = grown(scaled(routed.block.box), _RIM)
    origin = (-frame[0], -frame[1])
    top.transform(db.Trans(*origin))
    outline = db.Box(*frame).moved(*origin)
    top.shapes(stream.layout.layer(*LAYERS["boundary"])).insert(outline)
    pins = {port: _pin(routed.pins[port], routed.block, origin, port) for port in built.ports}
    for name, pin in pins.items():
        box = db.Box(*pin.box)
        for layer in (LAYERS[pin.layer], PINS[pin.layer]):
            top.shapes(stream.layout.layer(*layer)).insert(box)
        top.shapes(stream.layout.layer(*LABELS[pin.layer])).insert(
            db.Text(name, db.Trans(box.center().to_v()))
        )
    width, height = (round(size * DBU, 3) for size in (outline.width(), outline.height()))
    return CompiledLayout(stream.layout, top, built, pins, width, height, routed.block, origin)


def _without_antennas(circuit: Circuit) -> tuple[Routed, Stream, db.Cell]:
    """Where jumpers find no room, or do not help, roomier placements are tried. The first one's fault is told."""
    faults = []
    for room in range(_PLACEMENTS):
        jumpers: set[Net] = set()
        try:
            return _with_jumpers(circuit, jumpers, room)
        except RunError as fault:
            faults.append(fault)
            if not jumpers:
                break
    raise faults[0]


def _with_jumpers(circuit: Circuit, jumpers: set[Net], room: int) -> tuple[Routed, Stream, db.Cell]:
    """Lay out, and again with jumpers on each net that turns out to be an antenna. Adds those to `jumpers`."""
    placements: dict[bytes, Ints] = {}
    while True:
        routed, stream = Assembler(jumpers, placements, room).top(circuit), Stream()
        top = stream.top(routed.block)
        found = antenna_nets(top, routed.block)
        if not found:
            return routed, stream, top
        if found <= jumpers:
            cell, net = min(found)
            raise RunError(f"{cell}: {net} is too long for its gates' antenna limit; put a Diode on it")
        jumpers |= found


def _check(flat: Circuit) -> None:
    for instance in flat.instances.values():
        if not isinstance(instance.part, Circuit) and (problem := instance.part.problem()):
            raise InputError(f"{flat.name}/{instance.name}: {problem}")
    bulks = list(substrate_pins(flat))
    for name, net in bulks:
        if net != bulks[0][1]:
            raise InputError(
                f"{flat.name}/{name}: its bulk is on {net}, but {bulks[0][0]} puts the substrate on "
                f"{bulks[0][1]}; Skyloom draws no deep n-well, so join the two"
            )


def _pin(nodes: Box, block: Block, origin: tuple[int, int], port: str) -> Pin:
    edge = next(index for index in range(4) if nodes[index] == block.box[index])
    box = [side + origin[index % 2] for index, side in enumerate(grown(scaled(nodes), PAD[MET3][0]))]
    box[edge] += (_RIM - PAD[MET3][0]) * (1 if edge > 1 else -1)
    side = ("left", "bottom", "right", "top")[edge]
    return Pin(LEVELS[MET3], (box[0], box[1], box[2], box[3]), side, port in block.supplies)
