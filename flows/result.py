"""What every command returns, and its stored form, `result.json`."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from skyloom.base.errors import InputError
from skyloom.base.files import make_folder, read_text, write_text
from skyloom.base.units import format_quantity

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


@dataclass(frozen=True)
class Metric:
    """A figure with its limits. `value` is None where it could not be measured, which is never a pass.

    In a sweep, `value` is the typical or mean figure, and `details` holds `lowest` and `highest`, which
    the limits are held against. An `aim` is a goal at the typical corner, and decides nothing.
    """

    value: float | None
    unit: str = ""
    min: float | None = None
    max: float | None = None
    doc: str = ""
    aim_min: float | None = None
    aim_max: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def measured(self) -> bool:
        """Whether it has a value; in a sweep, from every run."""
        return self.value is not None and not math.isnan(self.value) and not self.details.get("unmeasured")

    @property
    def passed(self) -> bool:
        """Whether it was measured and holds its limits."""
        lowest, highest = self.details.get("lowest", self.value), self.details.get("highest", self.value)
        return self.measured and bool(
            (self.min is None or lowest >= self.min) and (self.max is None or highest <= self.max)
        )

    @property
    def aim_met(self) -> bool | None:
        """Whether it meets its aim; None if it has none."""
        if self.aim_min is None and self.aim_max is None:
            return None
        return Metric(self.value, min=self.aim_min, max=self.aim_max).passed

    def show(self, value: float | None) -> str:
        """A value in this metric's unit, for people."""
        return "none" if value is None else format_quantity(value, self.unit)

    def show_value(self) -> str:
        """Its own value, marked if a post-layout run took it from a schematic."""
        return self.show(self.value) + (" (schematic)" if "schematic_only" in self.details else "")

    def show_range(self, low: float | None, high: float | None) -> str:
        """A limit or an aim, for people."""
        if low is None:
            return "" if high is None else f"≤ {self.show(high)}"
        return f"≥ {self.show(low)}" if high is None else f"{self.show(low)} to {self.show(high)}"

    def show_limit(self) -> str:
        """Its limit, marked if it is looser than the target."""
        limit = self.show_range(self.min, self.max)
        return limit and limit + (" (relaxed)" if "missed" in self.details else "")

    def show_aim(self) -> str:
        """Its aim, and whether that is met."""
        aim = self.show_range(self.aim_min, self.aim_max)
        return aim and f"{aim} ({'met' if self.aim_met else 'missed'})"

    def as_json(self) -> dict[str, Any]:
        optional = {k: getattr(self, k) for k in ("min", "max", "aim_min", "aim_max")}
        optional |= {"doc": self.doc or None, "details": dict(self.details) or None}
        return {"value": self.value, "unit": self.unit} | {k: v for k, v in optional.items() if v is not None}


@dataclass
class Result:
    """The outcome of one command.

    `status` is `pass`, `fail` (a limit or rule was missed) or `error` (a run gave no result). `files` are
    relative to `out`. `messages` are lines that the user must see, such as why it failed.
    """

    title: str
    out: Path
    status: str
    metrics: dict[str, Metric]
    files: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)
    messages: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.status == "pass"

    def __getitem__(self, name: str) -> float:
        """The value of a metric."""
        value = self.metrics[name].value
        if value is None:
            raise KeyError(f"{name} was not measured")
        return value

    def path(self, role: str) -> Path:
        """Where the file of this role is."""
        return self.out / self.files[role]

    @property
    def table(self) -> "pd.DataFrame":
        """A sweep's runs, a row each; for any other command, its metrics."""
        import pandas as pd

        if "runs" in self.files:
            return pd.read_csv(self.path("runs"))
        return pd.DataFrame.from_dict({n: m.as_json() for n, m in self.metrics.items()}, orient="index")

    def as_json(self) -> str:
        """The text of `result.json`."""
        body = {
            "format": FORMAT,
            "title": self.title,
            "status": self.status,
            "metrics": {name: metric.as_json() for name, metric in self.metrics.items()},
            "files": self.files,
            "provenance": self.provenance,
            "messages": self.messages,
        }
        return json.dumps(_plain(body), indent=2, ensure_ascii=False, allow_nan=False) + "\n"

    def save(self) -> "Result":
        """Write `result.json`. Flows do this last, so that it marks a finished folder."""
        write_text(self.out / "result.json", self.as_json())
        return self

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a stored result, from its folder or its `result.json`."""
        file = Path(path) / "result.json" if Path(path).is_dir() else Path(path)
        try:
            body = json.loads(read_text(file))
            if body["format"] > FORMAT:
                raise InputError(f"{file}: format {body['format']} needs a newer Skyloom")
            metrics = {name: Metric(**entry) for name, entry in body["metrics"].items()}
            rest = (body[key] for key in ("files", "provenance", "messages"))
            return cls(body["title"], file.parent, body["status"], metrics, *rest)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{file}: not a Skyloom result ({error})") from None


def verdict(metrics: Mapping[str, Metric]) -> str:
    """The status that these metrics earn."""
    if not all(metric.measured for metric in metrics.values()):
        return "error"
    return "pass" if all(metric.passed for metric in metrics.values()) else "fail"


def relaxed_limits(metrics: Mapping[str, Metric]) -> list[str]:
    """A message for each limit that is looser than its target."""
    return [
        f"{name}: its limit is relaxed, and the target is missed: {metric.details['missed']}"
        for name, metric in metrics.items()
        if "missed" in metric.details
    ]


def output_folder(out: str | Path | None, name: str, verb: str) -> Path:
    """Create the folder that a command writes to: `out`, or `build/NAME/VERB`."""
    return make_folder(Path(out) if out is not None else Path("build", name, verb))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
