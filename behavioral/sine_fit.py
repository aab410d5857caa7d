"""Weighted least-squares fit of a tone, its harmonics and an offset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from skyloom.behavioral.numerics import Floats

CHUNK = 1 << 14
MOST_STEPS = 12


@dataclass(frozen=True)
class SineFit:
    """`tones` holds the complex amplitude of each harmonic order; order 1 is the tone."""

    cycles: float
    offset: float
    tones: dict[int, complex]
    turn: NDArray[np.complex128]  # the tone's unit phasor at each sample

    def wave(self, orders: Sequence[int]) -> Floats:
        """The offset and these harmonics, sample by sample."""
        total = np.zeros(len(self.turn), dtype=np.complex128)
        for order in range(max(orders), 0, -1):
            total += self.tones[order] if order in orders else 0
            total *= self.turn
        return total.real + self.offset


def fit_sine(samples: Floats, weights: Floats, cycles: float, orders: Sequence[int], refine: bool) -> SineFit:
    """Fit harmonics `orders` of a tone of about `cycles` in the record, and with `refine` its frequency."""
    mean = float(samples.mean())
    samples, ramp = samples - mean, np.arange(len(samples)) / len(samples)
    tones: dict[int, complex] = {}
    for _ in range(MOST_STEPS):
        turn = np.exp(2j * np.pi * (cycles * ramp % 1))
        solution = _solve(samples, weights, turn, orders, ramp - 0.5, tones)
        settled = not refine or (bool(tones) and abs(solution[-1]) < 1e-11)
        if tones and not settled:
            cycles += float(np.clip(solution[-1], -0.5, 0.5))
        centre = np.exp(1j * np.pi * solution[-1] * np.array(orders)) if tones else np.ones(len(orders))
        tones = {
            k: complex(solution[1 + 2 * i], -solution[2 + 2 * i]) / centre[i] for i, k in enumerate(orders)
        }
        if settled:
            break
    return SineFit(cycles, mean + float(solution[0]), tones, turn)


def _solve(
    samples: Floats,
    weights: Floats,
    turn: NDArray[np.complex128],
    orders: Sequence[int],
    time: Floats,
    tones: dict[int, complex],
) -> Floats:
    """Offset, cosine and sine of each order, and the step in cycles that `tones` from the last pass asks for."""
    size = 2 * len(orders) + 2
    gram, right = np.zeros((size, size)), np.zeros(size)
    scale = abs(tones[1]) if tones and tones[1] else 1.0
    for start in range(0, len(samples), CHUNK):
        part = slice(start, start + CHUNK)
        basis = np.zeros((size, len(samples[part])))
        basis[0] = 1
        phasor = np.ones(basis.shape[1], dtype=np.complex128)
        for order in range(1, max(orders) + 1):
            phasor *= turn[part]
            if order in orders:
                row = 1 + 2 * orders.index(order)
                basis[row], basis[row + 1] = phasor.real, phasor.imag
                if tones:
                    basis[-1] -= 2 * np.pi * order * time[part] * (tones[order] / scale * phasor).imag
        weighted = basis * weights[part]
        gram += weighted @ basis.T
        right += weighted @ samples[part]
    solution = np.linalg.lstsq(gram, right, rcond=1e-10)[0].astype(np.float64)
    solution[-1] /= scale
    return solution
