"""Finished layouts as parts of a larger one, and how its pins are reached."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import klayout.db as db

from skyloom.layout.block import Box, grown, hull, scaled, steps
from skyloom.layout.compiler import CompiledLayout
from skyloom.pdk.geometry import MET3, PAD, PITCH

_OUTWARD = {"left": (-1, 0), "bottom": (0, -1), "right": (1, 0), "top": (0, 1)}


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
