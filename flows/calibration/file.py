"""A calibration, and its stored form."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from skyloom.base.errors import InputError
from skyloom.base.files import read_text, write_text
from skyloom.behavioral.system import Value
from skyloom.flows.calibration.lab import UsedCell
from skyloom.pdk.corners import NOMINAL_TEMPERATURE

FORMAT = 1
FILE_NAME = "calibration.json"


@dataclass(frozen=True)
class Request:
    """What a calibration is of. `settings` are cells' parameters, as `cell.parameter`."""

    system: str
    corner: str = "tt"
    temp: float = NOMINAL_TEMPERATURE
    supply: float | None = None
    post_layout: bool = False
    settings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Calibration:
    """`method` is a hash of the recipe, the device models and the code that the values depend on."""

    request: Request
    values: dict[str, Value]
    cells: list[UsedCell]
    method: str
    provenance: dict[str, Any]

    def save(self, path: Path) -> Path:
        """Write the file. JSON has no infinity, so that is written as text."""
        body = asdict(self)
        for entry in body["values"].values():
            if entry["value"] == math.inf:
                entry["value"] = "inf"
        text = json.dumps(
            {"format": FORMAT, **body}, indent=1, ensure_ascii=False, default=lambda x: x.tolist()
        )
        return write_text(path, text + "\n")

    @classmethod
    def load(cls, path: Path) -> "Calibration":
        """Read a stored calibration."""
        try:
            body = json.loads(read_text(path))
            if body["format"] > FORMAT:
                raise InputError(f"{path}: format {body['format']} needs a newer Skyloom")
            values = {
                name: Value(**entry | {"value": _setting(entry["value"])})
                for name, entry in body["values"].items()
            }
            cells = [UsedCell(**entry) for entry in body["cells"]]
            return cls(Request(**body["request"]), values, cells, body["method"], dict(body["provenance"]))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            problem = f"{type(error).__name__}: {error}"
            raise InputError(
                f"{path}: not a calibration ({problem}); `skyloom calibrate` makes one"
            ) from None


def _setting(stored: Any) -> Any:
    if isinstance(stored, list):
        return tuple(map(_setting, stored))
    if stored is None or isinstance(stored, dict) or stored != stored:
        raise ValueError(f"{stored} is not a value")
    return math.inf if stored == "inf" else stored
