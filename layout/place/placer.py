"""Places blocks compactly, with short wires, legal well spacing and one axis of symmetry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skyloom.layout.block import Block, Child, Ints, compose
from skyloom.layout.place.anneal import FREE, ON_AXIS, PAIR, Problem, anneal
from skyloom.pdk.geometry import PITCH, TILE_HEIGHT, TILE_WIDTHS, block_gap

_MOVES_PER_UNIT, _STARTS = 2500, 3
_SUPPLY_WEIGHT, _SYMMETRIC_WEIGHT = 0.2, 1.5
_STRAY, _PULL = 0.05, 0.3
_LIKELY_FILL = 0.75


@dataclass(frozen=True)
class Unit:
    """What the placer moves: any one of some variants of a block.

    One that is `on_axis` stays centred, unless leaving saves more than `loyalty` times its own share of the
    area, and a little more. With `twins`, each variant has a mirror image on the other side, and a
    `matched` pair, named by its first device, is kept close.
    """

    variants: tuple[Block, ...]
    twins: tuple[Block, ...] = ()
    on_axis: bool = False
    loyalty: float = math.inf
    matched: str = ""

    @property
    def symmetric(self) -> bool:
        return self.on_axis or bool(self.twins)

    @property
    def nets(self) -> list[str]:
        blocks = (self.variants[0], *self.twins[:1])
        return list(dict.fromkeys(terminal.net for block in blocks for terminal in block.terminals))


def gap(near: Block, far: Block, axis: int) -> int:
    """The grid steps needed between two outlines, when `far` lies to the right of `near`, or above it."""
    needs = (
        block_gap(one, other) - (near.box[axis + 2] - ours[axis + 2]) - (theirs[axis] - far.box[axis])
        for one, ours in near.zones.items()
        for other, theirs in far.zones.items()
    )
    return max(0, *needs)


def place(units: Sequence[Unit], slack: int, known: dict[bytes, Ints]) -> Block:
    """The units in their places, unwired. `slack` adds grid steps between all blocks, for wires.

    `known` keeps placements by the blocks' outlines, so that a second try at routing need not anneal again.
    """
    items: list[list[Block]] = []
    for unit in units:
        sides = (unit.variants, unit.twins) if unit.twins else (unit.variants,)
        items += [[*side, *(block.mirrored() for block in side)] for side in sides]
    problem = _problem(units, items, slack)
    outlines = (
        problem.kinds,
        problem.stray_costs,
        problem.boxes,
        problem.gaps,
        problem.rings,
        problem.pin_items,
    )
    key = b"".join(array.tobytes() for array in outlines)
    if key not in known:
        runs = (anneal(problem, _MOVES_PER_UNIT * len(units), seed) for seed in range(_STARTS))
        known[key], _ = min(runs, key=lambda run: run[1])
    places = known[key]
    children = [Child(item[v], x, y) for item, (x, y, v) in zip(items, places.tolist(), strict=True)]
    placed = compose(children)
    apart = {
        unit.matched: round(
            abs(2 * children[first].x + sum(children[first].block.box[::2])) * PITCH / 2000, 3
        )
        for unit, first in zip(units, problem.first_item, strict=True)
        if unit.matched
    }
    return replace(placed, centroid_errors={**placed.centroid_errors, **apart})


def _problem(units: Sequence[Unit], items: list[list[Block]], slack: int) -> Problem:
    most = max(map(len, items))
    kinds = [PAIR if unit.twins else ON_AXIS if unit.on_axis else FREE for unit in units]
    firsts = np.cumsum([0, *(2 if unit.twins else 1 for unit in units)])[:-1]
    boxes = [[item[v % len(item)].box for v in range(most)] for item in items]
    looks = [list({_insets(block): block for block in item}.values()) for item in items]
    gaps = [
        [[slack + max(gap(a, b, axis) for a in near for b in far) for far in looks] for near in looks]
        for axis in (0, 1)
    ]
    keys = [item[0].ring for item in items]
    rings = [-1 if key is None or slack else keys.index(key) for key in keys]
    area = float(sum(min(map(_area, item)) for item in items))
    return Problem(
        _ints(kinds),
        _ints(firsts),
        np.array([u.loyalty * (_STRAY + _area(u.variants[0]) / area) if u.on_axis else 0.0 for u in units]),
        np.array([_PULL / len(units) if unit.matched else 0.0 for unit in units]),
        _ints([len(items[first]) for first in firsts]),
        _ints(boxes),
        _ints(gaps),
        _ints(rings),
        *_nets(units, items, most),
        area,
        _limits(area),
    )


def _nets(units: Sequence[Unit], items: list[list[Block]], most: int) -> tuple[Ints, np.ndarray, Ints, Ints]:
    """Where each net meets each item, and how much its length counts."""
    pins: dict[str, list[tuple[int, list[Ints]]]] = {}
    for index, item in enumerate(items):
        spans = [_spans(block) for block in item]
        for net in spans[0]:
            pins.setdefault(net, []).append(
                (index, [spans[v % len(item)].get(net, spans[0][net]) for v in range(most)])
            )
    nets = [net for net, found in pins.items() if len(found) > 1]
    supplies = {net for item in items for net in item[0].supplies}
    delicate = {net for unit in units if unit.symmetric for net in unit.nets}
    weights = np.array(
        [_SUPPLY_WEIGHT if n in supplies else _SYMMETRIC_WEIGHT if n in delicate else 1.0 for n in nets]
    )
    return (
        _ints(np.cumsum([0, *(len(pins[net]) for net in nets)])),
        weights / max(weights.sum(), 1.0),
        _ints([index for net in nets for index, _ in pins[net]]),
        _ints([spans for net in nets for _, spans in pins[net]]).reshape(-1, most, 4),
    )


def _spans(block: Block) -> dict[str, Ints]:
    """The box around each net's terminals."""
    nodes: dict[str, list[Ints]] = {}
    for terminal in block.terminals:
        nodes.setdefault(terminal.net, []).append(terminal.nodes[:, :2])
    joined = {net: np.concatenate(parts) for net, parts in nodes.items()}
    return {net: np.concatenate([points.min(axis=0), points.max(axis=0)]) for net, points in joined.items()}


def _limits(area: float) -> np.ndarray:
    """The smallest shuttle tile that the blocks are likely to fit, or no limit."""
    height = TILE_HEIGHT * 1000 / PITCH
    for width in (width * 1000 / PITCH for width in TILE_WIDTHS):
        if area < _LIKELY_FILL * width * height:
            return np.array([width, height])
    return np.array([np.inf, np.inf])


def _insets(block: Block) -> tuple[tuple[int, ...], ...]:
    """All that a block's gaps depend on."""
    return tuple(tuple(a - b for a, b in zip(zone, block.box, strict=True)) for zone in block.zones.values())


def _area(block: Block) -> int:
    return (block.width + 1) * (block.height + 1)


def _ints(values: object) -> Ints:
    return np.array(values, dtype=np.int64)
