"""A picture of a layout, in the PDK's colours."""

import io

import klayout.db as db
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from skyloom.pdk.layers import COLOURS, LABELS, LAYERS

_CUTS = ("licon", "mcon", "via1", "via2", "via3", "via4")
_OPACITY = {"dnwell": 0.2, "nwell": 0.16, "diff": 0.6, "poly": 0.6, "li": 0.55, "met3": 0.4, "met4": 0.45}
_INCHES, _DPI = 10.0, 130

# Contacts smaller than this many pixels are left out: they would only blur what is under them.
_LEAST_CUT = 1.2


def layout_picture(cell: db.Cell, window: db.DBox | None = None) -> bytes:
    """A PNG of a cell, or of a window on it, with its pins named and its axes in µm."""
    layout, view = cell.layout(), window or cell.dbbox()
    scale = _INCHES / max(view.width(), view.height())
    figure = Figure(
        figsize=(max(view.width() * scale, 3) + 2.2, max(view.height() * scale, 3) + 1), layout="constrained"
    )
    FigureCanvasAgg(figure)
    axes = figure.add_subplot(aspect="equal", xlabel="µm")
    margin = 0.04 * max(view.width(), view.height())
    axes.set(xlim=(view.left - margin, view.right + margin), ylim=(view.bottom - margin, view.top + margin))
    axes.grid(False)
    legend = []
    for name, colour in COLOURS.items():
        index = layout.find_layer(*LAYERS[name])
        if index is None or (name in _CUTS[:2] and 0.17 * scale * _DPI < _LEAST_CUT):
            continue
        region = db.Region(cell.begin_shapes_rec_touching(index, view)).merged()
        if not region.is_empty():
            alpha = 0.9 if name in _CUTS else _OPACITY.get(name, 0.55)
            edge = "#00000060" if name in _CUTS else colour
            patch = PathPatch(
                _path(region, layout.dbu), facecolor=(colour, alpha), edgecolor=edge, linewidth=0.25
            )
            axes.add_artist(patch)
            legend.append(Patch(facecolor=(colour, alpha), edgecolor=edge, label=name))
    for text in _labels(cell):
        if view.contains(db.DPoint(text.x, text.y)):
            upright = min(text.y - view.bottom, view.top - text.y) < min(
                text.x - view.left, view.right - text.x
            )
            beyond = text.y > view.center().y if upright else text.x > view.center().x
            align = (
                ("center", "bottom" if beyond else "top")
                if upright
                else ("left" if beyond else "right", "center")
            )
            axes.text(
                text.x,
                text.y,
                f" {text.string} ",
                size=6.5,
                rotation=90 * upright,
                ha=align[0],
                va=align[1],
                parse_math=False,
            )
    axes.legend(handles=legend[::-1], loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return buffer.getvalue()


def _labels(cell: db.Cell) -> list[db.DText]:
    indices = (cell.layout().find_layer(*layer) for layer in LABELS.values())
    return [
        s.dtext for index in indices if index is not None for s in cell.shapes(index).each(db.Shapes.STexts)
    ]


def _path(region: db.Region, dbu: float) -> Path:
    points: list[tuple[int, int]] = []
    starts = []
    for polygon in region.each():
        for contour in (polygon.each_point_hull(), *map(polygon.each_point_hole, range(polygon.holes()))):
            starts.append(len(points))
            points += [(point.x, point.y) for point in contour]
            points.append(points[starts[-1]])
    codes = np.full(len(points), Path.LINETO)
    codes[starts] = Path.MOVETO
    return Path(np.array(points) * dbu, codes)
