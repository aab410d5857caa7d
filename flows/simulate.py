"""`skyloom sim`: every bench under one condition, with its plots."""

import re
from dataclasses import asdict
from typing import Unpack

from skyloom.base.files import write_csv
from skyloom.flows.loading import Target
from skyloom.flows.plots import curves_figure
from skyloom.flows.result import Metric, Result
from skyloom.flows.runs import to_metric
from skyloom.flows.sweep import Options, Sweep, load_subject, run_sweep
from skyloom.pdk.corners import NOMINAL_TEMPERATURE
from skyloom.sim.conditions import Condition


def simulate(
    target: Target,
    *,
    corner: str = "tt",
    temp: float = NOMINAL_TEMPERATURE,
    supply: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Simulate a cell or a SPICE bench at one corner, and hold it against its spec."""
    subject = load_subject(target, "sim", options)
    condition = Condition(corner, temp, subject.nominal_supply if supply is None else supply)
    return single_run_result(run_sweep(subject, "sim", [condition], options))


def single_run_result(sweep: Sweep) -> Result:
    """Write a one-run sweep: its report, and each plot's data as CSV."""
    (run,) = sweep.runs
    result = sweep.result(_values, **asdict(run.condition))
    report = sweep.report(result)
    for plot in run.record.plots:
        role = re.sub(r"[^a-z0-9]+", "_", plot.title.lower()).strip("_")[:60] or "plot"
        while role in result.files or role == "report":
            role += "_"
        header = [
            f"{plot.x_axis[0]} ({plot.x_axis[1]})",
            *(f"{name} ({plot.y_axis[1]})" for name in plot.curves),
        ]
        columns = [plot.x.tolist(), *(curve.tolist() for curve in plot.curves.values())]
        result.files[role] = write_csv(result.out / f"{role}.csv", header, zip(*columns, strict=True)).name
        report.figure(curves_figure(plot))
    report.save()
    return result.save()


def _values(sweep: Sweep) -> dict[str, Metric]:
    return {name: to_metric(sweep.runs[0].values.get(name), limit) for name, limit in sweep.spec.items()}
