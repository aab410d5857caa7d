"""Metrics as rows of text, for the terminal and for reports alike."""

from collections.abc import Mapping

from skyloom.flows.result import Metric

_COLUMNS = ("Metric", "Lowest", "Value", "Sigma", "Highest", "Limit", "Aim", "Worst at", "Verdict", "Meaning")


def metric_table(metrics: Mapping[str, Metric], meanings: bool = True) -> tuple[list[str], list[list[str]]]:
    """A header and rows. Columns that no metric fills are left out."""
    rows = [_row(name, metric, meanings) for name, metric in metrics.items()]
    used = [i for i in range(len(_COLUMNS)) if any(row[i] for row in rows)]
    header = [_COLUMNS[i] for i in used]
    if "Lowest" in header and "Value" in header:
        header[header.index("Value")] = "Mean" if "Sigma" in header else "Typical"
    return header, [[row[i] for i in used] for row in rows]


def _row(name: str, metric: Metric, meanings: bool) -> list[str]:
    def detail(key: str) -> str:
        return metric.show(metric.details[key]) if key in metric.details else ""

    limit = metric.show_range(metric.min, metric.max)
    aim = metric.show_range(metric.aim_min, metric.aim_max)
    if metric.value is None:
        verdict = "error"
    else:
        verdict = ("pass" if metric.passed else "fail") if limit else ""
    return [
        name,
        detail("lowest"),
        metric.show(metric.value),
        detail("sigma"),
        detail("highest"),
        limit,
        aim and f"{aim} ({'met' if metric.aim_met else 'missed'})",
        str(metric.details.get("worst", "")),
        verdict,
        metric.doc if meanings else "",
    ]
