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
from skyloom.behavioral.records.clock import SECONDS, check_clock, written_seconds
from skyloom.behavioral.records.dialect import (
    Column,
    Dialect,
    Line,
    is_blank,
    is_comment,
    number,
    sniff,
    split,
)
from skyloom.behavioral.records.record import Record, choose_channel, voltage_unit

SNIFFED_LINES = 1000
BLOCK_ROWS = 1 << 14
LONGEST_LINE = 1 << 16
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
        length, rate = check_clock(path, _blocks(path, dialect, [clock, index]), columns[clock].title)
        scale = (
            SECONDS.get((columns[clock].unit or columns[clock].name).lower())
            if columns[clock].numeric
            else 1.0
        )
        fs = rate / scale if rate and scale else None
    unit = columns[index].unit
    return Record(path, columns[index].title, length, fs, voltage_unit(unit or "") or unit, blocks)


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
    if len(dialect.columns) < 2:
        return None
    rows = [split(text, dialect.separator) for line, text in head if line >= dialect.start]
    for k, (column, cell) in enumerate(zip(dialect.columns, rows[0], strict=False)):
        if _is_time(column) if column.numeric else written_seconds(cell) is not None:
            return k
    if sum(column.numeric for column in dialect.columns) < 2:
        return None
    firsts = [int(row[0]) for row in rows if row and row[0].isdecimal()]
    return 0 if sum(b - a == 1 for a, b in pairwise(firsts)) > 0.9 * len(rows) else None


def _blocks(path: Path, dialect: Dialect, wanted: list[int]) -> Iterator[Floats]:
    """Rows of the line's number and the wanted columns."""
    rows = (
        _row(path, dialect, line, text, wanted)
        for line, text in _lines(path)
        if line >= dialect.start and not is_comment(text)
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
        value = number(cell, dialect.decimal) if dialect.columns[k].numeric else written_seconds(cell)
        if value is None or not math.isfinite(value):
            found = "NaN" if cell.lower() == "nan" else f"{cell[:40]!r}, not a finite number"
            problem = f"is {found}" if cell else "has no value: a gap"
            raise InputError(f"{path}:{line}: column '{dialect.columns[k].title}' {problem}")
        row.append(value)
    return row
