"""What the switched-capacitor modulator must show."""

from dataclasses import replace

import numpy as np

from skyloom.behavioral.decimator import Cic
from skyloom.behavioral.ntf import Ntf
from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.showing import spectra
from skyloom.behavioral.spectrum import analyze, hann
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.systems.dt_sdm.digital import CIC_ORDER, UNITS, dwa_masks, members
from skyloom.behavioral.systems.dt_sdm.loop import Modulator
from skyloom.behavioral.systems.dt_sdm.params import PAPER, Params
from skyloom.behavioral.tone import coherent, run_tone, sine

TEXT_CODES = (2, 5, 4, 7, 5, 2, 3, 4)
TEXT_POINTERS = (2, 7, 3, 2, 7, 1, 4, 0)  # their running sum, modulo 8
VARIANTS = {
    "no scaling": {"scaling": False, "alternate": False},
    "one group": {"scaling": True, "alternate": False},
    "alternating groups": {"scaling": True, "alternate": True},
}


def _as_published(system: System[Params], params: Params) -> Params:
    """The text's architecture without circuit errors."""
    return replace(system.only(params), feedforward=True, scaling=True)


def quantization(system: System[Params], params: Params, seed: int) -> Study:
    ideal = _as_published(system, params)
    plan = system.plan(ideal)
    run = run_tone(system, ideal, seed, samples=2 * plan.sweep_samples)
    theory = Ntf.differences(2).sqnr(plan.fs / (2 * plan.band), UNITS + 1, 5 / 8)
    return Study(
        "Quantization noise",
        "With no circuit errors, at full scale, against the closed form for (1 − 1/z)² and nine levels.",
        {
            "sqnr": Figure(run.analysis.sndr, "dB", min=159.3),
            "sqnr_closed_form": Figure(theory, "dB"),
            "sqnr_less_closed_form": Figure(run.analysis.sndr - theory, "dB", min=-3, max=3),
        },
    )


def signal_transfer(system: System[Params], params: Params, seed: int) -> Study:
    ideal, count = _as_published(system, params), 2**15
    plan = system.plan(ideal)
    tones = np.array([coherent(f, plan.fs, count) for f in np.geomspace(1e-3, 0.2, 12) * plan.fs])
    measured = []
    for tone in tones:
        wave = sine(plan, 0.55 * plan.full_scale, tone, count)
        probe = hann(count) * np.exp(-2j * np.pi * tone / plan.fs * np.arange(count))
        measured.append(
            system.start(ideal, seed).convert(wave).volts[-count:] @ probe / (wave[-count:] @ probe)
        )
    delay = np.exp(-2j * np.pi * tones / plan.fs)
    expected = delay**2 + 2 * delay * (1 - delay)
    curves = {
        "model": (tones, 20 * np.log10(np.abs(measured))),
        "equation 5": (tones, 20 * np.log10(np.abs(expected))),
    }
    return Study(
        "Signal transfer",
        "Gain and phase of tones through the loop, against STF(z) = z⁻² + 2z⁻¹(1 − z⁻¹).",
        {"stf_error": Figure(float(np.abs(measured / expected - 1).max()), max=0.05)},
        [Chart("Frequency (Hz)", "Gain (dB)", curves, log_x=True)],
    )


def swing(system: System[Params], params: Params, seed: int) -> Study:
    curves, peaks = {}, {}
    for name, feedforward in (("without feedforward", False), ("with feedforward", True)):
        run = run_tone(system, replace(params, feedforward=feedforward, scaling=True), seed)
        trace = run.output.traces["first_integrator"]
        peaks[feedforward] = float(np.abs(trace).max())
        shown = np.arange(0, len(trace) // 4, len(trace) // 8192 + 1)
        curves[name] = (shown / params.fs, trace[shown])
    return Study(
        "Swing of the first integrator",
        "At full scale. With feedforward it carries quantization error alone. The text reports 38 % less.",
        {
            "swing_without_feedforward": Figure(peaks[False], "V"),
            "swing_with_feedforward": Figure(peaks[True], "V"),
            "swing_reduction": Figure(1 - peaks[True] / peaks[False], min=0.38),
        },
        [Chart("Time (s)", "Output (V)", curves)],
    )


def _gain_errors(params: Params, chips: int) -> Floats:
    return np.array([Modulator(params, chip).gain_error for chip in range(chips)])


def scaling(system: System[Params], params: Params, seed: int) -> Study:
    if not (params.mismatch or params.gradient):
        params = replace(params, mismatch=system.build(PAPER).mismatch, gradient=system.build(PAPER).gradient)
    amplitudes, rows, curves = np.array([0.5, 0.8, 0.9, 0.95, 1.0]) * params.reference, [], {}
    for name, switches in VARIANTS.items():
        variant = replace(params, scaling=switches["scaling"], alternate=switches["alternate"])
        runs = [run_tone(system, variant, seed, amplitude=a) for a in amplitudes]
        sndr = np.array([run.analysis.sndr for run in runs])
        largest = max(
            (a for a, run in zip(amplitudes, runs, strict=True) if not run.output.overloads), default=0
        )
        floor = run_tone(system, variant, seed, amplitude=1e-3 * params.reference).analysis.noise
        errors = _gain_errors(variant, 400)
        curves[name] = (20 * np.log10(amplitudes / params.reference), sndr)
        rows.append((name, float(sndr[-1]), runs[-1].output.overloads, db(largest**2 / 2 / floor**2), errors))
    bare, fixed, alternating = rows
    return Study(
        "Input scaling and alternation",
        "Without the 5/8 scaling a full-scale tone overloads the loop. Alternating the groups cancels a "
        "gradient and cuts the spread of the gain to √(1/5) of one group's; it does not move the noise, so "
        "DR stays. The text gives a DR of 99 dB without the technique. The model does not lose those 25 "
        "dB: an unscaled loop only has to stay about 1 dB below full scale, and has 4 dB less input noise. "
        "What it does lose is SNDR at full scale. A set with no mismatch takes the paper's here.",
        {
            "overloads_with_scaling": Figure(alternating[2], max=0),
            "overloads_without_scaling": Figure(bare[2], min=1),
            "sndr_without_scaling": Figure(bare[1], "dB"),
            "dr_without_scaling": Figure(bare[3], "dB"),
            "dr_one_group": Figure(fixed[3], "dB"),
            "dr_alternating": Figure(alternating[3], "dB"),
            "gain_error_ratio": Figure(
                float(np.linalg.norm(alternating[4]) / np.linalg.norm(fixed[4])), max=0.55
            ),
        },
        [Chart("Amplitude (dBFS)", "SNDR (dB)", curves)],
        [
            {
                "Input": name,
                "SNDR at full scale (dB)": sndr_top,
                "Overloaded samples": overloads,
                "DR (dB)": dr,
                "Mean gain error (ppm)": round(1e6 * errors.mean()),
                "σ of gain error (ppm)": round(1e6 * errors.std()),
            }
            for name, sndr_top, overloads, dr, errors in rows
        ],
    )


def averaging(system: System[Params], params: Params, seed: int) -> Study:
    masks = dwa_masks(TEXT_CODES)
    starts = (0, *TEXT_POINTERS)
    wrong = sum(
        members(mask) != sorted((start + k) % UNITS for k in range(code))
        for mask, start, code in zip(masks, starts, TEXT_CODES, strict=False)
    )
    mismatched = replace(
        _as_published(system, params), mismatch=params.mismatch or system.build(PAPER).mismatch
    )
    on, off = (run_tone(system, replace(mismatched, dwa=dwa), seed).analysis for dwa in (True, False))
    return Study(
        "Data-weighted averaging",
        f"The text's example sequence, then {mismatched.mismatch:.3%} of mismatch as the only error.",
        {
            "dwa_wrong_selections": Figure(wrong, max=0),
            "sndr_without_dwa": Figure(off.sndr, "dB"),
            "dwa_gain": Figure(on.sndr - off.sndr, "dB", min=30),
        },
        [spectra({"without DWA": off, "with DWA": on})],
        [
            {
                "Code": code,
                "Capacitors 1 to 8": f"{mask:08b}"[::-1].translate({48: "□", 49: "■"}),
                "Next pointer": end,
            }
            for code, mask, end in zip(TEXT_CODES, masks, TEXT_POINTERS, strict=True)
        ],
    )


def bubbles(system: System[Params], params: Params, seed: int) -> Study:
    step = 2 * params.reference / UNITS
    rough = replace(_as_published(system, params), comparator_offset=0.6 * step)
    sweep = np.linspace(-1, 1, 801) * params.reference
    worst = {}
    for removal in (True, False):
        chips = (Modulator(replace(rough, bubble_removal=removal), seed + chip) for chip in range(100))
        worst[removal] = float(np.std([chip.quantize(sweep) - sweep / step for chip in chips]))
    return Study(
        "Bubble removal",
        "The quantizer's rms error in LSB over 100 chips, with offsets of 0.6 LSB: enough to swap "
        "thresholds.",
        {
            "quantizer_error_with_bubbles": Figure(worst[False]),
            "quantizer_error_without_bubbles": Figure(worst[True], max=worst[False]),
        },
    )


def decimation(system: System[Params], params: Params, seed: int) -> Study:
    plan = system.plan(params)
    run = run_tone(system, params, seed, samples=4 * plan.sweep_samples)
    ratio = plan.sweep_samples // 256
    words = Cic(CIC_ORDER, ratio).process(run.output.codes)[CIC_ORDER:]
    after = analyze(
        words.astype(float), plan.fs / ratio, plan.band, low=plan.band_low, tone=run.analysis.frequency
    )
    return Study(
        "Decimation",
        f"A third-order CIC filter by {ratio}, to {plan.fs / ratio:g} samples a second.",
        {"sndr_decimated": Figure(after.sndr, "dB", min=min(run.analysis.sndr, 159.3) - 3)},
    )


STUDIES = (quantization, signal_transfer, swing, scaling, averaging, bubbles, decimation)
