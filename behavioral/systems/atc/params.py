"""Parameters of the analog-to-time converter. Voltages are differential."""

from dataclasses import dataclass
from math import inf

from skyloom.behavioral.system import Value, design, error


@dataclass(frozen=True)
class Params:
    band: float = design(11e3, "Hz", "Signal band")
    supply: float = design(0.5, "V", "Height of the pulses")
    phases: int = design(5, "", "Taps of each ring, and XOR detectors")
    carrier: float = design(350e3, "Hz", "Of each detector's pulses; 0 makes a flash quantizer")
    chop: float = design(75e3, "Hz", "Chopping frequency")
    chopping: bool = design(True, "", "Chop the transconductor")
    gm: float = design(40e-6, "S", "Transconductance")
    ring_gain: float = design(1.016e13, "Hz/A", "Duty cycle gained each second for each ampere")
    c_input: float = design(288e-15, "F", "CI")
    c_feedback: float = design(14e-15, "F", "CF")
    c_unit: float = design(14e-15, "F", "CU, one for each phase")
    c_gain: float = design(0.0, "F", "CG, which raises the gain")
    pump_current: float = design(
        0.4e-9, "A", "Of the ripple rejection loop, for each phase; 0 opens the loop"
    )
    c_ripple: float = design(1.6e-12, "F", "CL, on which that loop integrates")
    r_pseudo: float = design(100e6, "Ω", "RP, from there to the transconductor")

    noise: float = error(0.0, "V/√Hz", "White input noise", source="noise", cell="reuse_gm")
    flicker: float = error(
        0.0, "V/√Hz", "1/f input noise at 1 Hz, before chopping", source="flicker", cell="reuse_gm"
    )
    offset: float = error(0.0, "V", "σ of the transconductor's offset", source="offset", cell="reuse_gm")
    gm_hd3: float = error(
        -inf, "dB", "Its third harmonic at 10 mV, open loop", source="distortion", cell="reuse_gm"
    )
    frequency_noise: float = error(
        0.0, "Hz/√Hz", "White, of each ring's carrier", source="phase_noise", cell="ring_oscillator"
    )
    delay_mismatch: float = error(
        0.0, "", "σ of a pulse's width, in periods", source="delay_mismatch", cell="phase_detector"
    )
    mismatch: float = error(0.0, "", "σ of CU", source="mismatch", cell="cap_array")

    gm_power: float = design(0.0, "W", "Transconductor and ripple rejection")
    ring_power: float = design(0.0, "W", "Each ring")
    detector_power: float = design(0.0, "W", "The detectors")
    other_power: float = design(0.0, "W", "Whatever is not split up")


PAPER = {
    "gm": Value(40e-6, "assumed", "2 µA, reused, in weak inversion"),
    "ring_gain": Value(1.016e13, "assumed", "with that gm, the text's loop bandwidth of 250 kHz"),
    "pump_current": Value(
        0.4e-9, "assumed", "gives the text's 8 kHz loop; its 5 nA is unstable in this model"
    ),
    "noise": Value(36e-9, "text"),
    "flicker": Value(7e-6, "text", "a corner at half the chopping frequency, by its equation 5"),
    "offset": Value(1e-3, "assumed", "4 µm² input devices"),
    "gm_hd3": Value(-57.0, "assumed", "a pair in weak inversion"),
    "frequency_noise": Value(0.7, "assumed", "shot noise of a ring at 35 nA"),
    "delay_mismatch": Value(0.01, "assumed"),
    "mismatch": Value(0.0037, "text", "1.1 % at 3σ"),
    "other_power": Value(1.2e-6, "text", "the whole converter"),
}
