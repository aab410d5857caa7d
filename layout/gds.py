"""Reads anyone's layout: GDS, gzipped GDS or OASIS."""

import gzip
import io
import zlib
from pathlib import Path

import klayout.db as db

from skyloom.base.errors import InputError, nearest
from skyloom.pdk.layers import LAYERS

#: Checks work on the flattened cell, in memory.
MAX_BYTES, MAX_SHAPES = 2**29, 20_000_000

_GZIP = b"\x1f\x8b"
_GDS, _OASIS = b"\x00\x06\x00\x02", b"%SEMI-OASIS"
_OASIS_END = (256, b"\x02")  # the last record's size and first byte


def read_layout(path: Path, top: str | None = None) -> tuple[db.Layout, db.Cell]:
    """The layout in a file and its top cell. Keep the layout for as long as the cell is in use."""
    layout = db.Layout()
    try:
        layout.read_bytes(_contents(path), _quiet())
        layout.update()  # finds a cell that places itself
    except RuntimeError as error:
        cause = str(error).split(" (")[0].split(" in Layout.")[0]
        raise InputError(f"{path} is damaged or cut short: {cause}") from None
    cell = _top_cell(layout, top, path)
    called = (layout.cell(index) for index in cell.called_cells())
    missing = sorted(child.name for child in called if child.is_ghost_cell())
    if missing:
        raise InputError(f"{path} places cells that it does not hold: {', '.join(missing[:5])}")
    if (count := _flat_shapes(cell)) > MAX_SHAPES:
        raise InputError(
            f"{path}: {cell.name} flattens to {count:,} shapes, over the limit of {MAX_SHAPES:,}"
        )
    require_shapes(cell)
    return layout, cell


def require_shapes(cell: db.Cell) -> None:
    """Refuse a cell with nothing drawn in it, which every check would pass."""
    for name, layer in LAYERS.items():
        index = cell.layout().find_layer(*layer)
        if index is not None and name not in ("boundary", "cell_outline"):
            shapes = cell.begin_shapes_rec(index)
            shapes.shape_flags = db.Shapes.SRegions
            if not shapes.at_end():
                return
    raise InputError(f"cell {cell.name} is empty: it has no shape on a SKY130 drawing layer")


def write_cell(cell: db.Cell, path: Path) -> None:
    """Write one cell and those under it as plain GDS, for another tool to read."""
    options = db.SaveLayoutOptions()
    options.format = "GDS2"
    options.write_context_info = False
    options.gds2_write_timestamps = False
    options.select_cell(cell.cell_index())
    cell.layout().write(str(path), options)


def _flat_shapes(top: db.Cell) -> int:
    layout = top.layout()
    counts: dict[int, int] = {}
    for index in layout.each_cell_bottom_up():
        cell = layout.cell(index)
        own = sum(cell.shapes(layer).size() for layer in layout.layer_indexes())
        counts[index] = own + sum(placed.size() * counts[placed.cell_index] for placed in cell.each_inst())
    return counts[top.cell_index()]


def _quiet() -> db.LoadLayoutOptions:
    options = db.LoadLayoutOptions()
    options.warn_level = 0  # KLayout prints its warnings on standard output
    return options


def _contents(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        with path.open("rb") as file:
            data = file.read(min(path.stat().st_size, MAX_BYTES + 1))
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is damaged or cut short: it does not unzip") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 2**20} MiB")
    if not data:
        raise InputError(f"{path} is empty")
    if not data.startswith((_GDS, _OASIS)):
        raise InputError(f"{path} is neither GDS nor OASIS")
    if data.startswith(_OASIS) and not data[-_OASIS_END[0] :].startswith(_OASIS_END[1]):
        raise InputError(f"{path} is damaged or cut short: it has no end record")
    return data


def _top_cell(layout: db.Layout, top: str | None, path: Path) -> db.Cell:
    if top is not None:
        names = [cell.name for cell in layout.each_cell() if not cell.is_ghost_cell()]
        if top not in names:
            raise InputError(f"{path} has no cell named '{top}'; {nearest(top, names)}")
        return layout.cell(top)
    tops = layout.top_cells()
    if not tops:
        raise InputError(f"{path} is empty: it holds no cell")
    if len(tops) > 1:
        listed = ", ".join(sorted(cell.name for cell in tops)[:8])
        raise InputError(f"{path} has {len(tops)} top cells ({listed}): choose one with --top")
    return tops[0]
