"""The references and timing that the cells of the charge-halving ADC share."""

from skyloom.pdk.devices import nfet_01v8

BITS = 8
RATE = 90e3
PERIOD = 1 / (RATE * (BITS + 1))
FULL_SCALE = 0.6
LSB = 2 * FULL_SCALE / 2**BITS
COMMON_MODE = 0.65
REFERENCE_CURRENT = 75e-9
MIRROR_UNIT = nfet_01v8(w=1, l=10)
"""Carries the reference current. The amplifier and the comparator copy it from one diode."""
STEP_BIAS = (2, 2, 1, 1, 1, 1, 1)
"""The amplifier's bias in each step after the first comparison. It amplifies on 4."""
