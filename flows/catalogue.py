"""What there is to run: the cells and systems, and a cell's parameters."""

from operator import attrgetter

from skyloom.base.params import Parameter, parameters
from skyloom.base.units import format_quantity
from skyloom.cells.base import Cell
from skyloom.flows.loading import cell_names, load_cell
from skyloom.pdk.devices import Fet, Mim, Mom, Resistor

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]
_HEADER = ("Parameter", "Value", "Range", "Meaning")


def catalogue() -> Table:
    """Every built-in cell and system."""
    from skyloom.behavioral.system import find_system, system_names

    cells: list[tuple[str, ...]] = [(name, "cell", summary(load_cell(name))) for name in cell_names()]
    return ("Name", "Kind", "About"), cells + [
        (name, "system", find_system(name).title) for name in system_names()
    ]


def summary(cell: Cell) -> str:
    """The first paragraph of a cell's docstring."""
    return " ".join(cell.about.partition("\n\n")[0].split())


def parameter_table(cell: Cell) -> Table:
    """All that `--set` can change."""
    return _HEADER, [_row(parameter) for parameter in parameters(cell).values()]


def sizing_table(cell: Cell) -> Table:
    """The parameters, with one row for each device."""
    rows: dict[str, tuple[str, ...]] = {}
    for p in parameters(cell).values():
        owner, _, size = p.name.rpartition(".")
        if owner and isinstance(attrgetter(owner)(cell), Fet | Resistor | Mim | Mom):
            earlier = rows[owner][1] + " " if owner in rows else ""
            text = p.value if size == "model" else f"{size}={p.value:g}"
            rows[owner] = (owner, earlier + text, "", p.doc.rpartition(": ")[0])
        else:
            rows[p.name] = _row(p)
    return _HEADER, list(rows.values())


def _row(parameter: Parameter) -> tuple[str, ...]:
    return parameter.name, _show(parameter.value, parameter), _range(parameter), parameter.doc


def _show(value: object, parameter: Parameter) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, int | float) and parameter.kind is float:
        return format_quantity(value, parameter.unit)
    return str(value)


def _range(parameter: Parameter) -> str:
    if parameter.choices is not None:
        return ", ".join(map(str, parameter.choices))
    ends = (("from", parameter.min), ("to", parameter.max))
    return " ".join(f"{word} {_show(end, parameter)}" for word, end in ends if end is not None)
