"""The layout that a check runs on: a cell's, compiled now, or anyone's file."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import klayout.db as db

from skyloom import __version__
from skyloom.base.errors import InputError
from skyloom.layout.gds import read_layout
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_reader import legal_name

if TYPE_CHECKING:
    from skyloom.flows.loading import Target
    from skyloom.layout.compiler import CompiledLayout
    from skyloom.layout.lvs.compare import Comparison

#: How many findings a command prints. Its report and tables hold them all.
SHOWN = 10


@dataclass(frozen=True)
class Source:
    """`circuit` is what a cell's layout was compiled from; a file has none. `layout` keeps `top` alive."""

    layout: db.Layout
    top: db.Cell
    circuit: Circuit | None
    provenance: dict[str, Any]

    @classmethod
    def of(cls, compiled: "CompiledLayout", parameters: Mapping[str, object]) -> "Source":
        """A cell's layout that is already compiled."""
        own = {"parameters": parameters, "sha256": hashlib.sha256(compiled.gds()).hexdigest()}
        return cls(compiled.layout, compiled.top, compiled.circuit, _versions() | own)

    @property
    def name(self) -> str:
        """The top cell's name, fit for a file or folder."""
        return legal_name(self.top.name or "top")[:120]

    @cached_property
    def comparison(self) -> "Comparison":
        """LVS against `circuit`, made once for the verdict and the extraction."""
        from skyloom.layout.lvs.compare import compare

        assert self.circuit is not None
        return compare(self.top, self.circuit)


def is_layout_file(target: "Target") -> bool:
    """Whether this names a file that is not a cell's Python file."""
    if not isinstance(target, str | Path):
        return False
    text = str(target)
    return not (text.lower().endswith(".py") or ".py:" in text) and ("." in text or "/" in text)


def load_layout(target: "Target", top: str | None, settings: Mapping[str, object] | None) -> Source:
    """Read a GDS or OASIS file, or lay a cell out."""
    if is_layout_file(target):
        if settings:
            raise InputError(f"{target} is a finished layout: --set and --sizing are for cells")
        path = Path(str(target))
        layout, cell = read_layout(path, top)
        provenance = _versions() | {
            "layout": path.name,
            "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        }
        return Source(layout, cell, None, provenance | {"top": cell.name})
    from skyloom.base.params import values
    from skyloom.flows.loading import load_cell
    from skyloom.layout.compiler import compile_layout

    if top is not None:
        raise InputError("--top chooses a cell of a layout file; a Skyloom cell is its own top")
    loaded = load_cell(target, settings)
    return Source.of(compile_layout(loaded.built()), values(loaded))


def _versions() -> dict[str, Any]:
    return {"skyloom": __version__, "klayout": metadata.version("klayout")}


def first_few(lines: list[str], where: str) -> list[str]:
    """The first of many findings, and where the others are."""
    more = [f"and {len(lines) - SHOWN} more, in {where}"] if len(lines) > SHOWN else []
    return lines[:SHOWN] + more
