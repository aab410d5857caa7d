"""Extracts a layout whose nets and devices have been paired with a circuit's."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

import klayout.db as db

from skyloom.layout.conductors import SUBSTRATE, Joint
from skyloom.layout.lvs.compare import Comparison
from skyloom.layout.lvs.devices import Found, Terminal
from skyloom.layout.lvs.netlist import WELLS
from skyloom.layout.lvs.pairing import Drawn, Wanted
from skyloom.layout.pex.capacitance import Capacitances, extract_capacitance
from skyloom.layout.pex.parasitics import GROUND, Parasitics
from skyloom.layout.pex.reduction import FLOATING, gathered, without_floating, without_small
from skyloom.layout.pex.resistance import Network
from skyloom.pdk.devices import Fet, Mom
from skyloom.pdk.layers import DBU
from skyloom.schematics.spice_reader import legal_name


def extract(paired: Comparison, resistance: bool = False) -> Parasitics:
    """The parasitics and measured device values, under the circuit's names."""
    nodes = _Nodes(paired)
    found = Parasitics()
    if resistance:
        nodes.split(found)
    capacitances = extract_capacitance(paired.layout, nodes.at, resistance)
    _measure_junctions(paired, nodes.names, found)
    _measure_moms(paired, capacitances, nodes, found)
    substrate = nodes.at(SUBSTRATE, db.Point())
    between = without_small(gathered(without_floating(capacitances.between), found.nets), substrate)
    found.capacitors = [(a, b, c[0], c[1]) for (a, b), c in sorted(between.items()) if sum(c) > 0]
    return found


class _Nodes:
    """The circuit's name for every point of the layout."""

    def __init__(self, paired: Comparison) -> None:
        self._paired, self._layout = paired, paired.layout
        self.names = {SUBSTRATE: GROUND} | paired.nets
        for drawn, wanted in paired.pairs:
            self._name_joints(drawn, wanted)
        self._networks: dict[int, Network] = {}

    def at(self, piece: int, point: db.Point) -> str:
        net = self._layout.net_of[piece]
        if net in self._networks:
            return self._name(net, self._networks[net].node_near(piece, point))
        return self.names.get(net) or f"{FLOATING}{net}"

    def split(self, found: Parasitics) -> None:
        """Give each net its resistance, and move the devices' pins to their own nodes."""
        joints: dict[int, list[Joint]] = defaultdict(list)
        for joint in self._layout.conductors.joints:
            joints[self._layout.net_of[joint.below]].append(joint)
        for net, terminals in self._terminals().items():
            if len(terminals) > 1 and net in self._paired.nets:
                network = self._networks[net] = Network(self._layout.conductors, joints[net], terminals)
                for a, b, (low, typical, high) in network.resistors:
                    ends = self._name(net, a), self._name(net, b)
                    found.resistors.append((*ends, float(low), float(typical), float(high)))
                    found.nets |= dict.fromkeys(ends, self.names[net])
        same = self._paired.schematic.same
        for drawn, wanted in self._paired.pairs:
            net_named = dict(zip(wanted.nets, drawn.nets, strict=True))
            for instance in wanted.members:
                for index, (pin, name) in enumerate(instance.nets.items()):
                    net, key = net_named.get(same[name], -1), (drawn, _role(drawn, index))
                    if net in self._networks and key in self._networks[net].node_of:
                        node = self._name(net, self._networks[net].node_of[key])
                        found.pins.setdefault(instance.name, {})[pin] = node

    def _terminals(self) -> dict[int, dict[Hashable, list[Terminal]]]:
        """By net: its port, then the pins of each merged device. Bulks stay on the root."""
        layout, pieces = self._layout, self._layout.conductors.pieces
        groups: dict[int, dict[Hashable, list[Terminal]]] = defaultdict(lambda: defaultdict(list))
        for label, piece in layout.labels:
            net = layout.net_of[piece]
            if (
                legal_name(label.text).lower() == self.names.get(net, "").lower()
                and pieces[piece].layer not in WELLS
            ):
                groups[net]["port"].append(Terminal(piece, db.Box(label.point, label.point)))
        for drawn, _ in self._paired.pairs:
            if drawn.inert:  # dummies carry nothing, and as one node would bridge their net
                continue
            for device in drawn.members:
                for index, terminal in enumerate(device.terminals):
                    role = _role(drawn, index)
                    if role and pieces[terminal.piece].layer not in WELLS:
                        groups[layout.net_of[terminal.piece]][drawn, role].append(terminal)
        return groups

    def _name(self, net: int, node: int) -> str:
        return f"{self.names[net]}.n{node}" if node else self.names[net]

    def _name_joints(self, drawn: Drawn, wanted: Wanted) -> None:
        """A net between two segments takes the name of the schematic's nearest joint or end."""
        choices = [*wanted.inner, (wanted.nets[0], 0.0), (wanted.nets[1], 1.0)]
        used: set[str] = set()
        for net, share in drawn.inner:
            name = min(choices, key=lambda choice: (round(abs(choice[1] - share), 6), choice[0] in used))[0]
            self.names[net] = name
            used.add(name)


def _role(part: Drawn, pin: int) -> str | None:
    """Which of a device's pins are one node where they are on one net. None for a bulk."""
    if part.kind == "fet":
        return ("channel", "gate", "channel", None)[pin]
    return "end" if pin < 2 else None


def _measure_junctions(paired: Comparison, names: dict[int, str], found: Parasitics) -> None:
    """A diffusion is shared out among the gates beside it, by their widths."""
    layout, same = paired.layout, paired.schematic.same
    beside: dict[int, float] = defaultdict(float)
    for finger, piece in _diffusions(layout.devices):
        beside[piece] += finger.w
    for drawn, wanted in paired.pairs:
        sizes: dict[tuple[str, str], float] = defaultdict(float)
        for finger, piece in _diffusions(drawn.members):
            polygon, share = layout.conductors.pieces[piece].polygon, finger.w / beside[piece]
            sizes["a", names[layout.net_of[piece]]] += share * polygon.area() * DBU**2
            sizes["p", names[layout.net_of[piece]]] += share * polygon.perimeter() * DBU
        for instance in wanted.members:
            if isinstance(instance.part, Fet):
                share = instance.part.w / wanted.w / (2 if wanted.nets[0] == wanted.nets[2] else 1)
                found.measured[instance.name] = {
                    measure + pin: round(share * sizes[measure, same[instance.nets[pin]]], 6)
                    for measure in "ap"
                    for pin in "ds"
                }


def _diffusions(devices: Iterable[Found]) -> list[tuple[Found, int]]:
    return [(d, d.terminals[pin].piece) for d in devices if d.kind == "fet" for pin in (0, 2)]


def _measure_moms(paired: Comparison, capacitances: Capacitances, nodes: _Nodes, found: Parasitics) -> None:
    """Skyloom's own take their extracted value. A foundry capacitor keeps its model's."""
    unpaired = dict(capacitances.moms)
    for drawn, wanted in paired.pairs:
        farads = [unpaired.pop(device) for device in drawn.members if device in unpaired]
        for instance in wanted.members:
            if isinstance(instance.part, Mom) and farads:
                found.measured[instance.name] = {"c": sum(farads) / wanted.count}
    for device, value in unpaired.items():  # no model is known for these
        one, other = sorted(nodes.at(end.piece, end.at.center()) for end in device.terminals)
        capacitances.between[one, other][0] += value
