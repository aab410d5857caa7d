"""The dummy devices that layout puts around matched groups."""

from skyloom.schematics.circuit import Circuit


def with_dummies(circuit: Circuit) -> Circuit:
    """The circuit as it is built."""
    return circuit
