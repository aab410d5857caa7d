"""Finds the nets of a finished layout whose wires would charge a gate too much while they are etched."""

from collections.abc import Iterator

import klayout.db as db

from skyloom.layout.block import Block, walk
from skyloom.layout.conductors import Conductors
from skyloom.layout.drc.antenna import antenna_violations
from skyloom.layout.masks import Masks
from skyloom.pdk.geometry import LEVELS, PITCH, VIAS

#: A net, by the name of the cell that it was routed in and its name there.
Net = tuple[str, str]


def antenna_nets(top: db.Cell, block: Block) -> set[Net]:
    """The nets that were routed onto a shape over its antenna limit. `top` must be where `block` drew it."""
    levels = {name: level for names in (LEVELS, VIAS) for level, name in enumerate(names)}
    found: set[Net] = set()
    for layer, shapes in antenna_violations(Conductors(Masks(top))):
        for polygon in shapes.each() if layer in levels else ():
            level = levels[layer]
            on_it = set(_nets_in(block, polygon, level, level))
            found |= on_it or set(_nets_in(block, polygon.sized(2 * PITCH), level - 1, level + 1))
    return found


def _nets_in(block: Block, area: db.Polygon, lowest: int, highest: int) -> Iterator[Net]:
    for part, place, cell in walk(block):
        if part.wires:
            local = area.transformed(place.inverted())
            box = local.bbox()
            for net, nodes in part.wires.items():
                points = (
                    db.Point(x * PITCH, y * PITCH) for x, y, level in nodes if lowest <= level <= highest
                )
                if any(box.contains(point) and local.inside(point) for point in points):
                    yield cell, net
