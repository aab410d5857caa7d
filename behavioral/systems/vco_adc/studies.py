"""What the VCO ADC must show."""

from dataclasses import replace

import numpy as np

from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.spectrum import analyze, band_power, smoothed
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.behavioral.tone import coherent, run_tone

VcoSystem = System[Params]
LARGEST_RESIDUE = 10e-3
OPEN_LOOP_SAMPLES = 1 << 17
OPEN_LOOP_AMPLITUDE = 10e-3


def equation_5(amplitude: float, taps: int, slope: float, fs: float, band: float) -> float:
    """The paper's SQNR in dB, for one ring of `slope` Hz/V whose `taps` are counted on both edges."""
    return db((3 * amplitude * taps * slope) ** 2 * fs / (np.pi**2 * band**3))


def open_loop(p: Params, volts: Floats, slope: float, phase: float = 0.0) -> Floats:
    """Differenced counts of one ideal ring."""
    cycles = phase + np.cumsum(p.f0 + slope * volts) / p.fs
    return np.diff(np.floor(2 * p.taps * cycles), prepend=0.0)[1:]


def loop(system: VcoSystem, p: Params, seed: int) -> Study:
    """The loop's gain, and its residue on the published tone and at full range."""
    tone = run_tone(system, p, seed)
    amplitude = min(0.25, system.plan(p).full_scale)
    large = run_tone(system, p, seed, amplitude=amplitude, frequency=100.0)
    time = np.arange(1024) / p.fs
    curves = {"test tone": tone, f"{2e3 * amplitude:.0f} mVpp at 100 Hz": large}
    peaks = [float(np.abs(run.output.traces["residue"]).max()) for run in curves.values()]
    figures = {
        "loop_gain": Figure(p.loop_gain, "", max=1.9),
        "residue": Figure(peaks[0], "V", max=LARGEST_RESIDUE),
        "residue_full_range": Figure(peaks[1], "V", max=LARGEST_RESIDUE),
        "sndr_full_range": Figure(large.analysis.sndr, "dB"),
    }
    residues = {name: (time, run.output.traces["residue"][: len(time)]) for name, run in curves.items()}
    return Study(
        "The loop and its residue",
        "The rings integrate the residue. The logic differences their counts, scales them by a gain register and "
        "accumulates them for the DAC, so the loop gain is infinite at DC. The output is the DAC's value plus the "
        "measured residue, which takes the DAC's coarse steps out again.",
        figures,
        [Chart("Time (s)", "Residue at the summing nodes (V)", residues)],
    )


def shaping(system: VcoSystem, p: Params, seed: int) -> Study:
    """The slope of the quantization noise."""
    found = run_tone(system, system.only(p), seed).analysis
    at, power = smoothed(found.frequencies, found.power)
    level = 10 * np.log10(power / found.frequencies[1])
    fitted = (at > p.fs / 2000) & (at < p.fs / 20)
    line = np.polyfit(np.log10(at[fitted]), level[fitted], 1)
    curves = {"model": (at, level), "fitted slope": (at[fitted], np.polyval(line, np.log10(at[fitted])))}
    return Study(
        "Noise shaping",
        "Quantization noise alone, fitted over two decades.",
        {"shaping": Figure(float(line[0]), "dB/decade", 18, 22)},
        [Chart("Frequency (Hz)", "Noise (dBV²/Hz)", curves, log_x=True)],
    )


def sqnr(system: VcoSystem, p: Params, seed: int) -> Study:
    """The paper's equation 5, against one ring and against the converter."""
    count, amplitude = OPEN_LOOP_SAMPLES, OPEN_LOOP_AMPLITUDE
    tone = coherent(system.plan(p).frequency, p.fs, count)
    wave = amplitude * np.sin(2 * np.pi * tone / p.fs * np.arange(count + 1))
    rows: list[dict[str, float | int | str]] = []
    misses = []
    for taps in (1, 2, 4, 8):
        found = analyze(open_loop(replace(p, taps=taps), wave, p.kvco / 2), p.fs, p.band, tone=tone).sndr
        formula = equation_5(amplitude, taps, p.kvco / 2, p.fs, p.band)
        rows.append(
            {"Case": f"one ring, {taps} taps, open loop", "Model (dB)": found, "Equation (dB)": formula}
        )
        misses.append(found - formula)
    found = run_tone(system, system.only(p), seed).analysis.sndr
    formula = equation_5(system.plan(p).amplitude * p.attenuation, p.taps, p.kvco / 2, p.fs, p.band) + db(2)
    rows.append({"Case": "the converter: two rings", "Model (dB)": found, "Equation (dB)": formula})
    figures = {
        "sqnr": Figure(found, "dB"),
        "sqnr_over_equation": Figure(found - formula, "dB"),
        "ring_sqnr_over_equation": Figure(float(np.median(misses)), "dB", -1.5, 1.5),
    }
    return Study(
        "SQNR by equation 5",
        "SQNR = (3·A·N·K)²·fs / (π²·fb³), with N the taps counted on a ring and K that ring's slope, half of kvco. "
        "Two rings double the signal and the noise power, which adds 3 dB. A loop gain away from 1 lets some of "
        "the DAC's steps through, and the converter falls below the equation.",
        figures,
        table=rows,
    )


def gray(system: VcoSystem, p: Params, seed: int) -> Study:
    """Counts that are sampled while they change."""
    window = p.metastability or 200e-12
    rows: list[dict[str, float | int | str]] = []
    worst = {}
    for name in ("Gray", "binary"):
        run = run_tone(system, replace(p, metastability=window, gray=name == "Gray"), seed)
        errors = run.output.traces["count_error"]
        worst[name] = float(errors.max())
        misread = int(np.count_nonzero(errors))
        rows.append(
            {"Code": name, "Misread": misread, "Worst (LSB)": worst[name], "SNDR (dB)": run.analysis.sndr}
        )
    return Study(
        "Gray code and metastability",
        f"A bit that changed less than {window * 1e12:.0f} ps before the clock is read either way.",
        {"gray_error": Figure(worst["Gray"], "LSB", max=1), "binary_error": Figure(worst["binary"], "LSB")},
        table=rows,
    )


def dem(system: VcoSystem, p: Params, seed: int) -> Study:
    """Element matching on and off, and the weights' correction left out."""
    p = replace(p, dac_mismatch=p.dac_mismatch or 0.01)
    cases = {"dem_on": replace(p, dem=True), "dem_off": replace(p, dem=False)}
    if any(p.dac_trims):
        cases["untrimmed"] = replace(p, dac_trims=())
    found = {name: run_tone(system, case, seed).analysis for name, case in cases.items()}
    curves = {}
    for name, analysis in found.items():
        at, power = smoothed(analysis.frequencies, analysis.power)
        curves[name.replace("dem_", "DEM ")] = (at, 10 * np.log10(power / analysis.frequencies[1]))
    figures = {f"sndr_{name}": Figure(analysis.sndr, "dB") for name, analysis in found.items()}
    coarse = [
        run_tone(system, replace(p, dac_mismatch=0.05, dem=on), seed).analysis.sndr for on in (True, False)
    ]
    figures["dem_gain_at_5_percent"] = Figure(coarse[0] - coarse[1], "dB")
    if "untrimmed" in found:
        figures["noise_untrimmed"] = Figure(found["untrimmed"].noise, "V")
    return Study(
        "Dynamic element matching",
        f"Unit capacitors differ by {p.dac_mismatch:.2%}. Matching shapes that error out of the band. Fixed errors "
        "of the weights, from wiring, are corrected by trim registers in the logic, if there are any.",
        figures,
        [Chart("Frequency (Hz)", "Noise and distortion (dBV²/Hz)", curves, log_x=True)],
    )


def chopping(system: VcoSystem, p: Params, seed: int) -> Study:
    """What chopping removes, and why the counts are not the place to demodulate."""
    period = p.chop_period or 32
    cases = {"chopped": period, "not chopped": 0}
    tight = system.without(p, ["bias_leak"])  # unchopped, the leak would make the loop drift
    noise = {
        name: run_tone(system, replace(tight, chop_period=n), seed).analysis.noise
        for name, n in cases.items()
    }
    steps = np.arange(OPEN_LOOP_SAMPLES + 1)
    clock = 1.0 - 2 * (2 * steps // period % 2)
    wave = OPEN_LOOP_AMPLITUDE * np.sin(0.01 * steps)
    counts = open_loop(p, clock * wave, p.kvco / 2) - open_loop(p, clock * wave, -p.kvco / 2, 0.3)
    folded = clock[1:] * counts * p.volts_per_count - wave[1:] / p.attenuation
    noise["quantization alone, demodulated after the counters"] = np.sqrt(band_power(folded, p.fs, p.band))
    corner = p.attenuation / (2 * np.pi * p.bias_resistance * p.c_in)
    return Study(
        "Chopping and AC coupling",
        "The V/I's current is demodulated before the rings. Demodulating the counts would fold shaped noise from "
        "the chopping frequency into the band. The pseudo-resistors' high-pass acts on the chopped signal, so the "
        "converter passes DC, and electrode offset uses up range.",
        {"high_pass": Figure(corner, "Hz"), "noise_unchopped": Figure(noise["not chopped"], "V")},
        table=[{"Case": name, "Input noise (µV)": float(1e6 * volts)} for name, volts in noise.items()],
    )


def ripple(system: VcoSystem, p: Params, seed: int) -> Study:
    """The V/I's offset once the summing nodes have settled, which a low bias resistance hastens."""
    p = replace(p, bias_resistance=2e9, vi_offset=p.vi_offset or 1e-3)
    peaks = {}
    for name, on in (("residue_settled", True), ("residue_without_ripple_loop", False)):
        residue = run_tone(system, replace(p, ripple_loop=on), seed).output.traces["residue"]
        peaks[name] = Figure(float(np.abs(residue[-4096:]).max()), "V")
    return Study(
        "Ripple",
        "A loop that nulls the V/I's offset holds a voltage across the pseudo-resistors. They leak it away, and the "
        "DAC's ripple grows to several times the offset. The logic therefore learns the offset from that ripple "
        "and ignores it. It stays in the output as a tone at the chopping frequency, outside the band.",
        peaks,
    )


def quantizers(p: Params) -> Study:
    """Power against the taps counted, at the same resolution."""
    taps = np.arange(1.0, 17.0)
    analog = p.power_core * p.taps / taps + p.power_rest
    digital = p.power_counters + p.power_logic * (1 + taps / p.taps) / 2
    curves = {"analog": (taps, analog), "digital": (taps, digital), "total": (taps, analog + digital)}
    return Study(
        "Power against the number of quantizers",
        "At the same resolution the rings' frequency, and their current, go as one over the taps. Level shifters "
        "and counters see as many edges in all. Half of the sampled logic is taken to grow with the taps. "
        "Thermal noise, which rises as the current falls, is not held constant.",
        {
            "analog_power": Figure(p.power_core + p.power_rest, "W"),
            "best_taps": Figure(float(taps[np.argmin(analog + digital)])),
        },
        [Chart("Taps counted on each ring", "Power (W)", curves)],
    )


SIMULATED = (loop, shaping, sqnr, gray, dem, chopping, ripple)
