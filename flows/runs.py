"""One run of a sweep, and what a sweep needs from the thing that it simulates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from skyloom.base.files import write_bytes, write_csv, write_text
from skyloom.flows.result import Metric
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.jobs import SETTINGS
from skyloom.sim.lab import Record
from skyloom.sim.spec import Limit, Spec

COLUMNS = ("corner", "temp", "supply", "sample", "status", "reason")


@dataclass
class Run:
    """What was measured under one condition, and why anything was not."""

    condition: Condition
    values: dict[str, float] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)
    record: Record = field(default_factory=Record)

    def missed(self, spec: Spec) -> list[str]:
        """The metrics that are outside their limits."""
        return [name for name, value in self.values.items() if name in spec and spec[name].margin(value) < 0]

    def status(self, spec: Spec) -> str:
        if self.errors or not spec.keys() <= self.values.keys():
            return "error"
        return "fail" if self.missed(spec) else "pass"

    def reason(self, spec: Spec) -> str:
        """Why it did not pass; empty if it did."""
        reasons = list(self.errors)
        if not reasons and (lacking := [name for name in spec if name not in self.values]):
            reasons.append(f"no measurement of {', '.join(lacking)}")
        for name in self.missed(spec):
            metric = to_metric(self.values[name], spec[name])
            reasons.append(
                f"{name} is {metric.show(metric.value)}, limit {metric.show_range(metric.min, metric.max)}"
            )
        return "; ".join(reasons)


class Subject(Protocol):
    """A cell or a user's bench, ready for one flow."""

    name: str
    about: str
    supplies: Sequence[float | None]
    nominal_supply: float | None
    samples: int

    def run(self, engine: Engine, condition: Condition) -> Run: ...
    def spec(self, runs: Sequence[Run]) -> Spec: ...
    def provenance(self) -> dict[str, Any]: ...
    def write_netlist(self, out: Path) -> dict[str, str]: ...


def to_metric(value: float | None, limit: Limit, details: Mapping[str, Any] | None = None) -> Metric:
    """A value with its limit."""
    missed = {"missed": limit.missed} if limit.missed else {}
    bounds = (limit.min, limit.max, limit.doc, limit.aim_min, limit.aim_max)
    return Metric(value, limit.unit, *bounds, {**(details or {}), **missed})


def write_runs(path: Path, runs: Sequence[Run], spec: Spec) -> None:
    """Write `runs.csv`. A metric that has the name of a fixed column gets `metric_` before it."""
    header = [*COLUMNS[:-1], *(f"metric_{n}" if n in COLUMNS else n for n in spec), COLUMNS[-1]]
    rows = (
        [c.corner, c.temp, c.supply, c.sample, run.status(spec), *map(run.values.get, spec), run.reason(spec)]
        for run in runs
        for c in (run.condition,)
    )
    write_csv(path, header, rows)


def write_decks(folder: Path, runs: Sequence[Run]) -> None:
    """Keep the runs' decks, in place of any earlier ones, so that `ngspice -b NAME.spice` repeats them."""
    earlier = set(folder.glob("*.deck.spice"))
    write_text(folder / ".spiceinit", "\n".join(SETTINGS) + "\n")
    for run in runs:
        label = str(run.condition).replace(" °C", "C").replace(" V", "V").replace(" ", "_")
        counts: dict[str, int] = {}
        for bench, job in sorted(run.record.jobs, key=lambda entry: (entry[0], entry[1].deck)):
            counts[bench] = counts.get(bench, 0) + 1
            earlier.discard(
                write_text(folder / f"{label}_{bench}_{counts[bench]}.deck.spice", job.standalone())
            )
            for name, data in job.files:
                write_bytes(folder / name, data)
    for stale in earlier:
        stale.unlink(missing_ok=True)
