"""A job and its outcome: plain data that any worker can take and the cache can keep."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

SETTINGS = ("set ngbehavior=hsa", "set ng_nomodcheck", "set num_threads=1", "set enable_noisy_r")
"""What ngspice must be told first: bin by finger width, keep to one thread, give poly resistors noise."""

_REVISION = 1  # Raise this when a worker would answer the same job differently.


class Step(NamedTuple):
    """One ngspice command. An analysis names its `scale` vector, and the value `end` that it must reach."""

    command: str
    analysis: bool = False
    scale: str = ""
    end: float | None = None


class Rating(NamedTuple):
    """A FET's nets, and the most that its gate oxide and its channel may have across them."""

    device: str
    drain: str
    gate: str
    source: str
    gate_volts: float
    drain_volts: float


class Stress(NamedTuple):
    """The largest share of a voltage rating that any FET held, and the largest that any touched."""

    sustained: float = 0.0
    device: str = ""
    peak: float = 0.0


@dataclass(frozen=True)
class Job:
    """All that decides one run. The deck holds its models, so nothing else is read.

    With no `steps`, the deck is a user's bench that brings its own commands, and `files` are the data
    files that it reads. `hidden` nets are saved for the ratings alone.
    """

    deck: str
    steps: tuple[Step, ...] = ()
    ratings: tuple[Rating, ...] = ()
    hidden: tuple[str, ...] = ()
    files: tuple[tuple[str, bytes], ...] = ()

    @cached_property
    def digest(self) -> str:
        rest = repr((_REVISION, SETTINGS, self.steps, self.ratings, self.hidden, self.files))
        return hashlib.sha256((self.deck + rest).encode()).hexdigest()

    def standalone(self) -> str:
        """A deck that `ngspice -b` runs as it is, in a folder with `SETTINGS` in its `.spiceinit`."""
        if not self.steps:
            return self.deck + "\n.end\n"
        lines = [self.deck, ".control"]
        for number, step in enumerate(self.steps, 1):
            lines.append(step.command)
            if step.command.startswith("noise"):
                lines.append("setplot previous")
            if step.analysis:
                lines.append(f"write step{number}.raw")
        return "\n".join((*lines, "quit", ".endc", ".end\n"))


@dataclass
class Outcome:
    """The vectors of each analysis, or the reason why there are none. `seconds` is ngspice's analysis time."""

    plots: list[dict[str, Vector]] = field(default_factory=list)
    log: str = ""
    error: str | None = None
    stress: Stress = field(default_factory=Stress)
    seconds: float = 0.0
