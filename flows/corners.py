"""`skyloom corners`: process, RC, supply and temperature."""

from collections.abc import Sequence
from typing import Unpack

from skyloom.flows.loading import Target
from skyloom.flows.plots import corner_figure, plotted
from skyloom.flows.result import Metric, Result
from skyloom.flows.runs import Subject, to_metric
from skyloom.flows.sweep import Options, Sweep, load_subject, run_sweep
from skyloom.pdk.corners import FET_CORNERS, RC_CORNERS
from skyloom.sim.conditions import Condition, corner_conditions


def corners(
    target: Target | Subject,
    *,
    corners: Sequence[str] | None = None,
    temps: Sequence[float] | None = None,
    supplies: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Sweep a cell or a SPICE bench over corners, temperatures and supplies.

    A metric's value is that of the run nearest to tt, 27 °C and the nominal supply.
    """
    subject = load_subject(target, "corners", options)
    levels = subject.supplies if supplies is None else sorted(supplies)
    nominal = subject.nominal_supply
    if supplies:
        middle = sorted(supplies)[len(supplies) // 2] if nominal is None else nominal
        nominal = min(supplies, key=lambda level: abs(level - middle))
    conditions = corner_conditions(levels, nominal, corners, temps)
    usual = Condition(supply=nominal)
    typical = min(
        conditions, key=lambda c: (c.corner != usual.corner, abs(c.temp - usual.temp), c.supply != nominal)
    )
    sweep = run_sweep(subject, "corners", conditions, options)
    index = conditions.index(typical)
    result = sweep.result(
        lambda s: _extremes(s, index), typical=str(typical), runs=len(conditions), seed=None
    )
    report = sweep.report(result).heading("Corners")
    legend = "; ".join(f"{name}: {about}" for name, about in (FET_CORNERS | RC_CORNERS).items())
    report.figure(
        corner_figure(sweep.runs, plotted(sweep.spec)), f"Supply rises from left to right. {legend}."
    )
    report.save()
    return result.save()


def _extremes(sweep: Sweep, typical: int) -> dict[str, Metric]:
    metrics = {}
    for name, limit in sweep.spec.items():
        nominal = sweep.runs[typical].values.get(name)
        found = [(run.values[name], str(run.condition)) for run in sweep.runs if name in run.values]
        if not found:
            metrics[name] = to_metric(None, limit)
            continue
        (lowest, lowest_at), (highest, highest_at) = min(found), max(found)
        if limit.binding:
            worst = lowest_at if limit.margin(lowest) < limit.margin(highest) else highest_at
        else:
            worst = lowest_at if lowest + highest < 2 * (nominal or 0) else highest_at
        details = {"lowest": lowest, "highest": highest, "lowest_at": lowest_at, "highest_at": highest_at}
        metrics[name] = to_metric(
            nominal, limit, details | {"worst": worst, "unmeasured": len(sweep.runs) - len(found)}
        )
    return metrics
