"""Finished layouts as parts of a larger one: where each goes, and how its pins are reached."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import klayout.db as db
import numpy as np

from skyloom.layout.block import Box, grown, hull, scaled, steps
from skyloom.layout.compiler import CompiledLayout
from skyloom.pdk.geometry import MET3, PAD, PITCH

_OUTWARD = {"left": (-1, 0), "bottom": (0, -1), "right": (1, 0), "top": (0, 1)}

#: A pin counts as lying this many steps outside its block, so that blocks turn to face what they are wired to.
_FACING = 4

#: By port: the grid point that it should be near, and how much that matters.
Pulls = Mapping[str, tuple[int, int, float]]


@dataclass(frozen=True)
class Macro:
    """A layout with the net on each of its ports. `place` takes its own grid to the frame's."""

    compiled: CompiledLayout
    nets: Mapping[str, str]
    place: db.Trans = field(default_factory=db.Trans)

    @property
    def box(self) -> Box:
        """Its outermost tracks."""
        box = self.place * db.Box(*self.compiled.block.box)
        return box.left, box.bottom, box.right, box.top

    @property
    def transform(self) -> db.Trans:
        """Where its GDS cell goes, in nm."""
        x, y = self.compiled.origin
        return db.Trans(self.place.rot, False, self.place.disp * PITCH) * db.Trans(-x, -y)

    def exits(self, port: str, depth: int) -> list[tuple[int, int]]:
        """The grid points this far outside a pin: one for each wire that the pin was drawn for."""
        pin, origin = self.compiled.pins[port], self.compiled.origin
        xs, ys = (
            range(steps(pin.box[axis] - origin[axis]), (pin.box[axis + 2] - origin[axis]) // PITCH + 1, 2)
            for axis in (0, 1)
        )
        dx, dy = (depth * way for way in _OUTWARD[pin.side])
        return [(p.x, p.y) for p in (self.place * db.Point(x + dx, y + dy) for x in xs for y in ys)]

    def fingers(self, port: str, start: int, end: int) -> list[Box]:
        """Straight wires out of a pin, between two depths, in nm."""
        ends = zip(self.exits(port, start), self.exits(port, end), strict=True)
        return [grown(scaled(hull([(*one, *one), (*other, *other)])), PAD[MET3][0]) for one, other in ends]


def placements(
    macro: Macro, pulls: Pulls, room: Box, obstacles: Sequence[Box] = (), lane: int = 0
) -> Iterator[Macro]:
    """The best place in each orientation that fits, the best of all first.

    Where there is room to spare, up to a `lane` of it is left free on each side.
    """
    found = []
    for turn in range(8):
        turned = replace(macro, place=db.Trans(turn))
        box, costs, offsets = turned.box, [], []
        for axis in (0, 1):
            low, high = room[axis] - box[axis], room[axis + 2] - box[axis + 2]
            spare = max(0, min(lane, (high - low) // 2))
            offsets.append(np.arange(low + spare, high - spare + 1))
            cost = np.zeros(len(offsets[axis]))
            for port, pull in pulls.items():
                cost += pull[2] * abs(turned.exits(port, _FACING)[0][axis] + offsets[axis] - pull[axis])
            costs.append(cost)
        total = np.add.outer(*costs)
        for other in obstacles:
            hits = [
                (box[a] + offsets[a] <= other[a + 2]) & (other[a] <= box[a + 2] + offsets[a]) for a in (0, 1)
            ]
            total[np.logical_and.outer(*hits)] = np.inf
        if np.isfinite(total).any():
            column, row = np.unravel_index(total.argmin(), total.shape)
            found.append((total.min(), turn, int(offsets[0][column]), int(offsets[1][row])))
    return (replace(macro, place=db.Trans(turn, False, x, y)) for _, turn, x, y in sorted(found))
