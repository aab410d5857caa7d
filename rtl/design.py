"""A Verilog design, and the running of the programs that read it."""

import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from skyloom.base.errors import InputError, ToolError

PACKAGES = {"iverilog": "iverilog", "vvp": "iverilog", "yosys": "yosys"}


@dataclass(frozen=True)
class Design:
    """A top module, its files and its parameters."""

    top: str
    sources: Sequence[Path]
    parameters: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_names([self.top, *self.parameters])


def built_in(top: str, *more: str, **parameters: int) -> Design:
    """Skyloom's own `top`.v, with the files of `more` modules."""
    return Design(top, [Path(__file__).with_name(f"{name}.v") for name in (top, *more)], parameters)


def check_names(names: Sequence[str]) -> None:
    """Names go into generated Verilog and scripts, so they must be names."""
    for name in names:
        if not re.fullmatch(r"[A-Za-z_][\w.]*", name, re.ASCII):
            raise InputError(f"{name!r} is not a Verilog name")


def program(name: str) -> str:
    """The path of a tool."""
    if found := shutil.which(name):
        return found
    raise ToolError(f"{name} is not installed; on Debian, run: apt install {PACKAGES[name]}")


def run_tool(name: str, arguments: Sequence[str | Path], folder: Path) -> None:
    """Run a tool to its end, or raise ToolError with its first complaint."""
    done = subprocess.run(
        [program(name), *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    if done.returncode:
        lines = (done.stderr + done.stdout).strip().splitlines() or [f"exit status {done.returncode}"]
        raise ToolError(f"{name}: {next((line for line in lines if 'error' in line.lower()), lines[0])}")
