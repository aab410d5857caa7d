"""Parameters of the charge-halving ADC. Voltages are differential."""

from dataclasses import dataclass
from math import inf

from skyloom.behavioral.system import Value, design, error


@dataclass(frozen=True)
class Params:
    fs: float = design(90e3, "Hz", "Conversions a second. The bias follows it")
    gain: int = design(1, "", "Units in C4, 1 to 8")
    reference: float = design(0.6, "V", "Full scale at a gain of 1")
    unit: float = design(100e-15, "F", "C1, C2, C3 and each unit of C4")
    parasitic: float = design(0.0, "F", "At each input of the amplifier")
    load: float = design(0.0, "F", "At each output of the amplifier")
    store: float = design(0.0, "F", "Holds the amplifier's offset, in series with each input; 0 for none")
    stepped_bias: bool = design(True, "", "Bias in steps of 4, 2 and 1; else 4 throughout")
    temperature: float = design(27.0, "°C", "For kT/C")

    mismatch: float = error(0.0, "", "σ of a unit capacitor", source="mismatch", cell="pg_adc_core")
    c1_error: float = error(
        0.0, "", "Of the capacitor that holds the reference", source="ratios", cell="pg_adc_core"
    )
    c2_error: float = error(0.0, "", "Of the capacitor that halves it", source="ratios", cell="pg_adc_core")
    c3_error: float = error(0.0, "", "Of the integrating capacitor", source="ratios", cell="pg_adc_core")
    c4_error: float = error(0.0, "", "Of each input unit", source="ratios", cell="pg_adc_core")
    c4_stray: float = error(0.0, "F", "Beside C4, at every gain", source="ratios", cell="pg_adc_core")
    injection: float = error(
        0.0,
        "F",
        "The text's fitting capacitance for charge injection",
        source="injection",
        cell="pg_adc_core",
    )
    ota_gain: float = error(inf, "dB", "DC gain", source="finite_gain", cell="folded_cascode_ota")
    ota_gm: float = error(
        inf, "S", "At the lowest bias step, at 90 kS/s", source="settling", cell="folded_cascode_ota"
    )
    ota_current: float = error(
        inf, "A", "Largest differential output there", source="settling", cell="folded_cascode_ota"
    )
    ota_excess_noise: float = error(
        -1.0,
        "",
        "The text's η: noise beyond the input pair's; −1 is none",
        source="ota_noise",
        cell="folded_cascode_ota",
    )
    ota_offset: float = error(0.0, "V", "σ, at its input", source="ota_offset", cell="folded_cascode_ota")
    ota_step_offset: float = error(
        0.0, "V", "σ of what a higher bias step adds to it", source="ota_offset", cell="folded_cascode_ota"
    )
    ktc: bool = error(False, "", "Thermal noise of the switches", source="ktc", cell="pg_adc_core")
    offset: float = error(0.0, "V", "Systematic, at the comparator", source="offset", cell="pg_adc_core")
    comparator_offset: float = error(0.0, "V", "σ", source="comparator", cell="latch_comparator")

    ota_power: float = design(0.0, "W", "At 90 kS/s with the stepped bias, as all below")
    comparator_power: float = design(0.0, "W", "Comparator")
    other_power: float = design(0.0, "W", "Bias, clocks and switches")
    digital_power: float = design(0.0, "W", "Sequencer and output register")


PAPER = {
    "parasitic": Value(40e-15, "assumed", "a 40/1 µm input device in weak inversion"),
    "load": Value(50e-15, "assumed", "comparator and common-mode feedback"),
    "mismatch": Value(7.9e-4, "text", "σ² = 2.5e-5 µm² over the 40 µm² of 100 fF"),
    "injection": Value(1.15e-15, "text"),
    "ota_gain": Value(60.0, "text"),
    "ota_gm": Value(2.1e-6, "assumed", "its 70 nA in each input device, in weak inversion"),
    "ota_current": Value(140e-9, "assumed", "twice its 70 nA"),
    "ota_excess_noise": Value(2.0, "assumed", "a folded cascode"),
    "ota_offset": Value(0.0, "assumed", "the text leaves it out"),
    "ota_step_offset": Value(0.0, "assumed", "the text leaves it out"),
    "ktc": Value(True, "text"),
    "comparator_offset": Value(0.33e-3, "assumed", "its bound of 1 mV, taken as 3σ"),
    "ota_power": Value(605e-9, "text"),
    "comparator_power": Value(220e-9, "text"),
    "other_power": Value(350e-9, "text"),
    "digital_power": Value(345e-9, "text"),
}
