"""Runs jobs on a Dask cluster. Its workers need Skyloom and ngspice, but no file of the client's."""

import logging
import threading
import time
from concurrent.futures import CancelledError

from skyloom.base.errors import ToolError
from skyloom.base.progress import say
from skyloom.sim.engine import MAX_JOBS
from skyloom.sim.jobs import Job, Outcome
from skyloom.sim.pool import LocalPool

CONNECT_SECONDS = 10
WAIT_SECONDS = 600
"""How long a cluster may be without workers, as while SLURM queues them."""
IDLE_SECONDS = 5


class _Host:
    """The ngspice processes of one Dask worker. They stop once no job has come for a while."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pool: LocalPool | None = None
        self._busy, self._used = 0, 0.0

    def run(self, job: Job | None, timeout: float) -> tuple[str, Outcome | None]:
        with self._lock:
            if self._pool is None:
                self._pool = LocalPool(MAX_JOBS)  # Dask's own threads set the limit.
                threading.Thread(target=self._close_when_idle, args=(self._pool,), daemon=True).start()
            pool = self._pool
            self._busy += 1
        try:
            return pool.version(), pool.run(job, timeout) if job else None
        finally:
            with self._lock:
                self._busy, self._used = self._busy - 1, time.monotonic()

    def _close_when_idle(self, pool: LocalPool) -> None:
        while self._pool is pool:
            time.sleep(1)
            with self._lock:
                if not self._busy and time.monotonic() - self._used > IDLE_SECONDS:
                    self._pool = None
        pool.close()


_host = _Host()


def _on_worker(job: Job | None, timeout: float) -> tuple[str, Outcome | None]:
    return _host.run(job, timeout)


class Cluster:
    """A backend on the scheduler at this address."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise ToolError('--scheduler needs Dask: run `pip install "distributed>=2025.1"`') from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self._dask = address, distributed
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ToolError(f"no Dask scheduler answers at {address}: {error}") from None
        threads = sum(self._client.nthreads().values())
        if not threads:
            say(f"waiting for workers at {address}")
        self.slots = max(threads, 8) if threads else 64
        self._version = ""

    def version(self) -> str:
        self._version = self._version or self._call(None, 0)[0]
        return self._version

    def run(self, job: Job, timeout: float) -> Outcome:
        try:
            version, outcome = self._call(job, timeout)
        except self._dask.KilledWorker:
            return Outcome(error="every Dask worker that took this run died")
        if version != self.version() or outcome is None:
            raise ToolError(f"the cluster's workers have both ngspice {self._version} and {version}")
        return outcome

    def _call(self, job: Job | None, timeout: float) -> tuple[str, Outcome | None]:
        try:
            future = self._client.submit(_on_worker, job, timeout, pure=False)
            while True:
                try:
                    answer: tuple[str, Outcome | None] = future.result(WAIT_SECONDS)
                    return answer
                except TimeoutError:
                    if not self._client.nthreads():
                        raise ToolError(f"the cluster at {self._address} has no workers") from None
        except ImportError as error:
            raise ToolError(f"the cluster's workers need Skyloom installed: {error}") from None
        except (CancelledError, OSError, self._dask.client.ClosedClientError):
            raise ToolError(f"the Dask scheduler at {self._address} has gone") from None

    def close(self) -> None:
        self._client.close()
