"""What a circuit's ports are, read from the devices on them and from what the cell says."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase

from skyloom.base.errors import InputError, nearest
from skyloom.layout.lvs.schematic import opened
from skyloom.pdk.devices import Diode, Fet, Mim, Mom, StandardCell
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.matching import substrate_pins

#: The outputs of standard cells that always drive: `Z`, which may float, is not among them.
_DRIVING_PINS = ("X", "Y", "Q", "Q_N", "COUT", "COUT_N", "SUM", "GCLK")


@dataclass(frozen=True)
class Port:
    """`kind` is ground, supply, input, output or analog; it is `inferred` if the cell did not name it as logic.

    A port is `gated` if it reaches a gate, and `driven` if it reaches a channel, resistor or well. `mirror` is
    the polarity of a diode-connected FET on it, which is how a reference current gets in.
    """

    kind: str
    gated: bool
    driven: bool
    mirror: str | None = None
    inferred: bool = False

    @property
    def floats(self) -> bool:
        """Whether gates on it have nothing but the outside to hold them."""
        return self.gated and not self.driven


def read_ports(circuit: Circuit, logic_inputs: str = "", logic_outputs: str = "") -> dict[str, Port]:
    """Every port is analog, but for supplies, those named as logic, and those on standard cells alone."""
    flat, devices = circuit.flat(), _on_nets(opened(circuit))
    grounds = {net for _, net in substrate_pins(flat)}
    if inner := grounds - set(flat.ports):
        raise InputError(f"{circuit.name}: the substrate is on '{min(inner)}', which must be a port")
    stated = dict.fromkeys(_named(circuit, logic_inputs, "logic_inputs"), "input")
    for name in _named(circuit, logic_outputs, "logic_outputs"):
        if stated.setdefault(name, "output") != "output":
            raise InputError(f"{circuit.name}: {name} is in both logic_inputs and logic_outputs")
    stated |= {"vdd": "supply"} | dict.fromkeys(("vss", *grounds), "ground")
    ports, cells = {}, _on_nets(flat)
    for name in circuit.ports:
        fets = [(i.part, i.nets, pin) for i, pin in devices[name] if isinstance(i.part, Fet)]
        gated = any(pin == "g" for _, _, pin in fets)
        driven = any(pin != "g" and not isinstance(i.part, Diode | Mim | Mom) for i, pin in devices[name])
        diodes = (part.kind.polarity for part, nets, _ in fets if nets["g"] == nets["d"] == name != nets["s"])
        logic = None if name in stated else _logic_kind(cells[name], driven)
        ports[name] = Port(
            stated.get(name, logic or "analog"), gated, driven, next(diodes, None), bool(logic)
        )
    return ports


def _on_nets(flat: Circuit) -> dict[str, list[tuple[Instance, str]]]:
    found = defaultdict(list)
    for instance in flat.instances.values():
        for pin, net in instance.nets.items():
            if not instance.dummy:
                found[net].append((instance, pin))
    return found


def _named(circuit: Circuit, patterns: str, where: str) -> Iterator[str]:
    if not isinstance(patterns, str):
        raise InputError(f'{circuit.name}: {where} is one string of names, as in "clk d*"')
    words = patterns.split()
    found = {word: [p for p in circuit.ports if p == word or fnmatchcase(p, word)] for word in words}
    for word, ports in found.items():
        if not ports and "*" not in word:
            raise InputError(
                f"{circuit.name}: {where} names no port: '{word}'; {nearest(word, circuit.ports)}"
            )
        yield from ports


def _logic_kind(pins: list[tuple[Instance, str]], driven: bool) -> str | None:
    """Input or output, for a net that only standard cells on `vdd` and antenna diodes are on."""
    pins = [(instance, pin) for instance, pin in pins if not isinstance(instance.part, Diode)]
    if not pins or not all(isinstance(i.part, StandardCell) and i.nets["VPWR"] == "vdd" for i, _ in pins):
        return None
    if not driven:
        return "input"
    drivers = [instance for instance, pin in pins if pin in _DRIVING_PINS]
    return "output" if len(drivers) == 1 and sum(i is drivers[0] for i, _ in pins) == 1 else None
