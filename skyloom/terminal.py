"""Results on the terminal."""

import shutil
import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from skyloom.flows.result import Result
from skyloom.flows.tables import metric_table

_COLOURS = {"pass": "green", "fail": "bold red", "error": "bold red"}


def _console() -> Console:
    return Console(width=shutil.get_terminal_size().columns if sys.stdout.isatty() else 200, highlight=False)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table. Its cells are text, never markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell, style=_COLOURS.get(cell, "")) for cell in row))
    _console().print(table)


def show(result: Result) -> None:
    """Print a result's metrics, its verdict and where its files are."""
    if result.metrics:
        show_table(*metric_table(result.metrics, meanings=False))
    where = result.path("report") if "report" in result.files else result.out
    line = Text.assemble(f"{result.title}: ", (result.status, _COLOURS[result.status]), f"  ({where})")
    _console().print(line, soft_wrap=True)
