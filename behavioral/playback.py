"""Play a recording through a converter, block by block."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.decimator import Fir, lowpass
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import System
from skyloom.behavioral.tone import run_tone

P = TypeVar("P")
BLOCK = 1 << 17  # input points converted at a time
UPSAMPLING = 32
HALF_WIDTH = 16  # of the interpolating and decimating filters, in their slower samples
OUTPUT_RATE_OVER_BAND = 2.5


@dataclass(frozen=True)
class Interference:
    """What electrodes add to a biosignal, in volts."""

    offset: float = 0.0
    mains: float = 0.0  # peak
    mains_frequency: float = 50.0


@dataclass(frozen=True)
class Played:
    """Decimated samples. `given` went through the same filter and delay as `converted`."""

    time: Floats
    given: Floats
    converted: Floats
    overloads: int


class Interpolator:
    """A recording at any instant, band-limited. It holds its first and last values beyond its ends."""

    def __init__(self, blocks: Iterable[Floats], fs: float) -> None:
        self._rate = fs * UPSAMPLING
        self._pieces = self._upsampled(iter(blocks))
        self._held, self._start = next(self._pieces), 0

    def at(self, times: Floats) -> Floats:
        """Values at rising `times`, none of them before the last `forget`."""
        places = times * self._rate
        while (
            self._start + len(self._held) <= places[-1] + 1
            and (piece := next(self._pieces, None)) is not None
        ):
            self._held = np.concatenate([self._held, piece])
        return np.asarray(np.interp(places - self._start, np.arange(len(self._held)), self._held))

    def forget(self, before: float) -> None:
        """Free what lies before this time."""
        drop = int(np.clip(before * self._rate - self._start - 1, 0, len(self._held) - 1))
        self._held, self._start = self._held[drop:], self._start + drop

    @staticmethod
    def _upsampled(blocks: Iterator[Floats]) -> Iterator[Floats]:
        phases = np.append(lowpass(UPSAMPLING, HALF_WIDTH), np.zeros(UPSAMPLING - 1)).reshape(-1, UPSAMPLING)[
            ::-1
        ]
        phases = phases / phases.sum(axis=0)
        first = next(blocks)
        held = np.full(HALF_WIDTH, first[0])
        pieces = (
            piece
            for block in chain([first], blocks)
            for piece in np.array_split(block, len(block) // 256 + 1)
        )
        for piece in chain(pieces, [None]):
            held = np.concatenate([held, np.full(HALF_WIDTH, held[-1]) if piece is None else piece])
            if len(held) >= len(phases):
                yield (np.lib.stride_tricks.sliding_window_view(held, len(phases)) @ phases).ravel()
                held = held[1 - len(phases) :]


class Player(Generic[P]):
    """One chip set up for a recording. A test tone gives its gain and delay first, as on a test bench."""

    def __init__(self, system: System[P], params: P, seed: int, fs: float, keep: float = 0.0) -> None:
        """`fs` is the recording's rate. The decimator passes its band, and up to `keep` Hz."""
        self.plan = plan = system.plan(params)
        if fs > plan.fs * plan.substeps:
            raise InputError(f"the recording's {fs:g} Hz is faster than {system.name} samples its input")
        self._fs, self._converter = fs, system.start(params, seed)
        self.ratio = max(int(plan.fs / (OUTPUT_RATE_OVER_BAND * min(plan.band, max(fs / 2, keep)))), 1)
        tone = run_tone(system, params, seed, frequency=min(plan.frequency, fs / 8)).analysis
        self.gain = tone.amplitude / plan.amplitude
        turn = 2 * np.pi * tone.frequency
        self.delay = (
            float(np.angle(np.exp(1j * (turn * plan.settle / plan.fs - np.pi / 2 - tone.phase)))) / turn
        )

    def play(self, blocks: Iterable[Floats], duration: float, added: Interference) -> Iterator[Played]:
        """Convert `duration` seconds. The input fades in before time zero, so that the loop starts locked."""
        plan, ratio, source = self.plan, self.ratio, Interpolator(blocks, self._fs)
        taps = lowpass(ratio, HALF_WIDTH) if ratio > 1 else np.ones(1)
        given, converted = Fir(taps, ratio), Fir(taps, ratio)
        reach = int(given.delay)
        lead = -(-(reach + 2 * plan.settle) // ratio) * ratio
        end, step = int(np.ceil(duration * plan.fs)) + reach, max(BLOCK // plan.substeps, 1)

        def volts(times: Floats) -> Floats:
            wave = source.at(times) + added.offset
            if added.mains:
                wave += added.mains * np.sin(2 * np.pi * added.mains_frequency * times)
            return wave

        made = 0
        for start in range(-lead, end, step):
            stop = min(start + step, end)
            times = np.arange(start * plan.substeps, stop * plan.substeps) / (plan.fs * plan.substeps)
            source.forget(times[0] - abs(self.delay))
            fade = np.clip((times * plan.fs + lead + 1) / max(plan.settle, 1), 0, 1)
            output = self._converter.convert(volts(times) * fade)
            before = given.process(volts(times[:: plan.substeps] - self.delay))
            time = ((made + np.arange(len(before))) * ratio - lead - reach) / plan.fs
            made, kept = made + len(before), time >= 0
            after = converted.process(output.volts)
            yield Played(time[kept], before[kept], after[kept], output.overloads)
