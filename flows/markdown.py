"""Markdown for the cells' pages and the shuttle's datasheet. A user's text stays text."""

import re
from collections.abc import Iterable, Sequence


def plain(text: str) -> str:
    """The text, with no tag, link, emphasis or table bar left active outside its code spans."""
    pieces = re.split(r"(`[^`\n|]*`)", text)
    return "".join(
        p if index % 2 else re.sub(r"([\\|*<>\[\]`])", r"\\\1", p) for index, p in enumerate(pieces)
    )


def line(text: str) -> str:
    """Plain text on one line."""
    return plain(" ".join(text.split()))


def row(cells: Iterable[str]) -> str:
    """One row of a table."""
    return f"| {' | '.join(map(line, cells))} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of plain text."""
    return "\n".join((row(header), "|" + "---|" * len(header), *map(row, rows)))
