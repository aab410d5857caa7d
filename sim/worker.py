"""The worker process: reads jobs from standard input, and answers on standard output."""

import os
import pickle
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import Any, BinaryIO

from skyloom.base.errors import ToolError


def _follow_parent(parent: int, scratch: Path) -> None:
    """Leave when the parent has gone, even from the middle of a run."""
    while os.getppid() == parent:
        time.sleep(0.2)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _send(channel: BinaryIO, message: Any) -> None:
    pickle.dump(message, channel, protocol=pickle.HIGHEST_PROTOCOL)
    channel.flush()


def _serve(requests: BinaryIO, answers: BinaryIO) -> None:
    from skyloom.sim.bench_run import run_bench
    from skyloom.sim.ngspice import Ngspice

    try:
        ngspice = Ngspice()
    except ToolError as error:
        _send(answers, error)
        return
    _send(answers, ngspice.version)
    while requests.peek(1):  # type: ignore[attr-defined]
        job = pickle.load(requests)
        _send(answers, ngspice.run(job) if job.steps else run_bench(ngspice, job))


def main() -> None:
    """Serve from a scratch folder, so that what a bench writes lands nowhere else."""
    parent, scratch = int(sys.argv[1]), Path(sys.argv[2])
    threading.Thread(target=_follow_parent, args=(parent, scratch), daemon=True).start()
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    null = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1):  # ngspice must not read jobs, nor print among the answers.
        os.dup2(null, stream)
    os.chdir(scratch)
    try:
        _serve(requests, answers)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
