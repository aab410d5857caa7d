"""Antenna ratios: the charge that a wire gathers while it is etched, against the gates that it reaches."""

from collections import defaultdict
from collections.abc import Iterator

import klayout.db as db

from skyloom.layout.conductors import Conductors, Groups, Joint, corner
from skyloom.pdk.layers import CUTS, DBU
from skyloom.pdk.parasitics import STACK
from skyloom.pdk.rules import ANTENNA


def antenna_violations(conductors: Conductors) -> Iterator[tuple[str, db.Region]]:
    """For each layer in the order of making, the shapes whose net is over the layer's limit by then."""
    process = _Process(conductors)
    yield "poly", process.wires("poly")
    for cut, metal in [("licon", "li"), *((cut.name, cut.above) for cut in CUTS)]:
        joints = [joint for joint in conductors.joints if joint.cut == cut]
        yield cut, process.cuts(cut, joints)
        for joint in joints:
            process.nets.join(joint.below, joint.above)
        yield metal, process.wires(metal)


class _Process:
    """The nets as far as the wafer has been built."""

    def __init__(self, conductors: Conductors) -> None:
        self.conductors = conductors
        self.nets = Groups(len(conductors.pieces))
        self.gates: dict[int, float] = defaultdict(float)
        for gate in (conductors.masks["gate"] + conductors.masks["varactor"]).each():
            self.gates[conductors.at("poly", corner(gate)) or 0] += gate.area() * DBU**2
        self.diodes = {
            number: piece.polygon.area() * DBU**2
            for number, piece in enumerate(conductors.pieces)
            if piece.layer in ("diff", "tap")
        }

    def wires(self, layer: str) -> db.Region:
        on_net: dict[int, list[db.Polygon]] = defaultdict(list)
        for number, piece in enumerate(self.conductors.pieces):
            if piece.layer == layer:
                on_net[self.nets[number]].append(piece.polygon)
        over = db.Region()
        for net, allowed in self._allowed(layer).items():
            if sum(wire.perimeter() for wire in on_net[net]) * DBU * STACK[layer].thickness > allowed:
                over.insert(max(on_net[net], key=lambda wire: wire.perimeter()))
        return over

    def cuts(self, layer: str, joints: list[Joint]) -> db.Region:
        on_net: dict[int, list[Joint]] = defaultdict(list)
        for joint in joints:
            on_net[self.nets[joint.below]].append(joint)
        over = db.Region()
        for net, allowed in self._allowed(layer).items():
            if sum(joint.overlap.area() for joint in on_net[net]) * DBU**2 > allowed:
                cuts = [cut for joint in on_net[net] for cut in self.conductors.cuts_in(joint)]
                if sum(cut.area() for cut in cuts) * DBU**2 > allowed:
                    over.insert(cuts[0])
        return over

    def _allowed(self, layer: str) -> dict[int, float]:
        """The area in µm² that each net with a gate may expose."""
        bare, with_diode, per_area = ANTENNA[layer]
        diodes = self._by_net(self.diodes)
        return {
            net: gate * (bare + (with_diode + per_area * diodes[net] if net in diodes else 0))
            for net, gate in self._by_net(self.gates).items()
        }

    def _by_net(self, areas: dict[int, float]) -> dict[int, float]:
        total: dict[int, float] = defaultdict(float)
        for piece, area in areas.items():
            total[self.nets[piece]] += area
        return total
