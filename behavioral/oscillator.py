"""A ring oscillator as an integrator of frequency. Phases are in cycles."""

import numpy as np

from skyloom.behavioral.numerics import Floats, compiled


@compiled
def frequency(curve: Floats, span: float, control: float) -> float:
    """The tuning curve: a polynomial, constant term first, within ±`span`, and its tangent beyond.

    A ring never runs backwards, so the result is at least zero.
    """
    inside = min(max(control, -span), span)
    value, slope = 0.0, 0.0
    for k in range(len(curve) - 1, -1, -1):
        slope = slope * inside + value
        value = value * inside + curve[k]
    return max(value + slope * (control - inside), 0.0)


def tap_phases(taps: int, sigma: float, rng: np.random.Generator) -> Floats:
    """Delays of evenly spread taps over half a cycle, each off by `sigma` of their spacing."""
    return (np.arange(taps) + sigma * rng.standard_normal(taps)) / (2 * taps)


@compiled
def edges(phase: float, tap: float) -> int:
    """Edges, rising and falling, that a tap has made since phase zero."""
    return int(np.floor(2 * (phase - tap)))


def frequency_noise(phase_noise_dbc: float, offset: float) -> float:
    """White frequency noise in Hz/√Hz that gives this phase noise in dBc/Hz at `offset` Hz."""
    return float(offset * np.sqrt(2 * 10 ** (phase_noise_dbc / 10)))
