"""Finds devices in a layout, from its geometry alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import klayout.db as db

from skyloom.layout.conductors import Conductors, Finder, corner
from skyloom.layout.masks import place
from skyloom.pdk import mom, recognition
from skyloom.pdk.diodes import rectangle
from skyloom.pdk.layers import DBU, METALS, MIM_PLATES


@dataclass(frozen=True)
class Terminal:
    """The piece that a pin is on, and the edge or spot where the device meets it."""

    piece: int
    at: db.Box


@dataclass(frozen=True, eq=False)
class Found:
    """One drawn finger, segment or plate. Sizes are in µm; `terminals` are in the order of its pins."""

    kind: str
    model: str
    w: float
    l: float
    terminals: tuple[Terminal, ...]
    body: db.Polygon

    @property
    def place(self) -> str:
        return place(self.body.bbox().center())


@dataclass
class Search:
    """The devices of a layout, and the `problems`: structures that are no device that the PDK has.

    `combs` are the parts of pieces that make up each finger capacitor.
    """

    conductors: Conductors
    devices: list[Found] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    combs: dict[Found, list[tuple[int, db.Polygon]]] = field(default_factory=dict)

    def run(self, net_of: Sequence[int]) -> None:
        """`net_of` gives each piece's net, which tells a finger capacitor's two combs apart."""
        self._fets()
        self._varactors()
        self._resistors()
        self._diodes()
        self._mims()
        self._moms(net_of)
        for marker, what in recognition.UNSUPPORTED.items():
            for polygon in self.conductors.masks[marker].each():
                self._refuse(polygon, f"{what}, which Skyloom does not extract,")

    def _fets(self) -> None:
        for model, gate in self._classified("fet", self.conductors.masks["gate"]):
            if sides := self._sides(gate, "diff", "a gate without both a source and a drain"):
                drain, source, w, l = sides
                poly = self._on("poly", gate)
                if poly is not None:
                    self._add("fet", model, w, l, gate, drain, poly, source, self._body(gate))

    def _varactors(self) -> None:
        for model, gate in self._classified("varactor", self.conductors.masks["varactor"]):
            w = sum(edge.length() for edge, _ in self._touching(gate, "tap")) / 2 * DBU
            poly = self._on("poly", gate)
            if not w:
                self._refuse(gate, "a varactor without a tap beside its gate")
            elif poly is not None:
                wafer = Terminal(self.conductors.pwell_at(corner(gate)), gate.bbox())
                self._add("varactor", model, w, gate.area() * DBU**2 / w, gate, poly, self._body(gate), wafer)

    def _resistors(self) -> None:
        m = self.conductors.masks
        poly = m["poly"] & (m["poly_res"] | m["poly_short"])
        bodies = [("poly", *found) for found in self._classified("poly_resistor", poly)]
        bodies += [("diff", *found) for found in self._classified("diff_resistor", m["diff"] & m["diff_res"])]
        for metal, model in recognition.METAL_RESISTORS.items():
            bodies += [(metal, model, body) for body in _sorted(m[metal] & m[f"{metal}_res"])]
        for layer, model, body in bodies:
            if sides := self._sides(body, layer, "a resistor without two ends"):
                one, other, w, l = sides
                bulk = [self._body(body)] if recognition.has_bulk(model) else []
                self._add("resistor", model, w, l, body, one, other, *bulk)

    def _diodes(self) -> None:
        marked = self.conductors.regions["diff"] & self.conductors.masks["diode"]
        for model, junction in self._classified("diode", marked):
            if diffusion := self._on("diff", junction):
                ends = (diffusion, self._body(junction))
                w, l = rectangle(junction.area() * DBU**2, junction.perimeter() * DBU)
                self._add("diode", model, w, l, junction, *(ends if "pd2nw" in model else ends[::-1]))

    def _mims(self) -> None:
        for metal, layer in MIM_PLATES.items():
            for plate in _sorted(self.conductors.regions[layer]):
                top, bottom = self._on(layer, plate), self._on(metal, plate)
                if top and bottom:
                    w, l = rectangle(plate.area() * DBU**2, plate.perimeter() * DBU)
                    self._add("mim", recognition.MIM_MODELS[layer], w, l, plate, top, bottom)

    def _moms(self, net_of: Sequence[int]) -> None:
        region = self.conductors.masks["mom"]
        markers = _sorted(region)
        finder = Finder(markers)
        inside: dict[int | None, list[tuple[int, db.Polygon]]] = defaultdict(list)
        for metal in METALS if markers else ():
            for polygon in _sorted(self.conductors.regions[metal] & region):
                piece = self.conductors.at(metal, corner(polygon))
                if piece is not None:
                    inside[finder.at(corner(polygon))].append((piece, polygon))
        for number, marker in enumerate(markers):
            self._mom(marker, inside[number], net_of)

    def _mom(self, marker: db.Polygon, shapes: list[tuple[int, db.Polygon]], net_of: Sequence[int]) -> None:
        """The two nets with the most edge on the lower metals are the combs. Others just pass over."""
        edge: Counter[int] = Counter()
        for piece, polygon in shapes:
            if self.conductors.pieces[piece].layer in mom.METALS:
                edge[net_of[piece]] += polygon.perimeter()
        combs = [net for net, _ in edge.most_common(2)]
        shapes = [shape for shape in shapes if net_of[shape[0]] in combs]
        largest = {
            net_of[piece]: Terminal(piece, db.Box(corner(polygon), corner(polygon)))
            for piece, polygon in sorted(shapes, key=lambda shape: shape[1].perimeter())
        }
        layers = [metal for metal in METALS if self._has_fingers(metal, marker, shapes)]
        if not layers:
            self._refuse(marker, "a finger capacitor's marker without fingers")
            return
        if len(combs) == 1 or edge[combs[1]] < edge[combs[0]] / 8:  # both combs on one net, as in a dummy
            combs = [combs[0], combs[0]]
        own = tuple(metal for metal in layers if metal in mom.METALS) == mom.FINGER_METALS
        model = "cap_mom" if own else "_".join(("cap_mom", *layers))
        w, l = rectangle(marker.area() * DBU**2, marker.perimeter() * DBU)
        self._add("mom", model, w, l, marker, *(largest[net] for net in combs))
        self.combs[self.devices[-1]] = shapes

    def _has_fingers(self, metal: str, marker: db.Polygon, shapes: list[tuple[int, db.Polygon]]) -> bool:
        polygons = [polygon for piece, polygon in shapes if self.conductors.pieces[piece].layer == metal]
        edge, area = sum(p.perimeter() for p in polygons) * DBU, sum(p.area() for p in polygons) * DBU**2
        dense = edge >= recognition.FINGER_DENSITY * marker.area() * DBU**2
        return dense and 2 * area / edge <= recognition.WIDEST_FINGER

    def _classified(self, kind: str, bodies: db.Region) -> Iterator[tuple[str, db.Polygon]]:
        """Each body with its model. One that a telling layer covers only in part has none."""
        marks: dict[db.Polygon, set[str]] = {body: set() for body in _sorted(bodies)}
        telling = recognition.RESISTOR_MARKS if kind == "poly_resistor" else recognition.FET_MARKS
        for layer in telling if marks else ():
            covered = bodies.overlapping(self.conductors.masks[layer])
            for body in _sorted(covered):
                marks[body].add(layer)
            for body in _sorted(covered.not_inside(self.conductors.masks[layer])):
                marks[body].add(f"the edge of {layer}")
        for body, layers in marks.items():
            if model := recognition.model_of(kind, layers):
                yield model, body
            else:
                under = " and ".join(sorted(layers)) or "no implant"
                self._refuse(
                    body, f"a {kind.replace('_', ' ')} under {under}, which is no device of the PDK,"
                )

    def _touching(self, body: db.Polygon, layer: str) -> Iterator[tuple[db.Edge, int]]:
        """The body's edges that a piece of the layer lies against."""
        for edge in body.each_edge():
            piece = self.conductors.at(layer, edge.shifted(2).bbox().center())
            if piece is not None:
                yield edge, piece

    def _sides(
        self, body: db.Polygon, layer: str, fault: str
    ) -> tuple[Terminal, Terminal, float, float] | None:
        """The two ends of a channel or resistor, and its width and length."""
        touching = list(self._touching(body, layer))
        ends = list({piece: edge for edge, piece in touching}.items())
        if len(touching) == 2:  # both may lie on one piece, which runs round the body
            ends = [(piece, edge) for edge, piece in touching]
        if len(ends) != 2:
            self._refuse(body, fault)
            return None
        w = sum(edge.length() for edge, _ in touching) / 2 * DBU
        one, other = (Terminal(piece, edge.bbox()) for piece, edge in ends)
        return one, other, w, body.area() * DBU**2 / w

    def _on(self, layer: str, body: db.Polygon) -> Terminal | None:
        centre = body.bbox().center()
        piece = self.conductors.at(layer, centre if body.inside(centre) else corner(body))
        if piece is None:
            self._refuse(body, f"a device with no {layer} where it needs it")
            return None
        return Terminal(piece, body.bbox())

    def _body(self, body: db.Polygon) -> Terminal:
        return Terminal(self.conductors.body_at(corner(body)), body.bbox())

    def _add(self, kind: str, model: str, w: float, l: float, body: db.Polygon, *pins: Terminal) -> None:
        self.devices.append(Found(kind, model, round(w, 4), round(l, 4), pins, body))

    def _refuse(self, body: db.Polygon, what: str) -> None:
        self.problems.append(f"{what} lies at {place(body.bbox().center())}")


def _sorted(region: db.Region) -> list[db.Polygon]:
    return sorted(polygon.downcast() for polygon in region.merged().each())
