"""`vco_adc` from vco_frontend, and from its parts for what the whole cannot be asked."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.noise import kt
from skyloom.behavioral.system import Value
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.cells.base import Cell
from skyloom.cells.benches.oscillator import GUESSED_SWING
from skyloom.cells.parts.flagship import CHOP_FREQUENCY
from skyloom.cells.vco import Vco
from skyloom.cells.vco_frontend import VcoFrontend
from skyloom.cells.vi_converter import MIRROR_RATIO, ViConverter, sense_outputs
from skyloom.flows.calibration.benches import lab_for, offset_sigma
from skyloom.flows.calibration.digital import digital_power
from skyloom.flows.calibration.lab import Lab, Readings
from skyloom.rtl import vco_adc as verilog
from skyloom.sim.analyses import Noise

NOMINAL = Params()
TRIMMED = Params(dac_trims=tuple(0.05 * np.cos(np.arange(len(NOMINAL.weights)))))
"""For the logic's power: trims of zero would leave its adders idle."""
WEIGHTS = [f"w{k}" for k in range(len(NOMINAL.weights))]
FROM_FRONT_END = ("f0", "kvco", "attenuation", "bias_resistance")
FLICKER_AT = 100.0  # Hz
LOWEST = 0.5  # Hz, where the cell's `ring_noise` starts


def configured_frontend(load: Callable[..., Cell]) -> VcoFrontend:
    """The front end, which takes over the user's settings of the `vco` in it."""
    vco = load("vco")
    assert isinstance(vco, Vco)
    passed = {name: getattr(vco, name) for name in ("degeneration", "stages")}
    if vco != replace(Vco(), **passed):
        raise InputError("of vco's parameters, vco_frontend takes only degeneration and stages")
    front = load("vco_frontend", **passed)
    assert isinstance(front, VcoFrontend)
    return front


def calibrate(lab: Lab) -> dict[str, Value]:
    cell = configured_frontend(lab.cell)
    front, chopper = lab.measure(cell), lab.measure(cell.chopper)
    vco = lab.measure("vco", degeneration=cell.degeneration, stages=cell.stages)
    pair = ViConverter(degeneration=cell.degeneration)
    core = min(lab.supply * MIRROR_RATIO * cell.bias.nominal, front["power"])
    values = {name: front.value(front[name], name) for name in FROM_FRONT_END} | {
        "c_in": front.value(cell.c_in),
        "power_core": front.value(core),
        "power_rest": front.value(front["power"] - core, "power"),
        "nonlinearity": vco.value(vco["nonlinearity"], "nonlinearity"),
        "tap_mismatch": vco.value(vco["phase_error"], "phase_error"),
        "vi_offset": offset_sigma(lab, pair, 30),
        "chop_offset": chopper.value(chopper["offset"], "offset"),
        "switch_noise": chopper.value(np.sqrt(8 * kt(lab.temp) * chopper["ron"]), "ron"),
    }
    note = f"{cell.name} ({lab.view}), dac_glitches: elements of equal weight trade places"
    for name, found in cell.dac_glitches(lab_for(lab, cell))._asdict().items():
        values[f"dac_{name}"] = Value(found, "simulated", note)
    values |= _dac(lab, front) | _noise(lab, pair, vco) | _digital_power(front["f0"], lab.supply)
    word = replace(NOMINAL, kvco=front["kvco"], attenuation=front["attenuation"], lsb=_step(front)).gain_word
    return values | {"gain": front.value(word, "kvco", "attenuation")}


def _step(front: Readings[float]) -> float:
    """The DAC step that makes the nominal weights fit the simulated ones best."""
    return float(np.array([front[name] for name in WEIGHTS]) @ NOMINAL.weights / np.sum(NOMINAL.weights**2))


def _dac(lab: Lab, front: Readings[float]) -> dict[str, Value]:
    errors = tuple(np.array([front[name] for name in WEIGHTS]) / _step(front) - NOMINAL.weights)
    spread = lab.spread(front.cell, 12)
    top = np.array([spread[name] for name in WEIGHTS[-NOMINAL.dac_top :]])
    units = 2 * NOMINAL.weights[-1]  # in a top element, both sides together
    sigma = np.sqrt(units * top.var(axis=0, ddof=1).mean()) / top.mean()
    return {
        "lsb": front.value(_step(front), *WEIGHTS),
        "dac_pairs": front.value(NOMINAL.dac_pairs),
        "dac_top": front.value(NOMINAL.dac_top),
        "dac_errors": front.value(errors, *WEIGHTS),
        "dac_trims": Value(
            errors, "assumed", "equal to the errors: on silicon, measure the weights to set them"
        ),
        "dac_mismatch": spread.value(sigma, *WEIGHTS[-NOMINAL.dac_top :]),
    }


def _noise(lab: Lab, pair: ViConverter, vco: Readings[float]) -> dict[str, Value]:
    """White and 1/f parts that give the V/I's own spectrum, and the rings' share of the `vco`'s figures."""
    bench = lab_for(lab, lab.cell(pair)).testbench()
    sense_outputs(bench, "outp", "outn", GUESSED_SWING)
    spectrum = bench.run(Noise("out", pair.drive(bench), FLICKER_AT, 100 * FLICKER_AT, 10))
    low, chopped = np.interp([FLICKER_AT, CHOP_FREQUENCY], spectrum.x, spectrum["inoise_spectrum"]) ** 2
    vi = _white_and_corner([1, 1 / FLICKER_AT], low, chopped)
    in_band = [NOMINAL.band - LOWEST, np.log(NOMINAL.band / LOWEST)]
    ring = _white_and_corner(in_band, vco["ring_noise"] ** 2, vco["noise"] ** 2 - chopped)
    note = f"{pair.name} ({lab.view}), its noise at 100 Hz and 8 kHz"
    return {
        "vi_noise": Value(vi[0], "simulated", note),
        "vi_corner": Value(vi[1], "simulated", note),
        "ring_noise": vco.value(ring[0], "noise", "ring_noise"),
        "ring_corner": vco.value(ring[1], "noise", "ring_noise"),
    }


def _white_and_corner(shares: list[float], power: float, chopped: float) -> tuple[float, float]:
    """Solve density² = w²·(1 + corner/f) from its value at the chopping frequency and one other `power`.

    `shares` are what the white and the 1/f part each add to that power. The white part is kept above a tenth.
    """
    white, _ = np.linalg.solve([shares, [1, 1 / CHOP_FREQUENCY]], [power, chopped])
    white = float(np.clip(white, 0.1 * power / (shares[0] + shares[1] * CHOP_FREQUENCY), power / shares[0]))
    return float(np.sqrt(white)), max((power / white - shares[0]) / shares[1], 0.0)


def _digital_power(f0: float, supply: float) -> dict[str, Value]:
    """The counters' share is what the logic draws with its clock stopped, and goes with the rings' frequency."""
    design, steps = verilog.design(TRIMMED), verilog.activity(TRIMMED)
    whole, counters = (
        digital_power(design, each, supply, skip=4 / NOMINAL.fs) for each in (steps, verilog.unclocked(steps))
    )
    total, counting = cast(float, whole.value), cast(float, counters.value)
    return {
        "power_counters": replace(counters, value=counting * f0 / NOMINAL.f0),
        "power_logic": replace(whole, value=total - counting),
    }
