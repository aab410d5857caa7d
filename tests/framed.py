"""Small cells of a user's own, to put into a shuttle's frame."""

from dataclasses import dataclass

from skyloom import Cell, Circuit, Mim, nfet_01v8, nfet_g5v0d10v5, param, pfet_01v8, pfet_g5v0d10v5
from skyloom.cells.parts.gates import add_gate
from skyloom.layout.shuttle.pin_map import map_pins
from skyloom.layout.shuttle.ports import read_ports
from skyloom.pdk.shuttles import TINY_TAPEOUT


@dataclass(frozen=True)
class Mixed(Cell):
    """Switches from `bus` to each tap, and inverters from each `a` to its `y`."""

    taps: int = param(1, "analog ports beside the bus", min=0, max=30)
    gates: int = param(1, "standard-cell inverters", min=0, max=30)
    plates: int = param(0, "capacitors of 30 µm square", min=0, max=400)
    amperes: float = param(0.0, "through the bus and the first tap", min=0, max=1)

    def circuit(self):
        taps, gates = [f"tap{k}" for k in range(self.taps)], range(self.gates)
        ports = [
            *(["bus"] if taps else []),
            *taps,
            *(f"{end}{k}" for end in "ay" for k in gates),
            "vdd",
            "vss",
        ]
        c = Circuit("mixed", ports)
        for tap in taps:
            c.add(f"to_{tap}", nfet_01v8(40, 0.15, 8), d="bus", g="vdd", s=tap, b="vss")
        for k in gates:
            add_gate(c, f"invert{k}", "inv_1", A=f"a{k}", Y=f"y{k}")
        if self.plates:
            c.add("tank", Mim(30, 30, self.plates), top="vdd", bottom="vss")
        if self.amperes:
            c.carries(bus=self.amperes, tap0=self.amperes, vss=self.amperes)
        return c


@dataclass(frozen=True)
class Inverter(Cell):
    """It could be an amplifier as well as a gate."""

    def circuit(self):
        c = Circuit("inverter", "a y vdd vss")
        c.add("down", nfet_01v8(1, 0.5), d="y", g="a", s="vss", b="vss")
        c.add("up", pfet_01v8(2, 0.5), d="y", g="a", s="vdd", b="vdd")
        return c


@dataclass(frozen=True)
class HighInverter(Cell):
    """A gate on 3.3 V, whose output can be watched on an analog pin too."""

    logic_inputs, logic_outputs = "a", "y"
    supplies = (3.0, 3.3, 3.6)

    def circuit(self):
        c = Circuit("high_inverter", "a y watch vdd vss")
        for out in ("y", "watch"):
            c.add(f"down_{out}", nfet_g5v0d10v5(1, 0.5), d=out, g="a", s="vss", b="vss")
            c.add(f"up_{out}", pfet_g5v0d10v5(2, 0.5), d=out, g="a", s="vdd", b="vdd")
        return c


def mapped(cell, shuttle=TINY_TAPEOUT, **chosen):
    ports = read_ports(cell.built(), cell.logic_inputs, cell.logic_outputs)
    return map_pins(cell.name, ports, cell.supplies, shuttle, chosen)
