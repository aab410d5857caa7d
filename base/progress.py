"""Progress and messages, on standard error."""

import sys
import threading
import time
from types import TracebackType
from typing import Self


def say(message: str) -> None:
    """Tell the user something that is not the result."""
    clear = "\r\033[K" if sys.stderr.isatty() else ""
    print(clear + message, file=sys.stderr, flush=True)


class Progress:
    """Counts finished work and estimates the time left: one live line on a terminal, few lines in a log."""

    def __init__(self, label: str, total: int | None = None, unit: str = "runs") -> None:
        self.label, self.total, self.unit = label, total, unit
        self.done = 0
        self._live = sys.stderr.isatty()
        self._started = self._shown = time.monotonic()
        self._lock = threading.Lock()

    def advance(self, steps: int = 1) -> None:
        """Count finished work. Safe to call from any thread."""
        with self._lock:
            self.done += steps
            now = time.monotonic()
            if now - self._shown >= (0.1 if self._live else 5):
                self._shown = now
                line = self._line(now - self._started)
                print(
                    f"\r\033[K{line}" if self._live else line, end="" if self._live else "\n", file=sys.stderr
                )
                sys.stderr.flush()

    def _line(self, elapsed: float) -> str:
        if not self.total or not self.done:
            return f"{self.label}: {self.done} {self.unit} in {elapsed:.0f} s"
        left = max(round(elapsed * (self.total - self.done) / self.done), 0)
        return f"{self.label}: {self.done}/{self.total} {self.unit}, {left // 60}:{left % 60:02} left"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._live:
            print("\r\033[K", end="", file=sys.stderr, flush=True)
