"""Logic for 1.8 V cells."""

from skyloom.pdk.devices import StandardCell
from skyloom.schematics.circuit import Circuit


def add_gate(circuit: Circuit, name: str, kind: str, /, **nets: str) -> None:
    """Place a standard cell, such as `nand2_1`, between `vdd` and `vss`."""
    circuit.add(name, StandardCell(kind), VPWR="vdd", VPB="vdd", VGND="vss", VNB="vss", **nets)
