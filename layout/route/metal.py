"""Turns a wire's edges into metal and vias."""

from skyloom.layout.block import Drawing, around, grown
from skyloom.layout.route.grid import Grid
from skyloom.layout.route.tree import Wire
from skyloom.pdk.geometry import LEVELS, NECK_WIDTH, PAD, PITCH, SIGNAL_WIDTH, SUPPLY_WIDTH, VIAS


def draw_wire(drawing: Drawing, grid: Grid, wire: Wire) -> None:
    """Draw a wire. A supply is as wide as the grid allows, and narrows only beside a device's metal."""
    runs: dict[tuple[int, int], dict[int, int]] = {}
    for low, high in sorted(wire.edges):
        if high - low == grid.plane:
            x, y, level = grid.node(low)
            drawing.cut(VIAS[level], x * PITCH, y * PITCH)
            for landing in (level, level + 1):
                drawing.add(LEVELS[landing], around(x * PITCH, y * PITCH, *PAD[landing]))
            continue
        widths = SIGNAL_WIDTH
        if wire.wide:
            widths = NECK_WIDTH if grid.narrow[low] or grid.narrow[high] else SUPPLY_WIDTH
        starts = runs.setdefault((high - low, widths[low // grid.plane]), {})
        starts[high] = starts.pop(low, low)
    for (_, width), starts in runs.items():
        for end, start in starts.items():
            (x0, y0, level), (x1, y1, _) = grid.node(start), grid.node(end)
            drawing.add(LEVELS[level], grown((x0 * PITCH, y0 * PITCH, x1 * PITCH, y1 * PITCH), width // 2))
