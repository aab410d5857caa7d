"""CMA-ES over a cell's parameters, held against each limit at the corners where that limit is tightest.

A candidate is tried at those few corners only, and a limit with room to spare is not tried at all. Now and
then the leader is checked more widely, and whatever fails it joins the few. The search depends on its seed
alone, so the run cache lets it resume.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np

from skyloom.base.errors import InputError
from skyloom.base.params import configure
from skyloom.cells.base import Cell
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.runs import Run
from skyloom.flows.sizing.space import Variable, device_area
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.spec import Limit

FIRST_STEP = 0.25
MISS_WEIGHT = 20
NO_RESULT = 2.0
"""What a limit counts as missed by when it cannot be measured: more than any measured miss."""
CHECK_EVERY = 8
"""Generations between checks of the leader."""
RUNNERS_UP = 24
"""Candidates that are kept, to take over from a leader that fails its check."""

Plan = dict[Condition, set[str]]
"""The limits to measure under each condition."""


class Depth(IntEnum):
    """How far a candidate has been looked at."""

    TRIED = 0
    CHECKED = 1
    """The watched limits at every corner, and each other limit at the corner where it was last tightest."""
    PROVEN = 2
    """Every limit at every corner."""


@dataclass(frozen=True, order=True)
class Point:
    """A candidate. Better ones sort first: by how far they miss the limits, then by the objective.

    A deeper look can only add to `miss`.
    """

    miss: float
    objective: float
    settings: dict[str, float] = field(compare=False)
    depth: Depth = field(default=Depth.TRIED, compare=False)


def shortfall(value: float | None, limit: Limit) -> float:
    """How far a value is outside its limits, from 0 towards NO_RESULT. Ratios count, so units do not matter."""
    if value is None:
        return NO_RESULT
    if limit.margin(value) >= 0:
        return 0.0
    bound = limit.min if limit.min is not None and value < limit.min else limit.max or 0.0
    if limit.unit == "dB":
        ratio = abs(value - bound) * math.log(10) / 20
    elif value * bound > 0:
        ratio = abs(math.log(value / bound))
    else:
        ratio = 1 + abs(value - bound) / (abs(bound) or abs(value))
    return NO_RESULT * ratio / (NO_RESULT + ratio)


class Search:
    """`objective` is a metric at the typical corner, `area`, or None to stop once the limits hold."""

    def __init__(
        self,
        cell: Cell,
        space: Sequence[Variable],
        spec: str | Path | None,
        objective: str | None,
        conditions: Sequence[Condition],
        engine: Engine,
    ) -> None:
        self._cell, self._space, self._spec, self._objective = cell, space, spec, objective
        self._conditions, self._engine = conditions, engine
        self._limits = {
            n: limit for n, limit in CellSubject(cell, "corners", spec).limits.items() if limit.binding
        }
        self._benched = {name for name in self._limits if name in cell.spec()}
        self._typical = Condition(supply=cell.supplies[len(cell.supplies) // 2])
        first = self._typical if self._typical in conditions else conditions[0]
        self._tightest = dict.fromkeys(self._benched, first)
        self._watched: Plan = {}
        start = {v.name: v.start for v in space}
        self._look(start, Depth.CHECKED)  # With nothing watched yet, this finds the limits that are tight.
        self._pool = [self._look(start, Depth.CHECKED)]
        self.history = [(0, self._pool[0])]

    def run(self, evaluations: int, seed: int, on_generation: Callable[[int], None]) -> Point:
        """Search until the budget is spent, and return the best candidate, proven at every corner."""
        strategy, spent, generation = self._strategy(seed), 0, 0
        leader = self._pool[0]
        while spent < evaluations:
            if not (self._objective or leader.miss) and not (leader := self._lead(Depth.PROVEN)).miss:
                break
            coordinates = strategy.ask()
            points = self._engine.map(self._try, [self._settings(x) for x in coordinates])
            strategy.tell(coordinates, [_cost(point, spending=leader.miss == 0) for point in points])
            spent, generation = spent + len(points), generation + 1
            ranked = enumerate(sorted(self._pool + points))
            self._pool = [point for rank, point in ranked if rank < RUNNERS_UP or point.depth]
            if generation % CHECK_EVERY == 0 or (leader.miss and not self._pool[0].miss):
                leader = self._lead(Depth.CHECKED)
            self.history.append((spent, self._pool[0]))
            on_generation(len(points))
        self.history.append((spent, self._lead(Depth.PROVEN)))
        return self._pool[0]

    def _strategy(self, seed: int) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cma
        random = np.random.default_rng(seed)
        padding = [(-1.0, 1.0)] * (len(self._space) == 1)  # CMA-ES needs two dimensions.
        bounds = [list(ends) for ends in zip(*(v.bounds for v in self._space), *padding, strict=True)]
        options = {
            "bounds": bounds,
            "seed": math.nan,
            "verbose": -9,
            "randn": lambda *n: random.standard_normal(n),
        }
        return cma.CMAEvolutionStrategy(np.zeros(len(bounds[0])), FIRST_STEP, options)

    def _settings(self, coordinates: Sequence[float]) -> dict[str, float]:
        return {v.name: v.value(x) for v, x in zip(self._space, coordinates, strict=False)}

    def _lead(self, depth: Depth) -> Point:
        """Look deeper at whichever candidate leads, until one still leads at this depth."""
        while (point := self._pool[0]).depth < depth:
            again = self._try(point.settings)  # More may be watched by now.
            deeper = again.miss <= point.miss
            self._pool[0] = self._look(point.settings, Depth(point.depth + 1)) if deeper else again
            self._pool.sort()
        return point

    def _try(self, settings: dict[str, float]) -> Point:
        """A candidate at the watched corners. One that the cell refuses is the worst of all."""
        try:
            cell = configure(self._cell, settings)
            runs = [self._run(cell, condition, names) for condition, names in self._watched.items()]
            miss = math.fsum(
                shortfall(value, self._limits[name])
                for name, (_, value) in self._worst(runs, self._watched).items()
            )
            return Point(miss, self._spend(cell), settings)
        except InputError:
            return Point(NO_RESULT * (len(self._limits) + 1), math.inf, settings)

    def _look(self, settings: dict[str, float], depth: Depth) -> Point:
        """A candidate at more corners. From now on, each limit that is tight is watched where it is tightest."""
        cell = configure(self._cell, settings)
        everywhere = self._benched if depth == Depth.PROVEN else set().union(*self._watched.values())
        plan = {c: everywhere | {n for n, at in self._tightest.items() if at == c} for c in self._conditions}
        runs = self._engine.map(lambda c: self._run(cell, c, plan[c]), plan)
        misses = []
        for name, (condition, value) in self._worst(runs, plan).items():
            misses.append(shortfall(value, self._limits[name]))
            if name not in self._benched:
                if misses[-1]:  # Any bench may be the one that breaks a rating.
                    self._watched.setdefault(condition, set()).update(self._benched)
                continue
            self._tightest[name] = condition
            if misses[-1] or (value is not None and self._limits[name].margin(value) < abs(value) / 4):
                self._watched.setdefault(condition, set()).add(name)
        return Point(math.fsum(misses), self._spend(cell), settings, depth)

    def _worst(self, runs: Sequence[Run], plan: Plan) -> dict[str, tuple[Condition, float | None]]:
        """Each limit's worst condition and value, of those that were planned or measured along the way."""
        worst = {}
        for name, limit in self._limits.items():
            found = [
                (r.condition, r.values.get(name))
                for r in runs
                if name in r.values or name in plan[r.condition]
            ]
            if found:
                worst[name] = min(found, key=lambda f: -math.inf if f[1] is None else limit.margin(f[1]))
        return worst

    def _run(self, cell: Cell, condition: Condition, names: set[str]) -> Run:
        if not names:
            return Run(condition)
        return CellSubject(cell, "corners", self._spec, sorted(names)).run(self._engine, condition)

    def _spend(self, cell: Cell) -> float:
        if self._objective is None:
            return 1.0
        if self._objective in cell.spec():
            return abs(
                self._run(cell, self._typical, {self._objective}).values.get(self._objective, math.inf)
            )
        return device_area(cell.circuit())


def _cost(point: Point, spending: bool) -> float:
    """What CMA-ES ranks by. The objective counts once a point holds the limits."""
    if not math.isfinite(point.objective):
        return MISS_WEIGHT * point.miss + 100
    return MISS_WEIGHT * point.miss + spending * math.log(point.objective + 1e-300)
