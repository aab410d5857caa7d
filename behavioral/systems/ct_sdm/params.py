"""Parameters of the continuous-time modulator. Voltages are differential."""

from dataclasses import dataclass
from math import inf

from skyloom.behavioral.system import Value, design, error


@dataclass(frozen=True)
class Params:
    band: float = design(128.0, "Hz", "Signal band")
    osr: int = design(256, "", "Oversampling ratio")
    order: int = design(4, "", "Number of integrators")
    peak_gain: float = design(1.5, "", "The NTF's gain at half the clock")
    form: str = design("ciff", "", "Loop filter: ciff or cifb")
    levels: int = design(2, "", "Of the quantizer")
    fir_taps: int = design(12, "", "Equal taps of the feedback DAC")
    loop_delay: float = design(0.5, "", "From the clock edge to the DAC, in periods")
    compensate: bool = design(True, "", "Design the loop for its FIR DAC and delay")
    dwa: bool = design(True, "", "Data-weighted averaging, with more than two levels")
    reference: float = design(0.55, "V", "The DAC's largest output, referred to the input")
    full_scale: float = design(0.26, "V", "Largest input")
    state_peak: float = design(0.5, "V", "What each integrator is scaled to reach at full scale")

    noise: float = error(0.0, "V", "Front end's input noise, rms in 128 Hz", source="noise", cell="linear_gm")
    hd3: float = error(
        -inf, "dB", "Front end's third harmonic at 260 mV", source="distortion", cell="linear_gm"
    )
    jitter: float = error(0.0, "s", "Rms error of each clock edge", source="jitter")
    integrator_gain: float = error(inf, "dB", "DC gain of each integrator", source="finite_gain")
    time_constant_error: float = error(0.0, "", "Of all integrators alike", source="time_constants")
    dac_mismatch: float = error(0.0, "", "σ of each DAC element and FIR tap", source="mismatch")
    swing: float = error(inf, "V", "Where the integrators clip", source="clipping")

    front_end_power: float = design(0.0, "W", "The input transconductor")


PAPER = {
    "noise": Value(3.9e-6, "text", "taken as white"),
    "hd3": Value(-90.0, "text", "its requirement; it gives no result"),
    "jitter": Value(100e-12, "assumed", "a clock divided from a crystal"),
    "integrator_gain": Value(60.0, "assumed", "a cascoded transconductor"),
    "time_constant_error": Value(0.05, "assumed", "after trimming"),
    "dac_mismatch": Value(0.005, "assumed", "matched current sources"),
    "swing": Value(1.0, "assumed", "on a 1.8 V supply"),
    "front_end_power": Value(8.8e-6, "text", "its author's estimate"),
}
