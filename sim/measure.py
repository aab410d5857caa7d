"""Measurements on waveforms. Each raises a RunError where there is nothing to measure."""

from typing import NamedTuple

import numpy as np

from skyloom.base.errors import RunError
from skyloom.sim.jobs import Vector


def db(ratio: Vector) -> Vector:
    """Amplitude ratios in dB."""
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-300))


def crossings(x: Vector, y: Vector, level: float, rising: bool = True) -> Vector:
    """Where `y` passes `level` in one direction, by linear interpolation."""
    above = y >= level if rising else y <= level
    before = np.flatnonzero(~above[:-1] & above[1:])
    share = (level - y[before]) / (y[before + 1] - y[before])
    return x[before] + share * (x[before + 1] - x[before])


def first_crossing(x: Vector, y: Vector, level: float, what: str, rising: bool = True) -> float:
    """The first crossing. `what` names the signal in the error if there is none."""
    found = crossings(x, y, level, rising)
    if not len(found):
        raise RunError(f"{what} never {'rises' if rising else 'falls'} through {level:.4g}")
    return float(found[0])


class Loop(NamedTuple):
    """Low-frequency gain in dB, unity-gain bandwidth in Hz and phase margin in degrees."""

    gain: float
    ugb: float
    phase_margin: float


def loop_margins(frequency: Vector, response: Vector) -> Loop:
    """The figures of a loop gain of either sign, swept from below its first pole. The worst crossing counts."""
    gain, decades = db(response), np.log10(frequency)
    phase = np.degrees(np.unwrap(np.angle(response * np.sign(response[0].real))))
    unity = crossings(decades, gain, 0.0, rising=False)
    if not len(unity) or gain[-1] > 0:
        raise RunError("the gain does not fall through 0 dB within the sweep")
    return Loop(float(gain[0]), float(10 ** unity[0]), float(180 + np.interp(unity, decades, phase).min()))


def at_frequency(frequency: Vector, magnitude: Vector, at: float) -> float:
    """A positive spectrum's value at one frequency, interpolated on logarithmic axes."""
    if not frequency[0] * 0.999 <= at <= frequency[-1] * 1.001:
        raise RunError(f"{at:g} Hz is outside the sweep")
    return float(np.exp(np.interp(np.log(at), np.log(frequency), np.log(magnitude))))


def band_rms(frequency: Vector, density: Vector, low: float, high: float) -> float:
    """The rms value of a density per √Hz, between two frequencies."""
    fine = np.geomspace(low, high, 400)
    ends = [at_frequency(frequency, density, edge) for edge in (low, high)]
    values = np.exp(np.interp(np.log(fine[1:-1]), np.log(frequency), np.log(density)))
    return float(np.sqrt(np.trapezoid(np.concatenate((ends[:1], values, ends[1:])) ** 2, fine)))


def nonlinearity(x: Vector, y: Vector) -> float:
    """The largest deviation from the least-squares line, over the span of `y`."""
    if np.ptp(y) == 0:
        raise RunError("the output does not follow the input")
    return float(np.abs(y - np.polyval(np.polyfit(x, y, 1), x)).max() / np.ptp(y))


def harmonics(samples: Vector, cycles: int = 1, count: int = 9) -> Vector:
    """Amplitudes of the fundamental and its harmonics, in even samples that hold whole `cycles`."""
    spectrum: Vector = 2 * np.abs(np.fft.rfft(samples)) / len(samples)
    return spectrum[cycles : (len(samples) + 1) // 2 : cycles][:count]


def thd(samples: Vector, cycles: int = 1) -> float:
    """Total harmonic distortion in dB."""
    amplitudes = harmonics(samples, cycles)
    if len(amplitudes) < 3 or amplitudes[0] == 0:
        raise RunError("there is no tone, or too few samples to see its third harmonic")
    return float(db(np.sqrt(np.sum(amplitudes[1:] ** 2)) / amplitudes[0]))


def settling_time(
    time: Vector, y: Vector, start: float, tolerance: float, final: float | None = None
) -> float:
    """Seconds from `start` until `y` stays within `tolerance` of `final`, by default its last value."""
    error = np.abs(y - (y[-1] if final is None else final))
    entries = crossings(time, error, tolerance, rising=False)
    if error[-1] > tolerance or (len(entries) and entries[-1] > start + 0.95 * (time[-1] - start)):
        raise RunError("the output does not settle within the run")
    return max(float(entries[-1]) - start, 0.0) if len(entries) else 0.0
