"""The `vco_adc` model: its speed, alone and against the co-simulation, and its memory on a long recording."""

import time
import tracemalloc
from pathlib import Path

import numpy as np

from skyloom.behavioral.systems.vco_adc import SYSTEM
from skyloom.behavioral.tone import run_tone
from skyloom.flows.calibration.choice import choose
from skyloom.flows.cosim.session import open_session
from skyloom.flows.cosim.vco_adc import circuit_runs
from skyloom.flows.replay import replay
from skyloom.flows.result import Metric

COSIM_SAMPLES = 3
RECORDING_RATE, SHORT, LONG = 500, 2, 20


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    params = SYSTEM.build(SYSTEM.paper)
    samples = SYSTEM.plan(params).samples
    run_tone(SYSTEM, params)  # Loads the compiled loop.
    started = time.thread_time()
    run_tone(SYSTEM, params, samples=samples)
    seconds = time.thread_time() - started
    _peak_memory(work, 1)  # Loads the libraries.
    short, long = _peak_memory(work, SHORT), _peak_memory(work, LONG)
    with open_session(choose("vco_adc", "cosim", {"params": "ideal", "out": work}), COSIM_SAMPLES) as session:
        circuit_runs(session)
    circuit, model = session.seconds / COSIM_SAMPLES, seconds / samples
    doc = f"vco_adc: {circuit:.2g} s a sample in co-simulation, {model * 1e9:.0f} ns in the model"
    return {
        "vco_adc_time": Metric(seconds, "s", max=2, doc=f"{samples} samples with noise, and their analysis"),
        "vco_adc_model_over_cosim": Metric(circuit / model, min=10_000, doc=doc),
        "recording_memory": Metric(long / short, max=1.2, doc=f"Peak on {LONG} s of input, over {SHORT} s"),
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
