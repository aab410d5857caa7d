"""Reads anyone's layout: GDS, gzipped GDS or OASIS."""

import gzip
import zlib
from pathlib import Path

import klayout.db as db

from skyloom.base.errors import InputError, nearest
from skyloom.pdk.layers import LAYERS

_GZIP = b"\x1f\x8b"
_GDS, _OASIS = b"\x00\x06\x00\x02", b"%SEMI-OASIS"
_OASIS_END = (256, b"\x02")  # the last record's size and first byte


def read_layout(path: Path, top: str | None = None) -> tuple[db.Layout, db.Cell]:
    """The layout in a file and its top cell. Keep the layout for as long as the cell is in use."""
    layout = db.Layout()
    try:
        layout.read_bytes(_contents(path), _quiet())
    except RuntimeError as error:
        cause = str(error).split(" (")[0].split(" in Layout.")[0]
        raise InputError(f"{path} is damaged or cut short: {cause}") from None
    cell = _top_cell(layout, top, path)
    called = (layout.cell(index) for index in cell.called_cells())
    missing = sorted(child.name for child in called if child.is_ghost_cell())
    if missing:
        raise InputError(f"{path} places cells that it does not hold: {', '.join(missing[:5])}")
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


def _quiet() -> db.LoadLayoutOptions:
    options = db.LoadLayoutOptions()
    options.warn_level = 0  # KLayout prints its warnings on standard output
    return options


def _contents(path: Path) -> bytes:
    try:
        data = path.read_bytes()
        if data.startswith(_GZIP):
            data = gzip.decompress(data)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is damaged or cut short: it does not unzip") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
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
    try:
        tops = layout.top_cells()
    except RuntimeError:
        raise InputError(f"{path} is damaged: a cell places itself") from None
    if not tops:
        raise InputError(f"{path} is empty: it holds no cell")
    if len(tops) > 1:
        listed = ", ".join(sorted(cell.name for cell in tops)[:8])
        raise InputError(f"{path} has {len(tops)} top cells ({listed}): choose one with --top")
    return tops[0]
