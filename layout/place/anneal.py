"""The placer's inner loop, compiled: simulated annealing over blocks that drop into place.

A state is an order of units, and an x and a variant for each. Each unit in turn falls to the lowest y at
which it keeps its distance from those before it, so every state is a legal placement. A unit is one free
item, one item on the axis, or two items that mirror each other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skyloom.layout.jit import compiled, inner

FREE, ON_AXIS, PAIR = 0, 1, 2
_WIRE_WEIGHT, _ASPECT_WEIGHT, _SPREAD_WEIGHT, _OVERFLOW_WEIGHT = 0.35, 0.04, 0.1, 1.5
_HOT, _COLD = 0.08, 0.0004


class Problem(NamedTuple):
    """The blocks as arrays, in grid steps. A pair's second item follows its first."""

    kinds: Any  # [unit]
    first_item: Any  # [unit]
    stray_costs: Any  # [unit]: what it costs to leave the axis
    pulls: Any  # [unit]: what the distance between the halves of a pair costs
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


def anneal(problem: Problem, moves: int, seed: int) -> tuple[Any, float]:
    """The best placement found, as rows of (x, y, variant) by item, and its cost."""
    states = np.zeros((2, 3, len(problem.kinds)), np.int64)  # order, x, variant: as they are, and as tried
    states[:, 0] = np.arange(len(problem.kinds))
    places = np.zeros(
        (3, len(problem.rings), 7), np.int64
    )  # x, y, variant, outline: the same two, and the best
    dice = np.array([(seed + 1) * 2654435761], np.int64)
    (state, trial), (placed, tried, best) = states, places
    cost = _anneal(
        problem, moves, dice, state, trial, placed, tried, best, np.zeros(len(problem.rings), np.int64)
    )
    return best[:, :3], cost


@compiled
def _anneal(
    problem: Problem,
    moves: int,
    dice: Any,
    state: Any,
    trial: Any,
    places: Any,
    tried: Any,
    best: Any,
    done: Any,
) -> float:
    count, cost, best_cost = len(problem.kinds), np.inf, np.inf
    heat, cooling = _HOT, math.exp(math.log(_COLD / _HOT) / moves)
    for move in range(moves):
        heat *= cooling
        _copy(state, trial)
        same = 0
        if move:
            _perturb(problem, trial, places, dice)
            while same < count and _unchanged(state, trial, same):
                same += 1
        if same == count:
            continue
        _copy(places, tried)
        _drop(problem, trial, tried, done, same)
        trial_cost = _cost(problem, tried)
        if trial_cost < cost or _roll(dice, 1 << 20) < (1 << 20) * math.exp((cost - trial_cost) / heat):
            state, trial, places, tried, cost = trial, state, tried, places, trial_cost
            if cost < best_cost:
                _copy(places, best)
                best_cost = cost
    return best_cost


@inner
def _roll(dice: Any, sides: int) -> int:
    """A number from 0 below `sides`, by a generator that no library's version can change."""
    dice[0] = (dice[0] * 25214903917 + 11) & ((1 << 48) - 1)
    return int((dice[0] >> 17) % sides)


@inner
def _copy(source: Any, target: Any) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@inner
def _unchanged(state: Any, trial: Any, rank: int) -> bool:
    unit = state[0, rank]
    return bool(
        trial[0, rank] == unit and trial[1, unit] == state[1, unit] and trial[2, unit] == state[2, unit]
    )


@inner
def _perturb(problem: Problem, state: Any, places: Any, dice: Any) -> None:
    """One random move: a new variant, rank or neighbour, a swap, a nudge, or a push of a whole side."""
    count, boxes = state.shape[1], problem.boxes
    roll = _roll(dice, 1 << 30)
    move, way, coin, luck, step = (
        roll % 20,
        roll // 20 % 6,
        roll // 120 % 2,
        roll // 240 % 10,
        roll // 2400 % 6,
    )
    side, step = 2 * coin, step - 3 if step < 3 else step - 2
    rank, other_rank = _roll(dice, count), _roll(dice, count)
    unit, other = state[0, rank], state[0, other_rank]
    item, theirs = problem.first_item[unit], problem.first_item[other]
    if move < 4 or luck == 0:
        state[2, unit] = _roll(dice, problem.variants[unit])
        state[1, unit] = places[item, 3 + side] - boxes[item, state[2, unit], side]
    left, right = boxes[item, state[2, unit], 0], boxes[item, state[2, unit], 2]
    if 6 <= move < 13:
        beside = theirs + (coin if problem.kinds[other] == PAIR else 0)
        spaced = problem.rings[item] < 0 or problem.rings[item] != problem.rings[beside]
        if way < 2:
            state[1, unit] = places[beside, 5] + spaced * problem.gaps[0, beside, item] - left
        elif way < 4:
            state[1, unit] = places[beside, 3] - spaced * problem.gaps[0, item, beside] - right
        else:
            state[1, unit] = places[beside, 3] - left if way == 4 else places[beside, 5] - right
    elif 13 <= move < 16:
        state[0, rank], state[0, other_rank] = other, unit
        state[1, unit] = places[theirs, 3 + side] - (right if side else left)
        state[1, other] = places[item, 3 + side] - boxes[theirs, state[2, other], side]
    elif 16 <= move < 18:
        state[1, unit] += step
    elif move >= 18:
        for moved in range(count):
            beyond = (places[problem.first_item[moved], 5 - side] - places[item, 5 - side]) * (side - 1) >= 0
            state[1, moved] += step * (beyond and (problem.kinds[moved] != ON_AXIS or state[1, moved] != 0))
    if problem.kinds[unit] == ON_AXIS and (move >= 16 or _roll(dice, 3 + coin) < 2) and places[item, 0] == 0:
        state[1, unit] = 0
    if problem.kinds[unit] == ON_AXIS and move < 6 and way < 3:
        state[1, unit] = 0
    if 4 <= move < 6 or (6 <= move < 13 and luck < 7):
        direction = 1 if other_rank > rank else -1
        while rank != other_rank:
            state[0, rank], state[0, rank + direction] = state[0, rank + direction], state[0, rank]
            rank += direction


@inner
def _drop(problem: Problem, state: Any, places: Any, done: Any, settled: int) -> None:
    """Place the units from rank `settled` on."""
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


@inner
def _legal_x(problem: Problem, unit: int, x: int, variant: int) -> int:
    """The nearest x at which a unit keeps its symmetry, and the halves of a pair their distance."""
    if problem.kinds[unit] != PAIR:
        return x if problem.stray_costs[unit] < np.inf else 0
    item = problem.first_item[unit]
    left, right = problem.boxes[item, variant, 0], problem.boxes[item, variant, 2]
    shared = problem.rings[item] >= 0 and problem.rings[item] == problem.rings[item + 1]
    if 2 * x + left + right >= 0:
        least = (problem.gaps[0, item + 1, item] + 1) // 2
        return int(x if x + left >= least else (0 if shared else least) - left)
    least = (problem.gaps[0, item, item + 1] + 1) // 2
    return int(x if x + right <= -least else (0 if shared else -least) - right)


@inner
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


@inner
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
    intent = 0.0
    for unit in range(len(problem.kinds)):
        item = problem.first_item[unit]
        if places[item, 0] != 0:
            intent += problem.stray_costs[unit]
        intent += problem.pulls[unit] * abs(places[item, 3] + places[item, 5]) / side
    overflow = max(width / problem.limits[0] - 1, 0) + max(top / problem.limits[1] - 1, 0)
    skew = math.log(width / (top + 2))
    return float(
        math.log(width * (top + 2) / problem.area)
        + _ASPECT_WEIGHT * skew * skew
        + _WIRE_WEIGHT * wire / side
        + _SPREAD_WEIGHT * spread / (problem.area * side)
        + _OVERFLOW_WEIGHT * overflow
        + intent
    )
