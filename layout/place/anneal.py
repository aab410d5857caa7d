"""The placer's inner loop, compiled: simulated annealing over blocks that drop into place.

A state is an order of units, and an x and a variant for each. Each unit in turn falls to the lowest y at
which it keeps its distance from those before it, so every state is a legal placement. A unit is one free
item, one item on the axis, or two items that mirror each other.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

FREE, ON_AXIS, PAIR = 0, 1, 2
_WIRE_WEIGHT, _ASPECT_WEIGHT, _SPREAD_WEIGHT, _OVERFLOW_WEIGHT = 0.35, 0.04, 0.1, 1.5
_HOT, _COLD = 0.08, 0.0004


class Problem(NamedTuple):
    """The blocks as arrays, in grid steps. A pair's second item follows its first."""

    kinds: Any  # [unit]
    first_item: Any  # [unit]
    variants: Any  # [unit]: how many
    boxes: Any  # [item, variant, 4]
    gaps: Any  # [axis, item, item]: from the first item's far side to the second's near side
    rings: Any  # [item]: equal and not negative where two may share a guard ring
    net_starts: Any  # [net + 1], into the pins
    net_weights: Any  # [net]
    pin_items: Any  # [pin]
    pin_boxes: Any  # [pin, variant, 4]
    area: float
    limits: Any  # the width and height to stay within


@njit(cache=True)
def anneal(problem: Problem, moves: int, seed: int) -> tuple[Any, float]:
    """The best placement found, as rows of (x, y, variant) by item, and its cost."""
    np.random.seed(seed)
    count = len(problem.kinds)
    state = np.zeros((3, count), np.int64)  # order, x, variant
    state[0] = np.arange(count)
    places = np.zeros((len(problem.rings), 7), np.int64)  # x, y, variant, outline
    trial_places, trial, done = places.copy(), state.copy(), np.zeros(len(places), np.int64)
    cost = _drop(problem, state, places, done, 0)
    best, best_cost = places.copy(), cost
    for move in range(moves):
        heat = _HOT * (_COLD / _HOT) ** (move / moves)
        trial[:] = state
        _perturb(problem, trial, places)
        same = 0
        while same < count and _unchanged(state, trial, same):
            same += 1
        if same == count:
            continue
        trial_places[:] = places
        trial_cost = _drop(problem, trial, trial_places, done, same)
        if trial_cost < cost or np.random.random() < math.exp((cost - trial_cost) / heat):
            state, trial, places, trial_places, cost = trial, state, trial_places, places, trial_cost
            if cost < best_cost:
                best[:] = places
                best_cost = cost
    return best, best_cost


@njit(cache=True, inline="always")
def _unchanged(state: Any, trial: Any, rank: int) -> bool:
    unit = state[0, rank]
    return bool(
        trial[0, rank] == unit and trial[1, unit] == state[1, unit] and trial[2, unit] == state[2, unit]
    )


@njit(cache=True)
def _perturb(problem: Problem, state: Any, places: Any) -> None:
    count = state.shape[1]
    rank, other_rank = np.random.randint(count), np.random.randint(count)
    unit, other = state[0, rank], state[0, other_rank]
    item = problem.first_item[unit]
    beside = problem.first_item[other] + (np.random.randint(2) if problem.kinds[other] == PAIR else 0)
    choice = np.random.random()
    if choice < 0.2 or np.random.random() < 0.1:
        state[2, unit] = np.random.randint(problem.variants[unit])
        side = 2 * np.random.randint(2)
        state[1, unit] = places[item, 3 + side] - problem.boxes[item, state[2, unit], side]
    box = problem.boxes[item, state[2, unit]]
    if choice < 0.2:
        return
    if choice < 0.3:
        _reorder(state[0], rank, other_rank)
    elif choice < 0.65:
        shared = problem.rings[item] >= 0 and problem.rings[item] == problem.rings[beside]
        way = np.random.randint(6)
        if way < 2:
            state[1, unit] = places[beside, 5] + (0 if shared else problem.gaps[0, beside, item]) - box[0]
        elif way < 4:
            state[1, unit] = places[beside, 3] - (0 if shared else problem.gaps[0, item, beside]) - box[2]
        else:
            state[1, unit] = places[beside, 3] - box[0] if way == 4 else places[beside, 5] - box[2]
        if np.random.random() < 0.7:
            _reorder(state[0], rank, other_rank)
    elif choice < 0.8:
        state[0, rank], state[0, other_rank] = other, unit
        theirs, side = problem.first_item[other], 2 * np.random.randint(2)
        state[1, unit] = places[theirs, 3 + side] - box[side]
        state[1, other] = places[item, 3 + side] - problem.boxes[theirs, state[2, other], side]
    elif choice < 0.9:
        state[1, unit] += (1 + np.random.randint(3)) * (2 * np.random.randint(2) - 1)
    else:
        step, side = (1 + np.random.randint(2)) * (2 * np.random.randint(2) - 1), 2 * np.random.randint(2) - 1
        for moved in range(count):
            if (places[problem.first_item[moved], 4 - side] - places[item, 4 - side]) * side >= 0:
                state[1, moved] += step


@njit(cache=True)
def _reorder(order: Any, source: int, target: int) -> None:
    step = 1 if target > source else -1
    for rank in range(source, target, step):
        order[rank], order[rank + step] = order[rank + step], order[rank]


@njit(cache=True)
def _drop(problem: Problem, state: Any, places: Any, done: Any, settled: int) -> float:
    """Place the units from rank `settled` on, and return the cost of the whole."""
    boxes, gaps, rings = problem.boxes, problem.gaps, problem.rings
    fallen = 0
    for rank in range(state.shape[1]):
        unit = state[0, rank]
        first, variant = problem.first_item[unit], state[2, unit]
        last = first + (2 if problem.kinds[unit] == PAIR else 1)
        if rank >= settled:
            x = state[1, unit] = _legal_x(problem, unit, state[1, unit], variant)
            for item in range(first, last):
                places[item, 0], places[item, 2] = (x if item == first else -x), variant
                places[item, 3] = places[item, 0] + boxes[item, variant, 0]
                places[item, 5] = places[item, 0] + boxes[item, variant, 2]
            height = boxes[first, variant, 3] - boxes[first, variant, 1]
            y = _floor(gaps, rings, places, done, fallen, first, last, height)
            for item in range(first, last):
                places[item, 1], places[item, 4], places[item, 6] = y - boxes[item, variant, 1], y, y + height
        for item in range(first, last):
            done[fallen] = item
            fallen += 1
    return float(_cost(problem, places))


@njit(cache=True, inline="always")
def _legal_x(problem: Problem, unit: int, x: int, variant: int) -> int:
    """The nearest x at which a unit keeps its symmetry, and the halves of a pair their distance."""
    if problem.kinds[unit] != PAIR:
        return x if problem.kinds[unit] == FREE else 0
    item = problem.first_item[unit]
    left, right = problem.boxes[item, variant, 0], problem.boxes[item, variant, 2]
    shared = problem.rings[item] >= 0 and problem.rings[item] == problem.rings[item + 1]
    if 2 * x + left + right >= 0:
        least = (problem.gaps[0, item + 1, item] + 1) // 2
        return int(x if x + left >= least else (0 if shared else least) - left)
    least = (problem.gaps[0, item, item + 1] + 1) // 2
    return int(x if x + right <= -least else (0 if shared else -least) - right)


@njit(cache=True, inline="always")
def _floor(
    gaps: Any, rings: Any, places: Any, done: Any, fallen: int, first: int, last: int, height: int
) -> int:
    """The lowest y for a unit. Blocks in one well either share a side or keep the full gap."""
    y, again = 0, True
    while again:
        before, sharing = y, False
        for item in range(first, last):
            for index in range(fallen):
                other = done[index]
                right, left = places[item, 3] - places[other, 5], places[other, 3] - places[item, 5]
                if right >= gaps[0, other, item] or left >= gaps[0, item, other]:
                    continue
                top, gap, apart = places[other, 6], gaps[1, other, item], max(right, left)
                if rings[item] < 0 or rings[item] != rings[other] or apart > 0:
                    y = max(y, top + gap)
                    continue
                sharing = True
                if apart < 0:
                    y = top if y <= top else max(y, top + gap)
                    continue
                if places[other, 4] - gap < y + height <= places[other, 4]:
                    y = places[other, 4] + 1 - height
                if top <= y < top + gap:
                    y = top + gap
        again = sharing and y != before
    return y


@njit(cache=True)
def _cost(problem: Problem, places: Any) -> float:
    left, right, top, spread = places[0, 3], places[0, 5], 0, 0.0
    for item in range(len(places)):
        left, right, top = min(left, places[item, 3]), max(right, places[item, 5]), max(top, places[item, 6])
    width, side = right - left + 2, math.sqrt(problem.area)
    for item in range(len(places)):
        area = (places[item, 5] - places[item, 3]) * (places[item, 6] - places[item, 4])
        spread += area * (abs(places[item, 3] + places[item, 5] - left - right) + places[item, 6])
    wire, starts, items, pins = 0.0, problem.net_starts, problem.pin_items, problem.pin_boxes
    for net in range(len(starts) - 1):
        x0 = y0 = 1 << 30
        x1 = y1 = -x0
        for pin in range(starts[net], starts[net + 1]):
            x, y, variant = places[items[pin], 0], places[items[pin], 1], places[items[pin], 2]
            x0, y0 = min(x0, x + pins[pin, variant, 2]), min(y0, y + pins[pin, variant, 3])
            x1, y1 = max(x1, x + pins[pin, variant, 0]), max(y1, y + pins[pin, variant, 1])
        wire += problem.net_weights[net] * (max(x1 - x0, 0) + max(y1 - y0, 0))
    overflow = max(width / problem.limits[0] - 1, 0) + max(top / problem.limits[1] - 1, 0)
    return float(
        math.log(width * (top + 2) / problem.area)
        + _ASPECT_WEIGHT * math.log(width / (top + 2)) ** 2
        + _WIRE_WEIGHT * wire / side
        + _SPREAD_WEIGHT * spread / (problem.area * side)
        + _OVERFLOW_WEIGHT * overflow
    )
