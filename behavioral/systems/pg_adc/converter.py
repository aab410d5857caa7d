"""The conversion: amplify onto C3, then add or subtract the reference, halved at each step."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyloom.behavioral.dac import draw_weights
from skyloom.behavioral.noise import kt
from skyloom.behavioral.numerics import Floats, Ints, compiled, stream
from skyloom.behavioral.settling import unsettled
from skyloom.behavioral.system import Conversion
from skyloom.behavioral.systems.pg_adc.digital import BITS, CYCLES, LARGEST_BIAS, STEP_BIAS
from skyloom.behavioral.systems.pg_adc.params import Params

RATED_FS = 90e3


class Transfer(NamedTuple):
    """One move of charge onto C3."""

    gain: float  # from the voltage on the moved capacitance to the output
    overshoot: float  # what the output must settle through, for each volt of its step
    linear: float  # the most that it settles through without slewing
    time_constants: float
    noise: float  # rms at the output


def _transfer(
    params: Params, moved: float, c3: float, periods: float, bias: int, switch_noise: float
) -> Transfer:
    """The text's Table I, and its equations 11, 12 and 15."""
    inverse_feedback = (c3 + moved + params.parasitic) / c3
    loaded = params.parasitic + moved + inverse_feedback * params.load
    bias = bias if params.stepped_bias else LARGEST_BIAS
    # The bias follows the rate, so a phase lasts as many time constants at any rate.
    time_constants = periods / (CYCLES * RATED_FS) * bias * params.ota_gm / loaded
    knee = params.ota_current / (2 * params.ota_gm) if math.isfinite(params.ota_gm) else math.inf
    thermal = 4 * kt(params.temperature)
    variance = thermal * (params.ktc * switch_noise + (1 + params.ota_excess_noise) / (3 * loaded))
    return Transfer(
        gain=moved / c3 / (1 + inverse_feedback * 10 ** (-params.ota_gain / 20)),
        overshoot=inverse_feedback * (c3 + params.load) / loaded,
        linear=2 * knee * inverse_feedback,
        time_constants=time_constants,
        noise=moved / c3 * math.sqrt(variance),
    )


@compiled
def _run(
    volts: Floats,
    noise: Floats,
    transfers: Floats,
    chip: tuple[float, float, float, float, float, float],
    codes: Ints,
    residues: Floats,
) -> None:
    reference, reference_noise, division, kept, offset, summing = chip
    for n in range(len(volts)):
        held, drive, output, code = reference + reference_noise * noise[n, BITS], volts[n], offset, 0
        for k in range(BITS):
            step = transfers[k, 0] * (drive + summing)
            step -= unsettled(transfers[k, 1] * step, transfers[k, 2], transfers[k, 3])
            output = (output - offset) * kept + offset + step + transfers[k, 4] * noise[n, k]
            residues[n, k] = output
            bit = int(output >= 0) if codes[n] < 0 else codes[n] >> (BITS - 1 - k) & 1
            code, drive = 2 * code + bit, -held if bit else held
            held = held * division + (summing if bit else -summing) * (1 - division)
        codes[n] = code


def capacitors(params: Params, seed: int) -> Floats:
    """C1 to C4."""
    units = draw_weights(np.ones(3 + 8), params.mismatch, stream(seed, "mismatch"))
    drawn = np.r_[units[:3], units[3 : 3 + params.gain].sum()]
    errors = np.array([params.c1_error, params.c2_error, params.c3_error, params.c4_error])
    return np.asarray(params.unit * drawn * (1 + errors) + [0, 0, 0, params.c4_stray])


class Adc:
    """One chip."""

    def __init__(self, params: Params, seed: int) -> None:
        c1, c2, c3, c4 = map(float, capacitors(params, seed))
        amplify = _transfer(params, c4, c3, 1.5, LARGEST_BIAS, 1 / c4)
        steps = [_transfer(params, c1 * c2 / (c1 + c2), c3, 0.5, bias, 9 / (8 * c2)) for bias in STEP_BIAS]
        injected = 1 + params.injection / (2 * params.unit)
        self._transfers = np.array([amplify, *(step._replace(gain=step.gain * injected) for step in steps)])
        kept = 1 - c2 / c3 * 10 ** (-params.ota_gain / 20)
        offset = params.offset + params.comparator_offset * stream(seed, "comparator").standard_normal()
        reference_noise = params.ktc * math.sqrt(2 * kt(params.temperature) / c1)
        # C2 is emptied against the common mode, so each step moves the amplifier's offset onto C3 again.
        summing = params.ota_offset * stream(seed, "amplifier").standard_normal()
        self._chip = (params.reference, reference_noise, c1 / (c1 + c2), kept, offset, summing)
        self._noise, self._range = stream(seed, "noise"), params.reference / params.gain

    def residues(self, volts: Floats, forced: Ints | None = None) -> tuple[Ints, Floats]:
        """The codes, and what the comparator saw at each decision. `forced` codes overrule it."""
        codes, residues = (
            np.full(len(volts), -1) if forced is None else forced.copy(),
            np.empty((len(volts), BITS)),
        )
        _run(
            volts,
            self._noise.standard_normal((len(volts), BITS + 1)),
            self._transfers,
            self._chip,
            codes,
            residues,
        )
        return codes, residues

    def convert(self, volts: Floats) -> Conversion:
        codes, residues = self.residues(volts)
        clipped = int(np.count_nonzero(np.abs(volts) > 1.01 * self._range))
        centred = (codes + 0.5) / 2 ** (BITS - 1) - 1
        return Conversion(codes, centred * self._range, clipped, {"residue": residues[:, -1]})


def noiseless(params: Params) -> Params:
    return replace(params, ktc=False, ota_excess_noise=-1.0)


def thresholds(params: Params, seed: int = 1) -> Floats:
    """The input at which each code begins, from 1 to 255, found by bisection without noise."""
    adc = Adc(noiseless(params), seed)
    codes, span = np.arange(1, 2**BITS), 1.5 * params.reference / params.gain
    found = np.zeros(len(codes))
    for _ in range(26):
        span /= 2
        found += np.where(adc.residues(found)[0] >= codes, -span, span)
    return found
