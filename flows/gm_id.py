"""`skyloom gmid`: gm/Id tables and plots of the PDK's FETs, for a first guess at sizes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from skyloom import __version__
from skyloom.base.errors import InputError, nearest
from skyloom.base.files import write_csv
from skyloom.flows.report import Report, new_figure
from skyloom.flows.result import Metric, Result, output_folder
from skyloom.pdk.corners import NOMINAL_TEMPERATURE, SUPPLIES_1V8, SUPPLIES_5V
from skyloom.pdk.devices import FET_MODELS, Fet
from skyloom.pdk.library import library
from skyloom.schematics.checks import check
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Ac, Alter, Dc
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 4.0
FLOOR = 1e-10
"""Amperes per µm below which rows are left out: leakage takes over, and silicon data stop near 1 nA."""
PROBE_HZ = 1e3
_PROBES = ("id", "gm", "gds", "vdsat")
_PANELS = (
    ("id_w", "gm_id", "Id/W (A/µm)", "gm/Id (1/V)", "log", "linear"),
    ("gm_id", "gm_gds", "gm/Id (1/V)", "gm/gds", "linear", "log"),
    ("gm_id", "ft", "gm/Id (1/V)", "fT (Hz)", "linear", "log"),
    ("gm_id", "vgs", "gm/Id (1/V)", "|Vgs| (V)", "linear", "linear"),
)


def gm_id(
    model: str | None = None,
    *,
    lengths: Sequence[float] | None = None,
    corner: str = "tt",
    temp: float = NOMINAL_TEMPERATURE,
    out: str | Path | None = None,
) -> Result:
    """Sweep the gate of one model, or of all, with the drain at half the supply and the bulk on the source."""
    if model is not None and model not in FET_MODELS:
        raise InputError(f"no FET model '{model}'; {nearest(model, FET_MODELS)}")
    condition = Condition(corner, temp)
    with Engine() as engine:
        tables = {
            name: {l: _sweep(Fet(name, WIDTH, l), condition, engine) for l in lengths or _lengths(name)}
            for name in ([model] if model else FET_MODELS)
        }
        provenance = {
            "skyloom": __version__,
            "models": library(condition.corner).identity,
            "ngspice": engine.version,
        }
    folder = output_folder(out, model or "fets", "gmid")
    metrics = {
        f"{name}_peak": Metric(
            max(float(t["gm_id"].max()) for t in table.values()), "1/V", doc="Highest gm/Id"
        )
        for name, table in tables.items()
    }
    rows = [
        (name, l, *row)
        for name, table in tables.items()
        for l, columns in table.items()
        for row in np.column_stack(list(columns.values())).tolist()
    ]
    write_csv(folder / "gm_id.csv", ("model", "l", "vgs", "id_w", "gm_id", "gm_gds", "ft", "vdsat"), rows)
    provenance |= {"corner": condition.corner, "temp": str(temp)}
    result = Result(f"{model or 'FETs'} gm/Id", folder, "pass", metrics, {"runs": "gm_id.csv"}, provenance)
    report = Report(result, f"Simulated on one {WIDTH:g} µm finger, with the drain at half the supply.")
    report.text(
        "The PMOS models' gm/Id dips in weak inversion at short lengths; silicon data stop near 1 nA."
    )
    for name, table in tables.items():
        report.heading(name).figure(_figure(table))
    report.save()
    return result.save()


def _lengths(model: str) -> list[float]:
    return sorted({FET_MODELS[model].min_l, 0.5, 1.0, 2.0, 4.0, 8.0})


def _sweep(fet: Fet, condition: Condition, engine: Engine) -> dict[str, Vector]:
    circuit = Circuit(fet.model, "d g vss")
    circuit.add("fet", fet, d="d", g="g", s="vss", b="vss")
    volts = (SUPPLIES_5V if fet.kind.thick_oxide else SUPPLIES_1V8)[1] * (
        1 if fet.kind.polarity == "n" else -1
    )
    bench = Lab(check(circuit), condition, engine).testbench().probe("fet", *_PROBES)
    bench.voltage("d", volts / 2)
    gate, levels = bench.voltage("g", ac=1), np.linspace(0, volts, round(abs(volts) / 0.025) + 1)
    # The gate's capacitance comes from AC runs, since the model's own `cgg` leaves out the overlap.
    small_signal = [step for level in levels for step in (Alter(gate, "dc", level), Ac(PROBE_HZ, PROBE_HZ))]
    waves, *points = bench.run_all(Dc(gate, 0, volts, len(levels)), *small_signal)
    current, gm, gds, vdsat = (np.abs(waves.device("fet", name)) for name in _PROBES)
    susceptance = np.array([abs(point.current(gate)[0].imag) for point in points])
    on = current / fet.w > FLOOR
    columns = {"vgs": np.abs(waves.x), "id_w": current / fet.w, "gm_id": gm / current, "gm_gds": gm / gds}
    columns |= {"ft": PROBE_HZ * gm / susceptance, "vdsat": vdsat}
    return {name: column[on] for name, column in columns.items()}


def _figure(table: Mapping[float, Mapping[str, Vector]]) -> "Figure":
    figure = new_figure(12.8, 3.2)
    for axes, (x, y, x_label, y_label, x_scale, y_scale) in zip(figure.subplots(1, 4), _PANELS, strict=True):
        for l, columns in table.items():
            axes.plot(columns[x], columns[y], label=f"L = {l:g} µm")
        axes.set(xlabel=x_label, ylabel=y_label, xscale=x_scale, yscale=y_scale)
    figure.axes[-1].legend(fontsize=8)
    return figure
