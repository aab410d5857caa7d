"""A picture of a layout, in the PDK's colours."""

import io
from collections.abc import Sequence

import klayout.db as db
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path

from skyloom.pdk.layers import COLOURS, LABELS, LAYERS

_CUTS = ("licon", "mcon", "via1", "via2", "via3", "via4")
_OPACITY = {"dnwell": 0.2, "nwell": 0.16, "diff": 0.6, "poly": 0.6, "li": 0.55, "met3": 0.4, "met4": 0.45}
_INCHES, _DPI = 10.0, 130

# In a view wider than this, in µm, contacts are left out: they would only blur what is under them.
_FINE_SPAN = 150

# The height of a line of pin names, as a share of the view.
_LINE = 0.013


def layout_picture(cell: db.Cell, window: db.DBox | None = None, marks: Sequence[db.DBox] = ()) -> bytes:
    """A PNG of a cell, or of a window on it, with its pins named, its axes in µm, and each mark ringed."""
    view = window or cell.dbbox()
    span = max(view.width(), view.height())
    size = (max(view.width() / span * _INCHES, 3) + 2.2, max(view.height() / span * _INCHES, 3) + 1)
    figure = Figure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.add_subplot(aspect="equal", xlabel="µm")
    frame = view.enlarged(0.06 * span, 0.06 * span)
    axes.set(xlim=(frame.left, frame.right), ylim=(frame.bottom, frame.top))
    axes.grid(False)
    fine = span < _FINE_SPAN
    layers = [_draw_layer(axes, cell, name, view) for name in COLOURS if fine or name not in _CUTS[:2]]
    axes.legend(
        handles=[key for key in reversed(layers) if key],
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=8,
    )
    texts = [text for text in _labels(cell) if view.contains(db.DPoint(text.x, text.y))]
    _name_pins(axes, texts, view, _LINE * span)
    for mark in marks:
        radius = max(mark.width(), mark.height()) / 2 + 0.015 * span
        axes.add_artist(
            Circle((mark.center().x, mark.center().y), radius, fill=False, color="black", linewidth=1.5)
        )
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    return buffer.getvalue()


def _draw_layer(axes: Axes, cell: db.Cell, name: str, view: db.DBox) -> Patch | None:
    """Paint a layer. Returns its key for the legend, if the view holds any of it."""
    index = cell.layout().find_layer(*LAYERS[name])
    region = db.Region() if index is None else db.Region(cell.begin_shapes_rec_touching(index, view)).merged()
    if region.is_empty():
        return None
    face = (COLOURS[name], 0.9 if name in _CUTS else _OPACITY.get(name, 0.55))
    edge = "#00000060" if name in _CUTS else COLOURS[name]
    axes.add_artist(
        PathPatch(_path(region, cell.layout().dbu), facecolor=face, edgecolor=edge, linewidth=0.25)
    )
    return Patch(facecolor=face, edgecolor=edge, label=name)


def _name_pins(axes: Axes, texts: Sequence[db.DText], view: db.DBox, pitch: float) -> None:
    """Write each label so that it points away from the nearest edge, and at least `pitch` from the next."""
    edges: dict[tuple[bool, bool], list[db.DText]] = {}
    for text in texts:
        upright = min(text.y - view.bottom, view.top - text.y) < min(text.x - view.left, view.right - text.x)
        far = text.y > view.center().y if upright else text.x > view.center().x
        edges.setdefault((upright, far), []).append(text)
    for (upright, far), names in edges.items():
        if len(names) * _LINE > 1:  # more than fit along an edge
            continue
        names.sort(key=lambda text: text.x if upright else text.y)
        spots = _spread([text.x if upright else text.y for text in names], pitch)
        out = pitch if far else -pitch
        for text, spot in zip(names, spots, strict=True):
            end = (spot, text.y + out) if upright else (text.x + out, spot)
            axes.plot((text.x, end[0]), (text.y, end[1]), color="black", linewidth=0.3)
            axes.text(
                *end,
                text.string,
                size=6.5,
                rotation=90 * upright,
                ha="center" if upright else "left" if far else "right",
                va=("bottom" if far else "top") if upright else "center",
                parse_math=False,
            )


def _spread(places: Sequence[float], pitch: float) -> list[float]:
    """Ascending places, moved apart to a pitch: the mean of pushing them up and pushing them down."""
    steps = pitch * np.arange(len(places))
    slack = np.array(places) - steps
    return list((np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2 + steps)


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
