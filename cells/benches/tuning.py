"""The tuning curve of two rings, from one transient whose input is a staircase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import RunError
from skyloom.cells.benches.oscillator import GUARDED, Pace, Ring, time_ring
from skyloom.sim import measure
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl
from skyloom.sim.waves import Waves

SETTLING, TIMING = 15, 4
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
        windows, time = [], 0.0
        for level in levels:
            stretch = np.exp(slowing * abs(level))
            start = time + SETTLING * pace.delay * stretch
            time = start + (pace.period + TIMING * pace.delay) * stretch
            windows.append((start, time))
        return cls(np.array(levels), tuple(windows), pace)

    @property
    def wave(self) -> str:
        points = [(0.0, 0.0), (self.pace.delay, self.levels[0])]
        for (_, end), before, after in zip(self.windows, self.levels, self.levels[1:], strict=False):
            points += [(end, before), (end + self.pace.delay, after)]
        return pwl(points)

    def run(self, lab: Lab, tb: Testbench) -> Waves:
        return time_ring(lab, tb, self.windows[-1][1], self.pace.delay, GUARDED)

    def frequencies(self, waves: Waves, ring: Ring) -> Vector:
        return np.array([1 / ring.period(waves, *window) for window in self.windows])


def tap_edges(waves: Waves, taps: Sequence[str], start: float, level: float) -> Vector:
    """The first rising and the first falling edge of each tap after `start`, a row for each."""
    edges = np.zeros((len(taps), 2))
    for row, tap in enumerate(taps):
        for column, rising in enumerate((True, False)):
            times = measure.crossings(waves.x, waves[tap], level, rising)
            if not np.any(times >= start):
                raise RunError(f"the ring runs, but its output {tap} does not switch")
            edges[row, column] = times[times >= start][0]
    return edges


def worst_duty_cycle(
    waves: Waves, outputs: Sequence[Sequence[str]], frequencies: Vector, start: float, level: float
) -> float:
    """The one farthest from a half, among the taps of rings that run at these frequencies."""
    widths = np.array([np.diff(tap_edges(waves, taps, start, level)).ravel() for taps in outputs])
    duties = (widths * frequencies[:, None] % 1).ravel()
    return float(duties[np.argmax(abs(duties - 0.5))])
