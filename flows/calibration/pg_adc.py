"""`pg_adc` from folded_cascode_ota, latch_comparator, cap_array and the whole pg_adc_core.

Strays and injected charge shift the core's capacitor ratios. They are found by fitting the model's code
thresholds to those of the core's own bench, which runs with the loop open.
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
from skyloom.behavioral.systems.pg_adc.converter import noiseless, thresholds
from skyloom.behavioral.systems.pg_adc.digital import CYCLES
from skyloom.behavioral.systems.pg_adc.params import Params
from skyloom.cells.base import Cell
from skyloom.cells.benches.converter_core import GAINS, transfer
from skyloom.cells.folded_cascode_ota import FoldedCascodeOta
from skyloom.cells.parts.charge_halving import FULL_SCALE, PERIOD
from skyloom.cells.pg_adc_core import PgAdcCore
from skyloom.flows.calibration.benches import lab_for, offset_sigma, unit_capacitor
from skyloom.flows.calibration.digital import digital_power
from skyloom.flows.calibration.lab import Lab
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Step

DESIGN = built_in("pg_adc")
FITTED = {"c1_error": 0.01, "c4_error": 0.01, "c4_stray": 1e-15, "offset": 1e-3}
"""Each with its usual size. C3 scales the input and the steps alike, so no threshold shows its error."""


def configured_core(cell: Callable[..., Cell]) -> PgAdcCore:
    """The core, whose parts also take the settings that name their own cells."""
    core = cast(PgAdcCore, cell("pg_adc_core"))
    ota = cast(FoldedCascodeOta, cell(core.ota))
    parts: dict[str, Any] = {
        "ota": ota,
        "comparator": cell(replace(core.comparator, current=ota.current)),
        "clocks": cell(core.clocks),
    }
    return replace(core, **parts)


def calibrate(lab: Lab) -> dict[str, Value]:
    core = lab.measure(cell := configured_core(lab.cell))
    ota = lab.measure(cell.ota)
    deciding = cell.comparator.running_power(lab_for(lab, cell.comparator))
    unit, mismatch = unit_capacitor(lab, cell.unit)
    excess = 3 * ota["gm"] * ota["noise"] ** 2 / (16 * kt(lab.temp)) - 1
    rest = max(core["power"] - ota["power"] - deciding, 0.0)
    values = {
        "temperature": Value(lab.temp, "set", "the calibration's"),
        "reference": core.value(FULL_SCALE),
        "unit": unit,
        "store": core.value(cell.store),
        "mismatch": mismatch,
        "injection": Value(0.0, "assumed", "it acts as a change of gain, and is part of c4_error"),
        "parasitic": core.value((1 / core["feedback"] - 1) * cell.unit, "feedback"),
        "load": ota.value(ota["gm"] / (2 * np.pi * ota["ugb"]) - cell.ota.load, "gm", "ugb"),
        "ota_gain": ota.value(ota["gain"], "gain"),
        "ota_gm": ota.value(ota["gm"], "gm"),
        "ota_current": ota.value(ota["current"], "current"),
        "ota_excess_noise": ota.value(excess, "noise", "gm"),
        "ota_offset": offset_sigma(lab, cell.ota, 60),
        "ota_step_offset": offset_sigma(lab, cell.ota, 60, "step_offset"),
        "comparator_offset": offset_sigma(lab, cell.comparator),
        "ota_power": ota.value(ota["power"], "power"),
        "comparator_power": Value(
            deciding, "simulated", f"{cell.comparator.name} ({lab.view}), running_power"
        ),
        "other_power": core.value(rest, "power"),
        "digital_power": digital_power(DESIGN, activity(), lab.supply),
    }
    fitted, left = fit_ratios(SYSTEM.build({**SYSTEM.paper, **values}), _thresholds(lab, cell))
    note = f"pg_adc_core ({lab.view}), fitted to its thresholds at two gains, to {format_quantity(left, 'V')} rms"
    return values | {name: Value(value, "simulated", note) for name, value in fitted.items()}


def _thresholds(lab: Lab, core: PgAdcCore) -> Floats:
    bench = lab_for(lab, core)
    found = transfer(bench, core.power_up(bench.testbench())).thresholds
    return np.array([found[gain] * FULL_SCALE for gain in GAINS])


def model_thresholds(params: Params) -> Floats:
    """Where each code begins at each of the bench's gains, times that gain."""
    return np.array([thresholds(replace(nominal(params), gain=gain)) * gain for gain in GAINS])


def nominal(params: Params) -> Params:
    """A transient has no noise and no random mismatch."""
    return replace(
        noiseless(params), mismatch=0.0, ota_offset=0.0, ota_step_offset=0.0, comparator_offset=0.0
    )


def fit_ratios(params: Params, measured: Floats) -> tuple[dict[str, float], float]:
    """The ratios and offset that best explain these thresholds, and the rms of what they leave."""
    from scipy.optimize import least_squares

    def named(scaled: Floats) -> dict[str, Any]:
        return {name: float((x - 1) * size) for (name, size), x in zip(FITTED.items(), scaled, strict=True)}

    def millivolts(scaled: Floats) -> Floats:
        return np.asarray(1e3 * (model_thresholds(replace(params, **named(scaled))) - measured).ravel())

    # Thresholds come from a search, so the slopes need steps well above its resolution.
    fit = least_squares(millivolts, np.ones(len(FITTED)), diff_step=0.01)
    return named(fit.x), float(1e-3 * np.sqrt(np.mean(fit.fun**2)))


def activity(conversions: int = 64) -> list[Step]:
    """The Verilog's inputs on random codes."""
    steps: list[Step] = [(0, {"clk": 1, "reset": 1, "cmp": 0}), (0, {"reset": 0})]
    for n, bit in enumerate(np.random.default_rng(1).integers(0, 2, CYCLES * conversions)):
        steps += [((n + 0.5) * PERIOD, {"clk": 0}), ((n + 1) * PERIOD, {"clk": 1, "cmp": int(bit)})]
    return steps
