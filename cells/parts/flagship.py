"""What the cells of the VCO converter agree on."""

CHOP_FREQUENCY = 8e3
"""Hz: the sampling rate over 32."""

INPUT_CAPACITANCE = 5e-12
"""Farads in each input."""

INPUT_RANGE = 0.25
"""Volts: the peak of the differential input."""

SIGNAL_BAND = (0.5, 5e3)
"""Hz."""

SAMPLE_RATE = 32 * CHOP_FREQUENCY

DAC_WEIGHTS = (1, 1, 2, 2, 4, 4, 8, 8, 16, 16, 32, 32, 32, 32, 32)
"""Of the feedback DAC's elements, in units. Each weight comes at least twice, so that elements can be rotated."""
