"""A column of times or row numbers: the sample rate that it gives, and any gap in it."""

import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.numerics import Floats

SECONDS = dict.fromkeys(("s", "sec", "second", "seconds"), 1.0) | {"ms": 1e-3, "ns": 1e-9}
SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)
UNEVEN = 1.6  # a step this much longer than is usual is a gap
_STOPWATCH = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)")
_WITH_UNIT = re.compile(r"(-?\d+(?:\.\d*)?)\s*([mµμun]?s)")


def written_seconds(cell: str) -> float | None:
    """The seconds in `1:02.5`, `4 ms` or an ISO date and time."""
    cell = cell.replace(",", ".")
    if match := _STOPWATCH.fullmatch(cell):
        return 3600 * float(match[1] or 0) + 60 * float(match[2]) + float(match[3])
    if match := _WITH_UNIT.fullmatch(cell):
        return float(match[1]) * SECONDS[match[2]]
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if ":" in cell else None


def check_clock(path: Path, blocks: Iterator[Floats], title: str) -> tuple[int, float | None]:
    """The number of rows, and the rows for each unit of the clock, from blocks of line numbers and times.

    Steps must be even, but for rounding. A clock that ticks more slowly than the rows come gives no rate.
    """
    count, still, tick, first, last = 0, 0, math.inf, math.nan, math.nan
    shortest, longest = (math.inf, 0, 0.0), (-math.inf, 0, 0.0)
    for block in blocks:
        lines, times = block[:, 0], block[:, 1]
        steps = np.diff(times, prepend=last)
        first = first if count else times[0]
        count, last = count + len(times), times[-1]
        if count < 2:
            raise InputError(f"{path}: the record is too short: it has one sample")
        low, high = np.nanargmin(steps), np.nanargmax(steps)
        shortest = min(shortest, (steps[low], int(lines[low]), times[low]))
        longest = max(longest, (steps[high], int(lines[high]), times[high]))
        still, tick = still + int(np.sum(steps == 0)), float(steps[steps > 0].min(initial=tick))
    coarse, mean = still > 0.2 * count, (last - first) / (count - 1)
    for (step, line, time), wrong, what in (
        (shortest, shortest[0] < 0 or (still and not coarse), "does not advance"),
        (longest, longest[0] > UNEVEN * (tick if coarse else mean), "has a gap"),
        (shortest, shortest[0] < mean / 2 and not coarse, "is not evenly spaced"),
    ):
        if wrong:
            raise InputError(
                f"{path}:{line}: '{title}' {what}: it goes from {time - step:.13g} to {time:.13g}"
            )
    if coarse:
        return count, None
    # The roundest rate that the rounding of the times allows.
    rate, slack = 1 / mean, min((longest[0] - shortest[0]) / (last - first), 1e-3) + 1e-12
    candidates = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return count, next(value for value in candidates if abs(value / rate - 1) <= slack)
