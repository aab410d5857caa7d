"""`skyloom mc`: mismatch and process spread, from the PDK's own statistics."""

from dataclasses import replace
from typing import Any, Unpack

from skyloom.base.errors import InputError
from skyloom.flows.loading import Target
from skyloom.flows.plots import histogram_figure, plotted
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result
from skyloom.flows.runs import Subject, to_metric
from skyloom.flows.simulate import single_run_result
from skyloom.flows.statistics import clopper_pearson, contributions, spread
from skyloom.flows.sweep import Options, Sweep, load_subject, run_sweep
from skyloom.pdk.corners import NOMINAL_TEMPERATURE
from skyloom.sim.conditions import MAX_RUNS, Condition
from skyloom.sim.spec import Limit

_PROCESS_NOTE = (
    "The PDK's process statistics move poly and diffusion widths and capacitances, but not thresholds, "
    "oxide or poly sheet resistance: use `skyloom corners` for those."
)


def monte_carlo(
    target: Target | Subject,
    *,
    runs: int | None = None,
    seed: int = 1,
    vary: str = "mismatch",
    sample: int | None = None,
    corner: str = "tt",
    temp: float = NOMINAL_TEMPERATURE,
    supply: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run samples 0 to `runs` - 1 of a cell or a SPICE bench, or the one `sample` alone."""
    if runs is not None and not 1 <= runs <= MAX_RUNS:
        raise InputError(f"runs={runs} is outside the limits of 1 to {MAX_RUNS}")
    if sample is not None and sample < 0:
        raise InputError(f"sample={sample} must be 0 or more")
    subject = load_subject(target, "mc", options)
    first = Condition(
        corner, temp, subject.nominal_supply if supply is None else supply, sample or 0, seed, vary
    )
    if sample is not None or runs == 1:
        return single_run_result(run_sweep(subject, "mc-sample", [first], options))
    conditions = [replace(first, sample=number) for number in range(runs or subject.samples)]
    sweep = run_sweep(subject, "mc", conditions, options)
    setting = {key: getattr(first, key) for key in ("corner", "temp", "supply", "seed", "vary")}
    result = sweep.result(_statistics, runs=len(conditions), **setting)
    if first.process:
        result.messages.append(_PROCESS_NOTE)
    report = sweep.report(result).heading("Spread")
    _describe_spread(report, result)
    report.figure(histogram_figure(sweep.runs, plotted(sweep.spec)), "Dashed lines are limits.")
    report.save()
    return result.save()


def _statistics(sweep: Sweep) -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    for name, limit in sweep.spec.items():
        metrics |= _metric(name, limit, sweep)
    passed = sum(run.status(sweep.spec) == "pass" for run in sweep.runs)
    name = "overall_yield" if "yield" in metrics else "yield"
    return metrics | {name: _yield(passed, len(sweep.runs), None, "Share of samples that hold every limit")}


def _metric(name: str, limit: Limit, sweep: Sweep) -> dict[str, Metric]:
    """The metric's mean, and a metric of its own for a limit on its sigma or its yield."""
    runs = [run for run in sweep.runs if name in run.values]
    values = [run.values[name] for run in runs]
    if len(values) < 2:
        return {name: to_metric(None, limit)}
    found = spread(values)
    details: dict[str, Any] = {"lowest": min(values), "highest": max(values), **found._asdict()}
    details["unmeasured"] = len(sweep.runs) - len(runs)
    if limit.binding:
        details["worst"] = str(min(runs, key=lambda run: limit.margin(run.values[name])).condition)
    if shares := contributions(values, [run.record.draws for run in runs]):
        details["contributors"] = dict(list(shares.items())[:8])
    extra = {}
    if limit.sigma_max is not None or limit.aim_sigma is not None:
        bound = Limit(
            limit.unit, f"Standard deviation of {name}", max=limit.sigma_max, aim_max=limit.aim_sigma
        )
        extra[f"{name}_sigma"] = to_metric(found.sigma, bound, {"interval": found.sigma_interval})
    if limit.min_yield is not None:
        held = sum(limit.margin(value) >= 0 for value in values)
        about = f"Share of samples with {name} {to_metric(None, limit).show_range(limit.min, limit.max)}"
        extra[f"{name}_yield"] = _yield(held, len(sweep.runs), limit.min_yield, about)
        limit = replace(limit, min=None, max=None)
    return {name: to_metric(found.mean, limit, details)} | extra


def _yield(passed: int, total: int, least: float | None, about: str) -> Metric:
    return Metric(passed / total, min=least, doc=about, details={"interval": clopper_pearson(passed, total)})


def _describe_spread(report: Report, result: Result) -> None:
    rows = [
        (
            name,
            metric.show_range(*metric.details["mean_interval"]),
            metric.show_range(*metric.details["sigma_interval"]),
            ", ".join(
                f"{device} {share:.0%}" for device, share in metric.details.get("contributors", {}).items()
            ),
        )
        for name, metric in result.metrics.items()
        if "sigma" in metric.details
    ]
    report.table(("Metric", "Mean, 95 % interval", "Sigma, 95 % interval", "Share of the variance"), rows)
    report.text("A device is named only where the samples suffice to tell its share from chance.")
