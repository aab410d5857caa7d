"""The behavioural models against the co-simulations of the same converters."""

import importlib
import time
from pathlib import Path

from skyloom.behavioral.tone import sine
from skyloom.flows.calibration.choice import choose
from skyloom.flows.cosim.session import open_session
from skyloom.flows.result import Metric

MODEL_SAMPLES = 2**17
COSIM_SAMPLES = {"dt_sdm": 24, "pg_adc": 2}


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    """CPU time for each sample. The models run with the `paper` values, so with every error source on."""
    metrics = {}
    for name, samples in COSIM_SAMPLES.items():
        choice = choose(name, "cosim", {"params": "paper", "out": work / name})
        with open_session(choice, samples) as session:
            list(importlib.import_module(f"skyloom.flows.cosim.{name}").run(session))
        plan = choice.system.plan(choice.params)
        wave = sine(plan, plan.amplitude, plan.frequency, MODEL_SAMPLES)
        choice.system.start(choice.params, 1).convert(wave)  # the first call may compile
        started = time.thread_time()
        count = len(choice.system.start(choice.params, 1).convert(wave).codes)
        model, circuit = (time.thread_time() - started) / count, session.seconds / session.recorded
        doc = f"{name}: {circuit:.2g} s a sample in co-simulation, {model * 1e9:.0f} ns in the model"
        metrics[f"{name}_model_over_cosim"] = Metric(circuit / model, min=10_000, doc=doc)
    return metrics
