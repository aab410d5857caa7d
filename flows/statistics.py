"""What a set of Monte Carlo samples says, and how surely. All intervals are 95 %."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

TAIL = 0.025
MAX_FITTED_DRAWS = 2000


class Spread(NamedTuple):
    """The intervals are Student's and chi-squared, so they take the metric to be normal."""

    mean: float
    mean_interval: tuple[float, float]
    sigma: float
    sigma_interval: tuple[float, float]


def spread(values: Sequence[float]) -> Spread:
    """The mean and sigma of two or more samples."""
    freedom = len(values) - 1
    mean, sigma = float(np.mean(values)), float(np.std(values, ddof=1))
    reach = float(special.stdtrit(freedom, 1 - TAIL)) * sigma / math.sqrt(len(values))
    low, high = (sigma * math.sqrt(freedom / special.chdtri(freedom, tail)) for tail in (TAIL, 1 - TAIL))
    return Spread(mean, (mean - reach, mean + reach), sigma, (low, high))


def clopper_pearson(passed: int, total: int) -> tuple[float, float]:
    """The exact interval of a yield."""
    low = special.betaincinv(passed, total - passed + 1, TAIL) if passed else 0.0
    high = special.betaincinv(passed + 1, total - passed, 1 - TAIL) if passed < total else 1.0
    return float(low), float(high)


def contributions(values: Sequence[float], draws: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Each device's share of the variance, largest first, from a linear fit to its draws (`device#k`).

    With too few samples to fit all devices at once, each is fitted alone. Either way, a device is named
    only if chance would not explain its share. A metric that is not linear in the draws names none.
    """
    names = sorted(set(draws[0]).intersection(*draws[1:]))
    y = np.asarray(values) - np.mean(values)
    if not names or len(y) < 8 or np.ptp(y) <= 1e-12 * np.abs(values).max():
        return {}
    x = np.array([[sample[name] for name in names] for sample in draws])
    x -= x.mean(axis=0)
    lengths = np.sum(x**2, axis=0)
    if len(y) > 2 * len(names) + 2 and len(names) <= MAX_FITTED_DRAWS:
        inverse = np.linalg.inv(x.T @ x)
        slopes, freedom = inverse @ (x.T @ y), len(y) - len(names) - 1
        unexplained = np.sum((y - x @ slopes) ** 2) / freedom
        errors = np.sqrt(unexplained * np.diag(inverse))
        shares = slopes**2 / (np.sum(slopes**2) + unexplained)
    else:
        slopes, freedom = x.T @ y / lengths, len(y) - 2
        shares = slopes**2 * lengths / (y @ y)
        errors = np.sqrt((y @ y) * (1 - shares) / freedom / lengths)
    certain = np.abs(slopes) > errors * special.stdtrit(freedom, 1 - TAIL / len(names))
    devices: dict[str, float] = {}
    for name, share in zip(np.array(names)[certain], shares[certain], strict=True):
        device = str(name).partition("#")[0]
        devices[device] = devices.get(device, 0.0) + float(share)
    return dict(sorted(((d, s) for d, s in devices.items() if s >= 0.005), key=lambda item: -item[1]))
