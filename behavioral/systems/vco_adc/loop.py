"""The VCO ADC's closed loop, half a sample at a time."""

from typing import NamedTuple

import numpy as np

from skyloom.behavioral.dac import draw_weights
from skyloom.behavioral.noise import Noise, kt
from skyloom.behavioral.numerics import Floats, Ints, compiled, stream
from skyloom.behavioral.oscillator import edges, tap_phases
from skyloom.behavioral.system import Conversion
from skyloom.behavioral.systems.vco_adc.logic import CHOP, CLIPPED, ELEMENTS, Logic, reset, step
from skyloom.behavioral.systems.vco_adc.params import FRACTION, LINEAR_SPAN, Params

PHASE_P, PHASE_N, LEAKED, CHOP_BEFORE, PINS_BEFORE = range(5)
RESIDUE, COUNT_ERROR, UNCOUNTED = range(3)
OVERLOAD = 4 * LINEAR_SPAN  # a residue beyond this is outside what the V/I was characterised for


class Analog(NamedTuple):
    """One chip's front end, and its state."""

    half: float  # seconds in half a sample
    attenuation: float
    kvco: float
    saturation: float
    offset: float
    skew: float
    leak: float  # share of the summing nodes' voltage lost in half a sample
    window: float
    gray: bool
    rest: Floats  # frequency of each ring
    taps: Floats
    steps: Floats  # each DAC element, in input volts
    skews: Floats
    delays: Floats
    crowding: float  # for each volt of steps that toggle
    state: Floats


class Loop:
    """A VCO ADC that takes two input points a sample: the means of its halves."""

    def __init__(self, p: Params, seed: int) -> None:
        self._params, self._logic = p, reset(p)
        # Each weight is the mean of two capacitors, one a side.
        weights = draw_weights(p.weights, p.dac_mismatch / np.sqrt(2), stream(seed, "dac"))
        taps = [tap_phases(p.taps, p.tap_mismatch, stream(seed, f"taps {ring}")) for ring in "pn"]
        node, steps = p.c_in / p.attenuation, p.lsb * (weights + np.array(p.dac_errors or 0.0))
        # While reset holds the DAC, the pseudo-resistors drain the summing nodes, and so store its error.
        stored = (
            -p.attenuation * steps @ ((self._logic.registers[ELEMENTS] >> np.arange(len(steps)) & 1) - 0.5)
        )
        self._analog = Analog(
            half=0.5 / p.fs,
            attenuation=float(p.attenuation),
            kvco=float(p.kvco),
            saturation=p.saturation,
            offset=p.vi_offset * stream(seed, "offset").standard_normal(),
            skew=float(p.chop_skew),
            leak=0.5 / (p.fs * p.bias_resistance * node),
            window=float(p.metastability),
            gray=p.gray,
            rest=p.f0 * (1 + p.ring_mismatch * stream(seed, "rings").standard_normal(2)),
            taps=np.concatenate(taps),
            steps=steps,
            skews=np.zeros(len(steps)) + (p.dac_skews or 0.0),
            delays=np.zeros(len(steps)) + (p.dac_delays or 0.0),
            crowding=p.dac_crowding / p.lsb,
            state=np.array([*stream(seed, "phase").random(2), stored, 1.0, self._logic.registers[ELEMENTS]]),
        )
        self._noises = (
            Noise(p.switch_noise, p.fs, seed, "switch"),
            Noise(p.vi_noise, p.fs, seed, "vi", p.vi_corner),
            Noise(p.ring_noise / np.sqrt(2), p.fs, seed, "ring p", p.ring_corner),
            Noise(p.ring_noise / np.sqrt(2), p.fs, seed, "ring n", p.ring_corner),
            Noise(np.sqrt(8 * kt(27) / p.bias_resistance) / (node * p.fs), p.fs, seed, "bias"),
        )

    def convert(self, volts: Floats) -> Conversion:
        """Traces: `residue`, the larger of a sample's two halves; `count_error`, its worst misread count;
        `uncounted`, the fractions of a count that the quantizers leave for the next sample, ring p's less ring n's.
        """
        count = len(volts) // 2
        noise = np.array([source.take(count) for source in self._noises])
        codes, traces = np.zeros(count, dtype=np.int64), np.zeros((3, count))
        overloads = _run(self._analog, self._logic, volts + self._params.chop_offset, noise, codes, traces)
        if self._params.loop_gain >= 2:  # Unstable, though the V/I's compression may hold it off the rails.
            overloads = count
        named = {
            "residue": traces[RESIDUE],
            "count_error": traces[COUNT_ERROR],
            "uncounted": traces[UNCOUNTED],
        }
        return Conversion(codes, codes.astype(np.float64) * volts_per_code(self._params), overloads, named)


def volts_per_code(params: Params) -> float:
    """The input that one output code stands for."""
    return float(params.lsb / 2 ** (FRACTION + 1))


@compiled
def _read_counter(count: int, since: float, window: float, gray: bool, mask: int) -> int:
    """The count as sampled, `since` seconds after it changed. Bits still changing fall either way."""
    if since >= window:
        return count & mask
    new, old = count & mask, (count - 1) & mask
    if gray:
        new, old = new ^ new >> 1, old ^ old >> 1
    chance = int(since / window * 2**30)  # the low bits of the instant are as good as random
    word = new ^ ((new ^ old) & chance)
    if gray:
        for shift in (1, 2, 4, 8):
            word ^= word >> shift
    return word


@compiled
def _glitch(a: Analog, before: int, pins: int) -> float:
    """The volt-seconds, as at the input, that the DAC adds as its pins change."""
    toggled = skewed = delayed = 0.0
    for k in range(len(a.steps)):
        change = a.steps[k] * ((pins >> k & 1) - (before >> k & 1))
        toggled += abs(change)
        skewed += abs(change) * a.skews[k] / 2
        delayed += change * a.delays[k]
    return skewed * (1 + a.crowding * toggled) + delayed


@compiled
def _run(a: Analog, logic: Logic, volts: Floats, noise: Floats, codes: Ints, traces: Floats) -> int:
    """Fill `codes` and `traces`, and count the samples at which the DAC or the V/I clipped, or a counter lapped."""
    s, taps, mask = a.state, len(a.taps) // 2, logic.mask
    counts, rates = np.zeros(2 * taps, dtype=np.int64), np.zeros(2)
    overloads = 0
    for n in range(len(codes)):
        lapped = False
        # The second half of one sample, then the first half of the next, with the counts read between them.
        chop = 2.0 * logic.registers[CHOP] - 1
        # The pins are the elements, inverted while the chopping clock is low.
        pins = logic.registers[ELEMENTS] ^ -int(chop < 0)
        kick, s[PINS_BEFORE] = a.attenuation * _glitch(a, int(s[PINS_BEFORE]), pins), pins
        fed = 0.0
        for k in range(len(a.steps)):
            fed += a.steps[k] * ((logic.registers[ELEMENTS] >> k & 1) - 0.5)
        s[LEAKED] += noise[4, n]
        for half in range(2):
            signal = volts[2 * n + half] + noise[0, n]
            node = a.attenuation * chop * (signal - fed) - s[LEAKED]
            s[LEAKED] += a.leak * node
            if half == 0 or abs(node) > abs(traces[RESIDUE, n]):
                traces[RESIDUE, n] = node
            gate = node + a.offset + noise[1, n]
            drive = a.saturation * np.tanh(gate / a.saturation)
            if chop != s[CHOP_BEFORE]:
                glitch = a.saturation * np.tanh((gate - 2 * a.attenuation * chop * signal) / a.saturation)
                drive += (glitch - drive) * a.skew / a.half
                s[CHOP_BEFORE] = chop
            if half == 0:  # A glitch is too short for the V/I to compress it.
                drive += kick / a.half
            for ring in range(2):
                swing = a.kvco * ((0.5 - ring) * chop * drive + noise[2 + ring, n])
                rates[ring] = max(a.rest[ring] + swing, 0.0)
                lapped |= rates[ring] == 0 or 4 * rates[ring] * a.half > mask
                s[ring] = (s[ring] + rates[ring] * a.half) % (mask + 1)
            if half == 0:
                for k in range(2 * taps):
                    ring = k // taps
                    count = edges(s[ring], a.taps[k])
                    beyond = s[ring] - a.taps[k] - count / 2
                    traces[UNCOUNTED, n] += (2 - 4 * ring) * beyond
                    since = beyond / max(rates[ring], 1.0)
                    counts[k] = _read_counter(count, since, a.window, a.gray, mask)
                    misread = abs(((counts[k] - count + (mask + 1) // 2) & mask) - (mask + 1) // 2)
                    traces[COUNT_ERROR, n] = max(traces[COUNT_ERROR, n], misread)
        codes[n] = step(logic, counts)
        overloads += lapped or logic.registers[CLIPPED] != 0 or abs(traces[RESIDUE, n]) > OVERLOAD
    return overloads
