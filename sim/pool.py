"""Local ngspice processes. One that hangs or crashes costs its run, and is replaced."""

import os
import pickle
import select
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from skyloom.base.errors import ToolError
from skyloom.sim.jobs import Job, Outcome

START_SECONDS = 120
GROWTH_BYTES = 48 * 2**20
"""ngspice leaks a little with every deck. A worker is replaced once it has grown by this much."""


class _Worker:
    def __init__(self) -> None:
        self._scratch = tempfile.mkdtemp(prefix="skyloom-")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "skyloom.sim.worker", str(os.getpid()), self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if os.environ.get("SKYLOOM_DEBUG") else subprocess.DEVNULL,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )
        self._version: str | None = None
        self._first_size = 0

    def version(self) -> str:
        """Wait for the worker to start."""
        if self._version is None:
            greeting = self._receive(START_SECONDS)
            if isinstance(greeting, ToolError):
                raise greeting
            self._version = greeting
        return self._version

    def run(self, job: Job, timeout: float) -> Outcome:
        self.version()
        assert self.process.stdin is not None
        pickle.dump(job, self.process.stdin, protocol=pickle.HIGHEST_PROTOCOL)
        self.process.stdin.flush()
        outcome: Outcome = self._receive(timeout)
        return outcome

    def _receive(self, timeout: float) -> Any:
        assert self.process.stdout is not None
        waiting = select.poll()
        waiting.register(self.process.stdout, select.POLLIN)
        if not waiting.poll(timeout * 1000):
            raise TimeoutError
        return pickle.load(self.process.stdout)

    def size(self) -> int:
        """Resident bytes."""
        try:
            return int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * os.sysconf(
                "SC_PAGESIZE"
            )
        except OSError:
            return 0

    def grown(self, size: int) -> bool:
        self._first_size = self._first_size or size
        return size - self._first_size > GROWTH_BYTES

    def stop(self) -> None:
        self.process.kill()
        with suppress(OSError, ValueError), self.process:
            pass
        shutil.rmtree(self._scratch, ignore_errors=True)


_DEATH = (EOFError, OSError, pickle.UnpicklingError)


class LocalPool:
    """Up to `slots` workers. `run` blocks, and may be called from any number of threads."""

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.largest_worker = 0
        self._free = threading.Semaphore(slots)
        self._lock = threading.Lock()
        self._workers = {_Worker() for _ in range(min(slots, 2))}
        self._idle = list(self._workers)
        self._closed = False

    def version(self) -> str:
        """ngspice's version."""
        with self._free:
            worker = self._take()
            try:
                version = worker.version()
            except _DEATH:
                raise ToolError("ngspice does not start (SKYLOOM_DEBUG=1 shows why)") from None
            self._idle.append(worker)
            return version

    def run(self, job: Job, timeout: float) -> Outcome:
        """Run a job. If its worker dies it gets one more try, since the death may not be its fault."""
        with self._free:
            for _ in range(2):
                worker, keep = self._take(), False
                try:
                    outcome = worker.run(job, timeout)
                    self.largest_worker = max(self.largest_worker, size := worker.size())
                    # A failed load poisons the next one, so a failure retires the worker too.
                    keep = not (outcome.error or worker.grown(size))
                    return outcome
                except TimeoutError:
                    return Outcome(error=f"ngspice timed out after {timeout:g} s")
                except _DEATH:
                    continue
                finally:
                    self._give_back(worker, keep)
            return Outcome(error=f"ngspice crashed twice on this run (status {worker.process.returncode})")

    def close(self) -> None:
        """Stop every worker at once. Runs under way end in an error."""
        with self._lock:
            self._closed = True
            busy, idle = list(self._workers), list(self._idle)
        for worker in busy:
            worker.process.kill()
        for worker in idle:
            worker.stop()

    def _take(self) -> _Worker:
        with self._lock:
            if self._closed:
                raise ToolError("the simulation was stopped")
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
                self._workers.discard(worker)
                worker.stop()
            self._workers.add(worker := _Worker())
            return worker

    def _give_back(self, worker: _Worker, keep: bool) -> None:
        with self._lock:
            if keep and not self._closed:
                self._idle.append(worker)
                return
            self._workers.discard(worker)
        worker.stop()
