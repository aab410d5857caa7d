"""How long the slowest cell takes to lay out and to verify, and how the cost grows with a circuit's size."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from skyloom.base.errors import RunError
from skyloom.flows.drc import drc
from skyloom.flows.layout import lay_out
from skyloom.flows.loading import cell_names
from skyloom.flows.lvs import lvs
from skyloom.flows.result import Metric, Result
from skyloom.layout.compiler import compile_layout
from skyloom.pdk.devices import nfet_01v8, pfet_01v8
from skyloom.schematics.circuit import Circuit

SMALL = 8


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    first = _seconds(partial(lay_out, chain(1), out=work / "first"))
    laid = {name: _seconds(partial(lay_out, name, out=work / name)) for name in cell_names()}
    largest = max(laid, key=lambda name: Result.load(work / name).path("gds").stat().st_size)
    checked = {largest: _seconds(partial(_verify, Result.load(work / largest)))}
    small, large = (_seconds(partial(compile_layout, chain(gates))) for gates in (SMALL, 10 * SMALL))
    return {
        "layout_start": Metric(
            first, "s", doc="Loading the placer and router, or compiling them on first use"
        ),
        "layout_time": _slowest(
            laid, 10, "CPU time of the slowest cell's layout, with its files and picture"
        ),
        "verify_time": _slowest(checked, 30, "CPU time of DRC and LVS, on the cell with the largest GDS"),
        "layout_growth": Metric(
            large / small, max=15, doc=f"Cost of {40 * SMALL} FETs over {4 * SMALL}, flat"
        ),
    }


def chain(gates: int) -> Circuit:
    """NAND gates of many sizes, with no hierarchy to reuse. Each reads the one before and an earlier one."""
    circuit = Circuit("chain", ports=f"n0 n{gates} vdd vss")
    for k in range(gates):
        width, out = 0.5 + 0.25 * (k * 7 % 11), f"n{k + 1}"
        inputs, stack = (f"n{k}", f"n{max(k - 5, 0)}"), (out, f"inner{k}", "vss")
        for side, gate in enumerate(inputs):
            circuit.add(f"up{k}_{side}", pfet_01v8(2 * width, 0.15, 2), d=out, g=gate, s="vdd", b="vdd")
            circuit.add(
                f"down{k}_{side}", nfet_01v8(width, 0.15), d=stack[side], g=gate, s=stack[side + 1], b="vss"
            )
    return circuit


def _verify(layout: Result) -> None:
    gds, netlist = layout.path("gds"), layout.path("netlist")
    for result in (drc(gds, out=layout.out / "drc", magic=False), lvs(gds, netlist, out=layout.out / "lvs")):
        if not result.passed:
            raise RunError(f"{result.title} failed, so its time means nothing")


def _seconds(work: Callable[[], object]) -> float:
    """CPU time, with that of the programs that it runs."""
    before = sum(os.times()[:4])
    work()
    return round(sum(os.times()[:4]) - before, 2)


def _slowest(times: dict[str, float], limit: float, doc: str) -> Metric:
    name = max(times, key=lambda cell: times[cell])
    return Metric(times[name], "s", max=limit, doc=f"{doc}: {name}", details={"cells": times})
