"""The one thing that generators make, the placer moves and the router wires: a block.

Shapes are in nanometres. Outlines, offsets and terminals are in grid steps. A symmetric block has its
axis at x = 0.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import klayout.db as db
import numpy as np
from numpy.typing import NDArray

from skyloom.pdk.geometry import LEVELS, LI, PITCH
from skyloom.pdk.rules import GRID, SPACE, WIDE_METAL, WIDE_SPACE, WIDTH

Box = tuple[int, int, int, int]
Ints = NDArray[np.int64]

#: Equal boxes on a lattice: the first, then (columns, rows, x pitch, y pitch).
Lattice = tuple[Box, int, int, int, int]


def nm(size: float) -> int:
    """A size in µm, in nanometres on the manufacturing grid."""
    return round(size * 1000 / GRID) * GRID


def snap(value: float) -> int:
    """The manufacturing grid point at or below a coordinate."""
    return int(value // GRID) * GRID


def steps(length: float) -> int:
    """The grid steps that cover a length in nanometres."""
    return int(-(-length // PITCH))


def grown(box: Box, by: int, by_y: int | None = None) -> Box:
    dy = by if by_y is None else by_y
    return box[0] - by, box[1] - dy, box[2] + by, box[3] + dy


def scaled(box: Box) -> Box:
    """A box in grid steps, in nanometres."""
    return box[0] * PITCH, box[1] * PITCH, box[2] * PITCH, box[3] * PITCH


def around(x: int, y: int, half_x: int, half_y: int) -> Box:
    return x - half_x, y - half_y, x + half_x, y + half_y


def hull(boxes: Iterable[Box]) -> Box:
    left, bottom, right, top = zip(*boxes, strict=True)
    return min(left), min(bottom), max(right), max(top)


def _table(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(-1, width)


@dataclass(frozen=True)
class Terminal:
    """Grid nodes, as rows of (x, y, level), that are one piece of a net's metal."""

    net: str
    nodes: Ints

    @classmethod
    def at(cls, net: str, nodes: Iterable[tuple[int, int, int]]) -> "Terminal":
        return cls(net, _table(list(nodes), 3))

    @property
    def weak(self) -> bool:
        """Whether it is a guard ring, whose li must carry no other terminal's current."""
        return bool(self.nodes[0, 2] == LI)


@dataclass
class Drawing:
    """Shapes by layer, and the areas of each routing level that wires must not or should not enter."""

    boxes: dict[str, list[Box]] = field(default_factory=dict)
    lattices: dict[str, list[Lattice]] = field(default_factory=dict)
    keep_out: list[tuple[int, int, int, int, int]] = field(default_factory=list)
    avoid: list[tuple[int, int, int, int, int, int]] = field(default_factory=list)

    def add(self, layer: str, box: Box) -> None:
        """Draw a box. Metal becomes an obstacle, with the extra space that wide metal needs."""
        self.boxes.setdefault(layer, []).append(box)
        if layer in WIDE_SPACE:
            wide = min(box[2] - box[0], box[3] - box[1]) >= WIDE_METAL
            extra = WIDE_SPACE[layer] - SPACE[layer] if wide else 0
            self.keep_out.append((LEVELS.index(layer), *grown(box, extra)))

    def cut(self, layer: str, x: int, y: int) -> None:
        half = WIDTH[layer] // 2
        self.boxes.setdefault(layer, []).append(around(x, y, half, half))

    def cuts(self, layer: str, room: Box) -> None:
        """As many contacts or vias as fit in a box, centred."""
        size, pitch = WIDTH[layer], WIDTH[layer] + SPACE[layer]
        counts = [(room[axis + 2] - room[axis] - size) // pitch + 1 for axis in (0, 1)]
        x, y = (snap((room[a] + room[a + 2] - size - (counts[a] - 1) * pitch) / 2) for a in (0, 1))
        self.lattice(layer, (x, y, x + size, y + size), counts[0], counts[1], pitch, pitch)

    def lattice(self, layer: str, first: Box, columns: int, rows: int, dx: int, dy: int) -> None:
        self.lattices.setdefault(layer, []).append((first, columns, rows, dx, dy))

    def discourage(self, levels: Iterable[int], box: Box, cost: int) -> None:
        """Make each node in a box cost this many tenths of a step more."""
        self.avoid += [(level, *box, cost) for level in levels]


@dataclass(frozen=True)
class Child:
    """A block inside another: mirrored about its axis if asked, then moved."""

    block: "Block"
    x: int = 0
    y: int = 0
    mirrored: bool = False

    @property
    def place(self) -> db.Trans:
        return db.Trans(db.Trans.M90 if self.mirrored else db.Trans.R0, self.x * PITCH, self.y * PITCH)


@dataclass(frozen=True, eq=False)
class Block:
    """A piece of layout.

    `zones` bound what it holds of each kind that needs its own spacing. Two blocks with the same `ring`,
    a (well, net), may share a side of their guard rings. A block with a `name` becomes a GDS cell.
    A device has a `footprint`, in nm. `centroid_errors` are in µm by matched group, and
    `current_margins` what each net can carry over what it must. `standard_cells` are
    (name, x, y, upside down) in nm, and `wires` the nodes that the router drew here, by net. `delicate` are the
    nodes of symmetric nets, which a wire without a mirror image should keep away from.
    """

    box: Box
    zones: Mapping[str, Box]
    terminals: tuple[Terminal, ...]
    keep_out: Ints
    avoid: Ints
    drawing: Drawing = field(default_factory=Drawing)
    children: tuple[Child, ...] = ()
    ring: tuple[str, str] | None = None
    name: str = ""
    footprint: Box | None = None
    centroid_errors: Mapping[str, float] = field(default_factory=dict)
    delicate: Ints = field(default_factory=lambda: _table([], 3))
    current_margins: Mapping[str, float] = field(default_factory=dict)
    supplies: frozenset[str] = frozenset()
    standard_cells: tuple[tuple[str, int, int, bool], ...] = ()
    wires: Mapping[str, Sequence[tuple[int, int, int]]] = field(default_factory=dict)

    @classmethod
    def drawn(cls, drawing: Drawing, box: Box, kind: str, terminals: Iterable[Terminal]) -> "Block":
        """A block of devices that fill its outline."""
        keep_out, avoid = _table(drawing.keep_out, 5), _table(drawing.avoid, 6)
        return cls(box, {kind: box}, tuple(terminals), keep_out, avoid, drawing, footprint=scaled(box))

    @property
    def width(self) -> int:
        return self.box[2] - self.box[0]

    @property
    def height(self) -> int:
        return self.box[3] - self.box[1]

    def mirrored(self) -> "Block":
        return replace(compose([Child(self, mirrored=True)]), ring=self.ring)

    def renamed(self, nets: Mapping[str, str]) -> "Block":
        """The same layout on other nets."""
        terminals = tuple(Terminal(nets.get(t.net, t.net), t.nodes) for t in self.terminals)
        ring = self.ring and (self.ring[0], nets.get(self.ring[1], self.ring[1]))
        supplies = frozenset(nets.get(net, net) for net in self.supplies)
        return replace(self, terminals=terminals, ring=ring, supplies=supplies)


def compose(children: Sequence[Child], drawing: Drawing | None = None) -> Block:
    """Blocks in their places, as one, with their terminals still unconnected."""
    drawing = drawing or Drawing()
    zones: dict[str, list[Box]] = {}
    terminals: list[Terminal] = []
    keep_out, avoid = [_table(drawing.keep_out, 5)], [_table(drawing.avoid, 6)]
    delicate = []
    for child in children:
        block, sign = child.block, -1 if child.mirrored else 1
        for kind, zone in block.zones.items():
            zones.setdefault(kind, []).append(_moved(zone, child))
        scale, offset = np.array([sign, 1, 1]), np.array([child.x, child.y, 0])
        terminals += [Terminal(t.net, t.nodes * scale + offset) for t in block.terminals]
        delicate.append(block.delicate * scale + offset)
        keep_out.append(_moved_areas(block.keep_out, child))
        avoid.append(_moved_areas(block.avoid, child))
    blocks = [child.block for child in children]
    return Block(
        hull(_moved(child.block.box, child) for child in children),
        {kind: hull(boxes) for kind, boxes in zones.items()},
        tuple(terminals),
        np.concatenate(keep_out),
        np.concatenate(avoid),
        drawing,
        tuple(children),
        centroid_errors={name: error for block in blocks for name, error in block.centroid_errors.items()},
        delicate=np.concatenate(delicate),
        current_margins={net: ratio for block in blocks for net, ratio in block.current_margins.items()},
        supplies=frozenset().union(*(block.supplies for block in blocks)),
    )


def walk(
    block: Block, place: db.Trans | None = None, cell: str = ""
) -> Iterator[tuple[Block, db.Trans, str]]:
    """A block and all inside it, each with its place in nm and the name of the cell that it is part of."""
    place, cell = place or db.Trans(), block.name or cell
    yield block, place, cell
    for child in block.children:
        yield from walk(child.block, place * child.place, cell)


def centroid_error(places: Mapping[int, Sequence[tuple[float, float]]]) -> float:
    """The farthest that a member's centroid lies from its group's, in µm, given its units' centres in nm."""
    centre = np.mean([place for member in places.values() for place in member], axis=0)
    return round(max(float(np.hypot(*(np.mean(m, axis=0) - centre))) for m in places.values()) / 1000, 6)


def _moved(box: Box, child: Child) -> Box:
    left, right = (-box[2], -box[0]) if child.mirrored else (box[0], box[2])
    return left + child.x, box[1] + child.y, right + child.x, box[3] + child.y


def _moved_areas(areas: Ints, child: Child) -> Ints:
    moved = areas.copy()
    if child.mirrored:
        moved[:, [1, 3]] = -areas[:, [3, 1]]
    moved[:, 1:5] += np.array([child.x, child.y] * 2) * PITCH
    return moved
