"""Limits as data: a cell's own, and a user's spec file over them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from skyloom.base.errors import InputError, nearest
from skyloom.base.files import read_text, read_toml
from skyloom.base.units import parse_quantity

FORMAT = 1
_BOUNDS = ("min", "max", "aim_min", "aim_max", "sigma_max", "aim_sigma")


@dataclass(frozen=True)
class Limit:
    """A metric's unit and meaning, and what it must and should reach.

    `min` and `max` hold in every run; in Monte Carlo, in the share `min_yield` of the samples. `sigma_max`
    limits the spread over samples. Aims decide nothing. `missed` states a target that had to be relaxed.
    """

    unit: str = ""
    doc: str = ""
    min: float | None = None
    max: float | None = None
    aim_min: float | None = None
    aim_max: float | None = None
    sigma_max: float | None = None
    aim_sigma: float | None = None
    min_yield: float | None = None
    missed: str = ""

    @property
    def binding(self) -> bool:
        """Whether one run can fail it."""
        return self.min is not None or self.max is not None

    def margin(self, value: float) -> float:
        """How far inside its limits a value is; negative outside, infinite with no limit."""
        above = float("inf") if self.min is None else value - self.min
        return min(above, float("inf") if self.max is None else self.max - value)


Spec = dict[str, Limit]


class SpecFile:
    """A TOML file with a table per metric under `[limits]`, such as `f0 = { min = "2MHz", max = 6e6 }`."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        table = {key.lower(): value for key, value in read_toml(self.path, FORMAT).items()}
        limits = table.pop("limits") if list(table) == ["limits"] else table
        if not isinstance(limits, dict) or not limits:
            raise InputError(f"{path}: it holds no limits; write a table such as [limits.gain]")
        self._entries = {name.lower(): entry for name, entry in limits.items()}

    @property
    def names(self) -> list[str]:
        return list(self._entries)

    def over(self, spec: Mapping[str, Limit]) -> Spec:
        """The given spec, with this file's keys in place of its own."""
        merged, spelling = dict(spec), {name.lower(): name for name in spec}
        for name, entry in self._entries.items():
            try:
                if name not in spelling:
                    raise InputError(f"no metric '{name}'; {nearest(name, spec)}")
                merged[spelling[name]] = _amended(spec[spelling[name]], name, entry)
            except InputError as error:
                raise InputError(f"{self.path}:{self._line(name)}: {error}") from None
        return merged

    def _line(self, name: str) -> int:
        key = re.compile(rf"""^\s*\[?\s*(limits\.)?["']?{re.escape(name)}["']?\s*[]=.]""", re.IGNORECASE)
        return next((n for n, line in enumerate(read_text(self.path).split("\n"), 1) if key.match(line)), 1)


def _amended(limit: Limit, name: str, entry: object) -> Limit:
    if not isinstance(entry, dict):
        raise InputError(f"{name} needs a table, such as {{ min = 1, max = 2 }}")
    given = {key.lower(): str(value) for key, value in entry.items()}
    limit = replace(limit, unit=given.pop("unit", limit.unit), doc=given.pop("doc", limit.doc))
    for key in given:
        if key not in (*_BOUNDS, "min_yield"):
            raise InputError(
                f"{name} has no key '{key}'; {nearest(key, (*_BOUNDS, 'min_yield', 'unit', 'doc'))}"
            )
    numbers: dict[str, Any] = {
        k: parse_quantity(v, limit.unit if k in _BOUNDS else "") for k, v in given.items()
    }
    limit = replace(limit, **numbers)
    if limit.min is not None and limit.max is not None and limit.min > limit.max:
        raise InputError(f"{name}: its min, {limit.min:g}, is above its max, {limit.max:g}")
    if limit.min_yield is not None and not 0 < limit.min_yield <= 1:
        raise InputError(f"{name}: min_yield must be a share from 0 to 1, such as 0.99")
    return limit
