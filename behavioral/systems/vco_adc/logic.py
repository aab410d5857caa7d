"""The VCO ADC's digital part, bit for bit as `rtl/vco_adc.v`.

Counts are sampled on the clock's rising edge; `step` is its falling edge.
"""

from typing import NamedTuple

import numpy as np

from skyloom.behavioral.numerics import Ints, compiled
from skyloom.behavioral.systems.vco_adc.params import FRACTION, LARGEST_TRIM, Params

ACCUMULATOR, ELEMENTS, FED_BEFORE, CARRIES, TURNS, POINTER, CHOP, CHOP_COUNT, AGE, RIPPLE, CLIPPED = range(11)
RIPPLE_SHIFT, RIPPLE_LIMIT = 5, 2**15
WARM_UP = 2  # samples after reset before two counts can be differenced


class Logic(NamedTuple):
    """The settings of the logic, and its registers."""

    gain: int
    pairs: int
    top: int
    dem: bool
    ripple_loop: bool
    half_period: int
    mask: int
    weights: Ints  # in 128ths of a step, with their trims
    registers: Ints
    counts_before: Ints


def trim_words(params: Params) -> Ints:
    """The values of the logic's trim registers."""
    trims = np.array(params.dac_trims or np.zeros(len(params.weights)))
    return np.asarray(np.clip(np.round(trims * 2**FRACTION), -LARGEST_TRIM, LARGEST_TRIM), dtype=np.int64)


def reset(params: Params) -> Logic:
    """The logic after reset, with the DAC at its middle."""
    weights = (params.weights * 2**FRACTION).astype(np.int64) + trim_words(params)
    registers, counts = np.zeros(CLIPPED + 1, dtype=np.int64), np.zeros(2 * params.taps, dtype=np.int64)
    shape = (params.gain_word, params.dac_pairs, params.dac_top, params.dem, params.ripple_loop)
    logic = Logic(*shape, params.chop_period // 2, 2**params.counter_bits - 1, weights, registers, counts)
    registers[ELEMENTS] = encode(params.top_code // 2, logic.pairs, logic.top, False, registers)
    registers[ACCUMULATOR] = (params.top_code + 1) << (FRACTION - 1)
    registers[CHOP] = 1
    return logic


def pins(logic: Logic) -> int:
    """The DAC's pins as a bit mask: the elements, inverted while the chopping clock is low."""
    elements = int(logic.registers[ELEMENTS])
    return elements if logic.registers[CHOP] else elements ^ (2 ** len(logic.weights) - 1)


@compiled
def encode(code: int, pairs: int, top: int, dem: bool, registers: Ints) -> int:
    """The elements for a code, as a bit mask.

    Each pair halves the code. An odd code is rounded down and up by turns, and both elements of the pair
    or neither make up for it; an even code uses one of them, by turns. The top elements rotate.
    Every element's error is so shaped to first order, whatever its weight.
    """
    elements = 0
    for k in range(pairs):
        if code & 1:
            up = registers[CARRIES] >> k & 1
            elements |= (0 if up else 3) << 2 * k
            code += up
            registers[CARRIES] ^= int(dem) << k
        else:
            elements |= (2 if registers[TURNS] >> k & 1 else 1) << 2 * k
            registers[TURNS] ^= int(dem) << k
        code >>= 1
    for k in range(code):
        elements |= 1 << (2 * pairs + (registers[POINTER] + k) % top)
    if dem:
        registers[POINTER] = (registers[POINTER] + code) % top
    return elements


@compiled
def step(logic: Logic, counts: Ints) -> int:
    """Take the sampled counts, ring p's first. Return the output, in 256ths of a DAC step."""
    r, taps = logic.registers, len(counts) // 2
    difference = 0
    for k in range(2 * taps):
        advance = (counts[k] - logic.counts_before[k]) & logic.mask
        difference += advance if k < taps else -advance
        logic.counts_before[k] = counts[k]
    fed = total = 0
    for k in range(len(logic.weights)):
        total += logic.weights[k]
        fed += logic.weights[k] * (r[ELEMENTS] >> k & 1)
    residue = difference * logic.gain
    # The DAC changes in the middle of a sample, so the rings saw two of its values.
    output = fed + r[FED_BEFORE] + 2 * residue - total
    r[FED_BEFORE] = fed
    if r[AGE] < WARM_UP:
        r[AGE] += 1
        return 0
    wanted = r[ACCUMULATOR] + residue
    if logic.ripple_loop and logic.half_period:
        # What the DAC does in step with the chopping is the V/I's offset: learn it, and take it off.
        sign = 2 * r[CHOP] - 1
        wanted -= sign * (r[RIPPLE] >> RIPPLE_SHIFT)
        swing = (r[ACCUMULATOR] >> FRACTION) - (logic.top << logic.pairs) // 2
        r[RIPPLE] = min(max(r[RIPPLE] + sign * swing, -RIPPLE_LIMIT), RIPPLE_LIMIT - 1)
    r[ACCUMULATOR] = min(max(wanted, 0), (((logic.top << logic.pairs) + 1) << FRACTION) - 1)
    r[CLIPPED] = wanted != r[ACCUMULATOR]
    r[ELEMENTS] = encode(r[ACCUMULATOR] >> FRACTION, logic.pairs, logic.top, logic.dem, r)
    r[CHOP_COUNT] += 1
    if r[CHOP_COUNT] == logic.half_period:
        r[CHOP_COUNT] = 0
        r[CHOP] ^= 1
    return int(output)
