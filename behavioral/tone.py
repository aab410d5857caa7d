"""Drive a converter model with a test tone."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from skyloom.base.errors import RunError
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.spectrum import Analysis, analyze
from skyloom.behavioral.system import Conversion, Plan, System

P = TypeVar("P")


@dataclass(frozen=True)
class ToneRun:
    """A tone's conversion after the loop has settled, and its analysis in input volts."""

    output: Conversion
    analysis: Analysis


def coherent(frequency: float, fs: float, samples: int) -> float:
    """The nearest frequency with an odd number of cycles, three or more, in the record."""
    return max(2 * int(frequency * samples / fs / 2) + 1, 3) * fs / samples


def sine(plan: Plan, amplitude: float, frequency: float, samples: int) -> Floats:
    """`samples` of a tone after `plan.settle` more, over the first half of which it fades in."""
    steps = np.arange((samples + plan.settle) * plan.substeps)
    wave: Floats = amplitude * np.sin(2 * np.pi * frequency / (plan.fs * plan.substeps) * steps)
    fade = plan.settle * plan.substeps // 2
    wave[:fade] *= np.sin(np.pi / 2 * np.arange(fade) / max(fade, 1)) ** 2
    return wave


def run_tone(
    system: System[P],
    params: P,
    seed: int = 1,
    *,
    amplitude: float | None = None,
    frequency: float | None = None,
    samples: int | None = None,
) -> ToneRun:
    """Convert and analyse a coherent tone: the plan's, over `sweep_samples`, unless told."""
    plan = system.plan(params)
    samples = samples or plan.sweep_samples
    frequency = coherent(frequency or plan.frequency, plan.fs, samples)
    wave = sine(plan, amplitude or plan.amplitude, frequency, samples)
    converter, split = system.start(params, seed), plan.settle * plan.substeps
    if split:
        converter.convert(wave[:split])
    output = converter.convert(wave[split:])
    if not np.isfinite(output.volts).all():
        raise RunError(f"{system.name} is unstable: its output ran away")
    if np.ptp(output.volts) == 0:
        cause = "it is overloaded or unstable" if output.overloads else "the tone is too weak to move it"
        raise RunError(f"{system.name}'s output is stuck: {cause}")
    return ToneRun(output, analyze(output.volts, plan.fs, plan.band, low=plan.band_low, tone=frequency))
