"""A sign-off's steps as one set of figures, and as one page."""

from dataclasses import replace

from skyloom.cells.base import Cell
from skyloom.flows.catalogue import sizing_table, summary
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result
from skyloom.schematics.drawing import to_svg

Steps = dict[str, Result]
Table = tuple[list[str], list[list[str]]]

_PHYSICAL = {"layout": ("area", "fill", "centroid_error"), "drc": ("violations",), "lvs": ("differences",)}
_BEFORE, _AFTER = ("corners", "sim"), ("corners-post-layout", "sim-post-layout")


def summary_metrics(steps: Steps) -> dict[str, Metric]:
    """Each figure once: after layout if it was simulated there, and over corners if it was swept.

    A figure that missed its limit in any step is given as that step found it. `details` names the step.
    """
    metrics: dict[str, Metric] = {}
    for view in (_view(steps, *_AFTER), _view(steps, *_BEFORE), _marked(steps, "mc")):
        for name, metric in view.items():
            if name not in metrics or (metrics[name].passed and not metric.passed):
                metrics[name] = metric
    for step, names in _PHYSICAL.items():
        for name in names:
            if name in steps[step].metrics:
                metrics[f"{step}_{name}" if name in metrics else name] = steps[step].metrics[name]
    return metrics


def corner_table(steps: Steps) -> Table:
    """Typical figures and their range over corners, before and after layout."""
    before, after = _view(steps, *_BEFORE), _view(steps, *_AFTER)
    rows = []
    for name, early in before.items():
        late = after.get(name, replace(early, value=None, details={}))
        figures = (text for metric in (early, late) for text in (metric.show_value(), _range(metric)))
        rows.append([name, *figures, *_bounds(late), _verdict(early, late), early.doc])
    return ["Metric", "Schematic", "Over corners", "Extracted", "Over corners", *_JUDGED], rows


def mismatch_table(steps: Steps) -> Table:
    """What Monte Carlo found. An aim is shown where no other step measures the figure."""
    elsewhere = _view(steps, *_BEFORE)
    rows = []
    for name, metric in steps["mc"].metrics.items():
        limit, aim = _bounds(metric)
        sigma = metric.show(metric.details["sigma"]) if "sigma" in metric.details else ""
        span = _range(metric) or metric.show_range(*metric.details.get("interval", (None, None)))
        judged = (limit, "" if name in elsewhere else aim, _verdict(metric), metric.doc)
        rows.append([name, metric.show(metric.value), sigma, span, *judged])
    return ["Metric", "Mean", "Sigma", "Range, or 95 % interval", *_JUDGED], rows


def physical_table(steps: Steps) -> Table:
    """The layout's size, and what its checks found."""
    shown = _PHYSICAL | {
        "layout": ("width", "height", *_PHYSICAL["layout"]),
        "pex": ("capacitance", "imbalance"),
    }
    found = [
        (n, steps[step].metrics[n])
        for step, names in shown.items()
        for n in names
        if n in steps[step].metrics
    ]
    return ["Metric", "Value", *_JUDGED], [
        [n, m.show(m.value), *_bounds(m), _verdict(m), m.doc] for n, m in found
    ]


def sweep_sizes(steps: Steps) -> tuple[str, str]:
    """What the corner table and the mismatch table rest on."""
    swept, drawn = steps["corners"].provenance, steps["mc"].provenance
    return (
        f"Simulated at {swept.get('typical')}, and over {swept.get('runs')} conditions. "
        "A figure without a range is simulated at the typical corner only. Aims are held against the extracted figure.",
        f"{drawn.get('runs', 1)} samples of the schematic's mismatch at the typical corner, seed {drawn.get('seed')}.",
    )


def write_datasheet(result: Result, cell: Cell, steps: Steps) -> None:
    """Write the page. The steps' own reports hold their plots."""
    report = Report(result, f"{summary(cell)} All figures are simulated.")
    report.links(
        (name, step.status, f"{name}/{step.files['report']}" if "report" in step.files else "")
        for name, step in steps.items()
    )
    over_corners, under_mismatch = sweep_sizes(steps)
    report.heading("Before and after layout").text(over_corners).table(*corner_table(steps))
    report.heading("Mismatch").text(under_mismatch).table(*mismatch_table(steps))
    report.heading("Layout").table(*physical_table(steps))
    if "picture" in steps["layout"].files:
        report.image(steps["layout"].path("picture").read_bytes())
    report.heading("Circuit").image(to_svg(cell.circuit()).encode()).table(*sizing_table(cell)).save()


_JUDGED = ("Limit", "Aim", "Verdict", "Meaning")


def _view(steps: Steps, swept: str, typical: str) -> dict[str, Metric]:
    """The sweep's ranges with `sim`'s typical values, since a bench may take finer steps there."""
    metrics = _marked(steps, swept)
    for name, fine in _marked(steps, typical).items():
        coarse = metrics.get(name)
        if coarse is None or (coarse.passed and not fine.passed):
            metrics[name] = fine
        elif coarse.measured and fine.measured:
            details = {**coarse.details, **fine.details, "step": swept}
            metrics[name] = replace(coarse, value=fine.value, details=details)
    return metrics


def _marked(steps: Steps, step: str) -> dict[str, Metric]:
    return {name: replace(m, details={**m.details, "step": step}) for name, m in steps[step].metrics.items()}


def _range(metric: Metric) -> str:
    return metric.show_range(metric.details.get("lowest"), metric.details.get("highest"))


def _bounds(metric: Metric) -> tuple[str, str]:
    return metric.show_limit(), metric.show_aim()


def _verdict(*metrics: Metric) -> str:
    if not all(metric.measured for metric in metrics):
        return "error"
    return metrics[0].show_limit() and ("pass" if all(metric.passed for metric in metrics) else "fail")
