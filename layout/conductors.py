"""What conducts in a layout: the polygons of each layer, and the contacts that join them."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import klayout.db as db

from skyloom.layout.masks import Masks
from skyloom.pdk.layers import CUTS, METALS, MIM_PLATES

#: The piece that stands for the wafer.
SUBSTRATE = 0


class Groups:
    """Union-find over the integers below `size`. A group goes by its smallest member."""

    def __init__(self, size: int) -> None:
        self._parent = list(range(size))

    def __getitem__(self, item: int) -> int:
        parent = self._parent
        while parent[item] != item:
            parent[item] = parent[parent[item]]
            item = parent[item]
        return item

    def join(self, a: int, b: int) -> None:
        a, b = self[a], self[b]
        self._parent[max(a, b)] = min(a, b)


class Finder:
    """Finds which of some polygons lies at a point."""

    def __init__(self, polygons: Iterable[db.Polygon], first: int = 0) -> None:
        self._tree = db.Shapes()
        self._within: dict[db.Box, list[tuple[int, db.Polygon]]] = defaultdict(list)
        for number, polygon in enumerate(polygons, first):
            box = polygon.bbox()
            self._tree.insert(box)
            self._within[box].append((number, polygon))

    def at(self, point: db.Point) -> int | None:
        for shape in self._tree.each_touching(db.Box(point, point)):
            for number, polygon in self._within[shape.box]:
                if polygon.inside(point):
                    return number
        return None


@dataclass(frozen=True)
class Piece:
    """One connected polygon of a conducting layer."""

    layer: str
    polygon: db.Polygon


@dataclass(frozen=True)
class Joint:
    """An overlap of two pieces with at least one contact in it."""

    cut: str
    below: int
    above: int
    overlap: db.Polygon


def corner(polygon: db.Polygon) -> db.Point:
    """A point that surely belongs to the polygon."""
    return polygon.point_hull(0)


class Conductors:
    """The pieces of a layout, cut at every device's body, and their joints from the bottom up."""

    def __init__(self, masks: Masks) -> None:
        self.masks = masks
        self.regions = _conducting(masks)
        self.pieces = [Piece("pwell", db.Polygon())]
        self._finders: dict[str, Finder] = {}
        self._cuts: dict[str, db.Shapes] = {}
        for layer, region in self.regions.items():
            # Sorted, so that numbers and names do not depend on the order of the file.
            polygons = sorted(polygon.downcast() for polygon in region.each())
            self._finders[layer] = Finder(polygons, len(self.pieces))
            self.pieces += [Piece(layer, polygon) for polygon in polygons]
        self.joints = list(self._joints())

    @functools.cached_property
    def resistor_heads(self) -> set[int | None]:
        """The pieces of poly at the ends of precision resistors."""
        heads = self.regions["poly"] & self.masks["precision_poly"]
        return {self.at("poly", corner(head)) for head in heads.each()}

    def at(self, layer: str, point: db.Point) -> int | None:
        """The piece of a layer at a point."""
        return self._finders[layer].at(point)

    def pwell_at(self, point: db.Point) -> int:
        """The isolated p-well at a point, or else the substrate."""
        return self.at("pwell", point) or SUBSTRATE

    def body_at(self, point: db.Point) -> int:
        """The well or substrate at the surface under a point."""
        return self.at("nwell", point) or self.pwell_at(point)

    def cuts_in(self, joint: Joint) -> list[db.Box]:
        """The contacts that make a joint."""
        if joint.cut not in self._cuts:
            self._cuts[joint.cut] = db.Shapes()
            self._cuts[joint.cut].insert(self.masks[joint.cut])
        boxes = (shape.bbox() for shape in self._cuts[joint.cut].each_overlapping(joint.overlap.bbox()))
        return [box for box in boxes if joint.overlap.inside(box.center())]

    def _joints(self) -> Iterator[Joint]:
        for below in ("diff", "tap", "poly"):
            yield from self._between("licon", below, "li", self.masks["licon"])
        for cut in CUTS:
            cuts = self.masks[cut.name]
            plate = MIM_PLATES.get(cut.below)
            if plate and not self.regions[plate].is_empty():
                yield from self._between(cut.name, plate, cut.above, cuts)
                cuts = cuts - self.regions[plate]
            yield from self._between(cut.name, cut.below, cut.above, cuts)

    def _between(self, cut: str, below: str, above: str, cuts: db.Region) -> Iterator[Joint]:
        if cuts.is_empty():
            return
        for overlap in (self.regions[below] & self.regions[above]).overlapping(cuts).each():
            lower, upper = self.at(below, corner(overlap)), self.at(above, corner(overlap))
            if lower is None or upper is None:  # a slanted edge's crossing was rounded outwards
                inner = max(overlap.decompose_trapezoids(), key=lambda part: part.area()).bbox().center()
                lower, upper = self.at(below, inner), self.at(above, inner)
            if lower is not None and upper is not None:
                yield Joint(cut, lower, upper, overlap.downcast())


def _conducting(m: Masks) -> dict[str, db.Region]:
    regions = {
        "pwell": m["isolated_pwell"],
        "nwell": m["nwell"],
        "dnwell": m["dnwell"],
        "diff": m["fet_diff"] - m["poly"] - m["diff_res"],
        "tap": m["taps"] - m["poly"],
        "poly": m["poly"] - m["poly_res"] - m["poly_short"],
        **{metal: m[metal] - m[f"{metal}_res"] for metal in METALS},
        **{plate: m[plate] for plate in MIM_PLATES.values()},
    }
    return {layer: region.merged() for layer, region in regions.items()}
