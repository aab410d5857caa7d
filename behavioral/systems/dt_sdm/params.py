"""Parameters of the switched-capacitor modulator. Voltages are differential."""

from dataclasses import dataclass
from math import inf

from skyloom.behavioral.system import Value, design, error


@dataclass(frozen=True)
class Params:
    fs: float = design(1.024e6, "Hz", "Clock")
    band: float = design(125.0, "Hz", "Signal band")
    reference: float = design(2.25, "V", "The DAC's largest output, which is also full scale")
    feedforward: bool = design(True, "", "Feed the input to the second integrator (CIFF-B); else CIFB")
    scaling: bool = design(True, "", "Sample on five of the eight capacitors")
    alternate: bool = design(True, "", "Swap the two groups of five at every sample")
    dwa: bool = design(True, "", "Data-weighted averaging in the first DAC")
    bubble_removal: bool = design(True, "", "Majority vote over neighbouring comparators")
    temperature: float = design(27.0, "°C", "For kT/C")

    sampling_capacitance: float = error(inf, "F", "All eight units", source="ktc", cell="cap_array")
    mismatch: float = error(0.0, "", "σ of a unit capacitor", source="mismatch", cell="cap_array")
    gradient: float = error(
        0.0, "", "Error of the last unit, and −1 × that of the first", source="gradient", cell="cap_array"
    )
    ota_gain: float = error(inf, "dB", "DC gain", source="finite_gain", cell="ffmc_ota")
    ota_ugb: float = error(inf, "Hz", "Unity-gain bandwidth", source="settling", cell="ffmc_ota")
    ota_slew: float = error(inf, "V/s", "Slew rate", source="slewing", cell="ffmc_ota")
    ota_swing: float = error(inf, "V", "Largest output", source="clipping", cell="ffmc_ota")
    ota_noise: float = error(0.0, "V/√Hz", "White input noise", source="ota_noise", cell="ffmc_ota")
    ota_noise_band: float = error(
        0.0, "Hz", "Unity-gain bandwidth, as it limits that noise", source="ota_noise", cell="ffmc_ota"
    )
    ota_flicker: float = error(
        0.0, "V", "1/f input noise, rms from 0.5 to 100 Hz", source="flicker", cell="ffmc_ota"
    )
    switch_thd: float = error(
        -inf, "dB", "Third harmonic at full scale", source="switch", cell="bootstrap_switch"
    )
    comparator_offset: float = error(0.0, "V", "σ of each comparator", source="comparator", cell="comparator")

    ota_power: float = design(0.0, "W", "Each of the two amplifiers")
    comparator_energy: float = design(0.0, "J", "Each decision of each of the eight comparators")
    switch_power: float = design(0.0, "W", "Each of the two input switches")
    digital_power: float = design(0.0, "W", "Bubble removal, DWA and CIC")
    other_power: float = design(0.0, "W", "References and clocks")


PAPER = {
    "sampling_capacitance": Value(4e-12, "text", "the least that its Table 1 allows"),
    "mismatch": Value(0.0025, "text", "the σ of its equation 12"),
    "gradient": Value(0.002, "assumed", "the text names a systematic mismatch, but no size"),
    "ota_gain": Value(119.7, "text"),
    "ota_ugb": Value(18.95e6, "text"),
    "ota_slew": Value(
        1e7, "assumed", "a third of the amplifier's 150 µA into 4 pF; the text asks for 1 V/µs"
    ),
    "ota_swing": Value(4.0, "assumed", "each output within 0.5 V of its rail"),
    "ota_noise": Value(20.7e-9, "text"),
    "ota_noise_band": Value(18.95e6, "text"),
    "ota_flicker": Value(1.5e-6, "text"),
    "switch_thd": Value(-122.0, "text", "its switch's SNDR, taken as all third harmonic"),
    "comparator_offset": Value(0.01, "assumed", "a small dynamic comparator"),
    "ota_power": Value(750.5e-6, "text"),
    "other_power": Value(1.249e-3, "text", "the rest of its 2.75 mW"),
}
