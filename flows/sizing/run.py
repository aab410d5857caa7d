"""`skyloom size`: the least power or area that holds a spec at every corner."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from skyloom.base.errors import InputError, nearest
from skyloom.base.params import configure, values
from skyloom.base.progress import Progress
from skyloom.cells.base import Cell
from skyloom.flows.corners import corners as sweep_corners
from skyloom.flows.loading import Target, load_cell
from skyloom.flows.report import Report, new_figure, plain_label
from skyloom.flows.result import Metric, Result, output_folder
from skyloom.flows.sizing.search import Search
from skyloom.flows.sizing.space import device_area, variables
from skyloom.flows.sizing_file import write_sizing
from skyloom.sim.conditions import MAX_RUNS, corner_conditions
from skyloom.sim.engine import Engine

TIMEOUT = 120.0
"""Seconds for one run: a candidate on which ngspice crawls is not worth waiting for."""


def size(
    target: Target,
    *,
    minimise: str | None = None,
    vary: Sequence[str] | None = None,
    evaluations: int = 400,
    seed: int = 1,
    corners: Sequence[str] | None = None,
    temps: Sequence[float] | None = None,
    settings: Mapping[str, object] | None = None,
    spec: str | Path | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
) -> Result:
    """Size a cell, starting from `settings`, and write `sizing.toml`.

    `minimise` is a metric, `area`, or `none` to stop once the limits hold. By default it is `power`, or
    `area` for a cell without that metric.
    """
    cell = load_cell(target, settings)
    goal = minimise or ("power" if "power" in cell.spec() else "area")
    if goal not in (goals := [*cell.spec(), "area", "none"]):
        raise InputError(f"{cell.name}: cannot minimise '{goal}'; {nearest(goal, goals)}")
    if not 1 <= evaluations <= MAX_RUNS or seed < 0:
        raise InputError(f"evaluations must be from 1 to {MAX_RUNS}, and the seed 0 or more")
    space = variables(cell, vary)
    conditions = corner_conditions(cell.supplies, cell.supplies[len(cell.supplies) // 2], corners, temps)
    folder = output_folder(out, cell.name, "size")
    with (
        Engine(jobs, scheduler, cache, TIMEOUT) as engine,
        Progress(f"{cell.name} size", evaluations, "tries") as bar,
    ):
        search = Search(cell, space, spec, None if goal == "none" else goal, conditions, engine)
        sized = configure(cell, search.run(evaluations, seed, bar.advance).settings)
    (folder / "result.json").unlink(missing_ok=True)
    write_sizing(folder / "sizing.toml", cell.name, values(sized))
    proof = sweep_corners(
        sized,
        corners=corners,
        temps=temps,
        spec=spec,
        out=folder / "corners",
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
    )
    area = Metric(device_area(sized.circuit()), "µm²", doc="Gates, diffusion, resistor bodies and plates")
    search_facts = {
        "seed": seed,
        "minimise": goal,
        "evaluations": search.history[-1][0],
        "engine": engine.account(),
    }
    result = replace(
        proof,
        title=f"{cell.name} size",
        out=folder,
        metrics=proof.metrics | {"device_area": area},
        files={"sizing": "sizing.toml"}
        | {role: f"corners/{proof.files[role]}" for role in ("runs", "netlist")},
        provenance=proof.provenance | search_facts,
        messages=_messages(proof, cell),
    )
    _report(result, search, cell, goal)
    return result.save()


def _messages(proof: Result, cell: Cell) -> list[str]:
    messages = []
    if missed := [name for name, metric in proof.metrics.items() if not metric.passed]:
        messages.append(
            f"{cell.name}: no point held every limit; the best one found misses {', '.join(missed)}"
        )
    if any(limit.sigma_max is not None or limit.min_yield is not None for limit in cell.spec().values()):
        messages.append("The search does not see limits on mismatch: check them with `skyloom mc --sizing`.")
    return messages


def _report(result: Result, search: Search, cell: Cell, goal: str) -> None:
    start = values(cell)
    report = Report(result, "The best point found, simulated at every corner.").heading("Search")
    tries, points = zip(*search.history, strict=True)
    curves = {"Summed miss of the limits": [point.miss for point in points]}
    if goal != "none":
        unit = cell.spec()[goal].unit if goal in cell.spec() else "µm²"
        curves[f"{goal} ({unit})" if unit else goal] = [point.objective for point in points]
    figure = new_figure(4.8 * len(curves), 3.2)
    for axes, label in zip(figure.subplots(1, len(curves), squeeze=False)[0], curves, strict=True):
        axes.step(tries, curves[label], where="post")
        axes.set(xlabel="Candidates tried", ylabel=plain_label(label))
    report.figure(figure, "The leading candidate. It steps back where a new corner fails it.")
    rows = [(name, f"{start[name]:g}", f"{value:g}") for name, value in points[-1].settings.items()]
    report.table(("Parameter", "Start", "Sized"), rows).save()
