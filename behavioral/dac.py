"""A DAC of unit elements, with or without dynamic element matching."""

import numpy as np

from skyloom.behavioral.numerics import Floats, compiled


def draw_weights(nominal: Floats, sigma: float, rng: np.random.Generator) -> Floats:
    """Elements of `nominal` units each, where one unit has the relative mismatch `sigma`."""
    return nominal + sigma * np.sqrt(nominal) * rng.standard_normal(len(nominal))


def running_sums(weights: Floats) -> Floats:
    """The table that `select` reads: sums of the weights, twice round the array."""
    return np.concatenate([[0.0], np.cumsum(np.tile(weights, 2))])


@compiled
def select(sums: Floats, level: int, pointer: int, rotate: bool) -> tuple[float, int]:
    """The weight of `level` elements from `pointer` on, and the next pointer.

    With `rotate` this is data-weighted averaging; without it, a thermometer code.
    """
    weight = sums[pointer + level] - sums[pointer]
    return weight, (pointer + level) % (len(sums) // 2) if rotate else pointer
