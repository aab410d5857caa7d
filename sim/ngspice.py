"""One shared ngspice, through PySpice. It lives in a worker process, because ngspice can crash or hang."""

import ctypes.util
import logging
import os
import re
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from skyloom.base.errors import RunError, ToolError
from skyloom.sim.jobs import SETTINGS, Job, Outcome, Step, Vector
from skyloom.sim.stress import stress, worst_stress

MAX_LOG_LINES = 100_000

# PySpice takes any line on standard error for a failure. These are the ones that are.
_FATAL = re.compile(
    r"^\s*(fatal )?error\b|simulation\(s\) aborted|timestep too small|could not find a valid modelname"
    r"|simulation interrupted|circuit not parsed|no such (device|parameter|command)|^doanalyses",
    re.IGNORECASE,
)
_MEASUREMENT = re.compile(
    r"^\s*error: measure|\bfailed!?\s*$|no such vector|is not available or has zero length|^\s*error: rhs .* invalid",
    re.IGNORECASE,
)


def is_measurement_failure(line: str) -> bool:
    """Whether a line tells of one `meas`, `let` or `print` that failed, where the analysis itself did not."""
    return bool(_MEASUREMENT.search(line)) and not re.search("stepping|transient op", line, re.IGNORECASE)


def first_failure(lines: Iterable[str]) -> str | None:
    """ngspice's first real complaint, with the lines that explain it; None for banners, notes and warnings."""
    remaining = iter(lines)
    for line in remaining:
        if _FATAL.search(line):
            more = [next(remaining, ""), next(remaining, "")] if line.rstrip().endswith(":") else []
            return " ".join(" ".join(part.split())[:200] for part in (line, *more)).strip()
    return None


class Ngspice:
    """Loads decks and runs commands."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._shared, self._ffi = _load(self)
        self._api = self._shared._ngspice_shared
        self.command("version -s")
        found = re.search(r"ngspice-(\S+)", "\n".join(self.lines))
        self.version = found[1] if found else "unknown"
        for setting in SETTINGS:
            self.command(setting)

    def command(self, text: str) -> None:
        """Run one command. What it prints is added to `lines`."""
        self._api.ngSpice_Command(text.encode())

    def load(self, deck: str) -> None:
        """Read a deck, less its `.end`, and run any `.control` block in it."""
        kept = [self._ffi.new("char[]", line.encode()) for line in (*deck.split("\n"), ".end") if line]
        self._api.ngSpice_Circ(self._ffi.new("char *[]", [*kept, self._ffi.NULL]))

    def check(self) -> None:
        """Raise what ngspice has complained of since the last check."""
        failure = first_failure(self.lines)
        self.lines.clear()
        if failure:
            raise RunError(f"ngspice: {failure}")

    def plots(self) -> list[str]:
        """The names of the plots, newest first."""
        return self._strings(self._api.ngSpice_AllPlots())

    def vectors(self, plot: str) -> dict[str, Vector]:
        """Every vector of a plot, by its name in lower case. AC vectors are complex."""
        found: dict[str, Any] = {}
        for name in self._strings(self._api.ngSpice_AllVecs(plot.encode())):
            info = self._api.ngGet_Vec_Info(f"{plot}.{name}".encode())
            if info != self._ffi.NULL and info.v_length:
                real = info.v_realdata != self._ffi.NULL
                data = self._ffi.buffer(
                    info.v_realdata if real else info.v_compdata, info.v_length * (8 if real else 16)
                )
                found[name.lower()] = np.frombuffer(data, np.float64 if real else np.complex128).copy()
        return found

    def run(self, job: Job) -> Outcome:
        """Run a cell's job, and leave ngspice empty."""
        outcome = Outcome()
        self.lines.clear()
        try:
            self.load(job.deck)
            self.check()
            hidden = set(job.hidden)
            for step in job.steps:
                started = time.perf_counter()
                self.command(step.command)
                outcome.seconds += time.perf_counter() - started
                self.check()
                if step.analysis:
                    vectors = self._results(step)
                    if step.command.startswith(("op", "dc", "tran")):
                        outcome.stress = worst_stress([outcome.stress, stress(job.ratings, vectors)])
                    everything = step.command == "op"
                    outcome.plots.append({k: v for k, v in vectors.items() if everything or k not in hidden})
                    self.command("destroy all")
        except RunError as error:
            return Outcome(error=str(error))
        self.command("remcirc")
        return outcome

    def _results(self, step: Step) -> dict[str, Vector]:
        # A noise analysis makes two plots, the spectrum and then the totals: take the older.
        plots = [plot for plot in self.plots() if plot != "const"]
        vectors = self.vectors(plots[-1]) if plots else {}
        if not vectors or (step.scale and step.scale not in vectors):
            raise RunError(f"ngspice: `{step.command}` gave no data")
        if step.end is not None and (last := vectors[step.scale][-1].real) < step.end * (1 - 1e-9):
            raise RunError(f"ngspice: `{step.command}` stopped early, at {last:g}")
        if not all(np.isfinite(vector).all() for vector in vectors.values()):
            raise RunError(f"ngspice: `{step.command}` gave a value that is not a number")
        return vectors

    def _strings(self, array: Any) -> list[str]:
        found: list[str] = []
        while array != self._ffi.NULL and array[len(found)] != self._ffi.NULL:
            found.append(self._ffi.string(array[len(found)]).decode(errors="replace"))
        return found


def _load(owner: Ngspice) -> tuple[Any, Any]:
    from PySpice.Spice.NgSpice import Shared

    logging.getLogger("PySpice").setLevel(logging.CRITICAL)
    base: Any = Shared.NgSpiceShared

    class Quiet(base):  # type: ignore[misc]
        @staticmethod
        def _send_char(message: Any, ngspice_id: int, user_data: Any) -> int:
            if len(owner.lines) < MAX_LOG_LINES:
                owner.lines.append(Shared.ffi.string(message).decode(errors="replace").partition(" ")[2])
            return 0

        def _get_version(self) -> None:
            self._ngspice_version = 34  # The newest that PySpice knows; it picks only a table of units.

    Quiet.LIBRARY_PATH = library_path()
    return Quiet(), Shared.ffi


def library_path() -> str:
    """The shared library to load. PySpice's own guess, `libngspice.so`, exists only with Debian's -dev package."""
    if named := os.environ.get("NGSPICE_LIBRARY_PATH"):
        if _loads(named):
            return named
        raise ToolError(f"ngspice is missing: NGSPICE_LIBRARY_PATH names '{named}', which cannot be loaded")
    if _loads("libngspice.so.0"):
        return "libngspice.so.0"
    if found := ctypes.util.find_library("ngspice"):
        return found
    raise ToolError("ngspice is missing: run `sudo apt-get install libngspice0 ngspice`")


def _loads(name: str) -> bool:
    try:
        return hasattr(ctypes.CDLL(name), "ngSpice_Init")
    except OSError:
        return False
