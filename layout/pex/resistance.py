"""The resistance of a net's wires and vias, as a small network between its terminals."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence

import klayout.db as db
import numpy as np
from klayout.pex import RExtractor, RNode  # type: ignore[attr-defined]  # its stubs are empty

from skyloom.layout.conductors import Conductors, Groups, Joint, corner
from skyloom.layout.lvs.devices import Terminal
from skyloom.layout.pex.field import Floats
from skyloom.pdk.layers import DBU
from skyloom.pdk.parasitics import CONTACT, SHEET

#: The contacts of one joint are lumped over this many nm.
_LUMP = 5000
#: Fewer squares than this are no resistance at all.
_SHORT = 1e-3


class Network:
    """One net. Each group of `terminals` is one node; the first group is the root.

    Ohms come in threes, for the low, typical and high corner. Diffusion, resistor heads and capacitor
    plates count as ideal, since the devices' models hold their resistance.
    """

    def __init__(
        self,
        conductors: Conductors,
        joints: Iterable[Joint],
        terminals: Mapping[Hashable, Sequence[Terminal]],
    ) -> None:
        self._conductors = conductors
        self._spots: dict[int, list[tuple[db.Point, int]]] = defaultdict(list)
        self._count = 0
        self._resistors: list[tuple[int, int, Floats]] = []
        self._shorts: list[tuple[int, int]] = []
        ends = {key: self._node() for key in terminals}
        for key, group in terminals.items():
            for terminal in group:
                self._spots[terminal.piece].append((terminal.at.center(), ends[key]))
        for joint in joints:
            self._contacts(joint)
        for piece in list(self._spots):
            self._wire(piece)
        self._same = Groups(self._count)
        for a, b in self._shorts:
            self._same.join(a, b)
        self.node_of = {key: self._same[node] for key, node in ends.items()}
        self._moved: dict[int, int] = {}
        self.resistors = self._reduced()

    def node_near(self, piece: int, point: db.Point) -> int:
        """The remaining node that takes the capacitance at a point of a piece."""
        spots = self._spots.get(piece)
        node = self._same[min(spots, key=lambda spot: spot[0].sq_distance(point))[1]] if spots else 0
        while node in self._moved:
            node = self._moved[node]
        return node

    def _node(self) -> int:
        self._count += 1
        return self._count - 1

    def _spot(self, piece: int, point: db.Point) -> int:
        node = self._node()
        self._spots[piece].append((point, node))
        return node

    def _contacts(self, joint: Joint) -> None:
        below = self._conductors.pieces[joint.below]
        if below.layer == "tap":  # bulks are tied to the root, so taps carry nothing
            return
        cuts = sorted(cut.center() for cut in self._conductors.cuts_in(joint)) or [corner(joint.overlap)]
        origin = joint.overlap.bbox().p1
        lumps: dict[tuple[int, int], list[db.Point]] = defaultdict(list)
        for cut in cuts:
            lumps[(cut.x - origin.x) // _LUMP, (cut.y - origin.y) // _LUMP].append(cut)
        kind = joint.cut
        if kind == "licon":
            in_well = self._conductors.at("nwell", cuts[0]) is not None
            kind = "poly" if below.layer == "poly" else "pdiff" if in_well else "ndiff"
        for lump in lumps.values():
            middle = db.Point(
                sum(cut.x for cut in lump) // len(lump), sum(cut.y for cut in lump) // len(lump)
            )
            point = middle if joint.overlap.inside(middle) else lump[len(lump) // 2]
            lower, upper = self._spot(joint.below, point), self._spot(joint.above, point)
            if joint.below in self._conductors.resistor_heads:
                self._shorts.append((lower, upper))
            else:
                self._resistors.append((lower, upper, np.array(CONTACT[kind]) / len(lump)))

    def _wire(self, number: int) -> None:
        piece, spots = self._conductors.pieces[number], self._spots[number]
        if piece.layer not in SHEET or number in self._conductors.resistor_heads or len(spots) < 2:
            self._shorts += [(spots[0][1], node) for _, node in spots[1:]]
            return
        ports = [point if piece.polygon.inside(point) else corner(piece.polygon) for point, _ in spots]
        network = RExtractor.square_counting_extractor(DBU, True).extract(piece.polygon, ports, [])
        nodes = {}
        for node in network.each_node():
            if node.type() == RNode.VertexPort:
                nodes[node.object_id()] = spots[node.port_index()][1]
            else:
                nodes[node.object_id()] = self._spot(number, node.location().center().to_itype(DBU))
        sheet = np.array(SHEET[piece.layer])
        for element in network.each_element():
            a, b = nodes[element.a().object_id()], nodes[element.b().object_id()]
            if element.resistance() < _SHORT:
                self._shorts.append((a, b))
            else:
                self._resistors.append((a, b, sheet * element.resistance()))

    def _reduced(self) -> list[tuple[int, int, Floats]]:
        """Remove, exactly, each inner node whose removal adds no resistor: stubs, series and stars of three."""
        links: dict[int, dict[int, Floats]] = defaultdict(dict)

        def link(a: int, b: int, siemens: Floats) -> None:
            if a != b:
                links[a][b] = links[b][a] = links[a].get(b, 0) + siemens

        for a, b, ohms in self._resistors:
            link(self._same[a], self._same[b], 1 / ohms)
        self._tie_strays(links)
        keep = set(self.node_of.values())
        for most in (1, 2, 3):
            waiting = [node for node in links if node not in keep]
            while waiting:
                node = waiting.pop()
                if node in keep or node not in links or len(links[node]) > most:
                    continue
                star = links.pop(node)
                self._moved[node] = max(star, key=lambda other: star[other][1], default=0)
                total = sum(star.values())
                for a in star:
                    del links[a][node]
                    for b in (b for b in star if b > a):
                        link(a, b, star[a] * star[b] / total)
                waiting += star
        return [(a, b, 1 / siemens) for a, star in links.items() for b, siemens in star.items() if a < b]

    def _tie_strays(self, links: dict[int, dict[int, Floats]]) -> None:
        """What only a well joins to the root, such as a guard ring, is one node with it."""
        reached = Groups(self._count)
        for a, star in links.items():
            for b in star:
                reached.join(a, b)
        for node in range(self._count):
            if reached[self._same[node]] != 0:
                links.pop(node, None)
                if self._same[node] == node:
                    self._moved[node] = 0
        self.node_of = {key: node if reached[node] == 0 else 0 for key, node in self.node_of.items()}
