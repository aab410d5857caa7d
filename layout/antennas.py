"""Finds the nets of a finished layout whose wires would charge a gate too much while they are etched."""

from collections.abc import Iterator

import klayout.db as db

from skyloom.layout.block import Block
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
            near = polygon.sized(2 * PITCH)
            for net, x, y, level in _nodes(block, "", db.Trans()):
                point = db.Point(x * PITCH, y * PITCH)
                if (level == levels[layer] and polygon.inside(point)) or (
                    abs(level - levels[layer]) <= 1 and near.inside(point) and not _is_wire(polygon, layer)
                ):
                    found.add(net)
    return found


def _is_wire(polygon: db.Polygon, layer: str) -> bool:
    """False for a via or a capacitor's plate, which no routed node lies on."""
    return layer in LEVELS and polygon.area() < PITCH * polygon.perimeter() / 2


def _nodes(block: Block, cell: str, place: db.Trans) -> Iterator[tuple[Net, int, int, int]]:
    cell = block.name or cell
    for net, nodes in block.wires.items():
        for x, y, level in nodes:
            point = place * db.Point(x, y)
            yield (cell, net), point.x, point.y, level
    for child in block.children:
        turn = db.Trans(db.Trans.M90 if child.mirrored else db.Trans.R0, child.x, child.y)
        yield from _nodes(child.block, cell, place * turn)
