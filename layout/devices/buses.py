"""Horizontal buses that gather a device's off-grid columns onto grid tracks, where the router takes over."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from skyloom.layout.block import Drawing, Terminal, around, grown
from skyloom.pdk.geometry import LEVELS, MET1, PAD, PITCH, VIAS
from skyloom.pdk.rules import SPACE


@dataclass
class Bus:
    """One net's bus: its columns' x in nm, the grid columns that it spans, and its track from 0 up.

    A bus that crosses the axis beside its twin has a `stub` at that grid column, which reaches over both
    tracks on the next level up. The two stubs are mirror images, so the wires to them can be too.
    """

    net: str
    columns: Sequence[int]
    first: int
    last: int
    track: int = 0
    stub: int = 0
    twin_track: int = 0
    inner: bool = False

    def extent(self, level: int) -> tuple[int, int]:
        ends = [(x - PAD[MET1][0], x + PAD[MET1][0]) for x in self.columns]
        if not self.inner:
            ends.append((self.first * PITCH - PAD[level][0], self.last * PITCH + PAD[level][0]))
        return min(low for low, _ in ends), max(high for _, high in ends)


def plan_buses(
    columns: Mapping[str, Sequence[int]],
    level: int,
    sides: tuple[int, int],
    mirror: Mapping[str, str] | None,
    inner: Collection[str] = (),
) -> list[Bus]:
    """A bus for each net, on as few tracks as hold them. With a `mirror` of nets, they are symmetric.

    `inner` nets get no terminal.
    """
    buses = {net: _bus(net, xs, level, sides, net in inner) for net, xs in columns.items()}
    tracks: list[list[tuple[int, int]]] = []
    waiting = sorted(buses.values(), key=lambda bus: (not bus.inner, bus.extent(level)))
    while waiting:
        bus = waiting.pop(0)
        if mirror is None or bus.inner:
            _pack([bus], tracks, level)
        elif bus.net not in mirror:
            bus.last = max(-bus.first, bus.last)
            bus.first = -bus.last
            _pack([bus], tracks, level)
        else:
            twin = buses.setdefault(mirror[bus.net], Bus(mirror[bus.net], (), -bus.last, -bus.first))
            waiting = [other for other in waiting if other is not twin]
            _pack_twins(bus, twin, tracks, level)
    return list(buses.values())


def track_count(buses: Sequence[Bus]) -> int:
    return max((bus.track + 1 for bus in buses), default=0)


def draw_buses(drawing: Drawing, buses: Sequence[Bus], level: int, rows: Sequence[int]) -> list[Terminal]:
    """Draw buses with their tracks on these grid rows, and a via down to each column."""
    terminals = []
    for bus in buses:
        row = rows[bus.track]
        (low, high), half = bus.extent(level), PAD[level][1]
        drawing.add(LEVELS[level], (low, row * PITCH - half, high, row * PITCH + half))
        for x in bus.columns:
            drawing.cut(VIAS[level - 1], x, row * PITCH)
        nodes = [(x, row, level) for x in range(bus.first, bus.last + 1)]
        if bus.stub:
            low, high = sorted((row, rows[bus.twin_track]))
            x = bus.stub * PITCH
            drawing.add(LEVELS[level + 1], grown((x, low * PITCH, x, high * PITCH), *PAD[level + 1]))
            drawing.add(LEVELS[level], around(x, row * PITCH, *PAD[level]))
            drawing.cut(VIAS[level], x, row * PITCH)
            nodes += [(bus.stub, y, level + 1) for y in range(low, high + 1)]
        if not bus.inner:
            terminals.append(Terminal.at(bus.net, nodes))
    return terminals


def _bus(net: str, xs: Sequence[int], level: int, sides: tuple[int, int], inner: bool) -> Bus:
    """The fewest nodes that leave the next node beyond each end free for a wire."""
    overhang = PITCH - PAD[level][0] - SPACE[LEVELS[level]] - PAD[MET1][0]
    first, last = (min(xs) + overhang) // PITCH, -((overhang - max(xs)) // PITCH)
    if len(xs) == 1:
        first = last = last if 2 * xs[0] > sum(sides) * PITCH else first
    first, last = (min(max(node, sides[0] + 1), sides[1] - 1) for node in (first, last))
    return Bus(net, xs, first, last, inner=inner)


def _pack(buses: Sequence[Bus], tracks: list[list[tuple[int, int]]], level: int) -> None:
    """Put buses together on the lowest track that has room for them all."""
    spans, space = [bus.extent(level) for bus in buses], SPACE[LEVELS[level]]

    def has_room(track: list[tuple[int, int]]) -> bool:
        return all(a + space <= low or high + space <= b for b, a in track for low, high in spans)

    index = next((i for i, track in enumerate(tracks) if has_room(track)), len(tracks))
    if index == len(tracks):
        tracks.append([])
    tracks[index] += spans
    for bus in buses:
        bus.track = index


def _pack_twins(one: Bus, other: Bus, tracks: list[list[tuple[int, int]]], level: int) -> None:
    low, high = one.extent(level)
    apart = min(abs(low), abs(high)) * 2 >= SPACE[LEVELS[level]] and low * high > 0
    if apart and other.extent(level) == (-high, -low):
        _pack([one, other], tracks, level)
        return
    reach = max(1, *(abs(node) for bus in (one, other) for node in (bus.first, bus.last)))
    for side, bus in ((-1, one), (1, other)):
        bus.first, bus.last, bus.stub = -reach, reach, side * ((reach + 1) // 2)
        bus.track = len(tracks)
        tracks.append([(-(reach + 1) * PITCH, (reach + 1) * PITCH)])
    one.twin_track, other.twin_track = other.track, one.track
