"""Grows the wires of one net, or of two symmetric nets at once, a connection at a time.

Terminals that mirror each other are joined first, by mirror-image wires. What is left is joined freely.
"""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from skyloom.layout.block import Ints, Terminal
from skyloom.layout.route.grid import Grid
from skyloom.layout.route.search import ALONE, AXIS, EDGE, HALVED, PIN, ROOF, TERMINAL, TWINNED

Edge = tuple[int, int]

#: By level, the cost of a step along x and along y. Odd levels run up and down.
_STEPS = np.array([(0, 0), (26, 12), (10, 24), (24, 10), (11, 25)], dtype=np.float64)
_OFF_ROOF = _STEPS * np.array([[1], [1], [1], [1], [12]])
#: A met3 node that the search first reaches by a via cannot go on down. These costs reach it along met3.
_ALONG_MET3 = np.array([(0, 0), (30, 30), (30, 30), (11, 11), (30, 30)], dtype=np.float64)
_NOWHERE = np.zeros(4, np.int64)


class Blocked(Exception):
    """A terminal has no way out, however congested. Carries the net's name."""


@dataclass
class Wire:
    """One net's terminals and the wiring found for them.

    `exit` is the goal at the edge that a port must reach. If it is EDGE, that way out is only kept free
    for the block's parent, and not drawn. With `jumpers`, each terminal is reached from met4, the last metal
    to be etched, so that no gate hangs on a long wire before its driver does.
    """

    net: str
    terminals: Sequence[Terminal]
    exit: int | None = None
    wide: bool = False
    jumpers: bool = False
    edges: set[Edge] = field(default_factory=set)
    nodes: set[int] = field(default_factory=set)
    pin: int | None = None


@dataclass(frozen=True)
class _Stop:
    """Nodes at which a wire may meet a terminal, and which terminal that is, of the wire and of its twin."""

    numbers: Ints
    span: Ints
    weak: bool
    own: int
    twin: int = -1


@dataclass(frozen=True)
class _Start:
    """The terminals of a wire that are already connected, and the nodes that it may branch from."""

    joined: Set[int] = frozenset()
    sources: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def with_other(self, other: "_Start") -> "_Start":
        return _Start(self.joined | other.joined, np.concatenate([self.sources, other.sources]))


class Job:
    """One wire, or two twins, that are ripped up and routed together."""

    def __init__(self, grid: Grid, wire: Wire, twin: Wire | None = None) -> None:
        self.grid, self.wire, self.twin = grid, wire, twin
        self.wires = [wire] if twin is None or twin is wire else [wire, twin]
        self._fenced: list[int] = []
        self.mirrored = twin is not None
        self.jumpers = any(wire.jumpers for wire in self.wires)
        self._stops = [
            [self._stop(t.nodes, t.weak, i) for i, t in enumerate(w.terminals)] for w in self.wires
        ]
        self._shared = self._shared_stops() if self.mirrored else []

    def rip_up(self) -> None:
        self._unfence()
        for wire in self.wires:
            self.grid.maze.users[list(wire.nodes)] -= 1
            wire.edges, wire.nodes, wire.pin = set(), set(), None

    def route(self) -> None:
        self.rip_up()
        starts = self._route_mirrored() if self.mirrored and self._shared else [_Start(), _Start()]
        for wire, stops, start in zip(self.wires, self._stops, starts, strict=False):
            self._route_alone(wire, stops, start)
        self._unfence()

    def _unfence(self) -> None:
        self.grid.maze.blocked[self._fenced] = False
        self._fenced = []

    def _route_mirrored(self) -> list["_Start"]:
        """Join what has a mirror image. Returns how far that took each wire."""
        mode = HALVED if self.twin is self.wire else TWINNED
        stops = sorted(
            (self._raised(self.wire, stop, mode) for stop in self._shared), key=lambda stop: stop.weak
        )
        tree = _Tree(self, self.wire, mode, [stops[0].numbers])
        reached, missed = tree.join(stops[1:])
        reached.append(stops[0])
        bridged = any(not stop.weak and stop.own == stop.twin for stop in reached) and not self.jumpers
        if (missed and self.jumpers) or (mode == HALVED and not bridged and not tree.reach(AXIS)):
            self.rip_up()
            return [_Start(), _Start()]
        self._leave_mirrored(tree, len(reached))
        own, theirs = (
            _Start({stop.own for stop in reached}, tree.sources),
            _Start({stop.twin for stop in reached}, self.grid.image(tree.sources)),
        )
        return [own, theirs] if mode == TWINNED else [own.with_other(theirs)]

    def _leave_mirrored(self, tree: "_Tree", joined: int) -> None:
        """Take ports to the edge as mirror images. A clock then passes both halves alike."""
        goal = self.wire.exit
        if tree.mode == HALVED:
            if goal == PIN and not self.wire.wide and joined > 1:
                tree.reach(EDGE)
        elif goal is not None and goal == self.wires[1].exit:
            path = tree.reach(EDGE, drawn=goal == PIN)
            if path and goal == EDGE:
                self.wire.pin, self.wires[1].pin = path[-1], self.grid.image(path[-1])

    def _route_alone(self, wire: Wire, stops: list[_Stop], start: "_Start") -> None:
        waiting = [self._raised(wire, stop, ALONE) for stop in stops if stop.own not in start.joined]
        waiting.sort(key=lambda stop: stop.weak)
        held = [start.sources] if start.joined else [waiting.pop(0).numbers]
        if not self.jumpers:
            held += [stop.numbers for stop in stops if stop.own in start.joined and not stop.weak]
        tree = _Tree(self, wire, ALONE, held)
        if tree.join(waiting)[1]:
            raise Blocked(wire.net)
        if wire.exit is not None and wire.pin is None:
            path = tree.reach(wire.exit, drawn=wire.exit == PIN)
            if not path:
                raise Blocked(wire.net)
            wire.pin = path[-1]

    def _raised(self, wire: Wire, stop: _Stop, mode: int) -> _Stop:
        """The stop itself, or with jumpers the end of a stub from it on met4, which no branch may join."""
        path = (
            self.grid.path(stop.numbers, ROOF, _NOWHERE, mode, _STEPS)
            if self.jumpers and not stop.weak
            else []
        )
        if not path:
            return stop
        self.lay(wire, path, mode)
        stub = path[1:-1] + ([self.grid.image(node) for node in path[1:-1]] if mode != ALONE else [])
        self._fenced += stub
        self.grid.maze.blocked[stub] = True
        end = np.array(path[-1:])
        return replace(stop, numbers=end, span=self.grid.span(end))

    def lay(self, wire: Wire, path: Sequence[int], mode: int, drawn: bool = True) -> None:
        """Claim a path, and its mirror image unless it is ALONE."""
        image = self.grid.image
        ours: list[Edge] = []
        theirs: list[Edge] = []
        for start, end in pairwise(path):
            if abs(start % self.grid.columns - end % self.grid.columns) == 2:
                crossing = self._crossing(start, end)
                ours, theirs = ours + crossing[0], theirs + crossing[1]
            else:
                ours.append((start, end))
                theirs += [(image(start), image(end))] if mode != ALONE else []
        self._claim(wire, ours, drawn)
        if self.twin is not None:
            self._claim(self.twin, theirs, drawn)

    def _crossing(self, start: int, end: int) -> tuple[list[Edge], list[Edge]]:
        """Two equal wires that swap sides and levels, on neighbouring tracks."""
        image, up = self.grid.image, self.grid.columns
        low, high = (start + image(start)) // 2, (end + image(end)) // 2
        ours = [start + up, start, low, high, end, end + up]
        theirs = [image(start), image(start) + up, low + up, high + up, image(end) + up, image(end)]
        return list(pairwise(ours)), list(pairwise(theirs))

    def _claim(self, wire: Wire, edges: Sequence[Edge], drawn: bool) -> None:
        maze = self.grid.maze
        fresh = [n for n in {node for edge in edges for node in edge} - wire.nodes if not maze.blocked[n]]
        maze.users[fresh] += 1
        wire.nodes.update(fresh)
        if drawn:
            wire.edges.update((min(edge), max(edge)) for edge in edges)

    def _stop(self, nodes: Ints, weak: bool, own: int, twin: int = -1) -> _Stop:
        numbers = self.grid.numbers(nodes)
        return _Stop(numbers, self.grid.span(numbers), weak, own, twin)

    def _shared_stops(self) -> list[_Stop]:
        """For each terminal, its nodes whose mirror images belong to one terminal of the twin."""
        assert self.twin is not None
        halved = self.twin is self.wire
        images: dict[tuple[int, ...], list[int]] = {}
        for index, terminal in enumerate(self.twin.terminals):
            for x, y, level in terminal.nodes.tolist():
                images.setdefault((-x, y, level), []).append(index)
        stops, taken = [], set()
        for index, terminal in enumerate(self.wire.terminals):
            shared: dict[int, list[list[int]]] = {}
            for node in terminal.nodes.tolist():
                for other in images.get(tuple(node), ()):
                    if other not in taken and (node[0] >= 0 if halved else node[0] != 0):
                        shared.setdefault(other, []).append(node)
            if shared:
                other = max(shared, key=lambda candidate: len(shared[candidate]))
                taken.add(other)
                stops.append(self._stop(np.array(shared[other]), terminal.weak, index, other))
        return stops


class _Tree:
    """The connected part of a wire, as it grows."""

    def __init__(self, job: Job, wire: Wire, mode: int, held: list[Ints]) -> None:
        self.job, self.grid, self.wire, self.mode = job, job.grid, wire, mode
        self.steps = _OFF_ROOF if job.jumpers else _STEPS
        self.sources = np.concatenate(held)

    def join(self, stops: Sequence[_Stop]) -> tuple[list[_Stop], list[_Stop]]:
        """Connect stops, nearest first and guard rings last. Returns those reached and those not."""
        reached: list[_Stop] = []
        missed: list[_Stop] = []
        for weak in (False, True):
            if batch := [stop for stop in stops if stop.weak == weak]:
                self._join_batch(batch, reached, missed)
        return reached, missed

    def reach(self, goal: int, drawn: bool = True) -> list[int]:
        """Run on to the axis or the edge. Returns the path, which is empty if there is none."""
        path = self.grid.path(self.sources, goal, _NOWHERE, self.mode, self.steps)
        self.job.lay(self.wire, path, self.mode, drawn)
        if drawn and len(path) > 1:
            self._grow(np.array(path))
        return path

    def _grow(self, numbers: Ints) -> None:
        """Branches may start from these nodes too, but no longer from a guard ring."""
        sources = np.concatenate([self.sources, numbers])
        self.sources = sources[sources >= self.grid.plane]

    def _join_batch(self, stops: list[_Stop], reached: list[_Stop], missed: list[_Stop]) -> None:
        marked = self.grid.maze.marked
        spans = np.array([stop.span for stop in stops])
        distances = self._distances(spans, self.sources[:: 1 + len(self.sources) // 200])
        waiting = np.ones(len(stops), bool)
        while waiting.any():
            index = int(np.argmin(np.where(waiting, distances, np.iinfo(np.int64).max)))
            stop, waiting[index] = stops[index], False
            marked[stop.numbers] = True
            path = self.grid.path(self.sources, TERMINAL, stop.span, self.mode, self.steps)
            if not path and self.mode == ALONE:
                path = self.grid.path(self.sources, TERMINAL, stop.span, ALONE, _ALONG_MET3)
            marked[stop.numbers] = False
            (reached if path else missed).append(stop)
            if path:
                self.job.lay(self.wire, path, self.mode)
                gained = np.array(path) if stop.weak else np.concatenate([path, stop.numbers])
                if len(path) > 1 or not stop.weak:
                    self._grow(gained)
                distances = np.minimum(distances, self._distances(spans, gained[:: 1 + len(gained) // 50]))

    def _distances(self, spans: Ints, numbers: Ints) -> Ints:
        xs, ys = numbers % self.grid.columns, numbers % self.grid.plane // self.grid.columns
        dx = np.maximum(np.maximum(spans[:, :1] - xs, xs - spans[:, 2:3]), 0)
        dy = np.maximum(np.maximum(spans[:, 1:2] - ys, ys - spans[:, 3:]), 0)
        return np.asarray((dx + dy).min(axis=1))
