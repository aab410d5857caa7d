"""Low-pass noise transfer functions: zeros spread over the band, and maximally flat poles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from skyloom.base.errors import InputError

Zeros = Literal["dc", "spread", "spread_dc"]
"""All zeros at DC; spread for the least noise in the band; or spread, with a zero kept at DC."""


@dataclass(frozen=True)
class Ntf:
    """A noise transfer function whose impulse response starts with 1, as a causal loop's must."""

    zeros: NDArray[np.complex128]
    poles: NDArray[np.complex128]

    @classmethod
    def differences(cls, order: int) -> Ntf:
        """The plain (1 − 1/z)^order."""
        return cls(np.ones(order, complex), np.zeros(order, complex))

    @property
    def order(self) -> int:
        return len(self.zeros)

    def gain(self, frequency: ArrayLike) -> NDArray[np.float64]:
        """The magnitude at frequencies given as fractions of the sample rate."""
        z = np.exp(2j * np.pi * np.asarray(frequency))[..., None]
        return np.asarray(np.abs(np.prod((z - self.zeros) / (z - self.poles), axis=-1)))

    def noise_share(self, osr: float) -> float:
        """The share of a white quantization error's power that ends up in the band."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        return float(weights @ self.gain(nodes / (2 * osr)) ** 2 / (2 * osr))

    def sqnr(self, osr: float, levels: int, amplitude: float) -> float:
        """The linear model's SQNR in dB, for a tone of `amplitude` times full scale."""
        step = 2 / (levels - 1)
        return float(10 * np.log10(amplitude**2 / 2 / (step**2 / 12 * self.noise_share(osr))))

    def loop_response(self, length: int) -> NDArray[np.float64]:
        """The impulse response of the loop filter, 1/NTF − 1, from the first sample after the impulse."""
        top, bottom = np.poly(self.poles).real, np.poly(self.zeros).real
        response = np.zeros(length + 1)
        response[: len(top)] = top[: length + 1]
        for n in range(1, length + 1):
            reach = min(n, self.order)
            response[n] -= bottom[1 : reach + 1] @ response[n - reach : n][::-1]
        return response[1:]


def zero_frequencies(order: int, zeros: Zeros) -> NDArray[np.float64]:
    """Where the zeros lie, as fractions of the band edge, with both of each conjugate pair."""
    at_dc = {"dc": order, "spread": order % 2, "spread_dc": 2 - order % 2}[zeros]
    pairs = (order - at_dc) // 2
    if not pairs:
        return np.zeros(order)
    # The noise is the integral of the squared polynomial f^at_dc · q(f²): linear least squares in q.
    powers = at_dc + 2 * np.arange(pairs, -1, -1)
    moments = 1 / (powers[:, None] + powers[None, :] + 1)
    q = np.linalg.solve(moments[1:, 1:], -moments[1:, 0])
    spread = np.sqrt(np.sort(np.roots([1, *q]).real))
    return np.concatenate([np.zeros(at_dc), spread, -spread])


def design_ntf(order: int, osr: float, zeros: Zeros = "dc", peak_gain: float = 1.5) -> Ntf:
    """The NTF whose gain rises to `peak_gain` at half the sample rate."""
    if not 1 <= order <= 8:
        raise InputError(f"order={order}: a loop's order must be from 1 to 8")
    if osr < 2:
        raise InputError(f"osr={osr:g}: the oversampling ratio must be at least 2")
    roots = np.exp(1j * np.pi / osr * zero_frequencies(order, zeros))
    most = float(Ntf(roots, np.zeros(order, complex)).gain(0.5))
    if not 1 < peak_gain < most:
        raise InputError(f"peak_gain={peak_gain:g}: at order {order} it must lie between 1 and {most:.4g}")
    low, high = -60.0, 60.0
    for _ in range(80):
        middle = (low + high) / 2
        ntf = Ntf(roots, _flat_poles(order, np.exp(middle)))
        low, high = (middle, high) if ntf.gain(0.5) < peak_gain else (low, middle)
    return ntf


def _flat_poles(order: int, corner: float) -> NDArray[np.complex128]:
    """Poles of a denominator that is maximally flat at DC; they near the origin as `corner` grows."""
    centre = 1 - corner / 2 * np.exp(1j * np.pi * (2 * np.arange(order) + 1) / order)
    root = np.sqrt(centre**2 - 1)
    outer = np.where(np.abs(centre + root) > np.abs(centre - root), centre + root, centre - root)
    return np.asarray(1 / outer)
