"""SNDR and its kin, from a record of one tone.

The tone is fitted and subtracted, so it need not be coherent and no window has to hold its leakage.
"""

from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.sine_fit import SineFit, fit_sine

HIGHEST_HARMONIC = 9
FEWEST_BINS = 16  # in the band
FEWEST_CYCLES = 3
HANN_BINS = 1.5  # the window's noise bandwidth
TONE_OVER_FLOOR = 60.0  # a bin of noise tops its neighbours' median by this much less than once in 1e9
HARMONIC_OVER_FLOOR = 10.0
TAPERS = (0.0, 0.05, 0.1, 0.2, 0.5)
LEAKAGE = 0.005  # of the power in the band


@dataclass(frozen=True)
class Analysis:
    """Ratios in dB against the tone. Amplitudes and noise are in the record's unit."""

    sndr: float
    snr: float
    sfdr: float
    thd: float | None  # None if no harmonic falls in the band
    frequency: float
    amplitude: float
    phase: float  # of the cosine at the first sample, in radians
    offset: float
    noise: float  # rms in the band, without the harmonics
    harmonics: dict[int, tuple[float, float]]  # order: (folded frequency, dBc)
    window: str
    coherent: bool
    frequencies: Floats
    power: Floats  # per bin, of the record less its tone and offset

    @property
    def enob(self) -> float:
        """Bits of an ideal quantizer with this SNDR, not scaled to full scale."""
        return (self.sndr - 1.76) / 6.02

    def dbc(self) -> Floats:
        """The spectrum in dB against the tone for each bin, with the tone put back as one line."""
        relative = self.power / (self.amplitude**2 / 2)
        relative[np.argmin(np.abs(self.frequencies - self.frequency))] = 1.0
        return np.asarray(10 * np.log10(np.maximum(relative, 1e-40)), dtype=np.float64)


def hann(count: int) -> Floats:
    """The periodic Hann window."""
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(count) / count)


def tukey(count: int, share: float) -> Floats:
    """A flat window whose ends, `share` of it in all, are the halves of a Hann window."""
    ends = hann(round(share * count))
    return np.concatenate([ends[: len(ends) // 2], np.ones(count - len(ends)), ends[len(ends) // 2 :]])


def power_spectrum(samples: Floats, window: Floats | None = None) -> Floats:
    """One-sided power in each bin, under Hann unless told. The bins add up to the mean square."""
    window = hann(len(samples)) if window is None else window
    power = 2 * np.abs(np.fft.rfft(samples * window)) ** 2 / (len(samples) * np.sum(window**2))
    power[0] /= 2
    if len(samples) % 2 == 0:
        power[-1] /= 2
    return np.asarray(power, dtype=np.float64)


def smoothed(frequencies: Floats, power: Floats, per_decade: int = 12) -> tuple[Floats, Floats]:
    """Frequency and mean power of groups of bins, evenly spaced on a log axis and at least four wide."""
    points = int(per_decade * np.log10(len(power)))
    starts = np.unique(np.geomspace(1, len(power) / 4, points).astype(int))[:-1] * 4 - 2
    widths = np.diff(starts, append=len(power))
    return np.add.reduceat(frequencies, starts) / widths, np.add.reduceat(power, starts) / widths


def band_power(samples: Floats, fs: float, band: float, low: float = 0.0) -> float:
    """Mean square between `low` and `band`, without the offset, under the Hann window."""
    window = hann(len(samples))
    power = power_spectrum(samples - np.average(samples, weights=window), window)
    return float(power[_bins(len(samples), fs, band, low)].sum())


def analyze(
    samples: Floats, fs: float, band: float | None = None, *, low: float = 0.0, tone: float | None = None
) -> Analysis:
    """Analyse the band from `low` to `band` (fs/2 unless told). `tone` is the frequency, if exactly known."""
    samples, count = np.asarray(samples, dtype=np.float64), len(samples)
    bins = _bins(count, fs, fs / 2 if band is None else band, low)
    _check_record(samples, bins)
    window = hann(count)
    cycles = _find_tone(samples, window, bins) if tone is None else tone * count / fs
    orders = _orders_in_band(cycles, count, bins)
    fit = fit_sine(samples, window, cycles, [1, *orders], refine=tone is None)
    rest = samples - fit.wave([1])
    tapered = power_spectrum(rest, window)
    share = _lightest_taper(tapered, bins)
    taper = tukey(count, share)
    if share == 0:
        fit = fit_sine(samples, taper, fit.cycles, [1, *orders], refine=tone is None)
        rest = samples - fit.wave([1])
    signal = abs(fit.tones[1]) ** 2 / 2
    if signal == 0:
        raise InputError("the record has no tone")
    unwanted = float(power_spectrum(rest, taper)[bins].sum())
    levels = {k: abs(fit.tones[k]) ** 2 / 2 for k in orders}
    noise, spur = _noise_and_spur(samples, fit, tapered, taper, bins)
    return Analysis(
        sndr=db(signal) - db(unwanted),
        snr=db(signal) - db(min(noise, unwanted)),
        sfdr=db(signal) - db(max([spur, *levels.values()])),
        thd=db(sum(levels.values()) / signal) if levels else None,
        frequency=fit.cycles * fs / count,
        amplitude=abs(fit.tones[1]),
        phase=float(np.angle(fit.tones[1])),
        offset=fit.offset,
        noise=float(np.sqrt(min(noise, unwanted))),
        harmonics={k: (_fold(k * fit.cycles, count) * fs / count, db(p / signal)) for k, p in levels.items()},
        window={0.0: "rectangular", 1.0: "Hann"}.get(share, f"{share:.0%} Tukey"),
        coherent=abs(fit.cycles - round(fit.cycles)) < 0.01,
        frequencies=np.fft.rfftfreq(count, 1 / fs).astype(np.float64),
        power=tapered,
    )


def _bins(count: int, fs: float, band: float, low: float) -> slice:
    if not 0 < fs < np.inf:
        raise InputError(f"the sample rate must be above 0 Hz, not {fs:g}")
    if not 0 <= low < band <= fs / 2 * (1 + 1e-9):
        raise InputError(
            f"the band, {low:g} to {band:g} Hz, must lie within half the sample rate, {fs / 2:g} Hz"
        )
    return slice(max(1, int(np.ceil(low * count / fs))), int(band * count / fs + 1e-6) + 1)


def _check_record(samples: Floats, bins: slice) -> None:
    if bins.stop - bins.start < FEWEST_BINS:
        raise InputError(
            f"the record is too short: {len(samples)} samples put {max(bins.stop - bins.start, 0)} bins "
            f"in the band, and the analysis needs {FEWEST_BINS}"
        )
    for index in np.flatnonzero(~np.isfinite(samples))[:1]:
        raise InputError(f"sample {index + 1} is {samples[index]}, not a finite number")
    if np.ptp(samples) == 0:
        raise InputError(f"the record has no tone: every sample is {samples[0]:g}")


def _floor(power: Floats, index: int, reach: int = 64) -> float:
    """The mean noise of a bin near `index`, from the median so that tones do not count."""
    return float(np.median(power[max(1, index - reach) : index + reach + 1]) / np.log(2))


def _find_tone(samples: Floats, window: Floats, bins: slice) -> float:
    """Cycles in the record of the strongest line that stands out of the noise around it."""
    power = power_spectrum(samples - np.average(samples, weights=window), window)
    padded = np.concatenate([power, power[-2:-4:-1]])
    candidates = np.arange(bins.start, bins.stop)
    peaks = candidates[
        (padded[candidates] >= padded[candidates - 1]) & (padded[candidates] >= padded[candidates + 1])
    ]
    for peak in peaks[np.argsort(-power[peaks])][:2000]:
        if power[peak] < TONE_OVER_FLOOR * np.log(2) * _floor(power, peak):
            continue
        if peak < FEWEST_CYCLES or peak > len(samples) / 2 - 1:
            raise InputError(
                f"the record is too short for its strongest line, which makes about {peak} cycles in "
                f"{len(samples)} samples; a tone needs {FEWEST_CYCLES}, and must stay below half the sample rate"
            )
        if power[peak] < 30 * max(power[max(0, peak - 4) : peak].min(), padded[peak + 1 : peak + 5].min()):
            continue  # a slope or a hump, not a line
        below, at, above = np.sqrt(padded[peak - 1 : peak + 2])
        return float(peak + 2 * (above - below) / (below + 2 * at + above))
    raise InputError("the record has no tone in the band: no line stands 18 dB above the noise around it")


def _lightest_taper(power: Floats, bins: slice) -> float:
    """The least tapering that keeps what is outside the band from leaking in. More would only add scatter."""
    outside = np.concatenate([power[: bins.start][::-1], power[bins.stop :]])
    distance = np.concatenate([np.arange(bins.start), np.arange(len(power) - bins.stop)]) + 1.0
    for share in TAPERS:
        sidelobes = 1 / (np.pi**2 * distance * (1 + (share * distance) ** 4))  # a bound on their sum
        if outside @ sidelobes < LEAKAGE * power[bins].sum():
            return share
    return 1.0


def _fold(cycles: float, count: int) -> float:
    return float(abs((cycles + count / 2) % count - count / 2))


def _orders_in_band(cycles: float, count: int, bins: slice) -> list[int]:
    """Harmonics that fold into the band, and can be told from the offset, the tone and each other."""
    taken, orders = [0.0, cycles], []
    for order in range(2, HIGHEST_HARMONIC + 1):
        place = _fold(order * cycles, count)
        if bins.start - 0.5 <= place < bins.stop - 0.5 and min(abs(place - other) for other in taken) > 0.9:
            taken.append(place)
            orders.append(order)
    return orders


def _noise_and_spur(
    samples: Floats, fit: SineFit, tapered: Floats, taper: Floats, bins: slice
) -> tuple[float, float]:
    """Band power without the harmonics that rise above the noise, and the largest spur in what is left.

    The spur's top bin is held against the tone's top bin, as one reads them off a Hann spectrum.
    """
    count = len(samples)
    clear = [
        k
        for k, tone in fit.tones.items()
        if k == 1
        or abs(tone) ** 2 / 2 > HARMONIC_OVER_FLOOR * _floor(tapered, round(_fold(k * fit.cycles, count)), 24)
    ]
    rest = samples - fit.wave(clear)
    lines = power_spectrum(rest)
    off_bin = fit.cycles - round(fit.cycles)
    tone_in_top_bin = (np.sinc(off_bin) / (1 - off_bin**2)) ** 2 / HANN_BINS
    spur = lines[bins].max() / tone_in_top_bin
    return float(power_spectrum(rest, taper)[bins].sum()), float(spur)
