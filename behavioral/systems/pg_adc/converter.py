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


def _time_constants(params: Params, periods: float, bias: float, farads: float) -> float:
    """The bias follows the rate, so a phase lasts as many at any rate."""
    return periods / (CYCLES * RATED_FS) * bias * params.ota_gm / farads


def zeroing(params: Params) -> tuple[float, float]:
    """The share of the amplifier's offset that its store leaves, and the rms noise that the store keeps.

    Before each sample, the amplifier charges the store for half a period, at the bias of the last steps.
    The emptied C3 first takes part of the stored charge, so some of the offset always remains.
    """
    if not params.store:
        return 1.0, 0.0
    loaded = params.store + params.unit + params.load
    bias = STEP_BIAS[-1] if params.stepped_bias else LARGEST_BIAS
    lost, decay = 1 - params.store / loaded, math.exp(-_time_constants(params, 0.5, bias, loaded))
    variance = kt(params.temperature) * (
        2 * params.ktc / params.store + 4 * (1 + params.ota_excess_noise) / (3 * loaded)
    )
    return lost * decay / (1 - (1 - lost) * decay), math.sqrt(variance)


def _transfer(
    params: Params, moved: float, c3: float, periods: float, bias: int, switch_noise: float
) -> Transfer:
    """The text's Table I, and its equations 11, 12 and 15."""
    inverse_feedback = (c3 + moved + params.parasitic) / c3
    loaded = params.parasitic + moved + inverse_feedback * params.load
    bias = bias if params.stepped_bias else LARGEST_BIAS
    passed = params.store / (params.store + params.parasitic) if params.store else 1.0
    time_constants = _time_constants(params, periods, bias * passed, loaded)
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
    offsets: Floats,
    chip: tuple[float, float, float, float, float],
    codes: Ints,
    residues: Floats,
) -> None:
    """`offsets` are the summing nodes' voltages, for each sample and transfer."""
    reference, reference_noise, division, kept, offset = chip
    for n in range(len(volts)):
        held, drive, output, code = reference + reference_noise * noise[n, BITS], volts[n], offset, 0
        for k in range(BITS):
            step = transfers[k, 0] * (drive + offsets[n, k])
            step -= unsettled(transfers[k, 1] * step, transfers[k, 2], transfers[k, 3])
            output = (output - offset) * kept + offset + step + transfers[k, 4] * noise[n, k]
            residues[n, k] = output
            bit = int(output >= 0) if codes[n] < 0 else codes[n] >> (BITS - 1 - k) & 1
            code, drive = 2 * code + bit, -held if bit else held
            summing = offsets[n, min(k + 1, BITS - 1)]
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
        amplify = _transfer(params, c4, c3, 1.0 if params.store else 1.5, LARGEST_BIAS, 1 / c4)
        steps = [_transfer(params, c1 * c2 / (c1 + c2), c3, 0.5, bias, 9 / (8 * c2)) for bias in STEP_BIAS]
        injected = 1 + params.injection / (2 * params.unit)
        self._transfers = np.array([amplify, *(step._replace(gain=step.gain * injected) for step in steps)])
        kept = 1 - c2 / c3 * 10 ** (-params.ota_gain / 20)
        offset = params.offset + params.comparator_offset * stream(seed, "comparator").standard_normal()
        reference_noise = params.ktc * math.sqrt(2 * kt(params.temperature) / c1)
        # C2 is emptied against the common mode, so each step moves the amplifier's offset onto C3 again.
        (left, self._store_noise), draws = zeroing(params), stream(seed, "amplifier").standard_normal(2)
        raised = params.stepped_bias * (np.array([LARGEST_BIAS, *STEP_BIAS]) > STEP_BIAS[-1])
        self._offsets = left * params.ota_offset * draws[0] + raised * params.ota_step_offset * draws[1]
        self._chip = (params.reference, reference_noise, c1 / (c1 + c2), kept, offset)
        self._stored = stream(seed, "store")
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
            self._offsets + self._store_noise * self._stored.standard_normal((len(volts), 1)),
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
