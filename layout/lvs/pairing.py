"""Pairs as many nets as KLayout's matcher can, where a layout and a schematic differ."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import klayout.db as db

from skyloom.layout.lvs.devices import Found
from skyloom.layout.lvs.parts import ABSOLUTE_TOLERANCE, PINS, RELATIVE_TOLERANCE, SWAPPABLE, Part
from skyloom.schematics.circuit import Instance

Drawn: TypeAlias = Part[int, Found]
Wanted: TypeAlias = Part[str, Instance]


def pair_nets(
    drawn: Sequence[Drawn], wanted: Sequence[Wanted], pinned: Mapping[int, str], *, loose: bool = False
) -> dict[int, str]:
    """The nets that pair up, which may not be all. `loose` ignores models, sizes and bulks."""
    left, right = _Graph(drawn, loose), _Graph(wanted, loose)
    comparer = db.NetlistComparer()
    comparer.dont_consider_net_names = True
    comparer.max_branch_complexity = 200  # it only has to explain a mismatch, and must do so quickly
    for net, name in pinned.items():
        if net in left.nets and name in right.nets:
            comparer.same_nets(left.circuit, right.circuit, left.nets[net], right.nets[name], True)
    reference = db.NetlistCrossReference()
    comparer.compare(left.netlist, right.netlist, reference)
    numbers, names = list(left.nets), list(right.nets)
    pairs = dict(pinned)
    taken = set(pinned.values())
    for circuits in reference.each_circuit_pair():
        for pair in reference.each_net_pair(circuits):
            if pair.first() and pair.second():
                net, name = numbers[int(pair.first().name)], names[int(pair.second().name)]
                if net not in pairs and name not in taken:
                    pairs[net] = name
    return pairs


class _Graph:
    def __init__(self, parts: Sequence[Part[Any, Any]], loose: bool) -> None:
        self.netlist, self.circuit = db.Netlist(), db.Circuit()
        self.circuit.name = "top"
        self.netlist.add(self.circuit)
        self.nets: dict[Any, db.Net] = {}
        classes: dict[str, db.DeviceClass] = {}
        for number, part in enumerate(parts):
            name = part.kind if loose else f"{part.model}/{len(part.nets)}"
            nets = [
                net for pin, net in zip(PINS[part.kind], part.nets, strict=False) if not loose or pin != "b"
            ]
            sizes = {} if loose else part.sizes
            if name not in classes:
                classes[name] = _device_class(name, part.kind, len(nets), list(sizes))
                self.netlist.add(classes[name])
            device = self.circuit.create_device(classes[name], str(number))
            for index, net in enumerate(nets):
                if net not in self.nets:
                    self.nets[net] = self.circuit.create_net(str(len(self.nets)))
                device.connect_terminal(index, self.nets[net])
            for size, value in sizes.items():
                device.set_parameter(size, value)


def _device_class(name: str, kind: str, pins: int, sizes: list[str]) -> db.DeviceClass:
    made = db.DeviceClass()
    made.name = name
    for pin in PINS[kind][:pins]:
        made.add_terminal(db.DeviceTerminalDefinition(pin))
    if kind in SWAPPABLE:
        made.equivalent_terminal_id(*SWAPPABLE[kind])
    tolerances = []
    for index, size in enumerate(sizes):
        made.add_parameter(db.DeviceParameterDefinition(size))
        tolerances.append(db.EqualDeviceParameters(index, ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE))
    if tolerances:
        made.equal_parameters = sum(tolerances[1:], tolerances[0])
    return made
