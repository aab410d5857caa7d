"""The asynchronous loop, in short steps within which each pulse edge keeps its exact time."""

import math
from typing import NamedTuple

import numpy as np

from skyloom.behavioral.dac import draw_weights
from skyloom.behavioral.decimator import Fir
from skyloom.behavioral.noise import Noise
from skyloom.behavioral.numerics import Floats, Ints, compiled, stream
from skyloom.behavioral.showing import cubic
from skyloom.behavioral.system import Conversion
from skyloom.behavioral.systems.atc.params import Params

SAMPLES_PER_CHOP = 16
FEWEST_STEPS = 8  # for each output sample, and for each period of the carrier
HD3_AMPLITUDE = 0.01


def sample_rate(params: Params) -> float:
    return SAMPLES_PER_CHOP * params.chop


def coupling(params: Params) -> float:
    """From the input to the transconductor."""
    return params.c_input / (params.c_input + params.c_feedback)


def feedback_factor(params: Params) -> float:
    """From the mean of the pulses to the transconductor: the text's equation 2, over the phases."""
    units = params.phases * params.c_unit
    return (1 - coupling(params)) * units / (params.c_feedback + units + params.c_gain) / params.phases


def gain(params: Params) -> float:
    """From the input to the mean of the pulses."""
    return coupling(params) / feedback_factor(params)


def bandwidth(params: Params) -> float:
    """Of the closed loop, in hertz."""
    return params.gm * params.ring_gain * feedback_factor(params) * params.supply / (2 * math.pi)


def steps(params: Params) -> int:
    """Steps for each output sample."""
    fastest = max(sample_rate(params), params.carrier, 4 * bandwidth(params))
    return math.ceil(FEWEST_STEPS * fastest / sample_rate(params))


class Wiring(NamedTuple):
    """Rates are for one step."""

    steps: int
    span: float  # feedback for a duty cycle of 1
    integration: float
    advance: float  # of the carrier
    lead: float  # the share of the phase difference that moves the first ring
    bend: float
    pump: float
    smoothing: float
    chopping: bool


@compiled
def _mean_floor(start: float, end: float) -> float:
    """The mean number of whole cycles, while a phase moves evenly from `start` to `end`."""
    before, after = math.floor(start), math.floor(end)
    if before == after:
        return float(before)
    area = (
        (after * (after - 1) - before * (before - 1)) / 2 + after * (end - after) - before * (start - before)
    )
    return area / (end - start)


@compiled
def _pulses(
    wiring: Wiring, taps: Floats, carrier: float, before: float, after: float
) -> tuple[float, float, float, int]:
    """Equations 7 to 9 over one step, in which the width goes from `before` to `after`.

    Returns the pulses' mean, the same weighted by the capacitors, and at the step's end their weighted
    level and how many are high. Levels are from −1/2 to 1/2.
    """
    mean, fed, level, high = 0.0, 0.0, 0.0, 0
    for k in range(len(taps)):
        place, extra_width, weight = carrier - taps[k, 0], taps[k, 1], taps[k, 2]
        rise, fall = place + extra_width + wiring.lead * before, place + (wiring.lead - 1) * before
        rise_end = rise + wiring.advance + wiring.lead * (after - before)
        fall_end = fall + wiring.advance + (wiring.lead - 1) * (after - before)
        pulse = min(max(_mean_floor(rise, rise_end) - _mean_floor(fall, fall_end), 0.0), 1.0) - 0.5
        is_high = int(math.floor(rise_end) > math.floor(fall_end))
        mean, fed, level, high = (
            mean + pulse,
            fed + weight * pulse,
            level + weight * (is_high - 0.5),
            high + is_high,
        )
    return mean / len(taps), fed / len(taps), level / len(taps), high


@compiled
def _run(
    signal: Floats,
    errors: Floats,
    wander: Floats,
    wiring: Wiring,
    taps: Floats,
    state: Floats,
    duty: Floats,
    high: Ints,
) -> int:
    difference, carrier, level, pumped, trim, tick = (
        state[0],
        state[1],
        state[2],
        state[3],
        state[4],
        int(state[5]),
    )
    slips = 0
    for n in range(len(signal)):
        chop = 1.0 if tick < SAMPLES_PER_CHOP // 2 or not wiring.chopping else -1.0
        late_chop = 1.0 if SAMPLES_PER_CHOP // 4 <= tick < 3 * SAMPLES_PER_CHOP // 4 else -1.0
        for step in range(wiring.steps):
            error = chop * (signal[n] - wiring.span * level) + errors[n] - trim
            ahead = difference + wiring.integration * chop * (error - wiring.bend * error**3) + wander[n]
            # An XOR folds the phase difference, so the width is its magnitude.
            mean, fed, next_level, high[n] = _pulses(wiring, taps, carrier, abs(difference), abs(ahead))
            # The step assumed that no pulse would change; add the charge of those that did.
            difference = ahead - wiring.integration * wiring.span * (fed - level)
            difference -= 2 * math.floor((difference + 1) / 2)
            carrier, level = (carrier + wiring.advance) % 1, next_level
            pumped += wiring.pump * late_chop * mean
            trim += wiring.smoothing * (pumped - trim)
            duty[n * wiring.steps + step] = mean
        slips += difference < 0
        tick = (tick + 1) % SAMPLES_PER_CHOP
    state[0], state[1], state[2], state[3], state[4], state[5] = (
        difference,
        carrier,
        level,
        pumped,
        trim,
        tick,
    )
    return slips


@compiled
def _open_loop(wiring: Wiring, taps: Floats, widths: Floats, fed: Floats) -> None:
    for n in range(len(fed)):
        fed[n] = _pulses(wiring, taps, n * wiring.advance % 1, widths[n], widths[n + 1])[1]


class Atc:
    """One chip. Its volts are the mean of the pulses, filtered by a third-order sinc."""

    def __init__(self, params: Params, seed: int) -> None:
        fs, count = sample_rate(params), params.phases
        step, both = 1 / (steps(params) * fs), params.c_ripple + params.c_input
        self._wiring = Wiring(
            steps=steps(params),
            span=feedback_factor(params) * params.supply,
            integration=params.gm * params.ring_gain * step,
            advance=params.carrier * step,
            lead=0.5 if params.carrier else 1.0,
            bend=cubic(params.gm_hd3, HD3_AMPLITUDE),
            pump=params.chopping * count * params.pump_current / both * step,
            smoothing=-math.expm1(-step * both / (params.r_pseudo * params.c_ripple * params.c_input)),
            chopping=params.chopping,
        )
        widths = params.delay_mismatch * stream(seed, "delay_mismatch").standard_normal(count)
        weights = draw_weights(np.ones(count), params.mismatch, stream(seed, "mismatch"))
        self._taps = np.column_stack([(np.arange(count) + 0.5) / count, widths, weights])
        self._offset = params.offset * stream(seed, "offset").standard_normal()
        self._white = Noise(params.noise, fs, seed, "noise")
        self._flicker = Noise(params.flicker * 1e-6, fs, seed, "flicker", corner=1e12, lowest=1.0)
        self._wander = Noise(math.sqrt(2) * params.frequency_noise * step, fs, seed, "phase_noise")
        box = np.full(steps(params), 1 / steps(params))
        self._filter = Fir(np.convolve(np.convolve(box, box), box), len(box))
        self._params, self._state = params, np.array([0.5, 0, 0, 0, 0, 0])

    def pulse_train(self, widths: Floats) -> Floats:
        """The capacitors' sum at each step, with the loop open and the pulse width given."""
        fed = np.empty(len(widths) - 1)
        _open_loop(self._wiring, self._taps, widths, fed)
        return fed

    def convert(self, volts: Floats) -> Conversion:
        count, params = len(volts), self._params
        errors = self._offset + self._white.take(count) + self._flicker.take(count)
        duty, high = np.empty(count * self._wiring.steps), np.empty(count, np.int64)
        signal = coupling(params) * volts
        slips = _run(
            signal, errors, self._wander.take(count), self._wiring, self._taps, self._state, duty, high
        )
        output = self._filter.process(duty) * params.supply / gain(params)
        return Conversion(high, output, slips)
