"""Array types, seeded random streams and the decorator that compiles inner loops."""

import zlib
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from skyloom.base.jit import cached_jit

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile a sample-by-sample loop on first use, and keep the machine code on disk."""
    return cached_jit(function)


def stream(seed: int, source: str) -> np.random.Generator:
    """Random numbers of one error source, so that turning another off leaves its draws as they were."""
    return np.random.default_rng([seed, zlib.crc32(source.encode())])


def db(power_ratio: float) -> float:
    """A power ratio in decibels."""
    return float(10 * np.log10(max(power_ratio, 1e-300)))
