"""The `vco_adc` model: its speed, alone and against the co-simulation, and its memory on a long recording."""

import time
import tracemalloc
from pathlib import Path

import numpy as np

from skyloom.behavioral.systems.vco_adc import SYSTEM
from skyloom.behavioral.tone import run_tone
from skyloom.flows.cosim.run import cosim
from skyloom.flows.replay import replay
from skyloom.flows.result import Metric

COSIM_SAMPLES = 8
RECORDING_RATE, SHORT, LONG = 500, 4, 40


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    params = SYSTEM.build(SYSTEM.paper)
    samples = SYSTEM.plan(params).samples
    run_tone(SYSTEM, params)  # Loads the compiled loop.
    started = time.thread_time()
    run_tone(SYSTEM, params, samples=samples)
    seconds = time.thread_time() - started
    _, short, long = (
        _peak_memory(work, duration) for duration in (1, SHORT, LONG)
    )  # The first loads libraries.
    circuit = (
        cosim("vco_adc", samples=COSIM_SAMPLES, out=work / "cosim", jobs=jobs)["cpu_time"] / COSIM_SAMPLES
    )
    return {
        "vco_adc_time": Metric(seconds, "s", max=2, doc=f"{samples} samples with noise, and their analysis"),
        "model_over_cosim": Metric(
            circuit * samples / seconds, min=1e4, doc="Speed of vco_adc's model, per sample"
        ),
        "recording_memory": Metric(
            long / short, max=1.2, doc=f"Peak on {LONG} s of a recording, over {SHORT} s"
        ),
    }


def _peak_memory(work: Path, duration: int) -> int:
    path = work / "recording.csv"
    np.savetxt(path, np.sin(np.arange(duration * RECORDING_RATE) / 8), "%.4f", header="lead_mV")
    tracemalloc.start()
    try:
        replay("vco_adc", path, fs=RECORDING_RATE, params="paper", out=work / "replay")
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
