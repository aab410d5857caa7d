"""Loop filters that realise an NTF: CIFB and CIFF, in discrete or continuous time, and state scaling.

Every coefficient comes from one idea: the filter's sampled response to one DAC pulse must equal
the impulse response that the NTF asks for. Time is in clock periods, and full scale is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from skyloom.base.errors import InputError
from skyloom.behavioral.ntf import Ntf

Form = Literal["cifb", "ciff"]
Array = NDArray[np.float64]


@dataclass(frozen=True)
class SampledLoop:
    """A loop filter as the quantizer sees it, from one clock edge to the next.

    y[n] = output·x[n] + through·u[n] − Σ direct[k]·v[n−1−k]
    x[n+1] = a·x[n] + input·u[n] − Σ feedback[:, k]·v[n−k]
    """

    a: Array
    input: Array
    feedback: Array
    output: Array
    through: float = 0.0
    direct: Array = field(default_factory=lambda: np.zeros(0))

    def pulse_response(self, length: int) -> Array:
        """What the quantizer sees of one DAC pulse, with the sign of `Ntf.loop_response`."""
        state, response = np.zeros(len(self.a)), np.zeros(length)
        for n in range(length):
            state = self.a @ state + (self.feedback[:, n] if n < self.feedback.shape[1] else 0)
            response[n] = self.output @ state + (self.direct[n] if n < len(self.direct) else 0)
        return response


@dataclass(frozen=True)
class ContinuousLoop:
    """dx/dt = a·x + input·u − feedback·dac(t), and y = output·x − Σ direct[k]·v[n−1−k].

    The DAC holds Σ taps[k]·v[n−k] for one period, starting `delay` after the clock edge.
    """

    a: Array
    input: Array
    feedback: Array
    output: Array
    direct: Array
    taps: Array
    delay: float

    def sampled(self) -> SampledLoop:
        """The exact discrete-time equivalent, for an input that is held through each period."""
        pulse = pulse_integrals(self.a, self.feedback, self.delay, self.delay + 1)
        feedback = np.array([np.convolve(row, self.taps) for row in pulse])
        held = pulse_integrals(self.a, self.input, 0, 1)[:, 0]
        return SampledLoop(_exp(self.a), held, feedback, self.output, 0.0, self.direct)

    def scaled(self, peaks: Array, limit: float) -> ContinuousLoop:
        """The same transfer functions, with states that reach `limit` where they reached `peaks`."""
        factor = limit / peaks
        return replace(
            self,
            a=self.a * factor[:, None] / factor,
            input=self.input * factor,
            feedback=self.feedback * factor,
            output=self.output / factor,
        )


def realize(ntf: Ntf, form: Form) -> SampledLoop:
    """A chain of delaying integrators, fed so that its signal transfer function is 1.

    Such a chain can only put zeros on the line Re z = 1, so they move there from the unit circle.
    """
    order = ntf.order
    a = np.eye(order) + _chain(ntf.zeros.imag)
    paths = [SampledLoop(a, into, into[:, None], out) for into, out in _paths(order, form)]
    weights = match_paths(Ntf(1 + 1j * ntf.zeros.imag, ntf.poles), paths)
    into, out = _weighted(weights, form)
    return SampledLoop(a, into, into[:, None], out, through=1.0)


def realize_continuous(
    ntf: Ntf, form: Form, delay: float = 0.0, taps: Sequence[float] = (1.0,)
) -> ContinuousLoop:
    """Continuous-time integrators with a non-return-to-zero DAC that is `delay` late and has FIR `taps`.

    The direct taps, a second FIR DAC at the quantizer, make up for both.
    """
    if not 0 <= delay <= 1:
        raise InputError(f"a loop delay of {delay:g} periods cannot be compensated: it must be from 0 to 1")
    order, fir = ntf.order, np.asarray(taps, float)
    a, none = _chain(np.angle(ntf.zeros)), np.zeros(0)
    paths = [
        ContinuousLoop(a, into, into, out, none, fir, delay).sampled() for into, out in _paths(order, form)
    ]
    late = len(fir) - 1 + (delay > 0)
    paths += [replace(paths[0], output=np.zeros(order), direct=tap) for tap in np.eye(late)]
    weights = match_paths(ntf, paths)
    into, out = _weighted(weights[:order], form)
    return ContinuousLoop(a, np.eye(order)[0] * into[0] * fir.sum(), into, out, weights[order:], fir, delay)


def match_paths(ntf: Ntf, paths: Sequence[SampledLoop]) -> Array:
    """The weights with which `paths` add up to the NTF's loop filter."""
    length = len(paths) + ntf.order + 2
    responses = np.column_stack([path.pulse_response(length) for path in paths])
    wanted = ntf.loop_response(length)
    sizes = np.linalg.norm(responses, axis=0)
    weights = np.asarray(np.linalg.lstsq(responses / sizes, wanted, rcond=None)[0] / sizes)
    if np.abs(responses @ weights - wanted).max() > 1e-6 * np.abs(wanted).max():
        raise InputError("these feedback paths cannot realise the NTF: a late DAC needs a direct path")
    return weights


def pulse_integrals(a: Array, into: Array, start: float, end: float) -> Array:
    """What a unit pulse from `start` to `end` adds to the states, with a column for each period."""
    order = len(a)
    driven = np.zeros((order + 1, order + 1))
    driven[:order, :order], driven[:order, order] = a, into
    columns = []
    for period in range(int(np.ceil(end))):
        on, off = np.clip([start - period, end - period], 0, 1)
        columns.append(_exp(a * (1 - off)) @ _exp(driven * (off - on))[:order, order])
    return np.column_stack(columns)


def _exp(matrix: Array) -> Array:
    """The matrix exponential, by its series: an integrator chain's is nearly finite."""
    total = term = np.eye(len(matrix))
    for k in range(1, 40):
        term = term @ matrix / k
        total = total + term
    return total


def _chain(frequencies: Array) -> Array:
    """Integrators in a row, with local feedback that makes a resonator of each pair of zeros."""
    order = len(frequencies)
    a = np.eye(order, k=-1)
    for pair, frequency in enumerate(np.sort(np.abs(frequencies))[order % 2 :: 2]):
        first = order % 2 + 2 * pair
        a[first, first + 1] = -(frequency**2)
    return a


def _paths(order: int, form: Form) -> list[tuple[Array, Array]]:
    """For each coefficient, where the DAC enters the chain and where the quantizer reads it."""
    return [_weighted(unit, form) for unit in np.eye(order)]


def _weighted(weights: Array, form: Form) -> tuple[Array, Array]:
    unit = np.eye(len(weights))
    return (weights, unit[-1]) if form == "cifb" else (unit[0], weights)
