"""Runs a cell's benches under a condition."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from skyloom.base.errors import InputError, RunError, nearest
from skyloom.base.files import write_text
from skyloom.base.params import values
from skyloom.cells.base import Bench, Cell
from skyloom.flows.loading import users_code
from skyloom.flows.runs import Run
from skyloom.pdk.corners import split_corner
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_writer import exported
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec, SpecFile

RATING_LIMITS = {
    "stress": Limit("", "Largest share of its voltage rating that any FET holds, in any bench", max=1.001),
    "peak_stress": Limit("", "The same, with spikes that last under 2 % of a transient"),
}
"""The highest supply is the rating itself, so the limit leaves 0.1 % for the solver's tolerance."""


class CellSubject:
    """A cell with the benches of one flow, or with those named in `only`, by bench or by metric.

    `post_layout` is False, True for extracted capacitance, or `"rc"` for resistance as well.
    """

    def __init__(
        self,
        cell: Cell,
        flow: str = "sim",
        spec: str | Path | None = None,
        only: Sequence[str] | None = None,
        post_layout: bool | str = False,
    ) -> None:
        self.cell, self.flow, self.post_layout = cell, flow, post_layout
        self.name, self.about, self.samples = cell.name, cell.about, cell.samples
        self.supplies: Sequence[float | None] = cell.supplies
        self.nominal_supply: float | None = cell.supplies[len(cell.supplies) // 2]
        with users_code():
            self._schematic = cell.built()
            own = dict(cell.spec())
        self._flat = self._schematic.flat()
        self._extracted: dict[str, Circuit] = {}
        self._lock = threading.Lock()
        limits = SpecFile(spec).over(own | RATING_LIMITS) if spec else own | RATING_LIMITS
        tightened = {name for name in own if limits[name] != own[name] and limits[name].binding}
        self._benches = _chosen(cell, own, flow, only, tightened)
        self._expected = {b.name: [name for name in own if b.measures(name)] for b in self._benches}
        measured = {name for names in self._expected.values() for name in names}
        self.limits = {name: limit for name, limit in limits.items() if name in measured or name not in own}

    def spec(self, runs: Sequence[Run]) -> Spec:
        """The limits of what these benches measure. Small-signal benches alone say nothing of ratings."""
        if all(run.record.stress.device for run in runs):
            return self.limits
        return {name: limit for name, limit in self.limits.items() if name not in RATING_LIMITS}

    def circuit(self, corner: str = "tt", cache: bool = True) -> Circuit:
        """The flat circuit that is simulated at this corner. One extraction serves all corners."""
        if not self.post_layout:
            return self._flat
        from skyloom.flows.post_layout import extracted_circuit

        rc = split_corner(corner)[1] or "tt"
        with self._lock:
            if rc not in self._extracted:
                cache = cache or bool(self._extracted)
                self._extracted[rc] = extracted_circuit(self.cell, rc, self.post_layout == "rc", cache=cache)
            return self._extracted[rc]

    def lab(self, engine: Engine, condition: Condition) -> Lab:
        """Where the benches work, under one condition."""
        circuit = self.circuit(condition.corner, engine.caching)
        return Lab(circuit, condition, engine, self.flow, bool(self.post_layout))

    def run(self, engine: Engine, condition: Condition) -> Run:
        """Every bench. One that fails costs its own metrics only."""
        if condition.supply is None:
            condition = replace(condition, supply=self.nominal_supply)
        lab = self.lab(engine, condition)
        run = Run(condition, record=lab.record)
        for bench in self._benches:
            lab.bench = bench.name
            try:
                run.values |= self._measure(bench, lab)
            except RunError as error:
                if not any(known.endswith(str(error)) for known in run.errors):
                    run.errors.append(f"{bench.name}: {error}")
        if (stress := lab.record.stress).device:
            run.values |= {"stress": stress.sustained, "peak_stress": stress.peak}
            if stress.sustained > 1.001:
                lab.note(f"{stress.device} is over its voltage rating at {condition}.")
        return run

    def unextracted(self, runs: Sequence[Run]) -> set[str]:
        """The metrics whose benches simulated a variant without parasitics, after layout."""
        return {name for run in runs for bench in run.record.unextracted for name in self._expected[bench]}

    def _measure(self, bench: Bench, lab: Lab) -> dict[str, float]:
        with users_code():
            measured = bench.method(self.cell, lab)
        expected = self._expected[bench.name]
        if not isinstance(measured, Mapping):
            raise InputError(f"{self.name}.{bench.name}: a bench returns a dict of its metrics")
        for name in measured:
            if name not in expected:
                raise InputError(f"{self.name}.{bench.name}: '{name}' is not in both its @bench and the spec")
        for name in expected:
            if name not in measured or not math.isfinite(measured[name]):
                raise RunError(f"no measurement of {name}")
        return {name: float(measured[name]) for name in expected}

    def provenance(self) -> dict[str, Any]:
        view = {False: "schematic", True: "extracted C", "rc": "extracted RC"}[self.post_layout]
        return {"view": view, "benches": list(self._expected), "parameters": values(self.cell)}

    def write_netlist(self, out: Path) -> dict[str, str]:
        circuit = self.circuit() if self.post_layout else self._schematic
        return {"netlist": write_text(out / f"{self.name}.spice", exported(circuit)).name}


def _chosen(cell: Cell, spec: Spec, flow: str, only: Sequence[str] | None, needed: set[str]) -> list[Bench]:
    """The benches to run. One that the flow would leave out runs too if the user limits its metric."""
    benches = cell.benches()
    if not benches:
        raise InputError(f"{cell.name}: it has no method marked @bench")
    for name in spec:
        if not any(bench.measures(name) for bench in benches):
            raise InputError(f"{cell.name}: the spec has '{name}', which no @bench measures")
    if not only:
        chosen = [bench for bench in benches if flow in bench.flows]
        left_out = {name for name in needed if not any(bench.measures(name) for bench in chosen)}
        chosen = [b for b in benches if b in chosen or any(map(b.measures, left_out))]
        if not chosen:
            raise InputError(f"{cell.name}: none of its benches is for `{flow}`")
        return chosen
    known = {*spec, *(bench.name for bench in benches)}
    for name in only:
        if name not in known:
            raise InputError(f"{cell.name}: no bench or metric '{name}'; {nearest(name, known)}")
    return [b for b in benches if any(name == b.name or (name in spec and b.measures(name)) for name in only)]
