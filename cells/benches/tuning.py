"""The tuning curve of two rings, from one transient whose input is a staircase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import RunError
from skyloom.cells.benches.oscillator import Pace, Ring, spacing_error
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.testbench import pwl
from skyloom.sim.waves import Waves

SETTLING, TIMING = 20, 6
"""In stage delays: the wait after a step of the input, and how much more than a period is timed."""


@dataclass(frozen=True)
class Staircase:
    """Input levels, and the span of time in which each is measured."""

    levels: Vector
    windows: tuple[tuple[float, float], ...]
    pace: Pace

    @classmethod
    def plan(cls, levels: Sequence[float], pace: Pace, slowing: float) -> "Staircase":
        """`slowing` is the most that a volt of input can take off the slower ring's frequency, as a share."""
        windows, time = [], SETTLING * pace.delay
        for level in levels:
            stretch = np.exp(slowing * abs(level))
            start = time + SETTLING * pace.delay * stretch
            time = start + (pace.period + TIMING * pace.delay) * stretch
            windows.append((start, time))
        return cls(np.array(levels), tuple(windows), pace)

    @property
    def wave(self) -> str:
        points = [(0.0, self.levels[0])]
        for (_, end), before, after in zip(self.windows, self.levels, self.levels[1:], strict=False):
            points += [(end, before), (end + self.pace.delay, after)]
        return pwl(points)

    def analysis(self, steps_per_delay: float) -> Tran:
        return Tran(self.windows[-1][1], self.pace.delay / steps_per_delay)

    def frequencies(self, waves: Waves, ring: Ring) -> Vector:
        return np.array([1 / ring.period(waves, *window) for window in self.windows])


def tap_timing(waves: Waves, taps: Sequence[str], start: float, period: float, level: float) -> list[float]:
    """The taps' duty cycle farthest from a half, and the largest and rms errors of their edges' spacing."""
    edges = np.zeros((len(taps), 2))
    for row, tap in enumerate(taps):
        for column, rising in enumerate((True, False)):
            times = measure.crossings(waves.x, waves[tap], level, rising)
            times = times[(times >= start) & (times < start + 1.1 * period)]
            if not len(times):
                raise RunError(f"the ring runs, but its output {tap} does not switch")
            edges[row, column] = times[0]
    duty = (edges[:, 1] - edges[:, 0]) % period / period
    errors = spacing_error(edges.ravel(), period)
    return [duty[np.argmax(abs(duty - 0.5))], abs(errors).max(), np.sqrt(np.mean(errors**2))]
