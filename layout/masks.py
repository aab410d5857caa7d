"""A cell's layers, flattened and merged, and the layers that follow from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import klayout.db as db

from skyloom.layout.gds import require_shapes
from skyloom.pdk.layers import DBU, LABELS, LAYERS, PINS, Layer

_DERIVED: dict[str, Callable[["Masks"], db.Region]] = {
    "active": lambda m: m["diff"] | m["tap"],
    "ndiff": lambda m: (m["diff"] & m["nsdm"]) - m["nwell"],
    "pdiff": lambda m: m["diff"] & m["psdm"] & m["nwell"],
    # A tap is whatever is doped like its well, on either of the two layers.
    "ntap": lambda m: m["active"] & m["nsdm"] & m["nwell"],
    "ptap": lambda m: (m["active"] & m["psdm"]) - m["nwell"],
    "taps": lambda m: m["tap"] | m["ntap"] | m["ptap"],
    "fet_diff": lambda m: m["diff"] - m["taps"],
    "gate": lambda m: m["poly"] & m["fet_diff"],
    "varactor": lambda m: m["poly"] & m["ntap"],
    "hv_diff": lambda m: m["fet_diff"] & m["hvi"],
    "hv_ndiff": lambda m: m["ndiff"] & m["hvi"],
    "hv_pdiff": lambda m: m["pdiff"] & m["hvi"],
    "hv_ntap": lambda m: m["ntap"] & m["hvi"],
    "hv_ptap": lambda m: m["ptap"] & m["hvi"],
    "hv_nwell": lambda m: m["nwell"].overlapping(m["hvi"]),
    "lv_nwell": lambda m: m["nwell"] - m["hv_nwell"],
    "isolated_pwell": lambda m: (m["dnwell"] | m["isolated_substrate"]) - m["nwell"],
    "resistor_poly": lambda m: m["poly"] & m["poly_res"],
    "precision_poly": lambda m: m["poly"].overlapping(m["poly_res"] & (m["rpm"] | m["urpm"])),
    "diff_licon": lambda m: m["licon"].overlapping(m["fet_diff"]),
    "tap_licon": lambda m: m["licon"].overlapping(m["taps"]),
    "poly_licon": lambda m: m["licon"].overlapping(m["poly"] - m["precision_poly"]),
}


@dataclass(frozen=True)
class Label:
    """A text in the top cell, which names the net under it. `pin` says that a pin shape marks it."""

    text: str
    layer: str
    point: db.Point
    pin: bool


class Masks:
    """Regions in nanometres by layer name, each made once. Do not change one in place."""

    def __init__(self, cell: db.Cell) -> None:
        require_shapes(cell)
        self.cell = cell
        self._layout = cell.layout()
        self._to_nm = db.ICplxTrans(self._layout.dbu / DBU)
        self._regions: dict[str, db.Region] = {}

    def __getitem__(self, name: str) -> db.Region:
        if name not in self._regions:
            region = _DERIVED[name](self) if name in _DERIVED else self.drawn(LAYERS[name])
            self._regions[name] = region.merged()
        return self._regions[name]

    def drawn(self, layer: Layer) -> db.Region:
        """The shapes on a GDS layer, copied out of the layout."""
        region = db.Region()
        index = self._layout.find_layer(*layer)
        if index is not None:
            region.insert(self.cell.begin_shapes_rec(index), self._to_nm)
            region.remove_properties()
        return region

    def labels(self) -> Iterator[Label]:
        """The top cell's own labels. Those of the cells inside it name nothing here."""
        for name, layer in LABELS.items():
            pins = self.drawn(PINS[name]) if name in PINS else db.Region()
            for source in filter(None, (layer, PINS.get(name), LAYERS.get(name))):
                index = self._layout.find_layer(*source)
                for shape in () if index is None else self.cell.shapes(index).each(db.Shapes.STexts):
                    point = self._to_nm * db.Point(shape.text.x, shape.text.y)
                    marked = not pins.interacting(db.Region(db.Box(point, point).enlarged(1))).is_empty()
                    if shape.text_string.strip():
                        yield Label(shape.text_string.strip(), name, point, marked)


def place(point: db.Point) -> str:
    """A point as messages give it."""
    return f"({point.x * DBU:.3f}, {point.y * DBU:.3f})"
