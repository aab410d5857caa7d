"""Sweeps that every converter gets: amplitude, frequency, idle noise, linearity and the error budget."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.spectrum import Analysis, band_power, power_spectrum, smoothed
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.tone import run_tone

P = TypeVar("P")
LEVELS_DBFS = (-80.0, -60.0, -40.0, -30.0, -20.0, -12.0, -6.0, -3.0, -1.0, 0.0, 1.0)
RAMP_HITS = 256  # samples for each code
QUANTIZATION = "quantization"


def amplitude_sweep(system: System[P], params: P, seed: int) -> Study:
    """SNDR against amplitude, the dynamic range, and the largest input that does not overload."""
    plan = system.plan(params)
    levels = np.array(LEVELS_DBFS if plan.order else [x for x in LEVELS_DBFS if x >= -40])
    amplitudes = plan.full_scale * 10 ** (levels / 20)
    sndr, snr, clean = np.zeros(len(levels)), np.zeros(len(levels)), np.zeros(len(levels), dtype=bool)
    for k, amplitude in enumerate(amplitudes):
        run = run_tone(system, params, seed, amplitude=float(amplitude))
        sndr[k], snr[k], clean[k] = run.analysis.sndr, run.analysis.snr, not run.output.overloads
    # Where SNDR would reach 0 dB, from the weakest tones that still stand clear of the noise.
    weak = np.flatnonzero(sndr >= min(10.0, sndr.max()))[:2]
    largest = float(amplitudes[clean & (levels <= 0)].max(initial=0.0))
    figures = {
        "dr": Figure(float(np.mean(sndr[weak] - levels[weak])), "dB"),
        "peak_sndr": Figure(float(sndr.max()), "dB"),
        "sndr_full_scale": Figure(float(sndr[levels == 0][0]), "dB"),
        "input_range": Figure(2 * largest, "V"),
    }
    overloaded = (
        f" It overloads at {', '.join(f'{x:g}' for x in levels[~clean])} dBFS." if not clean.all() else ""
    )
    return Study(
        "SNDR against amplitude",
        f"Full scale is {2 * plan.full_scale:.4g} Vpp. The dynamic range runs from there down to 0 dB of SNDR. "
        f"The input range is the largest tone, peak to peak and up to full scale, that overloads nothing.{overloaded}",
        figures,
        [Chart("Input (dBFS)", "Ratio (dB)", {"SNDR": (levels, sndr), "SNR": (levels, snr)})],
    )


def frequency_sweep(system: System[P], params: P, seed: int) -> Study:
    """SNDR and gain across the band."""
    plan = system.plan(params)
    lowest = max(plan.band / 100, 5 * plan.fs / plan.sweep_samples, 2 * plan.band_low)
    wanted = np.geomspace(lowest, 0.95 * plan.band, 7)
    found: list[Analysis] = []
    overloaded = []
    for frequency in wanted:
        run = run_tone(system, params, seed, frequency=float(frequency))
        found.append(run.analysis)
        overloaded += [f"{run.analysis.frequency:.4g}"] * bool(run.output.overloads)
    at, sndr = np.array([a.frequency for a in found]), np.array([a.sndr for a in found])
    gain = 20 * np.log10([a.amplitude / plan.amplitude for a in found])
    return Study(
        "SNDR against frequency",
        f"A tone of {2 * plan.amplitude:.4g} Vpp. Above a third of the band, its third harmonic is outside it."
        + (f" The loop overloads at {', '.join(overloaded)} Hz." if overloaded else ""),
        {"sndr_worst_frequency": Figure(float(sndr.min()), "dB")},
        [
            Chart("Frequency (Hz)", "SNDR (dB)", {"SNDR": (at, sndr)}, log_x=True),
            Chart("Frequency (Hz)", "Gain (dB)", {"gain": (at, gain)}, log_x=True),
        ],
    )


def shorted(system: System[P], params: P, seed: int, samples: int) -> tuple[float, Floats]:
    """One chip with its input shorted: the rms of its output in the band, and that output."""
    plan, converter = system.plan(params), system.start(params, seed)
    idle = converter.convert(np.zeros((plan.settle + samples) * plan.substeps)).volts[plan.settle :]
    return float(np.sqrt(band_power(idle, plan.fs, plan.band, plan.band_low))), idle


def input_noise(system: System[P], params: P, seed: int, tone: Analysis, amplitude: float) -> Study:
    """Noise referred to the input: with it shorted, and beside the test tone."""
    plan, gain = system.plan(params), tone.amplitude / amplitude
    own, idle = shorted(system, params, seed, plan.samples)
    others = [shorted(system, params, seed + k, plan.samples)[0] for k in range(1, plan.idle_chips)]
    chips = np.array([own, *others]) / gain
    curves = {}
    for name, power in (("with the tone", tone.power), ("input shorted", power_spectrum(idle - idle.mean()))):
        at, level = smoothed(tone.frequencies, power)
        if level.min() > 0:
            curves[name] = (at, np.sqrt(level / tone.frequencies[1]) / gain)
    noise = max(float(np.median(chips)), tone.noise / gain)
    figures = {
        "noise": Figure(noise, "V"),
        "noise_density": Figure(noise / float(np.sqrt(plan.band - plan.band_low)), "V/√Hz"),
        "noise_shorted": Figure(float(chips[0]), "V"),
    }
    text = (
        f"From {plan.band_low:g} to {plan.band:g} Hz. A quantizer at rest can be quieter than one at work, so the "
        "noise is the larger of two figures: with the input shorted, and beside the test tone."
    )
    if others:
        figures["noise_shorted_median"] = Figure(float(np.median(chips)), "V")
        figures["noise_shorted_worst"] = Figure(float(chips.max()), "V")
        text += (
            f" Idle tones fall in the band on some chips and not on others, so the first is the median of {len(chips)} "
            "chips. Monte Carlo holds every chip to the limit."
        )
    chart = Chart("Frequency (Hz)", "Input noise (V/√Hz)", curves, log_x=True, log_y=True)
    return Study("Input noise", text, figures, [chart])


def ramp_linearity(codes: Floats) -> tuple[Floats, Floats, Floats]:
    """Codes, DNL and end-point INL from the histogram of a ramp. The two outermost codes are left out."""
    hits = np.bincount((codes - codes.min()).astype(np.int64))[1:-1]
    dnl = hits / hits.mean() - 1
    return codes.min() + 1 + np.arange(len(hits)), dnl, np.cumsum(dnl)


def linearity(system: System[P], params: P, seed: int) -> Study:
    """INL and DNL of a Nyquist converter."""
    plan = system.plan(params)

    def ramp(samples: int) -> Floats:
        volts = np.linspace(-plan.full_scale, plan.full_scale, samples * plan.substeps)
        return system.start(params, seed).convert(volts).codes.astype(np.float64)

    codes, dnl, inl = ramp_linearity(ramp(RAMP_HITS * int(np.clip(np.ptp(ramp(256)) + 1, 16, 4096))))
    return Study(
        "INL and DNL",
        f"From the histogram of a ramp, about {RAMP_HITS} samples a code, against the line through its ends.",
        {"inl": Figure(float(np.abs(inl).max()), "LSB"), "dnl": Figure(float(np.abs(dnl).max()), "LSB")},
        [Chart("Code", "Error (LSB)", {"INL": (codes, inl), "DNL": (codes, dnl)})],
    )


def merit(power: float, band: float, peak_sndr: float, dr: float) -> dict[str, Figure]:
    """Schreier's and Walden's figures of merit, at the peak SNDR."""
    return {
        "power": Figure(power, "W"),
        "fom_schreier": Figure(peak_sndr + db(band / power), "dB"),
        "fom_schreier_dr": Figure(dr + db(band / power), "dB"),
        "fom_walden": Figure(power / (2 * band * 2 ** ((peak_sndr - 1.76) / 6.02)), "J"),
    }


@dataclass(frozen=True)
class Cost:
    """What an error source, or all of a cell's, does to the SNDR of the test tone."""

    name: str
    cell: str
    alone: float  # SNDR with only this and quantization
    cost: float  # dB gained by turning it off


def budget(system: System[P], params: P, seed: int) -> tuple[list[Cost], list[Cost]]:
    """The cost of each source that is on, after quantization alone; and that of each cell."""
    known: dict[P, float] = {}
    samples = min(system.plan(params).samples, 4 * system.plan(params).sweep_samples)

    def sndr(variant: P) -> float:
        if variant not in known:
            known[variant] = run_tone(system, variant, seed, samples=samples).analysis.sndr
        return known[variant]

    def cost(name: str, cell: str, sources: list[str]) -> Cost:
        alone = sndr(system.only(params, *sources))
        return Cost(name, cell, alone, sndr(system.without(params, sources)) - sndr(params))

    active = {
        s: cell or "other" for s, cell in system.sources().items() if system.without(params, [s]) != params
    }
    sources = [cost(source, cell, [source]) for source, cell in active.items()]
    cells = [cost(c, c, [s for s in active if active[s] == c]) for c in dict.fromkeys(active.values())]
    for costs in (sources, cells):
        costs.sort(key=lambda item: -item.cost)
    return [cost(QUANTIZATION, "", []), *sources], cells
