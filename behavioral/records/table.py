"""Columns of numbers in a text file, however a person or a spreadsheet saved it."""

import math
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from skyloom.base.errors import InputError
from skyloom.base.files import encoding_of
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.records.dialect import Column, Dialect, Line, is_blank, number, sniff, split
from skyloom.behavioral.records.record import Record, choose_channel

SNIFFED_LINES = 1000
BLOCK_ROWS = 1 << 14
LONGEST_LINE = 1 << 16
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "μs": 1e-6,
    "ns": 1e-9,
}
_TIME = re.compile(r"t|(elapsed[ _]?)?time([ _]?stamps?)?|sec(ond)?s?", re.I)


def read_table(path: Path, channel: str | None, decimal: str | None) -> Record:
    """One column. A column of times or row numbers beside it is checked for gaps."""
    head = list(islice(_lines(path), SNIFFED_LINES))
    if not head:
        raise InputError(f"{path}: the file is empty")
    dialect = sniff(path, head, decimal)
    columns, clock = dialect.columns, _clock_column(dialect, head)
    signals = [k for k, column in enumerate(columns) if column.numeric and k != clock]
    index = choose_channel(path, [[column.title, column.name] for column in columns], signals, channel)
    clock = None if clock == index else clock

    def blocks() -> Iterator[Floats]:
        for block in _blocks(path, dialect, [index]):
            yield block[:, 1]

    if clock is None:
        length, fs = sum(len(block) for block in blocks()), None
    else:
        length, rate = _check_clock(path, _blocks(path, dialect, [clock, index]), columns[clock].title)
        scale = SECONDS.get((columns[clock].unit or columns[clock].name).lower())
        fs = rate / scale if scale else None
    return Record(path, columns[index].title, length, fs, columns[index].unit, blocks)


def _lines(path: Path) -> Iterator[Line]:
    with path.open("rb") as raw:
        encoding = encoding_of(raw.read(1 << 16))
    with path.open(encoding=encoding, errors="replace") as file:
        for count, text in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            if "\0" in text or len(text) == LONGEST_LINE:
                raise InputError(f"{path}: not EDF, BDF or a text table with a sample on each line")
            if not is_blank(text):
                yield count, text.strip(" \r\n\ufeff\xa0")


def _is_time(column: Column) -> bool:
    return bool(_TIME.fullmatch(column.name)) or (column.unit or "").lower() in SECONDS


def _clock_column(dialect: Dialect, head: list[Line]) -> int | None:
    """The column named as time, or else a first column that counts the rows."""
    numeric = [k for k, column in enumerate(dialect.columns) if column.numeric]
    if len(numeric) < 2:
        return None
    for k in numeric:
        if _is_time(dialect.columns[k]):
            return k
    rows = [split(text, dialect.separator) for line, text in head if line >= dialect.start]
    firsts = [int(row[0]) for row in rows if row and row[0].isdecimal()]
    return 0 if sum(b - a == 1 for a, b in pairwise(firsts)) > 0.9 * len(rows) else None


def _blocks(path: Path, dialect: Dialect, wanted: list[int]) -> Iterator[Floats]:
    """Rows of the line's number and the wanted columns."""
    rows = (
        _row(path, dialect, line, text, wanted)
        for line, text in _lines(path)
        if line >= dialect.start and text[0] != "#"
    )
    while block := list(islice(rows, BLOCK_ROWS)):
        yield np.array(block)


def _row(path: Path, dialect: Dialect, line: int, text: str, wanted: list[int]) -> list[float]:
    cells, row = split(text, dialect.separator), [float(line)]
    extra = cells[len(dialect.columns) :]
    if extra and number(extra[0], dialect.decimal) is not None:
        raise InputError(
            f"{path}:{line}: {len(cells)} columns, where the other rows have {len(dialect.columns)}"
        )
    for k in wanted:
        cell = cells[k] if k < len(cells) else ""
        value = number(cell, dialect.decimal)
        if value is None or not math.isfinite(value):
            found = "NaN" if cell.lower() == "nan" else f"{cell[:40]!r}, not a finite number"
            problem = f"is {found}" if cell else "has no value: a gap"
            raise InputError(f"{path}:{line}: column '{dialect.columns[k].title}' {problem}")
        row.append(value)
    return row


def _check_clock(path: Path, blocks: Iterator[Floats], title: str) -> tuple[int, float]:
    """The number of rows, and rows for each unit of the clock. Steps must be even, but for rounding."""
    count, first, last = 0, math.nan, math.nan
    shortest, longest = (math.inf, 0, 0.0), (-math.inf, 0, 0.0)
    for block in blocks:
        lines, times = block[:, 0], block[:, 1]
        steps = np.diff(times, prepend=last)
        first = first if count else times[0]
        count, last = count + len(times), times[-1]
        if count < 2:
            raise InputError(f"{path}: the record is too short: it has one sample")
        low, high = np.nanargmin(steps), np.nanargmax(steps)
        shortest = min(shortest, (steps[low], int(lines[low]), times[low]))
        longest = max(longest, (steps[high], int(lines[high]), times[high]))
    mean = (last - first) / (count - 1)
    for (step, line, time), wrong, what in (
        (shortest, shortest[0] <= 0, "does not advance"),
        (longest, longest[0] > 1.6 * mean, "has a gap"),
        (shortest, shortest[0] < 0.5 * mean, "is not evenly spaced"),
    ):
        if wrong:
            raise InputError(f"{path}:{line}: '{title}' {what}: it goes from {time - step:.9g} to {time:.9g}")
    # The roundest rate that the rounding of the times allows.
    rate, slack = 1 / mean, min((longest[0] - shortest[0]) / (last - first), 1e-3) + 1e-12
    candidates = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return count, next(value for value in candidates if abs(value / rate - 1) <= slack)
