"""Poly resistors, alone or interleaved: upright segments inside a substrate ring, linked on met2."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from skyloom.layout.block import Block, Drawing, Terminal, centroid_error, grown, nm, snap, steps
from skyloom.layout.devices.buses import Bus, draw_buses, plan_buses, track_count
from skyloom.layout.devices.guard_ring import ringed
from skyloom.pdk.devices import Resistor
from skyloom.pdk.geometry import MET1, MET2, PAD, PITCH, RESISTOR_MARGIN, RING_HALF
from skyloom.pdk.rules import (
    ENCLOSURE,
    END_ENCLOSURE,
    RESISTOR_HEAD,
    RESISTOR_SLOT,
    RESISTOR_SLOT_SPACE,
    SEPARATION,
    WIDTH,
)
from skyloom.schematics.circuit import Instance
from skyloom.schematics.matching import Group
from skyloom.schematics.patterns import FILLER

_BLOCKS = {"res_high_po": "rpm", "res_xhigh_po": "urpm"}
_SLOT_END = END_ENCLOSURE["li", "licon"]


def single_resistor(instance: Instance) -> Block:
    assert isinstance(instance.part, Resistor)
    return _block((instance,), (0,) * instance.part.segments, None)


def matched_resistors(group: Group, mirror: Mapping[str, str] | None) -> Block:
    """Interleaved segments between two dummies."""
    return _block(group.members, (FILLER, *group.pattern[0], FILLER), mirror)


def _block(members: Sequence[Instance], owners: Sequence[int], mirror: Mapping[str, str] | None) -> Block:
    part, bulk = members[0].part, members[0].nets["b"]
    assert isinstance(part, Resistor)
    half, layer = nm(part.w) // 2, _BLOCKS[part.model]
    pitch = 2 * half + SEPARATION["poly_res", "poly"]
    xs = [snap((index - (len(owners) - 1) / 2) * pitch) for index in range(len(owners))]
    reach = max(xs[-1] + half + ENCLOSURE[layer, "poly"], WIDTH[layer] // 2)
    side = steps(reach + RESISTOR_MARGIN)
    ends, links = _ends(members, owners, xs)
    lower, upper = (plan_buses(columns, MET2, (-side, side), mirror, links) for columns in ends)
    # The shuttle's deck keeps facing slots apart too, by a little more than the shortest resistor.
    length = max(nm(part.l), RESISTOR_SLOT_SPACE) + 2 * (RESISTOR_HEAD - _SLOT_END)
    on_head = RESISTOR_HEAD // PITCH - 1
    below, above = (max(0, track_count(buses) - on_head) for buses in (lower, upper))
    bottom = RESISTOR_MARGIN + ENCLOSURE[layer, "poly"] + below * PITCH
    top = bottom + length
    height = steps(top + RESISTOR_MARGIN + ENCLOSURE[layer, "poly"]) + above

    drawing = Drawing()
    for owner, x in zip(owners, xs, strict=True):
        _draw_segment(drawing, x, half, bottom, top, nm(part.l))
        if owner == FILLER:
            drawing.add("li", (x - RING_HALF, 0, x + RING_HALF, bottom))
            drawing.add("li", (x - RING_HALF, top, x + RING_HALF, height * PITCH))
    body = (xs[0] - half, bottom, xs[-1] + half, top)
    drawing.add(layer, grown((-reach, bottom, reach, top), 0, ENCLOSURE[layer, "poly"]))
    drawing.add("npc", grown(body, ENCLOSURE["npc", "poly_res"]))
    drawing.add("psdm", (-side * PITCH, 0, side * PITCH, height * PITCH))
    drawing.discourage((MET1, MET2), body, 10)
    first_below = (bottom + RESISTOR_HEAD - PAD[MET1][0]) // PITCH
    first_above = steps(top - RESISTOR_HEAD + PAD[MET1][0])
    terminals = _draw_heads(drawing, lower, bottom, range(first_below, 0, -1))
    terminals += _draw_heads(drawing, upper, top - RESISTOR_HEAD, range(first_above, height))
    block = ringed(drawing, "n", bulk, (-side, side), (0, height), terminals)
    if len(members) == 1:
        return block
    places = {m: [(x, 0.0) for o, x in zip(owners, xs, strict=True) if o == m] for m in range(len(members))}
    return replace(block, centroid_errors={members[0].name: centroid_error(places)})


def _ends(
    members: Sequence[Instance], owners: Sequence[int], xs: Sequence[int]
) -> tuple[list[dict[str, list[int]]], set[str]]:
    """The columns of each net at the lower and upper heads, and which nets only link two segments."""
    ends: list[dict[str, list[int]]] = [{}, {}]
    links: set[str] = set()
    for index, member in enumerate(members):
        own = [x for owner, x in zip(owners, xs, strict=True) if owner == index]
        inner = [f"{member.name} link {link}" for link in range(1, len(own))]
        chain = [member.nets["p"], *inner, member.nets["n"]]
        links.update(inner)
        for place, x in enumerate(own):
            for node in (place, place + 1):
                ends[node % 2].setdefault(chain[node], []).append(x)
    return ends, links


def _draw_segment(drawing: Drawing, x: int, half: int, bottom: int, top: int, marked: int) -> None:
    slot_width, slot_length = RESISTOR_SLOT
    drawing.add("poly", (x - half, bottom, x + half, top))
    inset = RESISTOR_HEAD - _SLOT_END
    drawing.add("poly_res", (x - half, bottom + inset, x + half, bottom + inset + marked))
    pitch = slot_width + RESISTOR_SLOT_SPACE
    count = (2 * half - 2 * _SLOT_END - slot_width) // pitch + 1
    left = snap(x - ((count - 1) * pitch + slot_width) / 2)
    for low in (bottom, top - RESISTOR_HEAD):
        drawing.add("li", (x - half, low, x + half, low + RESISTOR_HEAD))
        slot = (left, low + _SLOT_END, left + slot_width, low + _SLOT_END + slot_length)
        drawing.lattice("licon", slot, count, 1, pitch, 0)


def _draw_heads(drawing: Drawing, buses: list[Bus], low: int, rows: Sequence[int]) -> list[Terminal]:
    """A met1 strap on each head, long enough to reach its bus."""
    for bus in buses:
        y = rows[bus.track] * PITCH
        for x in bus.columns:
            head = (x, low, x, low + RESISTOR_HEAD)
            drawing.cuts("mcon", grown(head, WIDTH["mcon"] // 2, -_SLOT_END))
            span = min(head[1], y - PAD[MET1][0]), max(head[3], y + PAD[MET1][0])
            drawing.add("met1", (x - PAD[MET1][1], span[0], x + PAD[MET1][1], span[1]))
    return draw_buses(drawing, buses, MET2, rows)
