"""The capacitance between a layout's nodes, less what the devices' models hold."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import klayout.db as db
import numpy as np

from skyloom.layout.conductors import SUBSTRATE, corner
from skyloom.layout.lvs.devices import Found
from skyloom.layout.lvs.netlist import LayoutNetlist
from skyloom.layout.pex import field
from skyloom.pdk.layers import DBU
from skyloom.pdk.parasitics import PLATE, STACK, TAPER, WELL_JUNCTION

#: The name of the node at a point of a piece.
NodeAt = Callable[[int, db.Point], str]

ATTO = 1e-18
_VACUUM = 8.854  # aF/µm
_LEVEL = {name: number for number, name in enumerate(STACK)}
_LEVEL |= {"tap": _LEVEL["diff"], "nwell": _LEVEL["field"], "pwell": _LEVEL["field"]}
_THINNEST = 0.1  # µm; stands for the oxide of a gate or a MIM capacitor, whose own field is in its model
_STEP = 100  # nm; a slanted edge becomes stairs of this height
_STRETCH = 10_000  # nm of a wire that go to one node of its resistance


@dataclass
class Capacitances:
    """Farads at the typical corner: `between` nodes as (lateral, vertical), and within each MOM capacitor."""

    between: dict[tuple[str, str], list[float]]
    moms: dict[Found, float]


def extract_capacitance(layout: LayoutNetlist, node_at: NodeAt, distributed: bool = False) -> Capacitances:
    """`distributed` says that a piece may hold several nodes."""
    drawing = _Drawing(layout, node_at, distributed)
    nodes = list(drawing.nodes)
    found = Capacitances(defaultdict(lambda: [0.0, 0.0]), defaultdict(float))
    for (a, b, kind), value in field.solve(np.array(drawing.boxes).reshape(-1, 6), _stack()).items():
        (one, mom), (other, other_mom) = nodes[a], nodes[b]
        if one == other:
            continue
        if mom is not None and mom is other_mom:
            found.moms[mom] += value * ATTO
        else:
            found.between[min(one, other), max(one, other)][kind] += value * ATTO
    for well, under, area in _junctions(layout):
        one, other = sorted(node_at(piece, db.Point()) for piece in (well, under))
        if one != other:
            found.between[one, other][field.VERTICAL] += area * DBU**2 * WELL_JUNCTION * ATTO
    return found


def _stack() -> field.Stack:
    levels = STACK.values()
    gap = [[max(a.bottom - b.top, b.bottom - a.top, _THINNEST) for b in levels] for a in levels]
    plate = np.array([[PLATE.get(upper, {}).get(lower, 0.0) for lower in STACK] for upper in STACK])
    sides = [(level.permittivity or 0) * _VACUUM for level in levels]
    thickness, bias = (
        np.array([a.thickness for a in levels]),
        np.array([a.bias - TAPER * a.thickness for a in levels]),
    )
    return field.Stack(thickness, bias, np.array(sides), plate + plate.T, np.array(gap))


class _Drawing:
    """The layout as the solver's boxes. A node is a name, and the MOM capacitor that it lies in, if any."""

    def __init__(self, layout: LayoutNetlist, node_at: NodeAt, distributed: bool) -> None:
        self._layout, self._node_at, self._distributed = layout, node_at, distributed
        self.nodes: dict[tuple[str, Found | None], int] = {(node_at(SUBSTRATE, db.Point()), None): 0}
        self.boxes: list[tuple[int, ...]] = []
        conductors = layout.conductors
        for number, piece in enumerate(conductors.pieces):
            if number != SUBSTRATE and piece.layer in _LEVEL:
                self._draw(piece.layer, piece.polygon, number)
            if number in conductors.resistor_heads:
                self._draw("field", piece.polygon, number)
        for device in layout.devices:
            if device.kind == "fet":
                self._draw("diff", device.body, device.terminals[1].piece)
            elif device.kind == "varactor":
                self._draw("diff", device.body, device.terminals[0].piece)
            elif device.kind == "resistor":
                self._resistor(device)
        self._moms()

    def _draw(self, layer: str, polygon: db.Polygon, piece: int, mom: Found | None = None) -> None:
        for box in _boxes(polygon):
            for part in _stretches(box) if self._distributed else (box,):
                node = self.nodes.setdefault((self._node_at(piece, part.center()), mom), len(self.nodes))
                self.boxes.append((_LEVEL[layer], node, part.left, part.bottom, part.right, part.top))

    def _resistor(self, device: Found) -> None:
        """Each half of the body goes to its end. A shape that lies over its own node has no plate to it."""
        one, other = device.terminals[:2]
        layer = self._layout.conductors.pieces[one.piece].layer
        near = db.Region(one.at.enlarged(round(one.at.center().distance(other.at.center()) / 2)))
        body = db.Region(device.body)
        for end, half in ((one, body & near), (other, body - near)):
            for polygon in half.each():
                self._draw(layer, polygon, end.piece)
                if end.piece in self._layout.conductors.resistor_heads:
                    self._draw("field", polygon, end.piece)

    def _moms(self) -> None:
        layout = self._layout
        for device, shapes in layout.combs.items():
            for piece, polygon in shapes:
                self._draw(layout.conductors.pieces[piece].layer, polygon, piece, device)


def _boxes(polygon: db.Polygon) -> Iterator[db.Box]:
    if polygon.is_box():
        yield polygon.bbox()
        return
    for part in polygon.decompose_trapezoids(db.Polygon.TD_htrapezoids):
        box = part.bbox()
        if part.is_box():
            yield box
            continue
        for bottom in range(box.bottom, box.top, _STEP):
            top = min(bottom + _STEP, box.top)
            middle = (bottom + top) / 2
            xs = [e.x1 + round(e.dx() * (middle - e.y1) / e.dy()) for e in part.each_edge() if e.dy()]
            yield db.Box(min(xs), bottom, max(xs), top)


def _stretches(box: db.Box) -> Iterator[db.Box]:
    """Equal parts, an even number of them, so that a wire's two ends get equal shares."""
    across, up = (
        2 * -(-side // (2 * _STRETCH)) if side > _STRETCH // 4 else 1 for side in (box.width(), box.height())
    )
    xs = [box.left + box.width() * step // across for step in range(across + 1)]
    ys = [box.bottom + box.height() * step // up for step in range(up + 1)]
    return (db.Box(xs[i], ys[j], xs[i + 1], ys[j + 1]) for i in range(across) for j in range(up))


def _junctions(layout: LayoutNetlist) -> Iterator[tuple[int, int, int]]:
    """Each well, the piece under it, and the nm² between them."""
    conductors = layout.conductors
    regions = conductors.regions
    for layer, floor in (("nwell", regions["nwell"] - regions["dnwell"]), ("dnwell", regions["dnwell"])):
        for polygon in floor.each():
            yield conductors.at(layer, corner(polygon)) or SUBSTRATE, SUBSTRATE, polygon.area()
    for polygon in (regions["pwell"] & regions["dnwell"]).each():
        well, deep = (conductors.at(layer, corner(polygon)) or SUBSTRATE for layer in ("pwell", "dnwell"))
        yield well, deep, polygon.area()
