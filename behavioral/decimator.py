"""Decimation filters that stream."""

import numpy as np

from skyloom.behavioral.numerics import Floats, Ints


class Cic:
    """Integrator-comb filter on integers, of gain `ratio ** order`. Its registers wrap, as in hardware.

    Output m is the filter's response at input `(m + 1) * ratio - 1`, with no pipeline delay.
    """

    def __init__(self, order: int, ratio: int) -> None:
        self.ratio, self.gain = ratio, ratio**order
        self._sums = np.zeros(order, dtype=np.int64)
        self._combs = np.zeros(order, dtype=np.int64)
        self._seen = 0

    def process(self, codes: Ints) -> Ints:
        """The outputs that these inputs complete."""
        signal = codes.astype(np.int64)
        for k in range(len(self._sums)):
            signal = np.cumsum(np.concatenate([self._sums[k : k + 1], signal]))
            self._sums[k], signal = signal[-1], signal[1:]
        signal = signal[self.ratio - 1 - self._seen :: self.ratio]
        self._seen = (self._seen + len(codes)) % self.ratio
        for k in range(len(self._combs)):
            signal = np.concatenate([self._combs[k : k + 1], signal])
            self._combs[k], signal = signal[-1], np.diff(signal)
        return signal


class Fir:
    """FIR filter that keeps every `ratio`th output. Output m ends at input `m * ratio`."""

    def __init__(self, taps: Floats, ratio: int) -> None:
        self.taps, self.ratio = taps, ratio
        self._held = np.zeros(len(taps) - 1)

    @property
    def delay(self) -> float:
        """Group delay of symmetric taps, in input samples."""
        return (len(self.taps) - 1) / 2

    def process(self, signal: Floats) -> Floats:
        """The outputs that these inputs complete."""
        self._held = np.concatenate([self._held, signal])
        if len(self._held) < len(self.taps):
            return np.zeros(0)
        frames = np.lib.stride_tricks.sliding_window_view(self._held, len(self.taps))[:: self.ratio]
        self._held = self._held[len(frames) * self.ratio :]
        return np.asarray(np.einsum("ij,j->i", frames, self.taps[::-1]), dtype=np.float64)


def lowpass(ratio: int, half_width: int = 16, attenuation: float = 120.0) -> Floats:
    """Unity-gain Kaiser-windowed sinc, cut at half the decimated rate, `half_width` output samples a side."""
    span = np.arange(-half_width * ratio, half_width * ratio + 1)
    taps = np.sinc(span / ratio) * np.kaiser(len(span), 0.1102 * (attenuation - 8.7))
    return np.asarray(taps / taps.sum(), dtype=np.float64)
