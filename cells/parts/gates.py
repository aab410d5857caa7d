"""Logic for 1.8 V cells."""

from skyloom.pdk.devices import Diode, StandardCell
from skyloom.schematics.circuit import Circuit


def add_gate(circuit: Circuit, name: str, kind: str, /, **nets: str) -> None:
    """Place a standard cell, such as `nand2_1`, between `vdd` and `vss`."""
    circuit.add(name, StandardCell(kind), VPWR="vdd", VPB="vdd", VGND="vss", VNB="vss", **nets)


def add_antenna_diodes(circuit: Circuit, *nets: str) -> None:
    """Protect the smallest gates, which a few tens of µm of wire put over the antenna limit."""
    for net in nets:
        circuit.add(f"{net}_antenna", Diode(), anode="vss", cathode=net)
