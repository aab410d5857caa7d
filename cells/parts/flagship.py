"""What the cells of the VCO converter agree on."""

CHOP_FREQUENCY = 8e3
"""Hz: the sampling rate over 32."""

INPUT_CAPACITANCE = 5e-12
"""Farads in each input."""

INPUT_RANGE = 0.25
"""Volts: the peak of the differential input."""
