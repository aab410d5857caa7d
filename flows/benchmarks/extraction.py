"""What layout costs a simulation: the extraction of `vco`, and its transient after it against before."""

import time
from pathlib import Path

from skyloom.base.errors import RunError
from skyloom.cells.base import Cell
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.loading import load_cell
from skyloom.flows.result import Metric
from skyloom.layout.compiler import compile_layout
from skyloom.layout.lvs.compare import compare
from skyloom.layout.pex.extract import extract
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    """Extraction is timed from the finished layout, LVS included, once its solver has been compiled."""
    small = compile_layout(load_cell("level_shifter").built())
    extract(compare(small.top, small.circuit))
    vco = load_cell("vco")
    compiled = compile_layout(vco.built())
    started = time.process_time()
    paired = compare(compiled.top, compiled.circuit)
    if not paired.matches:
        raise RunError(f"vco fails LVS: {paired.differences[0]}")
    extract(paired)
    seconds = time.process_time() - started
    ratio = _transient_seconds(vco, post_layout=True) / _transient_seconds(vco, post_layout=False)
    return {
        "vco_extraction": Metric(seconds, "s", max=10, doc="CPU time for the LVS and capacitance of vco"),
        "vco_post_layout_time": Metric(
            ratio, "×", max=3, doc="ngspice's time for vco's f0, after layout over before"
        ),
    }


def _transient_seconds(cell: Cell, post_layout: bool) -> float:
    subject = CellSubject(cell, "sim", only=["f0"], post_layout=post_layout)
    with Engine(jobs=1, cache=False) as engine:
        run = subject.run(engine, Condition("tt", 27, cell.supplies[len(cell.supplies) // 2]))
        if "f0" not in run.values:
            raise RunError(f"vco gave no f0: {run.errors}")
        return engine.analysis_seconds
