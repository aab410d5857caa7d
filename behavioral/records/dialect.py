"""How a text table is written: its separator, decimal mark, first data row and column names."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from skyloom.base.errors import InputError

_MISSING = ("na", "n/a", "null", "none", "-", "?")
_COMMA_NUMBER = re.compile(r"[-+−]?\d+(,\d+)?([eE][-+]?\d+)?")
_NAME_AND_UNIT = re.compile(
    r"(.*?)\s*(?:[(\[]\s*([^()\[\]]+?)\s*[)\]]|[_/ ]([munµμ]?[vs]|sec|seconds|volts?))", re.I
)
Line = tuple[int, str]


@dataclass(frozen=True)
class Column:
    """`title` is the header's cell; `name` and `unit` are its parts."""

    title: str
    name: str
    unit: str | None
    numeric: bool


@dataclass(frozen=True)
class Dialect:
    """`separator` is empty for runs of spaces. `start` is the number of the first data line."""

    separator: str
    decimal: str
    start: int
    columns: list[Column]


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line, without empty ones at its end."""
    if not separator:
        return [cell.strip("\"'") for cell in line.split()]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    cells = [cell.strip().strip("'") for cell in cells or line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, or None if it is not written as a number with this decimal mark."""
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("−", "-"))
    except ValueError:
        return float(int(cell, 16)) if re.fullmatch(r"0[xX][0-9a-fA-F]{1,16}", cell) else None


def is_comment(line: str) -> bool:
    """Whether a line starts with `#`, other than as a spreadsheet's `#N/A` or `#DIV/0!`."""
    return line.startswith("#") and not re.match(r"#(N/?[AV]\b|[A-Z/0]+[!?])", line)


def is_blank(line: str) -> bool:
    """Whether a line holds nothing but separators."""
    return not line.strip(' \t\r\n,;|"\xa0\x1a')


def sniff(path: Path, lines: Sequence[Line], decimal: str | None) -> Dialect:
    """The dialect of a file that starts with these lines, none of them blank."""
    body = [text for _, text in lines if not is_comment(text)]
    body = body[len(body) // 2 :]
    separator = _separator(body, decimal)
    if separator == "," and decimal is None and _one_column_with_commas(path, lines, body):
        separator = ";"
    rows = [split(text, separator) for text in body]
    decimal = decimal or _decimal_mark(path, [cell for row in rows for cell in row])
    shapes = Counter(tuple(number(cell, decimal) is not None for cell in row) for row in rows)
    shape = next((shape for shape, _ in shapes.most_common() if any(shape)), None)
    if shape is None:
        raise InputError(f"{path}: no rows of numbers")
    table = [split(text.lstrip("#") if is_comment(text) else text, separator) for _, text in lines]
    named = False  # whether a row of names has gone by
    for first, (row, (_, text)) in enumerate(zip(table, lines, strict=True)):  # noqa: B007
        if not is_comment(text) and _is_data(row, shape, decimal, named):
            break
        named |= len(row) == len(shape)
    return Dialect(separator, decimal, lines[first][0], _columns(table[:first], shape))


def _separator(body: Sequence[str], decimal: str | None) -> str:
    bare = [re.sub(r'"[^"]*"', "0", text).strip() for text in body]
    for mark in ";\t|":
        if sum(mark in text for text in bare) > len(bare) / 2:
            return mark
    if (
        sum(bool(re.search(r"\d +[-+.\d]", text)) and not re.search(r", |:", text) for text in bare)
        > len(bare) / 2
    ):
        return ""
    return ";" if decimal == "," and any("," in text for text in bare) else ","


def _one_column_with_commas(path: Path, lines: Sequence[Line], body: Sequence[str]) -> bool:
    """Whether `1,5` is one number, not two. Only the file's own evidence decides."""
    numbers = [text for _, text in lines if _COMMA_NUMBER.fullmatch(text)]
    if sum(bool(_COMMA_NUMBER.fullmatch(text)) for text in body) < 0.9 * len(body):
        return False
    with_comma = [text for text in numbers if "," in text]
    above = [text for _, text in lines if not _COMMA_NUMBER.fullmatch(text)][-1:]
    if not with_comma or (above and len(split(above[0], ",")) == 2):
        return False
    if len(with_comma) < len(numbers) - 1 or any(re.search(r",0\d|^-0,|[eE]", text) for text in with_comma):
        return True
    if all(
        int(text.split(",")[0]) - k == int(with_comma[0].split(",")[0]) for k, text in enumerate(with_comma)
    ):
        return False  # a row number and a value
    raise InputError(f"{path}: '{with_comma[0]}' may be one number or two; give --decimal , or --decimal .")


def _decimal_mark(path: Path, cells: Sequence[str]) -> str:
    commas = [cell for cell in cells if "," in cell and _COMMA_NUMBER.fullmatch(cell)]
    if not commas:
        return "."
    plain = [cell for cell in cells if cell.lstrip("-").isdecimal()]
    if plain and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas):
        raise InputError(
            f"{path}: the comma in '{commas[0]}' may group thousands; save the file without, or give --decimal ,"
        )
    return ","


def _is_data(row: Sequence[str], shape: Sequence[bool], decimal: str, named: bool) -> bool:
    """A row with a value missing or damaged is still data, so that it is named and not skipped."""
    cells = [cell for cell, numeric in zip(row, shape, strict=False) if numeric]
    if not cells or len(row) > len(shape) or (len(row) < len(shape) and number(cells[0], decimal) is None):
        return False
    if (named or not cells[0]) and any(number(cell, decimal) is not None for cell in cells[1:]):
        return True
    return cells[0].lower() in _MISSING or cells[0].startswith("#") or number(cells[0], decimal) is not None


def _columns(above: Sequence[list[str]], shape: Sequence[bool]) -> list[Column]:
    """Names from the row above the data, or from the one before it if that row holds units."""
    headers = (
        [row for row in above[-2:] if len(row) >= len(shape)]
        if above and len(above[-1]) >= len(shape)
        else []
    )
    units = [""] * len(shape)
    if len(headers) == 2 and any(_NAME_AND_UNIT.fullmatch(f"x_{cell.strip('()[]')}") for cell in headers[1]):
        units = [cell.strip("()[]-") for cell in headers.pop()]
    columns = []
    for k, numeric in enumerate(shape):
        title = headers[-1][k] if headers else ""
        parts = _NAME_AND_UNIT.fullmatch(title)
        name, unit = (parts[1], parts[2] or parts[3]) if parts else (title, None)
        columns.append(Column(title or str(k + 1), name, units[k] or unit, numeric))
    return columns
