"""Folds a ring of stages, so that each drives a neighbour and none a wire back to the start."""

from collections.abc import Sequence

from skyloom.layout.block import Block, Child, compose
from skyloom.layout.place.placer import gap


def folded_rings(stages: Sequence[Block], slack: int) -> tuple[Block, ...]:
    """The stages on closed tours of neighbouring sites, all facing one way: one block per shape of tour."""
    stages = list(stages)
    kinds = list({id(stage.keep_out): stage for stage in stages}.values())
    left, bottom = (min(stage.box[axis] for stage in kinds) for axis in (0, 1))
    pitch_x, pitch_y = (
        max(stage.box[axis + 2] for stage in kinds)
        - (left, bottom)[axis]
        + max(gap(near, far, axis) for near in kinds for far in kinds)
        + slack
        for axis in (0, 1)
    )
    tours = [_tour(lanes, -(-len(stages) // lanes)) for lanes in (2, 4, 6) if _closes(len(stages), lanes)]
    tours += [[(y, x) for x, y in tour] for tour in tours]
    return tuple(
        compose([Child(stage, x * pitch_x, y * pitch_y) for stage, (x, y) in zip(stages, tour, strict=False)])
        for tour in tours
    )


def _closes(count: int, lanes: int) -> bool:
    return lanes == 2 or (count % lanes == 0 and count // lanes >= lanes)


def _tour(lanes: int, length: int) -> list[tuple[int, int]]:
    """Up and down an even number of lanes, and back along their feet."""
    sites = [(lane, y) for lane in range(lanes) for y in range(1, length)[:: -1 if lane % 2 else 1]]
    return [*sites, *((lane, 0) for lane in reversed(range(lanes)))]
