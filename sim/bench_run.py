"""Runs a user's own deck in a worker."""

import ctypes
import os
import pickle
import signal
import time
from pathlib import Path

from skyloom.sim.jobs import Job, Outcome
from skyloom.sim.ngspice import MAX_LOG_LINES, Ngspice, first_failure, is_measurement_failure

_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)


def run_bench(ngspice: Ngspice, job: Job) -> Outcome:
    """Run it in a copy of this process, since ngspice keeps a bench's variables, and would carry them on."""
    for name, data in job.files:
        Path(name).write_bytes(data)
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            if _prctl:
                _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(_run(ngspice, job), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as answer:
        data = answer.read()
    _, status = os.waitpid(child, 0)
    if status or not data:
        os._exit(1)  # The pool sees a crash, and tries once more.
    outcome: Outcome = pickle.loads(data)
    return outcome


def _run(ngspice: Ngspice, job: Job) -> Outcome:
    ngspice.lines.clear()
    started = time.perf_counter()
    ngspice.load(job.deck)
    lines = ngspice.lines
    if len(lines) >= MAX_LOG_LINES:
        return Outcome(error=f"the bench prints over the limit of {MAX_LOG_LINES} lines")
    failure = first_failure(line for line in lines if not is_measurement_failure(line))
    return Outcome(
        log="\n".join(lines), error=failure and f"ngspice: {failure}", seconds=time.perf_counter() - started
    )
