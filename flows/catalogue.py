"""What there is to run: the cells and systems, and a cell's parameters."""

from skyloom.base.params import Parameter, parameters
from skyloom.base.units import format_quantity
from skyloom.cells.base import Cell
from skyloom.flows.loading import cell_names, load_cell

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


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
    rows: list[tuple[str, ...]] = [
        (p.name, _show(p.value, p), _range(p), p.doc) for p in parameters(cell).values()
    ]
    return ("Parameter", "Value", "Range", "Meaning"), rows


def _show(value: object, parameter: Parameter) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return format_quantity(value, parameter.unit) if isinstance(value, float) else str(value)


def _range(parameter: Parameter) -> str:
    if parameter.choices is not None:
        return ", ".join(map(str, parameter.choices))
    ends = (("from", parameter.min), ("to", parameter.max))
    return " ".join(f"{word} {_show(end, parameter)}" for word, end in ends if end is not None)
