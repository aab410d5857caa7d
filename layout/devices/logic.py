"""Standard cells of the `hd` library, in tapped rows, with each pin brought onto the routing grid."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import klayout.db as db

from skyloom.base.errors import InputError, RunError
from skyloom.layout.block import Block, Box, Drawing, Terminal, around, grown, hull, steps
from skyloom.pdk.devices import StandardCell
from skyloom.pdk.geometry import (
    FILL_CELL,
    MET1,
    MET2,
    PAD,
    PITCH,
    ROW_HEIGHT,
    SITE,
    SPLIT_TAP_CELL,
    TAP_CELL,
)
from skyloom.pdk.install import HD_PREFIX, install
from skyloom.pdk.layers import LABELS, LAYERS
from skyloom.pdk.rules import ENCLOSURE, END_ENCLOSURE, GRID, SPACE, TAP_DISTANCE, WIDTH
from skyloom.schematics.circuit import Instance

SUPPLY_PINS = ("VPWR", "VGND", "VPB", "VNB")
_HALF = WIDTH["mcon"] // 2
_MCON_PAD = (_HALF + END_ENCLOSURE["met1", "mcon"], _HALF + ENCLOSURE["met1", "mcon"])
_ROW_STEPS = ROW_HEIGHT // PITCH
_MOST_TRIALS = 3000

#: Where to try a cell: after so many fill cells, and with so many more on each side for its pins' metal.
_SITINGS = [*((fills, 0) for fills in range(3)), *((fills, 1) for fills in range(12))]
_REACH = 3 * PITCH // 4


@functools.cache
def library_cell(name: str) -> tuple[db.Layout, db.Cell]:
    """The PDK's layout of a cell such as `inv_1`."""
    path = install().standard_cell(HD_PREFIX + name, "gds")
    if path is None:
        raise InputError(f"the PDK has no layout of the standard cell '{name}'")
    layout = _library(str(path))
    return layout, layout.cell(HD_PREFIX + name)


@functools.cache
def _library(path: str) -> db.Layout:
    layout = db.Layout()
    layout.read(path)
    return layout


@dataclass(frozen=True)
class _Pin:
    li: db.Region
    met1: db.Region


@dataclass(frozen=True)
class _Outline:
    """What wiring must know of a cell."""

    width: int
    met1: db.Region
    mcon: db.Region
    pins: dict[str, _Pin]


@dataclass(frozen=True)
class _Access:
    """A way from a pin to a grid node: a patch of met1, and of met2 too if the node is on that level."""

    node: tuple[int, int, int]
    contact: tuple[int, int] | None
    met1: Box
    via: tuple[int, int] | None = None
    met2: Box | None = None


def logic_rows(instances: Sequence[Instance], slack: int) -> list[Block]:
    """Cells on one pair of supplies, in netlist order, in each number of rows worth offering."""
    length = sum(_outline(_model(instance), False).width + slack * SITE for instance in instances)
    square = math.sqrt(length / ROW_HEIGHT)
    counts = {min(len(instances), max(1, round(square * factor))) for factor in (0.5, 1)}
    return [_block(instances, rows, slack) for rows in sorted(counts)]


def _model(instance: Instance) -> str:
    assert isinstance(instance.part, StandardCell)
    return instance.part.model


def _block(instances: Sequence[Instance], count: int, slack: int) -> Block:
    nets = instances[0].nets
    power, ground = nets["VPWR"], nets["VGND"]
    well, substrate = nets.get("VPB", power), nets.get("VNB", ground)
    tap = Instance("tap", StandardCell(TAP_CELL), {})
    if (well, substrate) != (power, ground):
        tap = Instance("tap", StandardCell(SPLIT_TAP_CELL), {"VPB": well, "VNB": substrate})
    builder = _Rows()
    ends = [builder.fill_row(row, cells, tap, slack) for row, cells in enumerate(_fold(instances, count))]
    width = max(ends)
    for row, end in enumerate(ends):
        builder.cells += [(FILL_CELL, x, row) for x in range(end, width, SITE)]
    last = (width - PAD[MET1][0]) // PITCH
    for rail in range(len(ends) + 1):
        nodes = [(x, rail * _ROW_STEPS, MET1) for x in range(1, last + 1)]
        builder.terminals.append(Terminal.at(power if rail % 2 else ground, nodes))
        builder.drawing.keep_out.append(
            (MET1, *grown((0, rail * ROW_HEIGHT, width, rail * ROW_HEIGHT), 0, SITE // 2))
        )
    block = Block.drawn(
        builder.drawing, (0, 0, steps(width), len(ends) * _ROW_STEPS), "logic", builder.terminals
    )
    cells = tuple((name, x, (row + row % 2) * ROW_HEIGHT, row % 2 == 1) for name, x, row in builder.cells)
    return replace(block, standard_cells=cells, supplies=frozenset({power, ground, well, substrate}))


def _fold(instances: Sequence[Instance], count: int) -> list[list[Instance]]:
    """Rows of about equal length that snake, so that neighbours in the netlist stay neighbours."""
    widths = [_outline(_model(instance), False).width for instance in instances]
    rows: list[list[Instance]] = [[] for _ in range(count)]
    run = 0
    for instance, width in zip(instances, widths, strict=True):
        rows[int((run + width / 2) * count / sum(widths))].append(instance)
        run += width
    return [row[::-1] if index % 2 else row for index, row in enumerate(row for row in rows if row)]


class _Rows:
    """Cells being placed, with what their pins needed."""

    def __init__(self) -> None:
        self.drawing = Drawing()
        self.terminals: list[Terminal] = []
        self.cells: list[tuple[str, int, int]] = []

    def fill_row(self, row: int, instances: Sequence[Instance], tap: Instance, slack: int) -> int:
        """Place one row, with a tap at both ends and wherever one is due. Returns its length."""
        x = tapped = self._place(tap, 0, row, 0)
        for instance in instances:
            if x > tapped and x + _outline(_model(instance), False).width - tapped > TAP_DISTANCE:
                x = tapped = self._place(tap, x, row, 0)
            x = self._place(instance, x, row, slack)
        return self._place(tap, x, row, 0)

    def _place(self, instance: Instance, start: int, row: int, slack: int) -> int:
        """Put a cell at the first site from which all its pins reach the grid."""
        model, y = _model(instance), row * ROW_HEIGHT
        pins = tuple(pin for pin in instance.nets if pin not in SUPPLY_PINS or model == SPLIT_TAP_CELL)
        outline = _outline(model, row % 2 == 1)
        for fills, apron in _SITINGS:
            x = start + (slack + fills + apron) * SITE
            if (ways := _ways_in(model, row % 2 == 1, x % PITCH, pins, apron * SITE)) is not None:
                break
        else:
            raise RunError(f"{instance.name}: the pins of the standard cell {model} cannot all be reached")
        end = x + outline.width + apron * SITE
        gaps = (*range(start, x, SITE), *range(x + outline.width, end, SITE))
        self.cells += [*((FILL_CELL, gap, row) for gap in gaps), (model, x, row)]
        self.drawing.keep_out += [(MET1, *_shifted(box, x, y)) for box in _boxes(outline.met1)]
        for pin, way in zip(pins, ways, strict=True):
            self._draw(way, x, y)
            node = (way.node[0] + x // PITCH, way.node[1] + row * _ROW_STEPS, way.node[2])
            self.terminals.append(Terminal.at(instance.nets[pin], [node]))
        return end

    def _draw(self, way: _Access, x: int, y: int) -> None:
        self.drawing.add("met1", _shifted(way.met1, x, y))
        if way.contact:
            for layer in ("li", "mcon"):
                self.drawing.cut(layer, way.contact[0] + x, way.contact[1] + y)
        if way.via and way.met2:
            self.drawing.cut("via1", way.via[0] + x, way.via[1] + y)
            self.drawing.add("met2", _shifted(way.met2, x, y))


@functools.cache
def _outline(model: str, flipped: bool) -> _Outline:
    layout, cell = library_cell(model)
    turn = db.Trans(db.Trans.M0, 0, ROW_HEIGHT) if flipped else db.Trans()

    def region(name: str) -> db.Region:
        index = layout.find_layer(*LAYERS[name])
        return (
            db.Region()
            if index is None
            else db.Region(cell.begin_shapes_rec(index)).transformed(turn).merged()
        )

    frame = region("standard_cell").bbox()
    if frame.height() != ROW_HEIGHT or not region("met2").is_empty():
        raise InputError(
            f"the standard cell {model} is not one row high, or uses met2: Skyloom cannot place it"
        )
    metals = {name: region(name) for name in ("li", "met1")}
    marks: dict[tuple[str, str], db.Region] = {}
    for name in metals:
        for shape in cell.shapes(layout.layer(*LABELS[name])).each(db.Shapes.STexts):
            spot = turn * db.Point(shape.text.x, shape.text.y)
            marks.setdefault((shape.text.string, name), db.Region()).insert(db.Box(spot, spot).enlarged(1, 1))
    mcon, pins = region("mcon"), {}
    for pin in sorted({pin for pin, _ in marks}):
        li, met1 = (metals[name].interacting(marks.get((pin, name), db.Region())) for name in metals)
        met1 = (met1 + metals["met1"].interacting(mcon.interacting(li))).merged()
        pins[pin] = _Pin((li + metals["li"].interacting(mcon.interacting(met1))).merged(), met1)
    return _Outline(frame.width(), metals["met1"], mcon, pins)


@functools.cache
def _ways_in(
    model: str, flipped: bool, offset: int, pins: tuple[str, ...], apron: int
) -> tuple[_Access, ...] | None:
    """An access for each pin that clears the others, for a cell that starts this far past a grid column."""
    outline = _outline(model, flipped)
    if missing := [pin for pin in pins if pin not in outline.pins]:
        raise InputError(f"the layout of the standard cell {model} has no pin {missing[0]}")
    choices = [
        sorted(set(_accesses(outline, outline.pins[pin], offset, apron > 0)), key=_size) for pin in pins
    ]
    legal = functools.cache(lambda index, way: _is_legal(outline, outline.pins[pins[index]], way, apron))
    trials = iter(range(_MOST_TRIALS))

    def extend(chosen: tuple[_Access, ...]) -> tuple[_Access, ...] | None:
        if len(chosen) == len(pins):
            return chosen
        for way in choices[len(chosen)]:
            if all(_clear(way, other) for other in chosen) and legal(len(chosen), way):
                if next(trials, None) is None:
                    return None
                if (found := extend((*chosen, way))) is not None:
                    return found
        return None

    return extend(())


def _accesses(outline: _Outline, pin: _Pin, offset: int, thorough: bool) -> Iterator[_Access]:
    """From each grid node near a pin, to the nearest spot on it, or to many if `thorough`."""
    rooms = [(grown(box, -1), True) for box in _boxes(pin.li.sized(1 - _HALF))]
    rooms += [(grown(box, -WIDTH["met1"] // 2), False) for box in _boxes(pin.met1)]
    shifts = range(-_REACH, _REACH + 1, _REACH // 4) if thorough else (0,)
    nodes = product(range(steps(outline.width + offset) + 1), range(1, _ROW_STEPS))
    for (column, track), (room, on_li) in product(nodes, rooms):
        x, y = column * PITCH - offset, track * PITCH
        xs, ys = (
            [
                spot
                for spot in {_clamped(centre + shift, *room[axis::2]) for shift in shifts}
                if abs(spot - centre) <= _REACH
            ]
            for axis, centre in enumerate((x, y))
        )
        for spot in product(xs, ys):
            contact = spot if on_li else None
            for halves in (_MCON_PAD, _MCON_PAD[::-1]):
                yield _Access(
                    (column, track, MET1), contact, hull([around(*spot, *halves), around(x, y, *PAD[MET1])])
                )
            for halves in (PAD[MET1], PAD[MET1][::-1]):
                pad = around(*spot, *halves)
                yield _Access(
                    (column, track, MET2), contact, pad, spot, hull([pad, around(x, y, *PAD[MET2])])
                )


def _clamped(value: int, low: int, high: int) -> int:
    return GRID * round(min(max(value, low), high) / GRID)


def _is_legal(outline: _Outline, pin: _Pin, way: _Access, apron: int) -> bool:
    margin = SPACE["met1"] // 2 - apron
    if any(box[0] < margin or box[2] > outline.width - margin for box in (way.met1, way.met2 or way.met1)):
        return False
    if way.contact:
        cut = db.Box(*around(*way.contact, _HALF, _HALF))
        crowded = outline.mcon.overlapping(db.Region(cut.enlarged(SPACE["mcon"], SPACE["mcon"])))
        if not (db.Region(cut) - pin.li).is_empty() or not crowded.is_empty():
            return False
    halo = db.Region(db.Box(*grown(way.met1, SPACE["met1"])))
    if not (outline.met1 - pin.met1).overlapping(halo).is_empty():
        return False
    own = pin.met1 + db.Region(db.Box(*way.met1))
    return bool(own.space_check(SPACE["met1"]).is_empty() and own.width_check(WIDTH["met1"]).is_empty())


def _clear(one: _Access, other: _Access) -> bool:
    """Whether two accesses keep their spaces, and neither's met2 covers the way up from the other."""

    def near(a: Box, b: Box, space: int) -> bool:
        return a[0] < b[2] + space and b[0] < a[2] + space and a[1] < b[3] + space and b[1] < a[3] + space

    if near(one.met1, other.met1, SPACE["met1"]):
        return False
    if one.met2 is None and other.met2 is None:
        return True
    roofs = [way.met2 or grown(way.met1, PAD[MET2][0] - PAD[MET1][1]) for way in (one, other)]
    return not near(roofs[0], roofs[1], SPACE["met2"])


def _size(way: _Access) -> tuple[bool, int, str]:
    box = way.met2 or way.met1
    return way.met2 is not None, (box[2] - box[0]) * (box[3] - box[1]), repr(way)


def _boxes(region: db.Region) -> list[Box]:
    pieces = (piece.bbox() for piece in region.decompose_trapezoids().each())
    return [(box.left, box.bottom, box.right, box.top) for box in pieces]


def _shifted(box: Box, x: int, y: int) -> Box:
    return box[0] + x, box[1] + y, box[2] + x, box[3] + y
