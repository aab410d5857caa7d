"""Capacitance between boxes on the levels of a stack, from closed forms on cross-sections.

The layout is cut into slabs along x, and again along y. In a slab, each face couples to the nearest
conductor across from it. Each edge couples to its neighbour on the same level, and sends a fringe field
up and down, which lands on whatever is nearest there and stops halfway to that neighbour.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import njit, types
from numba.typed import Dict
from numpy.typing import NDArray

from skyloom.base.jit import cached_jit

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Sums = dict[int, float]
F = TypeVar("F", bound=Callable[..., Any])

#: How far an edge looks, how far past that a nearer conductor still draws its field, and the width of
#: the strips that are solved one at a time. All in nm.
REACH, MARGIN, STRIP = 8000, 1000, 32000
NM = 1e-3
LATERAL, VERTICAL = 0, 1
_OPEN = 1e3  # µm to a plane that is not there
_NODES = 1 << 30


class Shape(NamedTuple):
    """The constants of the closed forms, fitted to two-dimensional field solutions."""

    share: float = 1.23  # how much fringe field a plane on the other side takes,
    share_power: float = 0.84  # and how that falls with its distance
    capture: float = 0.05  # how far past its edge a nearer conductor draws field, in its depths
    wall: float = 2.7  # and how far before it its side does, in its thicknesses
    arc: float = 0.22  # the field that arcs to a neighbour, over or under the gap
    arc_width: float = 7.5
    arc_room: float = 0.13
    arc_depth: float = 3.35
    skip: float = 0.088  # the field that arcs over a neighbour to the next
    drain: float = 0.2  # how fast planes drain the field between neighbours
    drain_power: float = 1.77


class Stack(NamedTuple):
    """By level: `thickness` and width `bias` in µm, and `permittivity` in aF/µm.

    A level of zero permittivity has no edges. By pair of levels: `plate` in aF/µm² and `gap` in µm.
    """

    thickness: Floats
    bias: Floats
    permittivity: Floats
    plate: Floats
    gap: Floats
    shape: Shape = Shape()


def _compiled(function: F) -> F:
    return cached_jit(function, error_model="numpy")


def _inner(function: F) -> F:
    """For compiled callers only, which saves much of the first run's compiling."""
    return cast(F, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")(function))


def solve(boxes: Ints, stack: Stack) -> dict[tuple[int, int, int], float]:
    """aF by (node, higher node, LATERAL or VERTICAL).

    A row of `boxes` is level, node, left, bottom, right and top in nm. Where boxes overlap on a level, the
    later one holds. Node 0 fills level 0.
    """
    sums = Dict.empty(types.int64, types.float64)
    for plates, view in ((True, boxes), (False, boxes[:, [0, 1, 3, 2, 5, 4]])):
        first, last = (view[:, 2].min(), view[:, 4].max()) if len(view) else (0, -1)
        for start in range(first, last + 1, STRIP):
            low, high = start - REACH - 4 * MARGIN, start + STRIP + REACH + 4 * MARGIN
            near = np.ascontiguousarray(view[(view[:, 4] > low) & (view[:, 2] < high)])
            near[:, [2, 4]] = near[:, [2, 4]].clip(low, high)
            xs, ys = np.unique(np.append(near[:, [2, 4]], [low, high])), np.unique(near[:, [3, 5]])
            near[:, [2, 4]], near[:, [3, 5]] = (
                xs.searchsorted(near[:, [2, 4]]),
                ys.searchsorted(near[:, [3, 5]]),
            )
            _strip(near, near[:, 3].argsort(), xs, ys, start, plates, stack, sums)
    keys, values = _listed(sums)
    return {
        (key // 2 // _NODES, key // 2 % _NODES, key % 2): value
        for key, value in zip(keys.tolist(), values.tolist(), strict=True)
    }


@_compiled
def _listed(sums: Sums) -> tuple[Ints, Floats]:
    keys, values = np.empty(len(sums), np.int64), np.empty(len(sums))
    for row, (key, value) in enumerate(sums.items()):
        keys[row], values[row] = key, value
    return keys, values


@_inner
def _add(sums: Sums, a: int, b: int, kind: int, value: float) -> None:
    if a != b and value > 0:
        key = 2 * (min(a, b) * _NODES + max(a, b)) + kind
        sums[key] = sums.get(key, 0.0) + value


@_compiled
def _strip(
    boxes: Ints, order: Ints, xs: Ints, ys: Ints, start: int, plates: bool, stack: Stack, sums: Sums
) -> None:
    """Sweep the slabs of one strip. Here the boxes hold indices into `xs` and `ys`."""
    active = np.empty(len(boxes), np.int64)
    count = entered = 0
    for slab in range(len(ys) - 1):
        kept = 0
        for index in range(count):
            if boxes[active[index], 5] > slab:
                active[kept] = active[index]
                kept += 1
        count = kept
        while entered < len(order) and boxes[order[entered], 3] <= slab:
            active[count] = order[entered]
            count, entered = count + 1, entered + 1
        x, owner = _columns(boxes, active[:count], xs, len(stack.thickness))
        _slab(x, owner, (ys[slab + 1] - ys[slab]) * NM, start, plates, stack, sums)


@_inner
def _columns(boxes: Ints, active: Ints, xs: Ints, levels: int) -> tuple[Ints, Ints]:
    """A slab's cross-section: the bounds of its columns, and the node on each level of each, or -1."""
    column = np.zeros(len(xs), np.int64)
    column[0] = column[-1] = 1
    for box in active:
        column[boxes[box, 2]] = column[boxes[box, 4]] = 1
    x = np.empty(2 * len(active) + 2, np.int64)
    count = 0
    for index in range(len(xs)):
        if column[index]:
            x[count], column[index] = xs[index], count
            count += 1
    top = np.full((count - 1, levels), -1, np.int64)
    for box in active:
        for index in range(column[boxes[box, 2]], column[boxes[box, 4]]):
            top[index, boxes[box, 0]] = max(top[index, boxes[box, 0]], box)
    for index in range(count - 1):
        for level in range(levels):
            box = top[index, level]
            top[index, level] = boxes[box, 1] if box >= 0 else (0 if level == 0 else -1)
    return x[:count], top


@_inner
def _slab(x: Ints, owner: Ints, length: float, start: int, plates: bool, stack: Stack, sums: Sums) -> None:
    columns, levels = owner.shape
    nearest = np.empty((columns, levels, 2), np.int64)  # the occupied level below and above, or -1
    for column in range(columns):
        below = above = -1
        for level in range(levels):
            nearest[column, level, 0], nearest[column, levels - 1 - level, 1] = below, above
            below = level if owner[column, level] >= 0 else below
            above = levels - 1 - level if owner[column, levels - 1 - level] >= 0 else above
    runs = np.empty((columns + 1, 5))
    for column in range(columns):
        area = (min(x[column + 1], start + STRIP) - max(x[column], start)) * NM * length
        for level in range(1, levels):
            node, below = owner[column, level], nearest[column, level, 0]
            if node < 0:
                continue
            if plates:
                _add(sums, node, owner[column, below], VERTICAL, area * stack.plate[level, below])
            for step in (-1, 1):
                ours = start <= x[column + (step > 0)] < start + STRIP
                if ours and stack.permittivity[level] > 0 and owner[column + step, level] < 0:
                    _edge(x, owner, nearest, runs, column, level, step, length, stack, sums)


@_inner
def _extent(x: Ints, owner: Ints, column: int, level: int, step: int, limit: int) -> tuple[int, float]:
    """Walk on while the level stays as full or empty as in `column`: the column after, and the µm gone."""
    origin, full = x[column + (step < 0)], owner[column, level] >= 0
    while (owner[column, level] >= 0) == full:
        if abs(x[column + (step > 0)] - origin) >= limit or not 0 <= column + step < len(owner):
            return -1, limit * NM
        column += step
    return column, abs(x[column + (step < 0)] - origin) * NM


@_inner
def _behind(x: Ints, owner: Ints, column: int, level: int, step: int) -> tuple[float, float, int]:
    """A conductor's width from one edge, the free space behind it, and the column of the next one or -1."""
    free, width = _extent(x, owner, column, level, step, 2 * MARGIN)
    following, room = _extent(x, owner, free, level, step, 2 * MARGIN) if free >= 0 else (-1, 0.0)
    return width, room, following


@_inner
def _edge(
    x: Ints,
    owner: Ints,
    nearest: Ints,
    runs: Floats,
    column: int,
    level: int,
    step: int,
    length: float,
    stack: Stack,
    sums: Sums,
) -> None:
    """Add the capacitance of the side of a conductor that faces in the direction `step`."""
    node, shape, thickness = owner[column, level], stack.shape, stack.thickness[level]
    width, room, _ = _behind(x, owner, column, level, -step)
    neighbour, space = _extent(x, owner, column + step, level, step, REACH)
    limit = space / 2 if neighbour >= 0 else math.inf
    below = above = 0.0
    for side in range(2):
        count = _profile(x, owner, nearest, runs, column, level, step, side, space, stack)
        below, above = (
            above,
            _fringe(runs[: count + 1], node, level, width, space, limit, length, stack, sums),
        )
    if neighbour < 0:
        return
    far_width, far_room, second = _behind(x, owner, neighbour, level, step)
    span = shape.arc_width * math.sqrt(
        (width + shape.arc_room * room) * (far_width + shape.arc_room * far_room)
    )
    etched, beyond = max(space - stack.bias[level], space / 2), space + far_width + far_room
    direct, skipping, drain = thickness / etched, 0.0, 0.0
    for closeness in (below, above):
        reach = 1 / (1 / span + closeness / shape.arc_depth)
        direct += shape.arc * math.log1p(reach / etched)
        skipping += shape.skip * math.log1p(reach / beyond) / (1 + (closeness * beyond) ** 2)
        drain += closeness / (1 + closeness * thickness / 2)
    direct /= 1 + shape.drain * (space * drain) ** shape.drain_power
    half = length * stack.permittivity[level] / 2  # the other conductor's edge adds the other half
    _add(sums, node, owner[neighbour, level], LATERAL, half * direct)
    if second >= 0:
        _add(sums, node, owner[second, level], LATERAL, half * skipping)


@_inner
def _fringe(
    runs: Floats,
    node: int,
    level: int,
    width: float,
    space: float,
    limit: float,
    length: float,
    stack: Stack,
    sums: Sums,
) -> float:
    """Land an edge's field on the runs of one side. Returns their mean inverse distance over `space`."""
    shape, closeness = stack.shape, 0.0
    for run in range(len(runs) - 1):
        near, far, other = max(runs[run, 0], 0.0), runs[run + 1, 0], int(runs[run, 1])
        if other < 0 or far <= near:
            continue
        depth = stack.gap[level, other]
        closeness += max(min(far, space) - near, 0.0) / space / depth
        if near < limit:
            # Van der Meijs and Fokkema's fringe term, spread out as the charge under a wire is.
            fringe = 0.385 + 0.53 * (
                math.sqrt(math.sqrt(width / depth)) + math.sqrt(stack.thickness[level] / depth)
            )
            fringe /= 1 + shape.share * (depth / runs[run, 3]) ** shape.share_power
            spread = 2 / math.pi * depth * fringe
            landed = math.atan(min(far, limit) / spread) - math.atan(near / spread)
            _add(
                sums, node, int(runs[run, 2]), VERTICAL, length * stack.plate[level, other] * spread * landed
            )
    return closeness


@_inner
def _profile(
    x: Ints,
    owner: Ints,
    nearest: Ints,
    runs: Floats,
    column: int,
    level: int,
    step: int,
    side: int,
    space: float,
    stack: Stack,
) -> int:
    """What an edge sees below (side 0) or above it, as a count of runs outwards.

    A run is its start in µm from the edge, its level, its node, the distance to the plane on the other
    side, and its start before a nearer conductor's run was widened at the cost of a deeper one's.
    """
    edge = x[column + (step > 0)]
    while 0 <= column - step < len(owner) and (edge - x[column + (step < 0)]) * step < MARGIN:
        column -= step
    count = 0
    while 0 <= column < len(owner):
        begin = max((x[column + (step < 0)] - edge) * step, -MARGIN) * NM
        if begin >= space + MARGIN * NM:
            break
        other, opposite = nearest[column, level, side], nearest[column, level, 1 - side]
        node = owner[column, other] if other >= 0 else -1
        across = stack.gap[level, opposite] if opposite >= 0 else _OPEN
        if not count or (runs[count - 1, 1], runs[count - 1, 2], runs[count - 1, 3]) != (other, node, across):
            runs[count, 0] = runs[count, 4] = begin
            runs[count, 1], runs[count, 2], runs[count, 3] = other, node, across
            count += 1
        column += step
    runs[count, 0] = runs[count, 4] = math.inf
    _widen(runs, count, level, stack)
    return count


@_inner
def _widen(runs: Floats, count: int, level: int, stack: Stack) -> None:
    gap, shape = stack.gap[level], stack.shape
    for run in range(1, count):
        before = gap[int(runs[run - 1, 1])] if runs[run - 1, 1] >= 0 else _OPEN
        after = gap[int(runs[run, 1])] if runs[run, 1] >= 0 else _OPEN
        shift = shape.capture * min(before, after, abs(after - before))
        if before < after:
            runs[run, 0] += min(shift, (runs[run + 1, 4] - runs[run, 4]) / 2)
        elif after < before:
            start, wall = max(runs[run, 4], 0.0), shape.wall * stack.thickness[int(runs[run, 1])]
            shift += start * wall / (start + wall + after)
            runs[run, 0] = max(runs[run, 0] - shift, runs[run - 1, 0])
