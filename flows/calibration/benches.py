"""What several recipes and co-simulations ask of the cells."""

import numpy as np

from skyloom.behavioral.system import Value
from skyloom.cells.base import Cell
from skyloom.flows.calibration.lab import Lab
from skyloom.sim import lab as cell_lab

UNITS = 8


def lab_for(lab: Lab, cell: Cell) -> cell_lab.Lab:
    """What the cell's own benches would get, at this calibration's condition, before or after layout."""
    if lab.post_layout:
        from skyloom.flows.post_layout import extracted_circuit
        from skyloom.pdk.corners import split_corner

        circuit = extracted_circuit(cell, split_corner(lab.corner)[1] or "tt", cache=lab.engine.caching)
    else:
        circuit = cell.built().flat()
    return cell_lab.Lab(circuit, lab.condition_for(cell), lab.engine, "corners", lab.post_layout)


def unit_capacitor(lab: Lab, farads: float, kind: str = "mim") -> tuple[Value, Value]:
    """The capacitance of a unit in an array of eight, and its relative mismatch."""
    settings = {"kind": kind, "unit": farads, "weights": (1,) * UNITS}
    typical, spread = lab.measure("cap_array", **settings), lab.spread("cap_array", 40, **settings)
    names = [f"c{k}" for k in range(UNITS)]
    units = np.array([spread[name] for name in names])
    sigma = float(np.sqrt(units.var(axis=0, ddof=1).mean()) / units.mean())
    return typical.value(typical["unit"], "unit"), spread.value(sigma, *names)


def offset_sigma(lab: Lab, cell: str | Cell, runs: int = 12, metric: str = "offset") -> Value:
    """The rms offset of a cell under mismatch."""
    spread = lab.spread(cell, runs)
    return spread.value(float(np.sqrt(np.mean(spread[metric] ** 2))), metric)
