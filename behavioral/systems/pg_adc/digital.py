"""The sequencer, as the Verilog must do it.

A conversion takes nine clock cycles. Cycles 1 to 8 compare while the clock is high, and cycles 1 to 7
move charge while it is low. The next sample is amplified from the middle of cycle 8 to the end of cycle 0.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

BITS = 8
CYCLES = BITS + 1
LARGEST_BIAS = 4
STEP_BIAS = (2, 2, 1, 1, 1, 1, 1)


class Controls(NamedTuple):
    """The sequencer's outputs in one half of a clock cycle."""

    amp: int
    add: int
    sub: int
    b2: int
    b4: int
    code: int
    done: int


def bias(cycle: int, high: bool) -> int:
    """The amplifier's bias, in units of the reference current."""
    if cycle == 0 or (cycle == BITS and not high):
        return LARGEST_BIAS
    return STEP_BIAS[min(cycle, BITS - 1) - 1]


def mean_bias() -> float:
    return sum(bias(cycle, high) for cycle in range(CYCLES) for high in (True, False)) / (2 * CYCLES)


def sequence(decisions: Iterable[int]) -> Iterator[Controls]:
    """The outputs in each half cycle, given the comparator's in each cycle, from cycle 0 after reset."""
    bits = add = sub = code = done = 0
    for count, decision in enumerate(decisions):
        cycle = count % CYCLES
        for high in (True, False):
            if not high:
                bits, stepping = (bits << 1 | decision) % 2**BITS, int(0 < cycle < BITS)
                add, sub, done = stepping & ~decision, stepping & decision, int(cycle == BITS)
                code = bits if done else code
            level = bias(cycle, high)
            amp = int(level == LARGEST_BIAS)
            yield Controls(amp, add, sub, int(level > 1), amp, code, done)
