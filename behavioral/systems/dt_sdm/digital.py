"""The modulator's digital part, as the Verilog must do it: bubble removal, DWA and capacitor groups."""

from collections.abc import Iterable

import numpy as np

from skyloom.behavioral.dac import running_sums, select
from skyloom.behavioral.numerics import Ints

UNITS = 8
GROUPS = (0b00011111, 0b11111000)
CIC_ORDER = 3


def decode(thermometer: int, bubble_removal: bool = True) -> int:
    """The code, 0 to 8: the place of the highest one, once each bit has voted with its neighbours."""
    if bubble_removal:
        below, above = thermometer << 1 | 1, thermometer >> 1
        thermometer = thermometer & below | thermometer & above | below & above
    return thermometer.bit_length()


def decoder_table(bubble_removal: bool) -> Ints:
    """`decode` for every output of the comparators."""
    return np.array([decode(word, bubble_removal) for word in range(2**UNITS)])


def dwa_masks(codes: Iterable[int]) -> list[int]:
    """The capacitors that each code selects, a bit each, starting from reset."""
    sums, pointer, masks = running_sums(np.exp2(np.arange(UNITS, dtype=np.float64))), 0, []
    for code in codes:
        mask, pointer = select(sums, code, pointer, True)
        masks.append(int(mask))
    return masks


def members(mask: int) -> list[int]:
    """The capacitors in a mask."""
    return [k for k in range(UNITS) if mask >> k & 1]
