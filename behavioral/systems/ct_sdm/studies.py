"""What the continuous-time modulator must show."""

from dataclasses import replace

import numpy as np

from skyloom.behavioral.decimator import Cic, Fir, lowpass
from skyloom.behavioral.numerics import db
from skyloom.behavioral.showing import spectra
from skyloom.behavioral.spectrum import analyze
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.systems.ct_sdm.loop import noise_transfer, prototype, scaled
from skyloom.behavioral.systems.ct_sdm.params import Params
from skyloom.behavioral.tone import coherent, run_tone, sine

AUTHORS_LOOP = Params(form="cifb", levels=4, fir_taps=1, loop_delay=0.0, reference=0.35)
AUTHORS_FEEDBACK = (0.00614178, 0.05549743, 0.24945876, 0.67129148)  # michaelk99/SKY130_CT-DSM
SQNR_TARGET = 140.0
ELECTRODE_OFFSET, BIOSIGNAL, LSB = 0.25, 0.01, 0.2e-6


def quantization(system: System[Params], params: Params, seed: int) -> Study:
    cifb, ciff = (run_tone(system, p, seed).analysis for p in (AUTHORS_LOOP, system.ideal))
    feedback = prototype(AUTHORS_LOOP).feedback
    level = AUTHORS_LOOP.full_scale / AUTHORS_LOOP.reference
    theory = noise_transfer(AUTHORS_LOOP).sqnr(AUTHORS_LOOP.osr, AUTHORS_LOOP.levels, level)
    return Study(
        "Quantization noise of both loops",
        "The thesis's two architectures without circuit errors, and the CIFB coefficients designed here "
        "from the NTF, beside its author's.",
        {
            "sqnr_cifb": Figure(cifb.sndr, "dB", min=SQNR_TARGET),
            "sqnr_ciff": Figure(ciff.sndr, "dB", min=SQNR_TARGET),
            "sqnr_cifb_less_closed_form": Figure(cifb.sndr - theory, "dB", min=-3, max=3),
            "coefficient_error": Figure(float(np.abs(feedback / AUTHORS_FEEDBACK - 1).max()), max=1e-3),
        },
        [spectra({"CIFF, 1 bit, FIR DAC": ciff, "CIFB, 2 bits": cifb})],
        [
            {"Integrator": k + 1, "Designed": f"{ours:.8f}", "Author's": f"{theirs:.8f}"}
            for k, (ours, theirs) in enumerate(zip(feedback, AUTHORS_FEEDBACK, strict=True))
        ],
    )


def state_scaling(system: System[Params], params: Params, seed: int) -> Study:
    ideal = replace(system.only(params), compensate=True)
    traces = run_tone(system, ideal, seed, frequency=0.9 * params.band).output.traces
    peaks = np.array([np.abs(trace).max() for trace in traces.values()])
    before, after = prototype(ideal), scaled(ideal)
    gains = np.r_[after.input[0], np.diag(after.a, -1)]
    unscaled = peaks / np.cumprod(gains / np.r_[before.input[0], np.diag(before.a, -1)])
    return Study(
        "State scaling",
        f"Each integrator is scaled to reach {params.state_peak:g} V at full scale. Gains are per clock "
        "period.",
        {"largest_state": Figure(float(peaks.max()), "V", max=1.5 * params.state_peak)},
        table=[
            {
                "Integrator": k + 1,
                "Peak, unscaled": float(unscaled[k]),
                "Peak, scaled (V)": float(peaks[k]),
                "Gain": float(gains[k]),
                "From the DAC": float(after.feedback[k]),
                "To the quantizer": float(after.output[k]),
            }
            for k in range(params.order)
        ],
    )


def compensation(system: System[Params], params: Params, seed: int) -> Study:
    delays = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
    runs = {
        (taps, on): [
            run_tone(system, Params(fir_taps=taps, loop_delay=d, compensate=on), seed) for d in delays
        ]
        for taps in (1, system.ideal.fir_taps)
        for on in (True, False)
    }
    curves = {
        f"{'FIR' if taps > 1 else 'plain'}{', compensated' if on else ' DAC'}": (
            delays,
            np.array([run.analysis.sndr for run in series]),
        )
        for (taps, on), series in runs.items()
    }
    kept, lost = runs[system.ideal.fir_taps, True], runs[system.ideal.fir_taps, False]
    return Study(
        "FIR DAC and loop delay",
        "A second FIR DAC at the quantizer, with retuned coefficients, restores the NTF exactly for any "
        "delay up to one period. Without it the loop with the FIR DAC runs away.",
        {
            "sqnr_compensated": Figure(min(run.analysis.sndr for run in kept), "dB", min=SQNR_TARGET),
            "overloads_compensated": Figure(sum(run.output.overloads for run in kept), max=0),
            "overloads_uncompensated": Figure(min(run.output.overloads for run in lost), min=1),
        },
        [Chart("Loop delay (periods)", "SQNR (dB)", curves)],
        [{"Direct tap": k + 1, "Weight": float(w)} for k, w in enumerate(prototype(system.ideal).direct)],
    )


def jitter(system: System[Params], params: Params, seed: int) -> Study:
    sizes = np.geomspace(1e-12, 1e-8, 5)
    plain, fir = (
        np.array([run_tone(system, Params(fir_taps=taps, jitter=j), seed).analysis.sndr for j in sizes])
        for taps in (1, system.ideal.fir_taps)
    )
    plan = system.plan(system.ideal)
    steps = np.diff(run_tone(system, Params(fir_taps=1), seed).output.volts)
    found = run_tone(system, Params(fir_taps=1, jitter=sizes[-1]), seed, samples=plan.samples).analysis.sndr
    theory = db(plan.amplitude**2 / 2 / (np.mean(steps**2) * (sizes[-1] * plan.fs) ** 2 / system.ideal.osr))
    return Study(
        "Clock jitter",
        "A late edge costs the DAC's step times the delay. The FIR DAC makes the steps small.",
        {
            "jitter_less_closed_form": Figure(found - theory, "dB", min=-1.5, max=1.5),
            "fir_jitter_gain": Figure(float(fir[-1] - plain[-1]), "dB", min=15),
        },
        [
            Chart(
                "Jitter (s rms)",
                "SNDR (dB)",
                {"plain DAC": (sizes, plain), "FIR DAC": (sizes, fir)},
                log_x=True,
            )
        ],
    )


def distortion(system: System[Params], params: Params, seed: int) -> Study:
    plan, levels = system.plan(system.ideal), np.array([-70.0, -80.0, -90.0, -100.0])
    count = plan.sweep_samples
    tone = coherent(plan.frequency, plan.fs, count)
    fade = np.minimum(np.arange(count + plan.settle) / (plan.settle / 2), 1)
    wave = ELECTRODE_OFFSET * fade + sine(plan, BIOSIGNAL, tone, count)
    spurs = np.zeros(len(levels))
    for k, hd3 in enumerate(levels):
        output = system.start(Params(hd3=hd3), seed).convert(wave).volts[-count:]
        spurs[k] = 2 * BIOSIGNAL * 10 ** (analyze(output, plan.fs, plan.band, tone=tone).harmonics[2][1] / 20)
    return Study(
        "The need for HD3 below −90 dB",
        "The loop does not shape the front end's distortion. On 250 mV of electrode offset its cubic term "
        "gives a 10 mV signal a second harmonic, which stays below the 0.2 µVpp LSB only with about −90 dB.",
        {
            "spur_at_hd3_80": Figure(float(spurs[1]), "V", min=LSB),
            "spur_at_hd3_90": Figure(float(spurs[2]), "V", max=LSB),
        },
        [
            Chart(
                "HD3 at 260 mV (dB)",
                "Second harmonic (Vpp)",
                {"model": (levels, spurs), "LSB": (levels, np.full(len(levels), LSB))},
                log_y=True,
            )
        ],
    )


def decimation(system: System[Params], params: Params, seed: int) -> Study:
    ideal = system.ideal
    plan = system.plan(ideal)
    run = run_tone(system, ideal, seed, samples=plan.samples)
    comb, fir = Cic(ideal.order + 1, ideal.osr // 8), Fir(lowpass(8, attenuation=140), 8)
    words = fir.process(comb.process(run.output.codes) / comb.gain)[40:]
    after = analyze(words, 2 * plan.band, tone=run.analysis.frequency)
    return Study(
        "Decimation",
        f"The 1-bit stream through a fifth-order CIC by {comb.ratio} and an FIR filter by 8, to the Nyquist "
        "rate.",
        {"sqnr_decimated": Figure(after.sndr, "dB", min=SQNR_TARGET)},
        [spectra({"decimated": after})],
    )


STUDIES = (quantization, state_scaling, compensation, jitter, distortion, decimation)
