"""The conditions of one run, and the random numbers that belong to it."""

import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from skyloom.base.errors import InputError
from skyloom.pdk.corners import FET_CORNERS, NOMINAL_TEMPERATURE, TEMPERATURES, corner_name

MAX_RUNS = 1_000_000
VARIATIONS = ("mismatch", "process", "both")
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Condition:
    """A corner, temperature and supply, and for Monte Carlo the sample's number, its seed and what varies."""

    corner: str = "tt"
    temp: float = NOMINAL_TEMPERATURE
    supply: float | None = None
    sample: int | None = None
    seed: int = 1
    vary: str = "mismatch"

    def __post_init__(self) -> None:
        object.__setattr__(self, "corner", corner_name(self.corner))
        if not -200 <= self.temp <= 300:
            raise InputError(f"a temperature of {self.temp:g} °C is outside -200 to 300 °C")
        if self.vary not in VARIATIONS:
            raise InputError(f"vary={self.vary} is not one of {', '.join(VARIATIONS)}")

    @property
    def mismatch(self) -> bool:
        return self.sample is not None and self.vary != "process"

    @property
    def process(self) -> bool:
        return self.sample is not None and self.vary != "mismatch"

    def draw(self, name: str) -> float:
        """A standard normal number that depends on the seed, the sample and this name, and on nothing else."""
        digest = hashlib.blake2b(f"{self.seed}/{self.sample}/{name}".encode(), digest_size=6).digest()
        return _NORMAL.inv_cdf((int.from_bytes(digest) + 0.5) / 2**48)

    def __str__(self) -> str:
        if self.sample is not None:
            return f"sample {self.sample}"
        return f"{self.corner} {self.temp:g} °C" + ("" if self.supply is None else f" {self.supply:g} V")


def corner_conditions(
    supplies: Sequence[float | None],
    nominal: float | None,
    corners: Sequence[str] | None = None,
    temps: Sequence[float] | None = None,
) -> list[Condition]:
    """Every corner at every temperature and supply.

    With no corners named, those are the five FET corners, and then the RC corners `ll` and `hh` at both
    temperature extremes and the nominal supply.
    """
    temps = TEMPERATURES if temps is None else temps
    axes = (list(FET_CORNERS) if corners is None else corners, temps, supplies)
    if not 0 < (count := len(axes[0]) * len(temps) * len(supplies)) <= MAX_RUNS:
        raise InputError(f"a sweep of {count} runs is outside the limits of 1 to {MAX_RUNS}")
    conditions = [Condition(*values) for values in itertools.product(*axes)]
    if corners is None:
        conditions += [
            Condition(rc, temp, nominal) for rc in ("ll", "hh") for temp in (min(temps), max(temps))
        ]
    return list(dict.fromkeys(conditions))
