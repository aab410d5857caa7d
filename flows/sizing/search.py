"""CMA-ES over a cell's parameters, held against each limit at the corners where that limit is tightest.

A candidate is tried at those few corners only. One that passes there is then tried at all of them, and any
corner that fails it joins the few. The search depends on its seed alone, so the run cache lets it resume.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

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
"""Generations between tries at all corners, once there is a point that passes them."""


@dataclass(frozen=True, order=True)
class Point:
    """A candidate. Better ones sort first: by how far they miss the limits, then by the objective."""

    miss: float
    objective: float
    settings: dict[str, float] = field(compare=False)


def shortfall(value: float | None, limit: Limit) -> float:
    """How far a value is outside its limits, from 0 towards NO_RESULT. Ratios count, so units do not matter."""
    if value is None:
        return NO_RESULT
    if limit.margin(value) >= 0:
        return 0.0
    bound = limit.min if limit.min is not None and value < limit.min else limit.max or 0.0
    ratio = (
        abs(math.log(value / bound))
        if value * bound > 0
        else 1 + abs(value - bound) / (abs(bound) or abs(value))
    )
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
        self._benched = [name for name in self._limits if name in cell.spec()]
        self._typical = Condition(supply=cell.supplies[len(cell.supplies) // 2])
        self._watched: dict[Condition, set[str]] = {self._typical: set()}
        self._checked: set[tuple[float, ...]] = set()
        self.history: list[tuple[int, Point]] = []
        self.best = self._check({v.name: v.start for v in space}, everything=True)

    def run(self, evaluations: int, seed: int, on_generation: Callable[[int], None]) -> Point:
        """Search until the budget is spent. `best` is always the best point tried at all corners."""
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
        strategy = cma.CMAEvolutionStrategy(np.zeros(len(bounds[0])), FIRST_STEP, options)
        leader, spent, generation = self.best, 0, 0
        self.history.append((0, leader))
        while spent < evaluations and (self.best.miss or self._objective):
            coordinates = strategy.ask()
            points = self._engine.map(self._try, [self._settings(x) for x in coordinates])
            strategy.tell(coordinates, [self._cost(point) for point in points])
            leader, spent, generation = min(leader, *points), spent + len(points), generation + 1
            due = generation % CHECK_EVERY == 0 or (self.best.miss > 0 and leader.miss == 0)
            if (due or spent >= evaluations) and tuple(leader.settings.values()) not in self._checked:
                leader = self.best = min(self.best, self._check(leader.settings))
            self.history.append((spent, leader))
            on_generation(len(points))
        return self.best

    def _settings(self, coordinates: Sequence[float]) -> dict[str, float]:
        return {v.name: v.value(x) for v, x in zip(self._space, coordinates, strict=False)}

    def _cost(self, point: Point) -> float:
        spend = math.log(abs(point.objective) + 1e-300) if math.isfinite(point.objective) else 0.0
        return (
            MISS_WEIGHT * point.miss
            + (spend if self.best.miss == 0 else 0.0)
            + 100 * (point.objective == math.inf)
        )

    def _try(self, settings: dict[str, float]) -> Point:
        """A candidate at the watched corners. One that the cell refuses is the worst of all."""
        try:
            cell = configure(self._cell, settings)
            runs = {
                c: self._run(cell, c, names)
                for c, names in self._watched.items()
                if names or c == self._typical
            }
        except InputError:
            return Point(NO_RESULT * (len(self._limits) + 1), math.inf, settings)
        misses = dict.fromkeys(self._limits, 0.0)
        for condition, run in runs.items():
            for name in self._limits.keys() & (self._watched[condition] | run.values.keys()):
                misses[name] = max(misses[name], shortfall(run.values.get(name), self._limits[name]))
        return Point(math.fsum(misses.values()), self._spend(cell, runs[self._typical]), settings)

    def _check(self, settings: dict[str, float], everything: bool = False) -> Point:
        """A candidate at all corners. The worst corner of each missed limit, or of `everything`, is watched."""
        cell = configure(self._cell, settings)
        self._checked.add(tuple(settings.values()))
        runs = self._engine.map(lambda c: self._run(cell, c, set(self._benched)), self._conditions)
        miss = 0.0
        for name, limit in self._limits.items():
            if name not in self._benched and not any(name in run.values for run in runs):
                continue
            worst = min(
                runs, key=lambda run: limit.margin(run.values[name]) if name in run.values else -math.inf
            )
            miss += (short := shortfall(worst.values.get(name), limit))
            if short or (everything and name in self._benched):
                self._watched.setdefault(worst.condition, set()).update(
                    [name] if name in self._benched else self._benched
                )
        return Point(miss, self._spend(cell, self._run(cell, self._typical, set())), settings)

    def _run(self, cell: Cell, condition: Condition, names: set[str]) -> Run:
        wanted = names | (
            {self._objective} if condition == self._typical and self._objective in cell.spec() else set()
        )
        if not wanted:
            return Run(condition)
        return CellSubject(cell, "corners", self._spec, sorted(filter(None, wanted))).run(
            self._engine, condition
        )

    def _spend(self, cell: Cell, typical: Run) -> float:
        if self._objective is None:
            return 1.0
        if self._objective in cell.spec():
            return abs(typical.values.get(self._objective, math.inf))
        return device_area(cell.circuit())
