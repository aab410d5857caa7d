"""The sweep engine: runs jobs on local processes or a cluster, and never runs one twice."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType
from typing import Protocol, Self, TypeVar

from skyloom.base.errors import InputError
from skyloom.sim.cache import RunCache
from skyloom.sim.jobs import Job, Outcome
from skyloom.sim.pool import LocalPool

T = TypeVar("T")
R = TypeVar("R")

TIMEOUT = 1800.0
MAX_JOBS = 1024


class Backend(Protocol):
    """Where jobs run. `run` blocks, and is called from many threads."""

    slots: int

    def version(self) -> str: ...
    def run(self, job: Job, timeout: float) -> Outcome: ...
    def close(self) -> None: ...


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine:
    """Use it in a `with` block. `timeout` is the most seconds that one run may take."""

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        cache: bool = True,
        timeout: float = TIMEOUT,
    ) -> None:
        if jobs is not None and not 1 <= jobs <= MAX_JOBS:
            raise InputError(f"jobs={jobs} must be from 1 to {MAX_JOBS}")
        if not 0 < timeout < 1e6:
            raise InputError(f"timeout={timeout:g} must be from 0 to 1e6 seconds")
        self.backend: Backend
        if scheduler:
            from skyloom.sim.cluster import Cluster

            self.backend = Cluster(scheduler)
        else:
            self.backend = LocalPool(jobs or core_count())
        self.on_run: Callable[[], None] = lambda: None
        self.ran = self.reused = 0
        self.analysis_seconds = 0.0
        self._timeout, self.caching = timeout, cache
        self._cache: RunCache | None = None
        self._version = ""
        self._lock = threading.Lock()

    @property
    def version(self) -> str:
        """ngspice's version, where the jobs run."""
        with self._lock:
            if not self._version:
                self._version = self.backend.version()
                self._cache = RunCache(self._version) if self.caching else None
            return self._version

    def run(self, job: Job) -> Outcome:
        """The job's outcome. Failures are not kept, so they are tried afresh the next time."""
        cache = self._cache if self.version else None
        stored = cache.get(job) if cache else None
        outcome = stored or self.backend.run(job, self._timeout)
        if cache and not stored and not outcome.error:
            cache.put(job, outcome)
        with self._lock:
            self.reused += stored is not None
            self.ran += stored is None
            self.analysis_seconds += outcome.seconds
        self.on_run()
        return outcome

    def account(self) -> dict[str, float]:
        """How many decks were run and reused, ngspice's time in analyses, and the largest local worker."""
        counts = {"run": self.ran, "reused": self.reused, "analysis_seconds": round(self.analysis_seconds, 3)}
        return counts | (
            {"worker_bytes": self.backend.largest_worker} if isinstance(self.backend, LocalPool) else {}
        )

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Call a function that runs jobs on each item, with enough threads to keep every worker busy."""
        todo = list(items)
        if len(todo) < 2:
            return [function(item) for item in todo]
        threads = ThreadPoolExecutor(min(2 * self.backend.slots, len(todo)))
        try:
            return list(threads.map(function, todo))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.backend.close()
        if self._cache:
            self._cache.trim()
