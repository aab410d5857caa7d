"""What extraction adds to a circuit, for every corner at once, as plain data."""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass, field, replace

from skyloom.pdk.corners import split_corner
from skyloom.pdk.devices import Capacitance, Resistance
from skyloom.pdk.parasitics import LATERAL_SCALE, VERTICAL_SCALE
from skyloom.schematics.circuit import Circuit, Instance

FORMAT = 1
#: SPICE's ground, which stands for a substrate that no tap or label ties to a net.
GROUND = "0"


@dataclass
class Parasitics:
    """`capacitors` are two nodes with lateral and vertical farads at the typical corner, and `resistors` two
    nodes with ohms at the low, typical and high one.

    By instance, `pins` are the nodes that its pins move to and `measured` its `Instance.extracted`.
    `nets` gives the net of each node that resistance split off one.
    """

    capacitors: list[tuple[str, str, float, float]] = field(default_factory=list)
    resistors: list[tuple[str, str, float, float, float]] = field(default_factory=list)
    pins: dict[str, dict[str, str]] = field(default_factory=dict)
    measured: dict[str, dict[str, float]] = field(default_factory=dict)
    nets: dict[str, str] = field(default_factory=dict)

    def farads(self, corner: str = "tt") -> list[tuple[str, str, float]]:
        """The capacitors at a corner."""
        index = _index(corner, 1)
        across, up = LATERAL_SCALE[index], VERTICAL_SCALE[index]
        return [(a, b, lateral * across + vertical * up) for a, b, lateral, vertical in self.capacitors]

    def ohms(self, corner: str = "tt") -> list[tuple[str, str, float]]:
        """The resistors at a corner."""
        return [(a, b, ohms[_index(corner, 0)]) for a, b, *ohms in self.resistors]

    def between_nets(self, corner: str = "tt") -> dict[tuple[str, str], float]:
        """Farads between whole nets, the largest first."""
        sums: dict[tuple[str, str], float] = defaultdict(float)
        for a, b, farads in self.farads(corner):
            one, other = sorted((self.nets.get(a, a), self.nets.get(b, b)))
            if one != other:
                sums[one, other] += farads
        return dict(sorted(sums.items(), key=lambda item: -item[1]))

    def totals(self, corner: str = "tt") -> dict[str, float]:
        """Each net's farads to all others, the largest first."""
        sums: dict[str, float] = defaultdict(float)
        for pair, farads in self.between_nets(corner).items():
            for net in pair:
                sums[net] += farads
        return dict(sorted(sums.items(), key=lambda item: -item[1]))

    def applied(self, flat: Circuit, corner: str = "tt") -> Circuit:
        """The flat circuit that these were extracted for, with them in it."""
        circuit = Circuit(flat.name, flat.ports)
        circuit.intent = flat.intent
        for name, instance in flat.instances.items():
            nets = {**instance.nets, **self.pins.get(name, {})}
            circuit.put(replace(instance, nets=nets, extracted=self.measured.get(name, {})))
        for number, (a, b, farads) in enumerate(self.farads(corner)):
            circuit.put(Instance(f"pex.c{number}", Capacitance(farads), {"p": a, "n": b}))
        for number, (a, b, ohms) in enumerate(self.ohms(corner)):
            circuit.put(Instance(f"pex.r{number}", Resistance(ohms), {"p": a, "n": b}))
        return circuit

    def as_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> "Parasitics":
        """Raises ValueError on any other text."""
        stored = json.loads(text)
        if (
            not isinstance(stored, dict)
            or stored.pop("format", None) != FORMAT
            or set(stored) != set(vars(cls()))
        ):
            raise ValueError("not stored parasitics of this format")
        for key in ("capacitors", "resistors"):
            stored[key] = [tuple(row) for row in stored[key]]
        return cls(**stored)


def _index(corner: str, letter: int) -> int:
    """Low, typical or high, from an RC corner's letter for resistance (0) or capacitance (1)."""
    rc = split_corner(corner)[1]
    return 1 if rc is None else {"l": 0, "h": 2}[rc[letter]]
