"""Noise sources that stream: the record is the same however it is cut into blocks."""

import numpy as np

from skyloom.behavioral.numerics import Floats, compiled, stream

BOLTZMANN = 1.380649e-23
POLES_PER_DECADE = 2


def kt(celsius: float) -> float:
    """Thermal energy in joules."""
    return BOLTZMANN * (celsius + 273.15)


class Noise:
    """White noise of one-sided `density` per √Hz, and 1/f noise that equals it at `corner`.

    The 1/f part holds from `lowest` to about a fifth of `fs`, and is flat below.
    """

    def __init__(
        self, density: float, fs: float, seed: int, source: str, corner: float = 0.0, lowest: float = 0.1
    ) -> None:
        self._sigma = density * np.sqrt(fs / 2)
        self._white, self._pink = stream(seed, source), stream(seed, source + " flicker")
        self._gain = 0.0
        if density > 0 and corner > 0:
            step = 10 ** (1 / POLES_PER_DECADE)
            poles = lowest * step ** np.arange(np.log(fs / lowest) / np.log(step))
            self._poles = np.exp(-2 * np.pi * poles / fs)
            self._zeros = np.exp(-2 * np.pi * poles * np.sqrt(step) / fs)
            self._state = np.zeros(len(poles))
            middle = np.sqrt(lowest * fs)
            z = np.exp(2j * np.pi * middle / fs)
            response = np.prod(np.abs((z - self._zeros) / (z - self._poles)))
            self._gain = float(self._sigma * np.sqrt(corner / middle) / response)

    def take(self, count: int) -> Floats:
        """The next `count` samples."""
        if self._sigma == 0:
            return np.zeros(count)
        noise: Floats = self._sigma * self._white.standard_normal(count)
        if self._gain:
            pink = self._gain * self._pink.standard_normal(count)
            _cascade(pink, self._poles, self._zeros, self._state)
            noise += pink
        return noise


@compiled
def _cascade(signal: Floats, poles: Floats, zeros: Floats, state: Floats) -> None:
    """Filter `signal` in place through first-order sections."""
    for n in range(len(signal)):
        x = signal[n]
        for k in range(len(poles)):
            y = x + state[k]
            state[k] = poles[k] * y - zeros[k] * x
            x = y
        signal[n] = x
