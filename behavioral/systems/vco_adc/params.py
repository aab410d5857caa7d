"""Parameters of the VCO ADC, and the values that its paper gives or leaves open."""

import math
from dataclasses import dataclass

import numpy as np

from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import Value, design, error

FRACTION = 7  # bits of the accumulator below one DAC step
LARGEST_GAIN = 255
LARGEST_TRIM = 255
LINEAR_SPAN = 10e-3  # the V/I's nonlinearity is stated over ± this


@dataclass(frozen=True)
class Params:
    """Voltages are differential. Those of the V/I and rings are referred to the summing nodes."""

    fs: float = design(256e3, "Hz", "sample rate", min=1e3)
    band: float = design(5e3, "Hz", "upper edge of the signal band", min=100)
    chop_period: int = design(32, "", "samples in a chopping period; 0 for no chopping", min=0)
    c_in: float = design(5e-12, "F", "input capacitor of each side", min=1e-15)
    attenuation: float = design(0.77, "", "from the input to the summing nodes", min=0.01, max=1)
    kvco: float = design(45e6, "Hz/V", "slope of the rings' frequency difference", min=1e3)
    f0: float = design(4.487e6, "Hz", "frequency of each ring at rest", min=1e3)
    taps: int = design(4, "", "taps counted on each 16-stage ring", min=1, max=16)
    counter_bits: int = design(6, "", "width of each both-edge counter", min=2, max=16)
    gray: bool = design(True, "", "counts cross to the sample clock in Gray code")
    gain: int = design(0, "", "DAC steps for a count, in 128ths; 0 picks a loop gain of 1", min=0, max=255)
    lsb: float = design(3.75e-3, "V", "DAC step, referred to the input", min=1e-6)
    dac_pairs: int = design(5, "", "binary-weighted pairs of DAC elements", min=0, max=8)
    dac_top: int = design(5, "", "equal DAC elements above the pairs", min=2, max=32)
    dem: bool = design(True, "", "dynamic element matching")
    ripple_loop: bool = design(True, "", "the logic keeps the V/I's chopped offset out of the DAC")
    power_core: float = design(0.0, "W", "V/I and rings", min=0)
    power_rest: float = design(0.0, "W", "level shifters, bias, choppers and DAC", min=0)
    power_counters: float = design(0.0, "W", "logic clocked by the rings", min=0)
    power_logic: float = design(0.0, "W", "logic clocked at the sample rate", min=0)

    vi_noise: float = error(0.0, "V/√Hz", "white noise of the V/I", source="vi_noise", cell="vco", min=0)
    vi_corner: float = error(0.0, "Hz", "its 1/f corner", source="vi_noise", cell="vco", min=0)
    vi_offset: float = error(0.0, "V", "offset σ of the V/I", source="vi_offset", cell="vco", min=0)
    nonlinearity: float = error(
        0.0, "", "of the tuning curve over ±10 mV", source="tuning", cell="vco", min=0
    )
    ring_noise: float = error(
        0.0, "V/√Hz", "both rings' white noise", source="phase_noise", cell="vco", min=0
    )
    ring_corner: float = error(0.0, "Hz", "its 1/f corner", source="phase_noise", cell="vco", min=0)
    ring_mismatch: float = error(
        0.0, "", "σ of a ring's frequency", source="ring_mismatch", cell="vco", min=0
    )
    tap_mismatch: float = error(0.0, "", "σ of a tap, over their spacing", source="taps", cell="vco", min=0)
    metastability: float = error(
        0.0,
        "s",
        "time after an edge in which its bits resolve at random",
        source="metastability",
        cell="rtl",
        min=0,
    )
    chop_offset: float = error(0.0, "V", "residual offset", source="chop_offset", cell="chopper")
    chop_skew: float = error(
        0.0, "s", "lag of the input behind the DAC", source="chop_skew", cell="chopper", min=0
    )
    switch_noise: float = error(
        0.0, "V/√Hz", "noise of the switches", source="switch_noise", cell="chopper", min=0
    )
    bias_resistance: float = error(
        math.inf, "Ω", "pseudo-resistor: leak and noise", source="bias_leak", cell="pseudo_resistor", min=1e6
    )
    dac_mismatch: float = error(
        0.0, "", "σ of a unit capacitor", source="dac_mismatch", cell="vco_frontend", min=0
    )
    dac_errors: tuple[float, ...] = error(
        (), "LSB", "each element's fixed error", source="dac_weights", cell="vco_frontend"
    )
    dac_trims: tuple[float, ...] = error(
        (), "LSB", "the logic's correction for each element", source="dac_weights", cell="vco_frontend"
    )
    dac_skews: tuple[float, ...] = error(
        (), "s", "how much later each element rises than it falls", source="dac_glitch", cell="vco_frontend"
    )
    dac_delays: tuple[float, ...] = error(
        (),
        "s",
        "how much later each element acts than the smallest",
        source="dac_glitch",
        cell="vco_frontend",
    )
    dac_crowding: float = error(
        0.0,
        "1/LSB",
        "growth of the skews with all that toggles at once",
        source="dac_glitch",
        cell="vco_frontend",
    )

    @property
    def weights(self) -> Floats:
        """Nominal weight of each DAC element, in steps."""
        pairs = np.repeat(2.0 ** np.arange(self.dac_pairs), 2)
        return np.concatenate([pairs, np.full(self.dac_top, 2.0**self.dac_pairs)])

    @property
    def top_code(self) -> int:
        return self.dac_top << self.dac_pairs

    @property
    def volts_per_count(self) -> float:
        """The input that, held for one sample, moves the rings one count apart."""
        return self.fs / (2 * self.taps * self.kvco * self.attenuation)

    @property
    def gain_word(self) -> int:
        """The value of the logic's gain register."""
        return self.gain or min(max(round(self.volts_per_count / self.lsb * 2**FRACTION), 1), LARGEST_GAIN)

    @property
    def loop_gain(self) -> float:
        """The loop is stable below 2."""
        return float(self.gain_word / 2**FRACTION * self.lsb / self.volts_per_count)

    @property
    def saturation(self) -> float:
        """The scale of the tanh that has this nonlinearity."""
        return LINEAR_SPAN / math.sqrt(24 * self.nonlinearity) if self.nonlinearity else 1e6


PAPER = {
    "fs": Value(256e3, "text"),
    "band": Value(5e3, "text"),
    "taps": Value(4, "text"),
    "counter_bits": Value(6, "text"),
    "gray": Value(True, "text"),
    "dem": Value(True, "text", "the scheme is not given"),
    "dac_top": Value(8, "text", "an 8-bit DAC"),
    "lsb": Value(2.1e-3, "assumed", "8 bits span the text's 500 mVpp, with 7 % to spare"),
    "f0": Value(4.093e6, "assumed", "the middle of a 6-bit both-edge counter's range"),
    "kvco": Value(20e6, "assumed", "about one count for each DAC step"),
    "power_core": Value(3.6e-6, "assumed", "of the text's 9.6 µW, so that one quantizer needs over 20 µW"),
    "power_rest": Value(6.0e-6, "assumed", "the rest of the text's 9.6 µW"),
    "power_counters": Value(3.75e-6, "assumed", "half of the text's 7.5 µW"),
    "power_logic": Value(3.75e-6, "assumed", "half of the text's 7.5 µW"),
    "vi_noise": Value(60e-9, "assumed", "a degenerated pair at 1 µA a side"),
    "vi_corner": Value(2e3, "assumed", "a large thick-oxide pair"),
    "vi_offset": Value(1e-3, "assumed", "a large thick-oxide pair"),
    "nonlinearity": Value(2e-3, "assumed", "the limit of the vco cell"),
    "ring_noise": Value(30e-9, "assumed", "the text calls it negligible"),
    "ring_corner": Value(100.0, "assumed", "the text calls it negligible"),
    "ring_mismatch": Value(5e-3, "assumed", "16 stages average their mismatch"),
    "tap_mismatch": Value(0.02, "assumed", "the aim of the ring_oscillator cell"),
    "metastability": Value(200e-12, "assumed", "clock skew between the bits of a counter"),
    "chop_offset": Value(10e-6, "assumed", "the aim of the chopper cell"),
    "chop_skew": Value(2e-9, "assumed", "a few gate delays"),
    "switch_noise": Value(8e-9, "assumed", "two switches of 2 kΩ"),
    "bias_resistance": Value(50e9, "assumed", "the text's tens of GΩ"),
    "dac_mismatch": Value(0.01, "assumed", "a unit of a few fF"),
}
