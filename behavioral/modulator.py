"""A ΔΣ modulator around any sampled loop filter. Full scale is 1."""

import numpy as np

from skyloom.behavioral.dac import running_sums, select
from skyloom.behavioral.loop_filter import SampledLoop
from skyloom.behavioral.numerics import Floats, Ints, compiled


class LoopModulator:
    """A loop filter, a quantizer of `levels`, and a DAC of unit elements.

    `weights` are the DAC's elements, rotated by DWA if `dwa`. States clip at `swing`. A clock edge that
    comes one period late would add `edge` times the step in the FIR DAC, of `taps`, to the states.
    """

    def __init__(
        self,
        loop: SampledLoop,
        levels: int,
        *,
        weights: Floats | None = None,
        dwa: bool = False,
        swing: float = np.inf,
        edge: Floats | None = None,
        taps: Floats | None = None,
    ) -> None:
        order = len(loop.a)
        self.loop, self._dwa, self._swing = loop, dwa, swing
        self._sums = running_sums(np.ones(levels - 1) if weights is None else weights)
        self._edge = np.zeros(order) if edge is None else edge
        self._steps = np.convolve(np.ones(1) if taps is None else taps, [1.0, -1.0])
        self._state = np.zeros(order)
        self._history = np.zeros(max(loop.feedback.shape[1], len(loop.direct), len(self._steps)))
        self._pointer = np.zeros(1, np.int64)

    def run(self, signal: Floats, jitter: Floats | None = None) -> tuple[Ints, Floats]:
        """The codes, and the states at each sample. `jitter` is each clock edge's error, in periods."""
        loop = self.loop
        codes, states = np.empty(len(signal), np.int64), np.empty((len(signal), len(loop.a)))
        _run(
            signal,
            np.zeros(len(signal)) if jitter is None else jitter,
            (np.ascontiguousarray(loop.a), np.ascontiguousarray(loop.feedback)),
            (loop.input.copy(), loop.output.copy(), loop.direct.copy(), self._edge, self._steps, self._sums),
            (loop.through, self._swing),
            self._dwa,
            (self._state, self._history),
            self._pointer,
            codes,
            states,
        )
        return codes, states


@compiled
def _run(
    signal: Floats,
    jitter: Floats,
    matrices: tuple[Floats, Floats],
    vectors: tuple[Floats, Floats, Floats, Floats, Floats, Floats],
    numbers: tuple[float, float],
    dwa: bool,
    memory: tuple[Floats, Floats],
    pointer: Ints,
    codes: Ints,
    states: Floats,
) -> None:
    (a, feedback), (into, out, direct, edge, steps, sums) = matrices, vectors
    (through, swing), (state, history) = numbers, memory
    order, top = len(state), len(sums) // 2
    for n in range(len(signal)):
        y = through * signal[n]
        for i in range(order):
            states[n, i] = state[i]
            y += out[i] * state[i]
        for k in range(len(direct)):
            y -= direct[k] * history[k]
        codes[n] = int(min(max((y + 1) * top / 2 + 0.5, 0), top))
        chosen, pointer[0] = select(sums, codes[n], pointer[0], dwa)
        for k in range(len(history) - 1, 0, -1):
            history[k] = history[k - 1]
        history[0] = (2 * chosen - sums[top]) / top
        late = 0.0
        for k in range(len(steps)):
            late += steps[k] * history[k]
        for i in range(order):
            total = into[i] * signal[n] + edge[i] * late * jitter[n]
            for j in range(order):
                total += a[i, j] * states[n, j]
            for k in range(feedback.shape[1]):
                total -= feedback[i, k] * history[k]
            state[i] = min(max(total, -swing), swing)
