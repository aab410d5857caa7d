"""Metrics as rows of text, for the terminal and for reports alike."""

from collections.abc import Mapping

from skyloom.flows.result import Metric


def metric_table(metrics: Mapping[str, Metric], meanings: bool = True) -> tuple[list[str], list[list[str]]]:
    """A header and rows. Columns that no metric fills are left out."""
    rows = [
        _row(name, metric) | ({"Meaning": metric.doc} if meanings else {}) for name, metric in metrics.items()
    ]
    used = [column for column in (rows[0] if rows else ()) if any(row[column] for row in rows)]
    value = "Mean" if "Sigma" in used else "Typical" if "Lowest" in used else "Value"
    header = [value if column == "Value" else column for column in used]
    return header, [[row[column] for column in used] for row in rows]


def _row(name: str, metric: Metric) -> dict[str, str]:
    def detail(key: str) -> str:
        return metric.show(metric.details[key]) if key in metric.details else ""

    limit = metric.show_limit()
    return {
        "Metric": name,
        "Schematic": detail("schematic"),
        "Lowest": detail("lowest"),
        "Value": metric.show_value(),
        "Highest": detail("highest"),
        "Sigma": detail("sigma"),
        "95 % interval": metric.show_range(*metric.details.get("interval", (None, None))),
        "Limit": limit,
        "Aim": metric.show_aim(),
        "Worst at": str(metric.details.get("worst", "")),
        "Verdict": "error" if not metric.measured else limit and ("pass" if metric.passed else "fail"),
    }
