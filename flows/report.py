"""Self-contained HTML reports: one file, with its pictures inside."""

import base64
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from skyloom.base.files import write_text
from skyloom.flows.result import Metric, Result
from skyloom.flows.tables import metric_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float = 6.4, height: float = 3.6) -> "Figure":
    """A figure in the reports' style. It needs no display, and shows users' text as it is."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    mpl.rcParams.update(
        {
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlesize": 10,
            "font.size": 9,
            "grid.alpha": 0.3,
            "lines.linewidth": 1.3,
        }
    )
    return Figure(figsize=(width, height), layout="constrained")


def plain_label(text: str) -> str:
    """Text for a plot that matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")


class Report:
    """A page that opens with a result's verdict, messages and metrics, and ends with its provenance."""

    def __init__(self, result: Result, about: str = "") -> None:
        self._result = result
        self._blocks: list[dict[str, Any]] = []
        if about:
            self.text(about)
        if result.metrics:
            self.metrics(result.metrics)

    def heading(self, text: str) -> Self:
        return self._add("heading", text=text)

    def text(self, text: str) -> Self:
        return self._add("text", text=text)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Self:
        return self._add("table", header=header, rows=[[str(cell) for cell in row] for row in rows])

    def metrics(self, metrics: Mapping[str, Metric]) -> Self:
        return self.table(*metric_table(metrics))

    def links(self, steps: Iterable[tuple[str, str, str]]) -> Self:
        """Other reports: the name, status and relative path of each."""
        return self._add("links", steps=list(steps))

    def figure(self, figure: "Figure", caption: str = "") -> Self:
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100)
        return self.image(buffer.getvalue(), caption)

    def image(self, data: bytes, caption: str = "") -> Self:
        """A PNG or SVG picture."""
        kind = "png" if data.startswith(b"\x89PNG") else "svg+xml"
        source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
        return self._add("image", source=source, caption=caption)

    def save(self, name: str = "report.html") -> Path:
        """Write the page into the result's folder, and list it there as `report`."""
        import jinja2

        result = self._result
        result.files["report"] = name
        source = resources.files("skyloom.flows").joinpath("report.html").read_text(encoding="utf-8")
        provenance = {
            key: value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
            for key, value in result.provenance.items()
        }
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        return write_text(
            result.out / name, template.render(result=result, blocks=self._blocks, provenance=provenance)
        )

    def _add(self, kind: str, **content: Any) -> Self:
        self._blocks.append({"kind": kind, **content})
        return self
