"""`atc` from reuse_gm, ring_oscillator, phase_detector and cap_array, on the transconductor's supply."""

import math
from dataclasses import replace
from typing import cast

from skyloom.behavioral.oscillator import frequency_noise
from skyloom.behavioral.system import Value
from skyloom.behavioral.systems.atc.loop import HD3_AMPLITUDE
from skyloom.behavioral.systems.atc.params import Params
from skyloom.cells.phase_detector import PhaseDetector
from skyloom.cells.reuse_gm import ReuseGm
from skyloom.cells.ring_oscillator import RingOscillator
from skyloom.flows.calibration.benches import offset_sigma, unit_capacitor
from skyloom.flows.calibration.lab import Lab

SUPPLIES = ReuseGm().supplies
RING = {"stages": 20, "current": 100e-9}
"""Five evenly spaced taps, on a current well above the loop's error current."""
CELL_HD3_AMPLITUDE, PHASE_NOISE_OFFSET = 5e-3, 1e5


def calibrate(lab: Lab) -> dict[str, Value]:
    return _transconductor(lab) | _rings(lab)


def _transconductor(lab: Lab) -> dict[str, Value]:
    gm = lab.measure("reuse_gm")
    cell = cast(ReuseGm, gm.cell)
    # The chopped noise holds the 1/f noise at the chopping frequency, which the model adds by itself.
    white = gm["noise"] / math.sqrt(1 + gm["flicker_corner"] / cell.chop_frequency)
    unit, mismatch = unit_capacitor(lab, cell.coupling.farads * Params.c_unit / Params.c_input)
    return {
        "supply": gm.value(lab.condition_for(cell).supply or cell.supply),
        "chop": gm.value(cell.chop_frequency),
        "gm": gm.value(gm["gm"], "gm"),
        "noise": gm.value(white, "noise", "flicker_corner"),
        "flicker": gm.value(white * math.sqrt(gm["flicker_corner"]), "noise", "flicker_corner"),
        "gm_hd3": gm.value(gm["hd3"] + 40 * math.log10(HD3_AMPLITUDE / CELL_HD3_AMPLITUDE), "hd3"),
        "offset": offset_sigma(lab, cell),
        "gm_power": gm.value(gm["power"], "power"),
        "c_input": gm.value(cell.coupling.farads),
        "c_feedback": unit,
        "c_unit": unit,
        "mismatch": mismatch,
    }


def _rings(lab: Lab) -> dict[str, Value]:
    """An XOR makes two pulses a period, and the signal current speeds one ring as it slows the other."""
    ring, detector = lab.measure("ring_oscillator", **RING), lab.measure("phase_detector")
    current, rated = cast(RingOscillator, ring.cell).current, cast(PhaseDetector, detector.cell).frequency
    slope, share = ring["frequency"] / current * ring["tuning_slope"], ring["frequency"] / rated
    noise = 2 * frequency_noise(ring["phase_noise"], PHASE_NOISE_OFFSET)
    power = detector.value(detector["power"] * share, "power")
    return {
        "carrier": ring.value(2 * ring["frequency"], "frequency"),
        "ring_gain": ring.value(4 * slope * detector["gain"], "frequency", "tuning_slope"),
        "frequency_noise": ring.value(noise, "phase_noise"),
        "ring_power": ring.value(current * lab.supply),
        "detector_power": replace(
            power, note=f"{power.note}, on its own 1.8 V, scaled to the rings' frequency"
        ),
        "other_power": Value(0.0, "assumed", "level shifters and capacitor drivers are left out"),
    }
