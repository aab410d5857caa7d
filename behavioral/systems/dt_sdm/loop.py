"""The loop: two delaying integrators with gains of 1/2 and 2, and a nine-level quantizer."""

import math
from typing import NamedTuple

import numpy as np

from skyloom.behavioral.dac import draw_weights, running_sums, select
from skyloom.behavioral.noise import Noise, kt
from skyloom.behavioral.numerics import Floats, Ints, compiled, stream
from skyloom.behavioral.settling import unsettled
from skyloom.behavioral.showing import cubic
from skyloom.behavioral.system import Conversion
from skyloom.behavioral.systems.dt_sdm.digital import GROUPS, UNITS, decoder_table, members
from skyloom.behavioral.systems.dt_sdm.params import Params

FIRST_GAIN, SECOND_GAIN = 0.5, 2.0
NEGLIGIBLE_TIME = 1e-15  # the time constant of an amplifier that only slews


class Integrator(NamedTuple):
    gain: float
    leak: float
    linear: float  # the largest step that does not slew
    time_constants: float  # in half a clock period
    swing: float


class Wiring(NamedTuple):
    reference: float
    scale: float  # nominal share of the capacitors that sample
    even: float  # true share, at even samples
    odd: float
    bend: float
    feedforward: float
    dwa: bool
    exact: bool  # both amplifiers are ideal


def integrator(params: Params, ratio: float) -> Integrator:
    """A stage with this ratio of sampling to integrating capacitance."""
    inverse_gain = 10 ** (-params.ota_gain / 20)
    loss = 1 + inverse_gain * (1 + ratio)
    tau = max((1 + ratio) / (2 * math.pi * params.ota_ugb), NEGLIGIBLE_TIME)
    leak = inverse_gain * ratio / loss
    return Integrator(ratio / loss, leak, params.ota_slew * tau, 0.5 / params.fs / tau, params.ota_swing)


@compiled
def integrate(stage: Integrator, state: float, drive: float) -> float:
    """The stage's output after one more sample."""
    step = stage.gain * drive - stage.leak * state
    state += step - unsettled(step, stage.linear, stage.time_constants)
    return min(max(state, -stage.swing), stage.swing)


@compiled
def compare(thresholds: Floats, volts: float) -> int:
    """The eight comparators' outputs, a bit each."""
    word = 0
    for k in range(UNITS):
        word |= int(volts > thresholds[k]) << k
    return word


@compiled
def _run(
    volts: Floats,
    noise: Floats,
    wiring: Wiring,
    stages: tuple[Integrator, Integrator],
    thresholds: Floats,
    decoder: Ints,
    sums: Floats,
    state: Floats,
    codes: Ints,
    output: Floats,
    first_trace: Floats,
) -> int:
    first, second, pointer, odd = state[0], state[1], int(state[2]), int(state[3])
    unit, overloads = wiring.reference / UNITS, 0
    limit = min(1.5 * wiring.reference, stages[1].swing)
    levels = (2 * np.arange(UNITS + 1) - UNITS) * unit
    referred = levels / wiring.scale
    for n in range(len(volts)):
        code = decoder[compare(thresholds, second)]
        overloads += abs(second) >= limit
        codes[n], output[n], first_trace[n] = code, referred[code], first
        chosen, pointer = select(sums, code, pointer, wiring.dwa)
        x = volts[n]
        sampled = (x - wiring.bend * x * x * x) * (wiring.odd if odd else wiring.even)
        if len(noise):
            sampled += noise[n]
        into_first = sampled + sums[UNITS] * unit - 2 * unit * chosen
        into_second = first + wiring.feedforward * x - levels[code]
        if wiring.exact:
            first, second = first + FIRST_GAIN * into_first, second + SECOND_GAIN * into_second
        else:
            first, second = integrate(stages[0], first, into_first), integrate(stages[1], second, into_second)
        odd ^= 1
    state[0], state[1], state[2], state[3] = first, second, pointer, odd
    return overloads


def capacitors(params: Params, seed: int) -> Floats:
    """The first stage's eight units, each nominally 1."""
    drawn = draw_weights(np.ones(UNITS), params.mismatch, stream(seed, "mismatch"))
    return drawn + params.gradient * np.linspace(-1, 1, UNITS)


def sampling_groups(params: Params) -> tuple[int, int]:
    """The capacitors that sample the input, at even and at odd samples."""
    if not params.scaling:
        return 2**UNITS - 1, 2**UNITS - 1
    return GROUPS if params.alternate else (GROUPS[0], GROUPS[0])


def white_noise(params: Params) -> dict[str, float]:
    """The variance of one sample at the first integrator's input, by source."""
    noise_band = math.pi / 2 * params.ota_noise_band / (1 + FIRST_GAIN)
    return {
        "ktc": 4 * kt(params.temperature) / params.sampling_capacitance,
        "ota_noise": params.ota_noise**2 * noise_band,
    }


class Modulator:
    """One chip."""

    def __init__(self, params: Params, seed: int) -> None:
        units, groups = capacitors(params, seed), sampling_groups(params)
        even, odd = (float(units[members(group)].sum() / UNITS) for group in groups)
        scale = len(members(groups[0])) / UNITS
        exact = math.isinf(min(params.ota_gain, params.ota_ugb, params.ota_slew, params.ota_swing))
        bend = cubic(params.switch_thd, params.reference)
        self.wiring = Wiring(
            params.reference, scale, even, odd, bend, scale * params.feedforward, params.dwa, exact
        )
        self.stages = (integrator(params, FIRST_GAIN), integrator(params, SECOND_GAIN))
        offsets = params.comparator_offset * stream(seed, "comparator").standard_normal(UNITS)
        self.thresholds = (2 * np.arange(UNITS) + 1 - UNITS) / UNITS * params.reference + offsets
        self._decoder, self._sums = decoder_table(params.bubble_removal), running_sums(units)
        self._state = np.zeros(4)
        self._noises = [
            Noise(math.sqrt(2 * variance / params.fs), params.fs, seed, source)
            for source, variance in white_noise(params).items()
            if variance
        ]
        if params.ota_flicker:
            corner = 1e12  # so far above the band that only the 1/f part counts
            density = params.ota_flicker / math.sqrt(corner * math.log(100 / 0.5))
            self._noises.append(Noise(density, params.fs, seed, "flicker", corner))

    @property
    def gain_error(self) -> float:
        """The sampling capacitors against the DAC's, all of which DWA uses evenly."""
        wiring = self.wiring
        return float((wiring.even + wiring.odd) / 2 / wiring.scale / (self._sums[UNITS] / UNITS) - 1)

    def quantize(self, volts: Floats) -> Ints:
        """The codes for these outputs of the second integrator."""
        return self._decoder[(volts[:, None] > self.thresholds) @ 2 ** np.arange(UNITS)]

    def convert(self, volts: Floats) -> Conversion:
        count = len(volts)
        noise = sum((n.take(count) for n in self._noises), np.zeros(count if self._noises else 0))
        codes, output, first = np.empty(count, np.int64), np.empty(count), np.empty(count)
        parts = (self.wiring, self.stages, self.thresholds, self._decoder, self._sums, self._state)
        overloads = _run(volts, noise, *parts, codes, output, first)
        return Conversion(codes, output, overloads, {"first_integrator": first})
