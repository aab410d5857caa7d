"""FETs, alone or as a matched group: rows of fingers inside a guard ring.

Gates are contacted at the top of a row and gathered on met1. Sources and drains are strapped in li and
met1, and gathered on met2 over the diffusion. A tap runs between every two rows.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from skyloom.layout.block import Block, Drawing, Terminal, around, centroid_error, grown, nm, snap, steps
from skyloom.layout.devices.buses import Bus, draw_buses, plan_buses, track_count
from skyloom.layout.devices.fingers import DUMMY, Finger, Row, lay_row, oriented, shifted
from skyloom.layout.devices.guard_ring import body_implant, least_side, ringed, tap
from skyloom.pdk.devices import Fet
from skyloom.pdk.geometry import (
    GATE_HEAD,
    GATE_HEAD_RISE,
    MET1,
    MET2,
    MET3,
    PAD,
    PITCH,
    RING_HALF,
    RING_MARGIN,
    STRAP_INSET,
)
from skyloom.pdk.rules import ENCLOSURE, END_ENCLOSURE, EXTENSION, TAP_DISTANCE, WIDTH
from skyloom.schematics.circuit import Instance
from skyloom.schematics.dummies import dummy_length
from skyloom.schematics.matching import Group, units
from skyloom.schematics.patterns import Pattern

_THRESHOLD_LAYERS = {"lvt": "lvtn", "hvt": "hvtp"}

#: The farthest apart that two taps may be, with room for the corner between their contacts.
_TAP_SPAN = 2 * TAP_DISTANCE - 4 * PITCH


def single_fet(instance: Instance, mirror: Mapping[str, str] | None = None) -> list[Block]:
    """One FET, in each number of rows that is worth offering to the placer."""
    fet, count = _fet(instance), units(instance)
    square = math.sqrt(count * (nm(fet.l) + PITCH / 2) / (nm(fet.finger_width) + 3 * PITCH))
    lengths = {min(count, 2 * math.ceil(count / max(1, round(square * f)) / 2)) for f in (0.3, 0.6, 1, 1.6)}
    if square > math.sqrt(count):
        lengths.add(1)
    patterns = [
        tuple((0,) * min(length, count - start) for start in range(0, count, length))
        for length in sorted(lengths, reverse=True)
    ]
    return [_block((instance,), pattern, mirror) for pattern in patterns]


def matched_fets(group: Group, mirror: Mapping[str, str] | None) -> list[Block]:
    """Interleaved FETs in each of their patterns, with dummy fingers at both ends of every row."""
    blocks = []
    for pattern in (group.pattern, *group.flatter):
        ends = (DUMMY,) * (len(group.pattern) // len(pattern))
        blocks.append(_block(group.members, tuple((*ends, *row, *ends) for row in pattern), mirror))
    return blocks


def half_pair(instance: Instance) -> Block:
    """A matched FET of one finger, which has nothing to interleave, with its half of the pair's dummies."""
    return _block((instance,), ((DUMMY, 0),), None)


@dataclass(frozen=True)
class _Frame:
    """What all rows of a block share. `gate_row` is the first gate track, from a row's lower tap."""

    fet: Fet
    well: str
    bulk: str
    sides: tuple[int, int]
    gate_row: int
    height: int
    even_straps: bool

    def diffusion(self, base: int) -> tuple[int, int]:
        top = (base + self.gate_row) * PITCH - GATE_HEAD_RISE
        return top - nm(self.fet.finger_width), top


def _fet(instance: Instance) -> Fet:
    assert isinstance(instance.part, Fet)
    return instance.part


def _block(members: Sequence[Instance], pattern: Pattern, mirror: Mapping[str, str] | None) -> Block:
    fet, bulk = _fet(members[0]), members[0].nets["b"]
    well = ("hv_" if fet.kind.thick_oxide else "") + fet.kind.polarity
    rows = _rows(members, pattern, well)
    width = max(steps(2 * (max(row.half_width for row in rows) + RING_MARGIN[well])), least_side(well))
    width += width % 2 if mirror is not None else 0
    sides = (-(width // 2), width - width // 2)
    rows = [shifted(row, sum(sides) * PITCH // 2) for row in rows]
    gates = [plan_buses(_gate_columns(row), MET1, sides, mirror) for row in rows]
    straps = [plan_buses(_strap_columns(row), MET2, sides, mirror) for row in rows]
    rise = RING_MARGIN[well] + nm(fet.finger_width) + GATE_HEAD_RISE
    gate_tracks = max(map(track_count, gates))
    gate_row = max(steps(rise), max(map(track_count, straps)) + 1, least_side(well) - gate_tracks)
    frame = _Frame(fet, well, bulk, sides, gate_row, gate_row + gate_tracks, len(members) > 1)
    drawing, terminals = Drawing(), list[Terminal]()
    places: dict[int, list[tuple[float, float]]] = {}
    for index, row in enumerate(rows):
        base = index * frame.height
        _draw_body(drawing, frame, row, base)
        terminals += _draw_gates(drawing, frame, row, base, gates[index])
        terminals += _draw_straps(drawing, frame, row, base, straps[index])
        for x, finger in row.gates:
            if finger.member != DUMMY:
                places.setdefault(finger.member, []).append((x + finger.l / 2, base * PITCH))
    lines = [index * frame.height for index in range(len(rows) + 1)]
    block = ringed(drawing, well, bulk, sides, lines, terminals)
    return (
        replace(block, centroid_errors={members[0].name: centroid_error(places)})
        if len(members) > 1
        else block
    )


def _rows(members: Sequence[Instance], pattern: Pattern, well: str) -> list[Row]:
    fet, bulk = _fet(members[0]), members[0].nets["b"]
    fingers = {i: Finger(i, nm(fet.l), m.nets["s"], m.nets["g"], m.nets["d"]) for i, m in enumerate(members)}
    fingers[DUMMY] = Finger(DUMMY, nm(dummy_length(fet)), bulk, bulk, bulk)
    swapped = {i: fingers.get(i ^ 1, finger) if i != DUMMY else finger for i, finger in fingers.items()}
    tall = nm(fet.finger_width) + (len(members) + 3) * PITCH > _TAP_SPAN
    faced: dict[tuple[int, ...], list[Finger]] = {}
    for owners in pattern:
        if owners in faced:
            continue
        if owners[::-1] in faced:
            faced[owners] = [finger.flipped() for finger in reversed(faced[owners[::-1]])]
            continue
        line = [fingers[owner] for owner in owners]
        faced[owners] = oriented(line, fingers if owners == owners[::-1] else swapped)
        if len(pattern) == 1 and _unfolded(owners):
            faced[owners] = _seamed(line, swapped)
    return [lay_row(faced[owners], well, _TAP_SPAN - 4 * PITCH if tall else None) for owners in pattern]


def _unfolded(owners: Sequence[int]) -> bool:
    """Whether a row is two cross-coupled rows side by side."""
    live = [owner for owner in owners if owner != DUMMY]
    half = live[: len(live) // 2]
    return live == half + half[::-1] and half == [owner ^ 1 for owner in reversed(half)]


def _seamed(line: Sequence[Finger], swapped: Mapping[int, Finger]) -> list[Finger]:
    """Two cross-coupled rows that share diffusion in the middle only on a net common to the pair."""
    ends = next(index for index, finger in enumerate(line) if finger.member != DUMMY)
    half = oriented([*line[: len(line) // 2], *line[:ends]], swapped)[: len(line) // 2]
    other = [finger.flipped() for finger in reversed(half)]
    other[0] = replace(other[0], parted=half[ends].left != half[-1].right)
    return half + other


def _gate_columns(row: Row) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for x, finger in row.gates:
        if finger.member != DUMMY:
            columns.setdefault(finger.gate, []).append(snap(x + finger.l / 2))
    return columns


def _strap_columns(row: Row) -> dict[str, list[int]]:
    """The sources and drains that met2 gathers. A dummy's own are tied to the ring in li."""
    columns: dict[str, list[int]] = {}
    live = [(x, x + finger.l) for x, finger in row.gates if finger.member != DUMMY]
    reach = row.gates[0][0] - row.columns[0][0]
    for x, net in row.columns:
        if live[0][0] - reach <= x <= live[-1][1] + reach:
            columns.setdefault(net, []).append(x)
    return columns


def _draw_body(drawing: Drawing, frame: _Frame, row: Row, base: int) -> None:
    bottom, top = frame.diffusion(base)
    implant, threshold = body_implant(frame.well), _THRESHOLD_LAYERS.get(frame.fet.kind.threshold)
    for low, high in row.diffusions:
        drawing.add("diff", (low, bottom, high, top))
    edge = row.gates[0][0] - row.bays[0][0]
    for low, high in row.bays:
        drawing.add(implant, grown((low, bottom, high, top), ENCLOSURE[implant, "diff"]))
        if frame.well == "hv_n":
            drawing.add("hvntm", grown((low, bottom, high, top), ENCLOSURE["hvntm", "hv_ndiff"]))
        if threshold:
            drawing.add(
                threshold, grown((low + edge, bottom, high - edge, top), ENCLOSURE[threshold, "gate"])
            )
        head, reach = top + GATE_HEAD_RISE, RING_HALF + ENCLOSURE["npc", "licon"]
        drawing.add("npc", grown((low + edge, head, high - edge, head), reach))
        drawing.discourage((MET2, MET3), (low, bottom, high, top), 8 if frame.even_straps else 3)
    for x in row.taps:
        tap(drawing, frame.well, (x, base * PITCH, x, (base + frame.height) * PITCH))


def _draw_gates(drawing: Drawing, frame: _Frame, row: Row, base: int, buses: list[Bus]) -> list[Terminal]:
    bottom, _ = frame.diffusion(base)
    head, ring = (base + frame.gate_row) * PITCH, (base + frame.height) * PITCH
    for x, finger in row.gates:
        centre = snap(x + finger.l / 2)
        drawing.add("poly", (x, bottom - EXTENSION["poly", "diff"], x + finger.l, head + GATE_HEAD[1]))
        drawing.add("poly", around(centre, head, *GATE_HEAD))
        drawing.cut("licon", centre, head)
        end = ring if finger.member == DUMMY else ring - PITCH + GATE_HEAD[1] + STRAP_INSET
        drawing.add("li", (centre - RING_HALF, head - GATE_HEAD[1], centre + RING_HALF, end))
    return draw_buses(drawing, buses, MET1, range(base + frame.gate_row, base + frame.height))


def _draw_straps(drawing: Drawing, frame: _Frame, row: Row, base: int, buses: list[Bus]) -> list[Terminal]:
    bottom, top = frame.diffusion(base)
    rows = _strap_rows(frame, base, track_count(buses))
    tracks = {x: rows[bus.track] for bus in buses for x in bus.columns}
    for x, _ in row.columns:
        strap = (x - RING_HALF, bottom + STRAP_INSET, x + RING_HALF, top - STRAP_INSET)
        drawing.cuts("licon", grown(strap, 0, -END_ENCLOSURE["li", "licon"]))
        if x not in tracks:
            drawing.add("li", (strap[0], base * PITCH, *strap[2:]))
            continue
        drawing.add("li", strap)
        drawing.cuts("mcon", grown((x, bottom, x, top), WIDTH["mcon"] // 2, -END_ENCLOSURE["met1", "mcon"]))
        lowest = (min(rows) if frame.even_straps else tracks[x]) * PITCH - PAD[MET1][0]
        drawing.add("met1", (x - PAD[MET1][1], min(bottom, lowest), x + PAD[MET1][1], top))
    return draw_buses(drawing, buses, MET2, rows)


def _strap_rows(frame: _Frame, base: int, count: int) -> list[int]:
    """Grid rows for the met2 buses: about the middle of the fingers, with a free one between if it fits."""
    bottom, top = frame.diffusion(base)
    step = 2 if top - bottom > 2 * count * PITCH else 1
    span = (count - 1) * step
    first = round((bottom + top) / (2 * PITCH) - span / 2)
    first = max(base + 1, min(first, base + frame.gate_row - 1 - span))
    return [first + index * step for index in range(count)]
