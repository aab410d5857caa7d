"""What the analog-to-time converter must show."""

import math
from dataclasses import replace

import numpy as np

from skyloom.behavioral.numerics import db
from skyloom.behavioral.showing import spectra
from skyloom.behavioral.spectrum import Analysis, analyze
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.systems.atc.loop import Atc, bandwidth, gain, sample_rate, steps
from skyloom.behavioral.systems.atc.params import PAPER, Params
from skyloom.behavioral.tone import coherent, run_tone

MISMATCH, TONE = 0.05, 2.5e3  # of the text's figures 7 and 8
CHIPS = 7


def _near(analysis: Analysis, frequency: float, reach: float) -> float:
    """The power within `reach` of a frequency, in dBc."""
    power = analysis.power[np.abs(analysis.frequencies - frequency) < reach].sum()
    return db(power / (analysis.amplitude**2 / 2))


def _open_loop_thd(params: Params, seed: int) -> float:
    """Distortion of the pulses alone, for a width that is a pure tone."""
    rate, count = steps(params) * sample_rate(params), 2**17
    tone = coherent(TONE, rate, count)
    widths = 0.5 + 0.25 * np.sin(2 * np.pi * tone / rate * np.arange(count + 1))
    harmonics = analyze(Atc(params, seed).pulse_train(widths), rate, params.band, tone=tone).harmonics
    return db(sum(10 ** (level / 10) for _, level in harmonics.values()))


def mismatch(system: System[Params], params: Params, seed: int) -> Study:
    matched = Params(carrier=300e3, pump_current=0.0)
    ring = replace(matched, mismatch=MISMATCH, delay_mismatch=MISMATCH)
    clean = run_tone(system, matched, seed, frequency=TONE).analysis
    oscillating, flash = (
        [run_tone(system, p, seed + chip, frequency=TONE).analysis for chip in range(CHIPS)]
        for p in (ring, replace(ring, carrier=0.0))
    )
    ring_sfdr, flash_sfdr = (float(np.median([a.sfdr for a in chips])) for chips in (oscillating, flash))
    tones = [_near(a, ring.carrier, 10 * TONE) for a in (clean, oscillating[0])]
    return Study(
        "Mismatch: flash quantizer against oscillator",
        "Equations 7 to 10, with 5 % of mismatch in capacitors and pulse widths, at 2.5 kHz and −6 dBFS. "
        "With the rings stopped the taps are a flash quantizer's thresholds, and mismatch makes harmonics. "
        "With the rings at 300 kHz every capacitor is used equally, and the pulses carry only tones near "
        "that frequency. In the closed loop those tones return to the rings and leave weak harmonics, "
        f"which the text does not show. SFDRs are medians of {CHIPS} chips.",
        {
            "sfdr_flash": Figure(flash_sfdr, "dB", max=50),
            "sfdr_oscillator": Figure(ring_sfdr, "dB", min=flash_sfdr + 15),
            "sfdr_matched": Figure(clean.sfdr, "dB"),
            "thd_oscillator_open_loop": Figure(_open_loop_thd(ring, seed), "dB", max=-90),
            "carrier_tones": Figure(tones[1], "dB", min=tones[0] + 10),
            "carrier_tones_matched": Figure(tones[0], "dB"),
        },
        [spectra({"flash": flash[0], "oscillator": oscillating[0]})],
    )


def capacitive_feedback(system: System[Params], params: Params, seed: int) -> Study:
    ideal, rows = replace(system.only(params), pump_current=0.0), []
    for c_gain in (params.c_unit * units / 14 for units in (0, 69, 220)):
        setting = replace(ideal, c_gain=c_gain)
        found = run_tone(system, setting, seed).analysis.amplitude / system.plan(setting).amplitude
        rows.append((c_gain, 20 * math.log10(found * gain(setting)), 20 * math.log10(gain(setting))))
    plan = system.plan(ideal)
    wide = replace(ideal, band=0.49 * ideal.chop, gm=ideal.gm * 0.1 * ideal.chop / bandwidth(ideal))
    runs = [
        run_tone(system, wide, seed, amplitude=plan.amplitude, frequency=f)
        for f in np.geomspace(0.01, 0.4, 7) * ideal.chop
    ]
    tones, response = np.array(
        [(r.analysis.frequency, r.analysis.amplitude / plan.amplitude) for r in runs]
    ).T
    expected = 1 / np.hypot(1, tones / bandwidth(wide))
    curves = {"model": (tones, 20 * np.log10(response)), "equation 1": (tones, 20 * np.log10(expected))}
    return Study(
        "Gain and bandwidth",
        "CG sets the gain. The text's five units span 5 dB of its 41 to 53 dB; all of it takes 16. The "
        "response is drawn with the loop slowed to a tenth of the chopping frequency, to bring its pole "
        "into view.",
        {
            "gain_lowest": Figure(rows[0][1], "dB"),
            "gain_highest": Figure(rows[-1][1], "dB"),
            "loop_bandwidth": Figure(bandwidth(params), "Hz"),
            "gain_less_closed_form": Figure(
                max(abs(found - form) for _, found, form in rows), "dB", max=0.05
            ),
            "response_error": Figure(float(np.abs(response / expected - 1).max()), max=0.03),
        },
        [Chart("Frequency (Hz)", "Gain (dB)", curves, log_x=True)],
        [
            {"CG (fF)": round(1e15 * c), "Gain (dB)": found, "Closed form (dB)": form}
            for c, found, form in rows
        ],
    )


def chopping(system: System[Params], params: Params, seed: int) -> Study:
    paper = system.build(PAPER)
    small = replace(
        system.only(params), flicker=params.flicker or paper.flicker, offset=0.2e-3, chopping=True
    )
    closed, opened, still = (
        run_tone(system, p, seed).analysis
        for p in (small, replace(small, pump_current=0.0), replace(small, chopping=False))
    )
    ripple = [_near(a, params.chop, 200) for a in (opened, closed)]
    return Study(
        "Chopping and ripple rejection",
        "With 1/f noise and an offset of 0.2 mV σ as the only errors. Chopping moves both to the chopping "
        "frequency, and the second loop, demodulating a quarter period late, takes the ripple away.",
        {
            "chopping_gain": Figure(closed.snr - still.snr, "dB", min=6),
            "ripple_rejection": Figure(ripple[0] - ripple[1], "dB", min=15),
        },
        [spectra({"not chopped": still, "chopped": opened, "chopped, ripple rejected": closed})],
    )


STUDIES = (mismatch, capacitive_feedback, chopping)
