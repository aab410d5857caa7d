"""One channel of a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skyloom.base.errors import InputError, nearest
from skyloom.behavioral.numerics import Floats

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_SPELLINGS = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV", "nv": "nV"}
_SPELLINGS |= {"millivolts": "mV", "microvolts": "uV"}


def voltage_unit(text: str) -> str | None:
    """The key of `VOLTS` that this spells, if any."""
    return _SPELLINGS.get(text.strip().lower())


@dataclass(frozen=True)
class Record:
    """A channel, checked from end to end. `fs` and `unit` are None where the file does not give them."""

    path: Path
    channel: str
    length: int
    fs: float | None
    unit: str | None
    blocks: Callable[[], Iterator[Floats]]

    def values(self) -> Floats:
        """All samples at once."""
        return np.concatenate(list(self.blocks()))

    def rate(self, given: float | None) -> float:
        """The sample rate, from the file or from the user. If both give it, they must agree."""
        if given is None:
            if self.fs is None:
                raise InputError(f"{self.path}: the file gives no sample rate; give it with --fs")
            return self.fs
        if not given > 0:
            raise InputError(f"--fs must be above 0 Hz, not {given:g}")
        if self.fs is not None and abs(given / self.fs - 1) > 1e-3:
            raise InputError(
                f"{self.path}: the file is sampled at {self.fs:g} Hz, but --fs says {given:g} Hz"
            )
        return given

    def volts_per_unit(self, given: str | None) -> float:
        """The scale of the samples, from the file or from the user. If both give it, they must agree."""
        own, choices = voltage_unit(self.unit or ""), ", ".join(VOLTS)
        if given is None:
            if own is None:
                found = f"is in '{self.unit}', not volts" if self.unit else "has no unit"
                raise InputError(
                    f"{self.path}: channel '{self.channel}' {found}; give --unit as one of {choices}"
                )
            return VOLTS[own]
        if (unit := voltage_unit(given)) is None:
            raise InputError(f"--unit {given}: choose from {choices}")
        if own not in (None, unit):
            raise InputError(f"{self.path}: channel '{self.channel}' is in {own}, but --unit says {given}")
        return VOLTS[unit]


def choose_channel(
    path: Path, names: Sequence[Sequence[str]], signals: Sequence[int], wanted: str | None
) -> int:
    """The index of the wanted channel: by any of its `names`, by its number from 1, or the only signal."""
    listed = ", ".join(names[k][0] for k in signals[:20])
    if not signals:
        raise InputError(f"{path}: the file holds no signal")
    if wanted is None:
        if len(signals) > 1:
            raise InputError(f"{path}: {len(signals)} channels ({listed}); choose one with --channel")
        return signals[0]
    key = wanted.strip().casefold()
    matches = [k for k, aliases in enumerate(names) if key in (name.casefold() for name in aliases)]
    if len(matches) > 1:
        numbers = " or ".join(str(k + 1) for k in matches)
        raise InputError(f"{path}: several channels are named '{wanted}'; choose --channel {numbers}")
    if matches:
        return matches[0]
    if key.isdecimal() and 1 <= int(key) <= len(names):
        return int(key) - 1
    raise InputError(f"{path}: no channel '{wanted}'; {nearest(wanted, (names[k][0] for k in signals))}")
