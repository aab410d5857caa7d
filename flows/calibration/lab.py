"""What a recipe works with: cells, simulated on demand, and values that remember where they came from."""

import hashlib
import inspect
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.params import parameters, values
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import Setting, Value
from skyloom.cells.base import Cell
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.loading import load_cell
from skyloom.schematics.spice_writer import to_spice
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine

T = TypeVar("T", float, Floats)


@dataclass(frozen=True)
class UsedCell:
    """A cell as it was simulated. `settings` are its parameters that differ from their defaults."""

    name: str
    settings: dict[str, Any]
    fingerprint: str


def digest(files: Iterable[Path], text: str = "") -> str:
    """A short hash of some text and of the contents of files."""
    return hashlib.sha256(text.encode() + b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[
        :16
    ]


def fingerprint(cell: Cell) -> str:
    """Changes with the cell's netlist and parameters, and with the source of its benches."""
    home = sys.modules[type(cell).__module__]
    modules = {home, *filter(None, map(inspect.getmodule, vars(home).values()))}
    own = [m for m in modules if m is home or m.__name__.startswith("skyloom.cells.")]
    return digest((Path(m.__file__) for m in own if m.__file__), to_spice(cell.built()) + repr(cell))


class Readings(Generic[T]):
    """A cell's metrics by name. Asking for one runs its bench, and no other."""

    def __init__(self, lab: "Lab", cell: Cell, conditions: Sequence[Condition], post_layout: bool) -> None:
        self.cell: Cell = cell
        self._engine, self._conditions, self._post_layout = lab.engine, conditions, post_layout
        self._found: dict[str, list[float]] = {}

    def __getitem__(self, metric: str) -> T:
        if metric not in self._found:
            flow = "corners" if len(self._conditions) == 1 else "mc"
            subject = CellSubject(self.cell, flow, only=[self._bench(metric)], post_layout=self._post_layout)
            runs = self._engine.map(lambda condition: subject.run(self._engine, condition), self._conditions)
            for run in runs:
                if run.errors:
                    raise RunError(f"{self.cell.name} at {run.condition}: {run.errors[0]}")
            self._found |= {name: [run.values[name] for run in runs] for name in runs[0].values}
        found = self._found[metric]
        return cast(T, found[0] if len(found) == 1 else np.array(found))

    def value(self, setting: Setting, *metrics: str) -> Value:
        """A model value, traced to the benches of the metrics that it was worked out from."""
        by_bench: dict[str, list[str]] = {}
        for metric in metrics:
            by_bench.setdefault(self._bench(metric), []).append(metric)
        benches = "; ".join(f"bench {bench}: {_listed(names)}" for bench, names in by_bench.items())
        samples = f", {len(self._conditions)} mismatch samples" if len(self._conditions) > 1 else ""
        view = "extracted" if self._post_layout else "schematic"
        return Value(
            setting, "simulated", f"{self.cell.name} ({view}{samples}), {benches or 'its parameters'}"
        )

    def _bench(self, metric: str) -> str:
        for bench in self.cell.benches():
            if bench.measures(metric) and metric in self.cell.spec():
                return bench.name
        raise RunError(
            f"the calibration needs the metric '{metric}', which {self.cell.name} does not measure"
        )


class Lab:
    """`settings` are the user's, as `cell.parameter`. `supplies` are the system's own three."""

    def __init__(
        self,
        engine: Engine,
        condition: Condition,
        post_layout: bool,
        settings: Mapping[str, object],
        supplies: Sequence[float],
    ) -> None:
        self.engine, self.condition, self.post_layout = engine, condition, post_layout
        self.corner, self.temp = condition.corner, condition.temp
        self.supply = supplies[1] if condition.supply is None else condition.supply
        self.used: dict[str, UsedCell] = {}
        self.unused_settings = set(settings)
        self._settings, self._supplies = settings, supplies

    @property
    def view(self) -> str:
        """What the cells are simulated as, for the note on a value."""
        return "extracted" if self.post_layout else "schematic"

    def cell(self, target: str | Cell, **settings: object) -> Cell:
        """A built-in cell with the recipe's settings and then the user's.

        `vco.x` also reaches the parameter `vco.x` of a cell that holds a `vco`.
        """
        cell = load_cell(target, settings)
        known = parameters(cell)
        given = {key: key.removeprefix(f"{cell.name}.") for key in self._settings}
        given = {key: name for key, name in given.items() if name != key or name in known}
        cell = load_cell(cell, {name: self._settings[key] for key, name in given.items()})
        self.unused_settings -= given.keys()
        defaults = values(type(cell)())
        changed = {name: value for name, value in values(cell).items() if value != defaults.get(name)}
        self.used[repr(cell)] = UsedCell(cell.name, changed, fingerprint(load_cell(cell.name, changed)))
        return cell

    def condition_for(self, cell: Cell) -> Condition:
        """This calibration's condition. A cell on another supply is as far from its nominal, in its own range."""
        same = tuple(cell.supplies) == tuple(self._supplies)
        span = np.linspace(0, 2, len(cell.supplies))
        place = np.interp(self.supply, self._supplies, (0, 1, 2))
        return replace(
            self.condition, supply=self.supply if same else float(np.interp(place, span, cell.supplies))
        )

    def measure(self, target: str | Cell, **settings: object) -> Readings[float]:
        """A cell's metrics at this calibration's condition, before or after layout."""
        cell = self.cell(target, **settings)
        return Readings(self, cell, [self.condition_for(cell)], self.post_layout)

    def spread(self, target: str | Cell, runs: int, **settings: object) -> Readings[Floats]:
        """A cell's metrics over mismatch samples of its schematic, at the typical corner."""
        return Readings(
            self, self.cell(target, **settings), [Condition(sample=k) for k in range(runs)], False
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) < 6 else f"{names[0]} to {names[-1]}"
