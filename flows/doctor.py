"""`skyloom doctor`: which of the tools that Skyloom uses are here, and whether they work."""

import importlib.metadata
import platform
import shutil
from collections.abc import Callable
from typing import NamedTuple

from skyloom.base.errors import SkyloomError, ToolError
from skyloom.base.files import cache_dir
from skyloom.pdk.devices import nfet_01v8
from skyloom.pdk.library import library
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Op
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab


class Finding(NamedTuple):
    """`status` is `pass`, `error` for something that simulation needs, or `absent` for anything else."""

    tool: str
    needed_for: str
    status: str
    detail: str


def doctor() -> list[Finding]:
    """Check each tool. ngspice is checked by simulating a transistor."""
    checks: list[tuple[str, str, Callable[[], str]]] = [
        ("Python", "everything", platform.python_version),
        ("SKY130 models", "everything", lambda: library().identity),
        ("libngspice", "everything", _simulate),
        ("cache", "everything", lambda: str(cache_dir())),
        ("ngspice program", "bench", lambda: _program("ngspice")),
        ("klayout program", "drc, signoff, tapeout", lambda: _program("klayout")),
        ("Icarus Verilog", "cosim", lambda: _program("iverilog")),
        ("Yosys", "cosim, the logic's power", lambda: _program("yosys")),
        (
            "Magic",
            "a second opinion in drc",
            lambda: _program("magic", "8.3.411 or newer is not on the PATH"),
        ),
        ("Dask", "--scheduler", lambda: _package("distributed")),
    ]
    findings = []
    for tool, needed_for, check in checks:
        try:
            findings.append(Finding(tool, needed_for, "pass", check()))
        except SkyloomError as error:
            findings.append(
                Finding(tool, needed_for, "error" if needed_for == "everything" else "absent", str(error))
            )
    return findings


def _simulate() -> str:
    circuit = Circuit("probe", "vdd vss")
    circuit.add("diode", nfet_01v8(4, 0.5, 4), d="vdd", g="vdd", s="vss", b="vss")
    with Engine(jobs=1, cache=False) as engine:
        current = Lab(circuit, Condition(supply=0.9), engine).testbench().run(Op()).current("vvdd")[0]
        return f"version {engine.version}; a 4/0.5 nfet_01v8 draws {current * 1e6:.1f} µA at 0.9 V"


def _program(name: str, advice: str = "") -> str:
    if not (path := shutil.which(name)):
        raise ToolError(advice or f"run `sudo apt-get install {name}`")
    return path


def _package(name: str) -> str:
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        raise ToolError(f"run `pip install {name}`") from None
