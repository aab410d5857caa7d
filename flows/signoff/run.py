"""`skyloom signoff`: every check, before and after layout, with one verdict."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from skyloom import __version__
from skyloom.base.errors import InputError, RunError
from skyloom.base.params import values
from skyloom.base.progress import say
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.corners import corners
from skyloom.flows.loading import Target, load_cell
from skyloom.flows.monte_carlo import monte_carlo
from skyloom.flows.result import Result, output_folder, relaxed_limits
from skyloom.flows.signoff.datasheet import Steps, summary_metrics, write_datasheet
from skyloom.flows.signoff.physical import Physical
from skyloom.flows.simulate import simulate
from skyloom.flows.sweep import Options
from skyloom.sim.conditions import MAX_RUNS

_NEEDS = {
    "drc": "layout",
    "lvs": "layout",
    "pex": "lvs",
    "sim-post-layout": "pex",
    "corners-post-layout": "pex",
}


def signoff(
    target: Target,
    *,
    settings: Mapping[str, object] | None = None,
    spec: str | Path | None = None,
    runs: int | None = None,
    seed: int = 1,
    resistance: bool = False,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Result:
    """Run layout, DRC, LVS, extraction, corners and Monte Carlo. It passes only if every step does.

    Each step keeps its own result in a folder of its name. `resistance` simulates the wires' resistance too.
    """
    cell = load_cell(target, settings)
    if runs is not None and not 2 <= runs <= MAX_RUNS:
        raise InputError(f"runs={runs} is outside the limits of 2 to {MAX_RUNS}")
    for flow in ("sim", "corners", "mc"):
        CellSubject(cell, flow, spec)  # A bad spec is refused before any work is done.
    folder = output_folder(out, cell.name, "signoff")
    for earlier in ("result.json", "report.html"):
        (folder / earlier).unlink(missing_ok=True)
    before: Options = {"spec": spec, "jobs": jobs, "scheduler": scheduler, "cache": cache}
    after: Options = {**before, "post_layout": "rc" if resistance else True}

    def into(where: Path, options: Options) -> Options:
        return {**options, "out": where}

    physical = Physical(cell, resistance, cache)
    plan: dict[str, Callable[[Path], Result]] = {
        "layout": physical.layout,
        "drc": physical.drc,
        "lvs": physical.lvs,
        "pex": physical.pex,
        "sim": lambda where: simulate(cell, **into(where, before)),
        "corners": lambda where: corners(cell, **into(where, before)),
        "mc": lambda where: monte_carlo(cell, runs=runs, seed=seed, **into(where, before)),
        "sim-post-layout": lambda where: simulate(cell, **into(where, after)),
        "corners-post-layout": lambda where: corners(cell, **into(where, after)),
    }
    steps: Steps = {}
    for name, run in plan.items():
        steps[name] = step = _attempt(name, run, folder / name, steps)
        unchanged = step.out in physical.reused or step.provenance.get("engine", {}).get("run") == 0
        say(f"{cell.name} {name}: {step.status}" + (", unchanged" if unchanged else ""))

    statuses = {name: step.status for name, step in steps.items()}
    status = next(s for s in ("fail", "error", "pass") if s in statuses.values())
    provenance = {"skyloom": __version__, "steps": statuses, "parameters": values(cell), "seed": seed}
    for name, keys in (("corners", ("models", "ngspice")), ("drc", ("klayout", "deck", "magic", "sha256"))):
        provenance |= {key: steps[name].provenance[key] for key in keys if key in steps[name].provenance}
    result = Result(f"{cell.name} sign-off", folder, status, summary_metrics(steps), {}, provenance)
    result.files = _files(steps)
    result.messages = _messages(steps)
    write_datasheet(replace(result, metrics={}), cell, steps)
    return result.save()


def _attempt(name: str, run: Callable[[Path], Result], out: Path, done: Steps) -> Result:
    try:
        if (need := _NEEDS.get(name)) and (
            done[need].status == "error" or (need == "lvs" and not done[need].passed)
        ):
            raise RunError(f"not run, as {need} did not pass")
        return run(out)
    except RunError as error:
        (out / "result.json").unlink(missing_ok=True)
        return Result(name, out, "error", {}, messages=[str(error)])


def _files(steps: Steps) -> dict[str, str]:
    files = {name: f"{name}/result.json" for name, step in steps.items() if step.files}
    for role, name, its_role in (
        ("gds", "layout", "gds"),
        ("lef", "layout", "lef"),
        ("netlist", "pex", "netlist"),
        ("runs", "corners-post-layout", "runs"),
    ):
        if its_role in steps[name].files:
            files[role] = f"{name}/{steps[name].files[its_role]}"
    return files


def _messages(steps: Steps) -> list[str]:
    """Why steps failed, and each relaxed limit once."""
    failures = [f"{name}: {line}" for name, step in steps.items() if not step.passed for line in _why(step)]
    relaxed = (line for step in steps.values() for line in relaxed_limits(step.metrics))
    return failures + list(dict.fromkeys(relaxed))


def _why(step: Result) -> list[str]:
    missed = [name for name, metric in step.metrics.items() if not metric.passed]
    lines = [line for line in step.messages if line not in relaxed_limits(step.metrics)][:3]
    return lines or [f"it missed {', '.join(missed)}"]
