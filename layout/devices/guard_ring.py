"""Guard rings, taps and wells.

A ring's centre line and contacts lie on the routing grid, so two blocks in one well can share a side.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from skyloom.layout.block import Block, Box, Drawing, Terminal, around, grown
from skyloom.pdk.geometry import LI, PITCH, RING_HALF, RING_REACH, block_gap
from skyloom.pdk.rules import ENCLOSURE

#: The longest piece of a ring, in grid steps, that one contact to metal serves.
_REACH = 40


def in_nwell(well: str) -> bool:
    return well.endswith("p")


def body_implant(well: str) -> str:
    """The implant of the diffusions inside this well."""
    return "psdm" if in_nwell(well) else "nsdm"


def least_side(well: str) -> int:
    """A block is no narrower than the gap that it can bridge between two others in its well."""
    return block_gap(well, well)


def tap(drawing: Drawing, well: str, line: Box) -> None:
    """A contacted tap along a horizontal or vertical centre line, whose ends are on the grid."""
    strip = grown(line, RING_HALF)
    implant = "nsdm" if in_nwell(well) else "psdm"
    drawing.add("tap", strip)
    drawing.add("li", strip)
    drawing.add(implant, grown(strip, ENCLOSURE[implant, "tap"]))
    columns, rows = (line[2] - line[0]) // PITCH, (line[3] - line[1]) // PITCH
    x, y = line[0] + (PITCH // 2 if columns else 0), line[1] + (PITCH // 2 if rows else 0)
    drawing.lattice("licon", around(x, y, RING_HALF, RING_HALF), columns or 1, rows or 1, PITCH, PITCH)


def ringed(
    drawing: Drawing,
    well: str,
    net: str,
    sides: tuple[int, int],
    lines: Sequence[int],
    terminals: Iterable[Terminal],
) -> Block:
    """Close a drawing with its well and a guard ring, which has a tap along each of these grid rows."""
    box = (sides[0], lines[0], sides[1], lines[-1])
    left, bottom, right, top = (edge * PITCH for edge in box)
    for line in lines:
        tap(drawing, well, (left, line * PITCH, right, line * PITCH))
    for x in (left, right):
        tap(drawing, well, (x, bottom, x, top))
    cover = grown((left, bottom, right, top), RING_REACH[well])
    if in_nwell(well):
        drawing.add("nwell", cover)
    if well.startswith("hv"):
        drawing.add("hvi", cover)
    block = Block.drawn(drawing, box, well, (*terminals, *_contacts(net, box, lines)))
    return replace(block, ring=(well, net), footprint=cover, supplies=frozenset({net}))


def _contacts(net: str, box: Box, lines: Sequence[int]) -> list[Terminal]:
    """The ring's nodes, in bands that each get a contact to metal, so that no long run of li is left."""
    nodes = {(x, y) for y in lines for x in range(box[0], box[2] + 1)}
    nodes |= {(x, y) for x in (box[0], box[2]) for y in range(box[1], box[3] + 1)}
    bands = -(-(box[3] - box[1]) // _REACH)
    edges = [box[1] + (box[3] + 1 - box[1]) * band // bands for band in range(bands + 1)]
    middle = (box[0] + box[2]) / 2
    halves = (-1, 1) if box[2] - box[0] > _REACH else (0,)
    return [
        Terminal.at(net, sorted((x, y, LI) for x, y in nodes if low <= y < high and (x - middle) * side >= 0))
        for low, high in pairwise(edges)
        for side in halves
    ]
