"""Runs a user's SPICE bench under a condition, and reads its metrics from what it prints."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from skyloom.base.errors import InputError
from skyloom.base.files import write_text
from skyloom.flows.runs import Run
from skyloom.sim.bench_file import BenchFile
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.ngspice import is_measurement_failure
from skyloom.sim.spec import Limit, Spec, SpecFile

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf)"
_SCALAR = re.compile(
    rf"\s*([^\s=]+|[^=]*\([^=]*\))\s*=\s*({_NUMBER})(?:,\s*({_NUMBER}))?(?:\s+[a-z]+\s*=.*)?\s*"
)


class BenchSubject:
    """Every `.meas`, `meas` and printed scalar is a metric. Of a name printed twice, the last value counts."""

    samples = 200

    def __init__(
        self, path: Path, settings: Mapping[str, object] | None, spec: str | Path | None, supply: str | None
    ) -> None:
        self.bench = BenchFile(path, settings, supply)
        self.name, self.about = path.stem.strip(". ") or "bench", f"The bench {path.name}."
        self.nominal_supply = self.bench.own_supply
        self.supplies: Sequence[float | None] = [self.nominal_supply]
        self._settings, self._supply = dict(settings or {}), supply
        self._spec = SpecFile(spec) if spec else None
        self._promised = self.bench.measurements
        if not self._promised and not re.search(r"^\.?(print|echo)\b", self.bench.commands, re.MULTILINE):
            raise InputError(f"{path}: the bench measures nothing; add a .meas, meas or print line")
        if self._spec and not re.search(r"\$|\ball[vi]?\b", self.bench.commands):
            # What it will print is plain from its text, so a wrong name need not wait for the runs.
            printed = [name for name in self._spec.names if name in self.bench.commands.replace(" ", "")]
            self._spec.over(
                dict.fromkeys((*self._promised, *printed, *_printed(self.bench.commands)), Limit())
            )

    def run(self, engine: Engine, condition: Condition) -> Run:
        job = self.bench.job(condition)
        outcome = engine.run(job)
        run = Run(condition)
        run.record.jobs.append(("bench", job))
        run.record.notes += self.bench.notes
        if outcome.error:
            run.errors.append(outcome.error)
            return run
        complaints = []
        for line in outcome.log.lower().split("\n"):
            if is_measurement_failure(line):
                complaints.append(" ".join(line.split())[:200])
            elif match := _SCALAR.fullmatch(line):
                name, value = match[1].replace(" ", ""), float(match[2])
                if not math.isfinite(value) or float(match[3] or 0):
                    complaints.append(f"{name} is not a real number")
                    continue
                if not math.isclose(run.values.get(name, value), value, rel_tol=1e-5):
                    run.record.notes.append(f"The bench prints {name} more than once; the last value counts.")
                run.values[name] = value
        if complaints:
            lacking = ", ".join(name for name in self._promised if name not in run.values)
            run.errors.append(f"no measurement of {lacking} ({complaints[0]})" if lacking else complaints[0])
        elif not run.values and not self._promised:
            run.errors.append("the bench printed no scalar")
        return run

    def spec(self, runs: Sequence[Run]) -> Spec:
        names = dict.fromkeys((*self._promised, *(name for run in runs for name in run.values)), Limit())
        if not self._spec:
            return names
        if any(run.errors for run in runs):
            names = dict.fromkeys(self._spec.names, Limit()) | names
        return self._spec.over(names)

    def provenance(self) -> dict[str, Any]:
        files = [str(path) for path in dict.fromkeys((self.bench.path, *self.bench.included))]
        return {"bench": files, "parameters": self._settings, "supply_name": self._supply}

    def write_netlist(self, out: Path) -> dict[str, str]:
        """The typical deck. Its name is never the bench's own, which may be in the same folder."""
        deck = self.bench.job(Condition(supply=self.nominal_supply)).standalone()
        return {"netlist": write_text(out / f"{self.name}.typical.spice", deck).name}


def _printed(commands: str) -> list[str]:
    return [name for line in commands.split("\n") if line.startswith("print ") for name in line.split()[1:]]
