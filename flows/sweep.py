"""What `sim`, `corners` and `mc` share: their options, the running, and the result's common parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from skyloom import __version__
from skyloom.base.errors import InputError
from skyloom.base.progress import Progress
from skyloom.cells.base import Cell
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.loading import Target, load_cell
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, relaxed_limits, verdict
from skyloom.flows.runs import Run, Subject, write_decks, write_runs
from skyloom.pdk.library import library
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import TIMEOUT, Engine
from skyloom.sim.spec import Spec

KEPT_DECKS = 64
SHOWN_FAILURES = 50


class Options(TypedDict, total=False):
    """The keyword arguments of `simulate`, `corners` and `monte_carlo`, as on the command line."""

    settings: Mapping[str, object] | None
    spec: str | Path | None
    only: Sequence[str] | None
    post_layout: bool | str
    supply_name: str | None
    out: str | Path | None
    jobs: int | None
    scheduler: str | None
    cache: bool
    timeout: float


@dataclass
class Sweep:
    """Finished runs. After a post-layout sweep, `schematic` is the same sweep before layout."""

    subject: Subject
    flow: str
    runs: list[Run]
    spec: Spec
    out: Path
    provenance: dict[str, Any]
    schematic: "Sweep | None" = None

    def result(self, summarise: Callable[["Sweep"], dict[str, Metric]], **provenance: Any) -> Result:
        """Write the runs, decks and netlist, and return the result, not yet saved."""
        metrics = summarise(self)
        before = summarise(self.schematic) if self.schematic else {}
        unextracted = self.subject.unextracted(self.runs) if isinstance(self.subject, CellSubject) else set()
        for name in metrics.keys() & before.keys():
            details = {**metrics[name].details, "schematic": before[name].value}
            if name in unextracted and metrics[name].value == before[name].value:
                details["schematic_only"] = True
            metrics[name] = replace(metrics[name], details=details)
        errors = [run for run in self.runs if run.status(self.spec) == "error"]
        (self.out / "result.json").unlink(missing_ok=True)
        write_runs(self.out / "runs.csv", self.runs, self.spec)
        write_decks(self.out / "decks", [run for run in self.runs if run.record.jobs])
        files = {"runs": "runs.csv", "decks": "decks"} | self.subject.write_netlist(self.out)
        title = f"{self.subject.name} {self.flow}" + (" after layout" if self.schematic else "")
        status = "error" if errors else verdict(metrics)
        return Result(
            title, self.out, status, metrics, files, self.provenance | provenance, self._messages(metrics)
        )

    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for run in self.runs for note in run.record.notes))[:12]

    def failures(self) -> list[Run]:
        """The runs that did not pass, errors first."""
        return sorted(
            (r for r in self.runs if r.status(self.spec) != "pass"), key=lambda r: r.status(self.spec)
        )

    def report(self, result: Result) -> Report:
        """The top of the report: metrics, notes and failing runs."""
        report = Report(result, f"{self.subject.about} All figures are simulated.")
        for note in self.notes():
            if note in result.messages:
                continue
            report.text(note)
        if len(self.runs) > 1 and (failed := self.failures()):
            rows = [(r.condition, r.status(self.spec), r.reason(self.spec)) for r in failed[:SHOWN_FAILURES]]
            report.heading(f"Failing runs: {len(failed)} of {len(self.runs)}").table(
                ("Run", "Status", "Reason"), rows
            )
        return report

    def _messages(self, metrics: Mapping[str, Metric]) -> list[str]:
        messages = self.notes() if not isinstance(self.subject, CellSubject) else []
        if failed := self.failures():
            count = f"{len(failed)} of {len(self.runs)} runs did not pass; " if len(self.runs) > 1 else ""
            messages.append(
                f"{self.subject.name}: {count}{failed[0].condition}: {failed[0].reason(self.spec)}"
            )
        return messages + relaxed_limits(metrics)


def load_subject(target: Target | Subject, flow: str, options: Options) -> Subject:
    """A cell, or the SPICE bench at this path. A subject stays as it is."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    if not isinstance(target, str | Path | Cell):
        return target
    settings, spec = options.get("settings"), options.get("spec")
    if isinstance(target, str | Path) and _is_bench(str(target)):
        from skyloom.flows.bench_subject import BenchSubject

        if options.get("post_layout") or options.get("only"):
            raise InputError(
                "--post-layout and --only are for cells; a bench can include what `skyloom pex` wrote"
            )
        return BenchSubject(Path(target), settings, spec, options.get("supply_name"))
    if options.get("supply_name") not in (None, "vdd"):
        raise InputError(f"a cell's supply is vdd, not '{options.get('supply_name')}'")
    return CellSubject(
        load_cell(target, settings), flow, spec, options.get("only"), options.get("post_layout", False)
    )


def _is_bench(target: str) -> bool:
    return not (target.lower().endswith(".py") or ".py:" in target) and ("." in target or "/" in target)


def run_sweep(subject: Subject, flow: str, conditions: Sequence[Condition], options: Options) -> Sweep:
    """Run the subject under every condition."""
    out = output_folder(
        options.get("out"), subject.name, flow + ("-post-layout" if options.get("post_layout") else "")
    )
    settings = (options.get("jobs"), options.get("scheduler"), options.get("cache", True))
    with Engine(*settings, options.get("timeout", TIMEOUT)) as engine:
        sweep = _run(subject, flow, conditions, engine, out)
        if isinstance(subject, CellSubject) and subject.post_layout:
            plain = CellSubject(subject.cell, flow, options.get("spec"), options.get("only"))
            sweep.schematic = _run(plain, flow, conditions, engine, out)
        sweep.provenance["engine"] = engine.account()
    return sweep


def _run(subject: Subject, flow: str, conditions: Sequence[Condition], engine: Engine, out: Path) -> Sweep:
    several = len(conditions) > 1
    room = iter(range(KEPT_DECKS))

    def one(condition: Condition) -> Run:
        run = subject.run(engine, condition)
        # A long sweep keeps the decks of its first failures only; any other run can be repeated alone.
        if len(conditions) > KEPT_DECKS and (
            run.status(subject.spec([run])) == "pass" or next(room, None) is None
        ):
            run.record.jobs.clear()
        if several:
            progress.advance()
        return run

    provenance = {"skyloom": __version__, "models": library(conditions[0].corner).identity}
    with Progress(f"{subject.name} {flow}", len(conditions) if several else None) as progress:
        engine.on_run = (lambda: None) if several else progress.advance
        runs = engine.map(one, conditions)
    provenance |= {"ngspice": engine.version}
    return Sweep(subject, flow, runs, subject.spec(runs), out, provenance | subject.provenance())
