"""The part of a frame in which blocks are placed and wired."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from skyloom.layout.block import Box, Drawing, around, grown, hull
from skyloom.layout.route.grid import Node
from skyloom.pdk.geometry import LEVELS, MET4, PAD, PITCH, STRAND_CURRENT, VIAS
from skyloom.pdk.rules import ENCLOSURE, END_ENCLOSURE
from skyloom.pdk.shuttles import Frame

_VIA_INSET = END_ENCLOSURE["met3", "via3"]


@dataclass(frozen=True)
class Site:
    """Wires may use `box` and blocks `room`, both in grid steps. The supply stripes run over `span`, in nm.

    `drawing` is the fixed metal, which brings each pin in use to its `docks`. A rail with one of the `straps`
    gets its current from that bar of met5; the stripes of any other are themselves pins.
    """

    frame: Frame
    box: Box
    room: Box
    span: tuple[int, int]
    drawing: Drawing = field(default_factory=Drawing)
    docks: dict[str, list[Node]] = field(default_factory=dict)
    straps: Mapping[str, Box] = field(default_factory=dict)

    def dock(self, pin: str, stub: Box, row: int, amperes: float = 0.0) -> None:
        """Lengthen an upright piece of met4 to a row of the grid, with a bar there for the wires that it needs."""
        column = round((stub[0] + stub[2]) / 2 / PITCH)
        columns = range(column + 2 - 2 * max(1, math.ceil(abs(amperes) / STRAND_CURRENT)), column + 1)
        end = grown((stub[0], row * PITCH, stub[2], row * PITCH), 0, PAD[MET4][1])
        self.drawing.add("met4", hull([stub, end]))
        self.drawing.add("met4", hull([end, *(around(x * PITCH, row * PITCH, *PAD[MET4]) for x in columns)]))
        self.docks[pin] = [(x, row, MET4) for x in columns]

    def feed(self, rail: str, stripe: Box) -> None:
        """Join an upright piece of met4 to the rail's strap, if it has one."""
        if rail in self.straps:
            self.drawing.cuts("via4", grown(crossing(stripe, self.straps[rail]), -ENCLOSURE["met5", "via4"]))


def via_stack(drawing: Drawing, box: Box, low: int, high: int) -> None:
    """Join two levels with as many vias as a box holds."""
    for level in range(low, high + 1):
        drawing.add(LEVELS[level], box)
    for level in range(low, high):
        drawing.cuts(VIAS[level], grown(box, -_VIA_INSET))


def crossing(one: Box, other: Box) -> Box:
    """Where two boxes overlap."""
    return max(one[0], other[0]), max(one[1], other[1]), min(one[2], other[2]), min(one[3], other[3])
