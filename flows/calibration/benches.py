"""A cell on an empty bench, for recipes and co-simulations that drive it themselves."""

from skyloom.cells.base import Cell
from skyloom.flows.calibration.lab import Lab
from skyloom.flows.cell_subject import CellSubject
from skyloom.sim import lab as cell_lab


def lab_for(lab: Lab, cell: Cell) -> cell_lab.Lab:
    """What the cell's own benches would get, at this calibration's condition, before or after layout."""
    circuit = CellSubject(cell, post_layout=lab.post_layout).circuit(lab.corner)
    return cell_lab.Lab(circuit, lab.condition_for(cell), lab.engine, "corners", lab.post_layout)
