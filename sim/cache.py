"""Finished runs on disk, a file each, named by a hash of all that decides them."""

import hashlib
import json
import os
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from skyloom.base.files import cache_dir, write_bytes
from skyloom.sim.jobs import Job, Outcome, Stress

MAX_BYTES = 4 * 2**30
_SHELVES = 16


class RunCache:
    """Files appear atomically and carry a checksum, so commands may share it, and be killed at any time."""

    def __init__(self, simulator: str) -> None:
        self._folder = cache_dir("runs-1")
        self._simulator = simulator
        self._written = 0

    def get(self, job: Job) -> Outcome | None:
        """The stored outcome, or None if it is absent or damaged."""
        path = self._path(job)
        try:
            data = path.read_bytes()
            os.utime(path)
        except OSError:
            return None
        if len(data) < 5 or data[:4] != zlib.crc32(data[4:]).to_bytes(4):
            return None
        offset = data.index(b"\n", 4) + 1
        head = json.loads(data[4:offset])
        outcome = Outcome([], head["log"], None, Stress(*head["stress"]))
        for shapes in head["plots"]:
            outcome.plots.append({})
            for name, kind, length in shapes:
                outcome.plots[-1][name] = vector = np.frombuffer(data, kind, length, offset).copy()
                offset += vector.nbytes
        return outcome

    def put(self, job: Job, outcome: Outcome) -> None:
        """Keep a good outcome. A full disk costs only the cache."""
        shapes = [[(name, v.dtype.str, len(v)) for name, v in plot.items()] for plot in outcome.plots]
        head = json.dumps({"log": outcome.log, "stress": outcome.stress, "plots": shapes}).encode()
        body = b"".join((head, b"\n", *(v.tobytes() for plot in outcome.plots for v in plot.values())))
        self._written += len(body)
        with suppress(OSError):
            write_bytes(self._path(job), zlib.crc32(body).to_bytes(4) + body)

    def trim(self) -> None:
        """Drop the runs used longest ago. One shelf is enough to tell whether that is needed."""
        if not self._written:
            return
        for shelf in self._folder.iterdir():
            entries = []
            for entry in os.scandir(shelf):
                with suppress(OSError):
                    entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
            excess = sum(size for _, size, _ in entries) - MAX_BYTES / _SHELVES
            if excess <= 0:
                return
            for _, size, path in sorted(entries):
                if excess > 0:
                    Path(path).unlink(missing_ok=True)
                    excess -= size

    def _path(self, job: Job) -> Path:
        key = hashlib.sha256(f"{self._simulator} {job.digest}".encode()).hexdigest()
        return self._folder / key[0] / key[1:40]
