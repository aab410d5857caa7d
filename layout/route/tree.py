"""Grows the wires of one net, or of two symmetric nets at once, a connection at a time.

Terminals that mirror each other are joined first, by mirror-image wires. What is left is joined freely.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from skyloom.layout.block import Ints, Terminal
from skyloom.layout.route.grid import Grid
from skyloom.layout.route.search import ALONE, AXIS, EDGE, HALVED, PIN, ROOF, TERMINAL, TWINNED

Edge = tuple[int, int]

#: By level, the cost of a step along x and along y. Odd levels run up and down.
_STEPS = np.array([(0, 0), (26, 12), (10, 24), (24, 10), (11, 25)], dtype=np.float64)
_OFF_ROOF = _STEPS * np.array([[1], [1], [1], [1], [12]])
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
    """Nodes at which a wire may meet a terminal, and the terminals that this connects, by wire."""

    numbers: Ints
    span: Ints
    weak: bool
    own: tuple[int, ...]
    twin: tuple[int, ...] = ()


class Job:
    """One wire, or two twins, that are ripped up and routed together."""

    def __init__(self, grid: Grid, wire: Wire, twin: Wire | None = None) -> None:
        self.grid, self.wire, self.twin = grid, wire, twin
        self.wires = [wire] if twin is None or twin is wire else [wire, twin]
        self.mirrored = twin is not None and not any(wire.jumpers for wire in self.wires)
        self._stops = [
            [self._stop(t.nodes, t.weak, (i,)) for i, t in enumerate(w.terminals)] for w in self.wires
        ]
        self._shared = self._shared_stops() if self.mirrored else []

    def rip_up(self) -> None:
        for wire in self.wires:
            self.grid.maze.users[list(wire.nodes)] -= 1
            wire.edges, wire.nodes, wire.pin = set(), set(), None

    def route(self) -> None:
        self.rip_up()
        joined: list[set[int]] = [set(), set()]
        if self.mirrored and self._shared:
            joined = self._route_mirrored()
        for wire, stops, done in zip(self.wires, self._stops, joined, strict=False):
            self._route_alone(wire, stops, done)

    def _route_mirrored(self) -> list[set[int]]:
        """Join what has a mirror image. Returns the terminals of each wire that are now connected."""
        mode = HALVED if self.twin is self.wire else TWINNED
        seed, *rest = sorted(self._shared, key=lambda stop: stop.weak)
        tree = _Tree(self, self.wire, mode, [], seed)
        reached = [seed, *tree.join(rest)[0]]
        if mode == HALVED:
            bridged = any(not stop.weak and set(stop.own) & set(stop.twin) for stop in reached)
            if not bridged and not tree.reach(AXIS):
                self.rip_up()
                return [set(), set()]
            if self.wire.exit == PIN and not self.wire.wide and len(reached) > 1:
                tree.reach(EDGE)
            return [{index for stop in reached for index in (*stop.own, *stop.twin)}, set()]
        if self.wire.exit is not None and self.wire.exit == self.wires[1].exit and not seed.weak:
            path = tree.reach(EDGE, drawn=self.wire.exit == PIN)
            if path and self.wire.exit == EDGE:
                self.wire.pin, self.wires[1].pin = path[-1], self.grid.image(path[-1])
        return [{i for stop in reached for i in stop.own}, {i for stop in reached for i in stop.twin}]

    def _route_alone(self, wire: Wire, stops: list[_Stop], done: set[int]) -> None:
        if not stops:
            return
        if wire.jumpers:
            stops = [self._raised(wire, stop) for stop in stops]
        waiting = sorted((stop for i, stop in enumerate(stops) if i not in done), key=lambda stop: stop.weak)
        held = (
            []
            if wire.jumpers
            else [
                np.array(sorted({n for edge in wire.edges for n in edge if n >= self.grid.plane}), np.int64)
            ]
        )
        held += [stops[index].numbers for index in sorted(done) if not stops[index].weak]
        seed = None if any(map(len, held)) else stops[min(done)] if done else waiting.pop(0)
        tree = _Tree(self, wire, ALONE, held, seed)
        if tree.join(waiting)[1] or (
            wire.exit is not None and wire.pin is None and not tree.leave(wire.exit)
        ):
            raise Blocked(wire.net)

    def _raised(self, wire: Wire, stop: _Stop) -> _Stop:
        """The stop, moved to the end of a stub on met4."""
        path = [] if stop.weak else self.grid.path(stop.numbers, ROOF, _NOWHERE, ALONE, _STEPS)
        if not path:
            return stop
        self.lay(wire, path, ALONE)
        end = np.array(path[-1:])
        return _Stop(end, self.grid.span(end), False, stop.own)

    def lay(self, wire: Wire, path: Sequence[int], mode: int, drawn: bool = True) -> list[int]:
        """Claim a path and its mirror image. Returns the nodes that `wire` gained."""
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
        return list(path)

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

    def _stop(self, nodes: Ints, weak: bool, own: tuple[int, ...], twin: tuple[int, ...] = ()) -> _Stop:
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
                for other in (
                    images.get(tuple(node), ()) if node[0] >= (0 if halved else -abs(node[0])) else ()
                ):
                    if other not in taken and (halved or node[0]):
                        shared.setdefault(other, []).append(node)
            if shared:
                other = max(shared, key=lambda candidate: len(shared[candidate]))
                taken.add(other)
                stops.append(self._stop(np.array(shared[other]), terminal.weak, (index,), (other,)))
        return stops


class _Tree:
    """The connected part of a wire, as it grows."""

    def __init__(self, job: Job, wire: Wire, mode: int, held: list[Ints], seed: _Stop | None) -> None:
        self.job, self.grid, self.wire, self.mode = job, job.grid, wire, mode
        self.steps = _OFF_ROOF if wire.jumpers else _STEPS
        self.sources = np.concatenate([*held, *([seed.numbers] if seed else [])])

    def join(self, stops: Sequence[_Stop]) -> tuple[list[_Stop], list[_Stop]]:
        """Connect stops, nearest first and guard rings last. Returns those reached and those not."""
        reached: list[_Stop] = []
        missed: list[_Stop] = []
        for weak in (False, True):
            if batch := [stop for stop in stops if stop.weak == weak]:
                self._join_batch(batch, reached, missed)
        return reached, missed

    def reach(self, goal: int, drawn: bool = True) -> list[int]:
        path = self.grid.path(self.sources, goal, _NOWHERE, self.mode, self.steps)
        self.job.lay(self.wire, path, self.mode, drawn)
        return path

    def leave(self, goal: int) -> bool:
        """Find the way to the edge."""
        if path := self.reach(goal, drawn=goal != EDGE):
            self.wire.pin = path[-1]
        return bool(path)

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
            marked[stop.numbers] = False
            (reached if path else missed).append(stop)
            if path:
                gained = np.array(self.job.lay(self.wire, path, self.mode))
                gained = np.concatenate([gained, stop.numbers]) if not stop.weak else gained
                sources = np.concatenate([self.sources, gained])
                if len(path) > 1:
                    self.sources = sources[sources >= self.grid.plane]
                distances = np.minimum(distances, self._distances(spans, gained[:: 1 + len(gained) // 50]))

    def _distances(self, spans: Ints, numbers: Ints) -> Ints:
        xs, ys = numbers % self.grid.columns, numbers % self.grid.plane // self.grid.columns
        dx = np.maximum(np.maximum(spans[:, :1] - xs, xs - spans[:, 2:3]), 0)
        dy = np.maximum(np.maximum(spans[:, 1:2] - ys, ys - spans[:, 3:]), 0)
        return np.asarray((dx + dy).min(axis=1))
