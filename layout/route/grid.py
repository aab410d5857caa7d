"""The routing grid over a placement: what is in the way, and who uses which node."""

from collections.abc import Collection
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from skyloom.layout.block import Block, Box, Ints
from skyloom.layout.route.search import Maze, paint, search
from skyloom.pdk.geometry import LEVELS, LI, PAD, PITCH, SUPPLY_WIDTH
from skyloom.pdk.rules import SPACE

Node = tuple[int, int, int]
Numbers = TypeVar("Numbers", int, Ints)


class Grid:
    """The nodes in `box`, which is in grid steps, and includes its edges.

    `core` is the placement itself, and `reach` how far from the axis a node still has a mirror image.
    """

    def __init__(self, block: Block, box: Box) -> None:
        self.box, self.core = box, block.box
        self.reach = min(-box[0], box[2])
        self.columns, self.rows = box[2] - box[0] + 1, box[3] - box[1] + 1
        self.plane = self.columns * self.rows
        self.crowding = 0.0
        self._visit = 0
        spaces = [SPACE[layer] for layer in LEVELS]
        blocked = self._painted(block.keep_out, [pad[0] + s for pad, s in zip(PAD, spaces, strict=True)]) > 0
        blocked[LI * self.plane : (LI + 1) * self.plane] = True
        self.narrow = (
            self._painted(block.keep_out, [w // 2 + s for w, s in zip(SUPPLY_WIDTH, spaces, strict=True)]) > 0
        )
        toll = self._painted(block.avoid, [1] * len(LEVELS), block.avoid[:, 5])
        size = len(toll)
        self.maze = Maze(
            self.columns,
            self.rows,
            -box[0],
            blocked,
            toll,
            users=np.zeros(size, np.int16),
            delicate=np.zeros(size, np.int16),
            marked=np.zeros(size, np.bool_),
            spent=np.zeros(size),
            parent=np.zeros(size, np.int32),
            visit=np.zeros(size, np.int32),
            entry=np.zeros(size),
            queue=np.zeros(size + 1, np.int32),
            ranks=np.zeros(size + 1),
            slots=np.zeros(size, np.int32),
        )
        self._delicate = self.numbers(block.delicate).tolist()

    def numbers(self, nodes: Ints) -> Ints:
        """The numbers of rows of (x, y, level)."""
        rows = nodes[:, 2] * self.rows + nodes[:, 1] - self.box[1]
        numbers: Ints = rows * self.columns + nodes[:, 0] - self.box[0]
        return numbers

    def node(self, number: int) -> Node:
        level, rest = divmod(number, self.plane)
        y, x = divmod(rest, self.columns)
        return x + self.box[0], y + self.box[1], level

    def image(self, number: Numbers) -> Numbers:
        """A node's mirror image, which must lie on the grid."""
        return number + 2 * (self.maze.axis - number % self.columns)

    def span(self, numbers: Ints) -> Ints:
        """The box around some nodes, in columns and rows."""
        xs, ys = numbers % self.columns, numbers % self.plane // self.columns
        return np.array([xs.min(), ys.min(), xs.max(), ys.max()])

    def path(
        self, sources: Ints, goal: int, aim: Ints, mode: int, step_costs: NDArray[np.float64]
    ) -> list[int]:
        """The cheapest path to a goal, from its source to its end."""
        self._visit += 2
        node = search(self.maze, sources, goal, aim, mode, step_costs, self.crowding, self._visit)
        path = []
        while node >= 0:
            path.append(node)
            node = int(self.maze.parent[node])
        return path[::-1]

    def guard(self, nodes: Collection[int]) -> None:
        """Make the places next to these nodes, and to the block's own delicate ones, dear for lopsided wires."""
        used = np.zeros((len(LEVELS), self.rows, self.columns), np.int16)
        used.reshape(-1)[[*nodes, *self._delicate]] = 1
        delicate = self.maze.delicate.reshape(used.shape)
        delicate[:] = 0
        for axis in range(3):
            near, far = np.moveaxis(delicate, axis, 0), np.moveaxis(used, axis, 0)
            near[1:] += far[:-1]
            near[:-1] += far[1:]

    def _painted(self, areas: Ints, reach: list[int], values: Ints | None = None) -> NDArray[np.float32]:
        target = np.zeros((len(LEVELS), self.rows, self.columns), np.float32)
        values = np.ones(len(areas), np.int64) if values is None else np.ascontiguousarray(values)
        paint(
            target,
            np.ascontiguousarray(areas[:, :5]),
            np.array(reach),
            values,
            self.box[0],
            self.box[1],
            PITCH,
        )
        return target.reshape(-1)
