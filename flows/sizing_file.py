"""The parameter file that `skyloom size` writes and every command takes with `--sizing`."""

import json
from collections.abc import Mapping
from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.base.files import read_toml, write_text

FORMAT = 1


def read_sizing(path: str | Path) -> dict[str, object]:
    """The parameters in a file, by dotted name."""
    table = read_toml(Path(path), FORMAT).get("parameters")
    if not isinstance(table, dict):
        raise InputError(f"{path}: there is no [parameters] table")
    return _dotted(table, "")


def write_sizing(path: Path, cell: str, parameters: Mapping[str, object]) -> Path:
    """Write a cell's parameters."""
    lines = [f"format = {FORMAT}", f"cell = {json.dumps(cell)}", "", "[parameters]"]
    lines += [f"{name} = {json.dumps(value)}" for name, value in parameters.items()]
    return write_text(path, "\n".join(lines) + "\n")


def _dotted(table: Mapping[str, object], prefix: str) -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in table.items():
        flat |= _dotted(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat
