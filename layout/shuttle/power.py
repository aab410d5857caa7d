"""The supplies: a ring of met1 around the cell for each rail, under two stripes of met4."""

from dataclasses import dataclass, field

from skyloom.layout.block import Box, Terminal, around, grown, scaled
from skyloom.layout.devices.guard_ring import tap
from skyloom.layout.shuttle.macros import Macro
from skyloom.layout.shuttle.site import Site, via_stack
from skyloom.pdk.geometry import MET1, MET3, MET4, PITCH, RING_HALF

#: Half a ring's or stripe's width in nm, and in grid steps the first ring's distance and that between rings.
_HALF, _FIRST, _PITCH = 1000, 3, 4


def ring_reach(rails: int) -> int:
    """The grid steps that the rings take on each side of the cell."""
    return _FIRST + _PITCH * rails - 2


@dataclass
class Power:
    """Each rail's stripes in nm, and the places where other blocks may draw on it."""

    stripes: dict[str, list[Box]] = field(default_factory=dict)
    terminals: list[Terminal] = field(default_factory=list)


def draw_power(site: Site, cell: Macro, rails: list[str]) -> Power:
    """The first rail is ground, whose ring also taps the substrate. A supply pin goes straight to its ring."""
    power, drawing = Power(), site.drawing
    for index, rail in enumerate(rails):
        depth = _FIRST + _PITCH * index
        left, bottom, right, top = grown(cell.box, depth)
        for line in ((left, y, right, y) for y in (bottom, top)):
            _side(site, line, index == 0)
        power.stripes[rail] = []
        for x in (left, right):
            _side(site, (x, bottom, x, top), index == 0)
            stripe = (x * PITCH - _HALF, site.span[0], x * PITCH + _HALF, site.span[1])
            power.stripes[rail].append(stripe)
            drawing.add("met4", stripe)
            for y in (bottom, top):
                via_stack(drawing, around(x * PITCH, y * PITCH, _HALF, _HALF), MET1, MET4)
            site.feed(rail, stripe)
        for port in (port for port, net in cell.nets.items() if net == rail):
            for finger in cell.fingers(port, 0, depth + 1):
                drawing.add("met3", finger)
            for landing in cell.fingers(port, depth - 1, depth + 1):
                via_stack(drawing, landing, MET1, MET3)
        nodes = [(x, y, MET1) for y in (bottom, top) for x in range(left, right + 1)]
        nodes += [(x, y, MET4) for x in (left, right) for y in range(site.room[1], site.room[3] + 1)]
        power.terminals.append(Terminal.at(rail, nodes))
    return power


def _side(site: Site, line: Box, tapped: bool) -> None:
    centre = scaled(line)
    site.drawing.add("met1", grown(centre, _HALF))
    if tapped:
        tap(site.drawing, "n", centre)
        upright = line[0] == line[2]
        site.drawing.cuts("mcon", grown(centre, *((RING_HALF, -PITCH) if upright else (-PITCH, RING_HALF))))
