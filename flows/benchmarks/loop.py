"""The ideal `dt_sdm` loop against the same loop in pydsm's `simulateDSM`."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.progress import say
from skyloom.behavioral.systems.dt_sdm import SYSTEM
from skyloom.behavioral.systems.dt_sdm.digital import UNITS
from skyloom.flows.result import Metric

SAMPLES = 2**18
# The loop in pydsm's state-space form, whose quantizer has steps of 2: states, then input and output.
LOOP = np.array([[1, 0, 0.5, -0.5], [2, 1, 2, -2], [0, 1, 0, 0]])


def _fastest(work: Callable[[], object]) -> float:
    """The least CPU time of five runs."""
    times = []
    for _ in range(5):
        started = time.thread_time()
        work()
        times.append(time.thread_time() - started)
    return min(times)


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    params = SYSTEM.ideal
    volts = params.reference * np.sin(2 * np.pi * 11 / SAMPLES * np.arange(SAMPLES) + 0.1)
    codes = SYSTEM.start(params, 1).convert(volts).codes
    ours = _fastest(lambda: SYSTEM.start(params, 1).convert(volts))
    metrics = {"dt_sdm_rate": Metric(SAMPLES / ours, "Hz", doc="Samples a second of the ideal dt_sdm loop")}
    try:
        from pydsm.delsig import simulateDSM
    except ImportError:
        say("pydsm is not installed, so dt_sdm is not compared with it (it builds with libopenblas-dev)")
        return metrics
    scaled = volts * 5 / params.reference
    if np.any(simulateDSM(scaled, LOOP, UNITS + 1)[0][:4096] != 2 * codes[:4096] - UNITS):
        raise RunError("pydsm and dt_sdm give different codes, so their times cannot be compared")
    theirs = _fastest(lambda: simulateDSM(scaled, LOOP, UNITS + 1))
    doc = "The ideal dt_sdm loop against pydsm's simulateDSM, which gives the same codes"
    return metrics | {"dt_sdm_over_pydsm": Metric(theirs / ours, min=10, doc=doc)}
