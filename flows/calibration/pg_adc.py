"""`pg_adc` from folded_cascode_ota, latch_comparator, cap_array and the whole pg_adc_core.

Strays and injected charge shift the core's capacitor ratios. They are found by stepping the core through
four conversions with the loop open, and fitting the model's residues to the circuit's.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from skyloom.base.units import format_quantity
from skyloom.behavioral.noise import kt
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import Value
from skyloom.behavioral.systems.pg_adc import SYSTEM
from skyloom.behavioral.systems.pg_adc.converter import Adc, noiseless
from skyloom.behavioral.systems.pg_adc.digital import BITS, CYCLES
from skyloom.behavioral.systems.pg_adc.params import Params
from skyloom.cells.base import Cell
from skyloom.cells.benches.converter_core import converted, drive
from skyloom.cells.benches.stepped_amplifier import EDGE
from skyloom.cells.parts.charge_halving import FULL_SCALE, PERIOD
from skyloom.cells.pg_adc_core import PgAdcCore
from skyloom.flows.calibration.benches import lab_for, offset_sigma, unit_capacitor
from skyloom.flows.calibration.digital import digital_power
from skyloom.flows.calibration.lab import Lab
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Step
from skyloom.sim.analyses import Tran

DESIGN = built_in("pg_adc")
PROBES = (converted(1, 0.9), converted(1, -0.42), converted(8, 0.3), converted(8, -0.85))
FITTED = {"c1_error": 0.01, "c3_error": 0.01, "c4_error": 0.01, "c4_stray": 1e-15, "offset": 1e-3}
"""Each with its usual size."""


def configured_core(cell: Callable[..., Cell]) -> PgAdcCore:
    """The core, whose parts also take the settings that name their own cells."""
    core = cast(PgAdcCore, cell("pg_adc_core"))
    parts: dict[str, Any] = {
        "ota": cell(core.ota),
        "comparator": cell(core.comparator),
        "clocks": cell(core.clocks),
    }
    return replace(core, **parts)


def calibrate(lab: Lab) -> dict[str, Value]:
    core = lab.measure(cell := configured_core(lab.cell))
    ota, comparator = lab.measure(cell.ota), lab.measure(cell.comparator)
    unit, mismatch = unit_capacitor(lab, cell.unit)
    excess = 3 * ota["gm"] * ota["noise"] ** 2 / (16 * kt(lab.temp)) - 1
    rest = max(core["power"] - ota["power"] - comparator["power"], 0.0)
    values = {
        "temperature": Value(lab.temp, "set", "the calibration's"),
        "reference": core.value(FULL_SCALE),
        "unit": unit,
        "mismatch": mismatch,
        "injection": Value(0.0, "assumed", "it acts as a change of C3, and is part of c3_error"),
        "ota_gain": ota.value(ota["gain"], "gain"),
        "ota_gm": ota.value(ota["gm"], "gm"),
        "ota_current": ota.value(ota["current"], "current"),
        "ota_excess_noise": ota.value(excess, "noise", "gm"),
        "comparator_offset": offset_sigma(lab, cell.comparator),
        "ota_power": ota.value(ota["power"], "power"),
        "comparator_power": comparator.value(comparator["power"], "power"),
        "other_power": core.value(rest, "power"),
        "digital_power": digital_power(DESIGN, activity(), lab.supply),
    }
    fitted, left = fit_ratios(SYSTEM.build({**SYSTEM.paper, **values}), _residues(lab, cell))
    view = "extracted" if lab.post_layout else "schematic"
    note = (
        f"pg_adc_core ({view}), fitted to {len(PROBES) * BITS} residues, to {format_quantity(left, 'V')} rms"
    )
    return values | {name: Value(value, "simulated", note) for name, value in fitted.items()}


def _residues(lab: Lab, core: PgAdcCore) -> Floats:
    """What the comparator sees at each decision of each probe."""
    bench = core.power_up(lab_for(lab, core).testbench())
    strobes = np.array(drive(bench, lab.supply, PROBES))
    waves = bench.run(Tran(strobes[-1, -1] + PERIOD / 2, PERIOD / 40))
    return np.asarray(np.interp(strobes - EDGE, waves.x, waves.across("outp", "outn")))


def model_residues(params: Params) -> Floats:
    """The model's residues on the probes, without noise or mismatch."""
    quiet, rows = replace(noiseless(params), mismatch=0.0, comparator_offset=0.0), []
    for gain, share, signs in PROBES:
        code = sum((sign > 0) << BITS - 1 - k for k, sign in enumerate(signs))
        adc = Adc(replace(quiet, gain=gain), 1)
        rows.append(adc.residues(np.array([share * params.reference / gain]), np.array([code]))[1][0])
    return np.array(rows)


def fit_ratios(params: Params, residues: Floats) -> tuple[dict[str, float], float]:
    """The ratios and offset that best explain these residues, and the rms of what they leave."""
    from scipy.optimize import least_squares

    def named(scaled: Floats) -> dict[str, Any]:
        return {name: float(x * size) for (name, size), x in zip(FITTED.items(), scaled, strict=True)}

    def millivolts(scaled: Floats) -> Floats:
        return np.asarray(1e3 * (model_residues(replace(params, **named(scaled))) - residues).ravel())

    fit = least_squares(millivolts, np.zeros(len(FITTED)))
    return named(fit.x), float(1e-3 * np.sqrt(np.mean(fit.fun**2)))


def activity(conversions: int = 64) -> list[Step]:
    """The Verilog's inputs on random codes."""
    steps: list[Step] = [(0, {"clk": 1, "reset": 1, "cmp": 0}), (0, {"reset": 0})]
    for n, bit in enumerate(np.random.default_rng(1).integers(0, 2, CYCLES * conversions)):
        steps += [((n + 0.5) * PERIOD, {"clk": 0}), ((n + 1) * PERIOD, {"clk": 1, "cmp": int(bit)})]
    return steps
