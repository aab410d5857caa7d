"""Small helpers that the studies of several systems share."""

from collections.abc import Mapping

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.spectrum import Analysis
from skyloom.behavioral.system import Chart


def spectra(analyses: Mapping[str, Analysis], points: int = 1500) -> Chart:
    """Spectra on one logarithmic axis, thinned so that every line keeps its height."""
    curves: dict[str, tuple[Floats, Floats]] = {}
    for name, analysis in analyses.items():
        starts = np.unique(np.geomspace(1, len(analysis.power) - 1, points).astype(int))
        curves[name] = (analysis.frequencies[starts], np.maximum.reduceat(analysis.dbc(), starts))
    return Chart("Frequency (Hz)", "Power (dBc per bin)", curves, log_x=True)


def cubic(distortion: float, amplitude: float) -> float:
    """The k of x − k·x³ that gives a third harmonic of `distortion` dBc at this amplitude."""
    return float(4 * 10 ** (distortion / 20) / amplitude**2)


def require_positive(params: object, names: str, *, or_zero: bool = False) -> None:
    """Raise InputError unless each of these parameters is above zero."""
    for name in names.split():
        value = getattr(params, name)
        if not (value >= 0 if or_zero else value > 0):
            raise InputError(f"{name}={value:g}: it must be {'0 or more' if or_zero else 'above 0'}")
