"""The layout's part of a sign-off. A step whose inputs and files are unchanged is not run again."""

import functools
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.base.params import values
from skyloom.cells.base import Cell
from skyloom.flows.drc import drc_of
from skyloom.flows.layout import layout_result
from skyloom.flows.layout_source import Source
from skyloom.flows.lvs import lvs_of
from skyloom.flows.pex import pex_of
from skyloom.flows.post_layout import keep_parasitics, layout_key
from skyloom.flows.result import Result, output_folder
from skyloom.layout.compiler import CompiledLayout, compile_layout
from skyloom.layout.drc.magic import why_no_magic


class Physical:
    """Layout, DRC, LVS and extraction of one cell, all of one compiled layout."""

    def __init__(self, cell: Cell, resistance: bool, cache: bool) -> None:
        self._cell, self._resistance, self._cache = cell, resistance, cache
        self._circuit = cell.built()
        self._inputs = f"{layout_key(self._circuit)} {values(cell)}"
        self.reused: set[Path] = set()

    def layout(self, out: Path) -> Result:
        def run() -> Result:
            folder = output_folder(out, self._cell.name, "layout")
            return layout_result(self._compiled, folder, {"parameters": values(self._cell)})

        return self._unless_done(out, run)

    def drc(self, out: Path) -> Result:
        return self._unless_done(out, lambda: drc_of(self._source, out), str(why_no_magic()))

    def lvs(self, out: Path) -> Result:
        return self._unless_done(out, lambda: lvs_of(self._source, out=out))

    def pex(self, out: Path) -> Result:
        keep = functools.partial(keep_parasitics, self._circuit, self._resistance)
        return self._unless_done(
            out, lambda: pex_of(self._source, None, "tt", self._resistance, out, keep), str(self._resistance)
        )

    @functools.cached_property
    def _compiled(self) -> CompiledLayout:
        return compile_layout(self._circuit)

    @functools.cached_property
    def _source(self) -> Source:
        return Source.of(self._compiled, values(self._cell))

    def _unless_done(self, out: Path, run: Callable[[], Result], options: str = "") -> Result:
        if self._cache:
            with suppress(InputError, OSError):
                stored = Result.load(out)
                if stored.passed and stored.provenance.get("seal") == self._seal(stored, options):
                    self.reused.add(out)
                    return stored
        (out / "result.json").unlink(missing_ok=True)
        result = run()
        result.provenance["seal"] = self._seal(result, options)
        return result.save()

    def _seal(self, result: Result, options: str) -> str:
        """A hash of a step's inputs and of the files that it wrote."""
        digest = hashlib.sha256(f"{self._inputs} {options}".encode())
        for role in sorted(result.files):
            digest.update(result.path(role).read_bytes())
        return digest.hexdigest()
