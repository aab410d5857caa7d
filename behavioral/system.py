"""What a converter model is: parameters, a streaming conversion, and the studies of its report."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, Literal, Protocol, TypeVar, cast

from skyloom.base.errors import InputError, nearest
from skyloom.behavioral.numerics import Floats, Ints

P = TypeVar("P")
T = TypeVar("T")
Setting = float | int | bool | str | tuple[float, ...]
PARAMETER_SETS = ("ideal", "paper", "sky130")


def design(default: T, unit: str, doc: str, *, min: float | None = None, max: float | None = None) -> T:
    """A parameter that is a choice of architecture. Its default is the `ideal` set's value."""
    about = {"unit": unit, "doc": doc}
    return field(default=default, metadata={**about, "param": {**about, "min": min, "max": max}})


def error(off: T, unit: str, doc: str, *, source: str, cell: str = "", min: float | None = None) -> T:
    """A parameter of a circuit error, which its default turns off.

    Parameters of one `source` are turned off together. The budget charges the source to `cell`.
    """
    about = {"unit": unit, "doc": doc}
    return field(
        default=off, metadata={**about, "source": source, "cell": cell, "param": {**about, "min": min}}
    )


@dataclass(frozen=True)
class Value:
    """A parameter's value, where it comes from, and a note that says how."""

    value: Setting
    origin: Literal["ideal", "text", "assumed", "simulated", "set"]
    note: str = ""


@dataclass(frozen=True)
class Plan:
    """How a converter is driven and judged. Voltages are differential peaks at its input."""

    fs: float  # output samples a second
    band: float  # upper edge of the signal band
    full_scale: float
    amplitude: float  # of the test tone
    frequency: float  # of the test tone; moved to the nearest odd bin
    samples: int  # of the headline run
    sweep_samples: int  # of each run of a sweep or budget
    settle: int = 256  # samples dropped before the analysis
    substeps: int = 1  # input points for each output sample
    band_low: float = 0.0
    order: int = 1  # of the noise shaping; 0 for a Nyquist converter
    idle_chips: int = 1  # over which the noise at rest is taken, where idle tones make it differ by chip


@dataclass(frozen=True)
class Conversion:
    """A block of output. `volts` is the output referred to the input with the nominal gain."""

    codes: Ints
    volts: Floats
    overloads: int = 0  # samples at which the loop clipped, slipped or ran away
    traces: Mapping[str, Floats] = field(default_factory=dict)  # inner signals, one value a sample


class Converter(Protocol):
    """One chip, running. It keeps its state, so a record may come in blocks of any length."""

    def convert(self, volts: Floats) -> Conversion:
        """Convert `Plan.substeps` input points for each output sample."""
        ...


@dataclass(frozen=True)
class Figure:
    """A number that a study found, with the limits that it must hold."""

    value: float
    unit: str = ""
    min: float | None = None
    max: float | None = None


@dataclass(frozen=True)
class Chart:
    """Named curves, each as (x, y), on one pair of axes."""

    x_label: str
    y_label: str
    curves: Mapping[str, tuple[Floats, Floats]]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Study:
    """A section of a system's report. Its figures become metrics of the result."""

    title: str
    text: str
    figures: Mapping[str, Figure] = field(default_factory=dict)
    charts: Sequence[Chart] = ()
    table: Sequence[Mapping[str, float | int | str]] = ()


class System(ABC, Generic[P]):
    """A converter architecture. `P` is a frozen dataclass of `design` and `error` fields."""

    name: str
    title: str
    ideal: P
    paper: Mapping[str, Value]  # what the `paper` set changes in `ideal`
    published: Mapping[str, float]  # the paper's measurements, by metric: sndr, snr, sfdr, dr, noise, power
    difference: str  # why the `paper` model and those measurements differ
    limits: Mapping[str, tuple[float | None, float | None]] = {}  # (min, max) by metric, for `sky130`
    trimmed: Sequence[str] = ()  # parameters that keep their typical value at every corner

    @abstractmethod
    def plan(self, params: P) -> Plan:
        """Rates, range and test tone. Raises InputError for parameters that make no converter."""

    @abstractmethod
    def start(self, params: P, seed: int) -> Converter:
        """A chip at reset. The seed draws both its mismatch and its noise."""

    @abstractmethod
    def power(self, params: P) -> Mapping[str, float]:
        """Watts by block. Blocks whose power is unknown are left out."""

    @abstractmethod
    def studies(self, params: P, seed: int) -> Iterable[Study]:
        """What this architecture must show, beyond the sweeps that every report has."""

    def described(self) -> dict[str, Mapping[str, str]]:
        """Each parameter's `unit` and `doc`, and an error's `source` and `cell`."""
        return {f.name: f.metadata for f in fields(cast(Any, self.ideal))}

    def sources(self) -> dict[str, str]:
        """The error sources, each with the cell that it is charged to."""
        return {m["source"]: m["cell"] for m in self.described().values() if "source" in m}

    def build(self, values: Mapping[str, Value]) -> P:
        """The `ideal` parameters with `values` put in."""
        return cast(P, replace(cast(Any, self.ideal), **{name: v.value for name, v in values.items()}))

    def without(self, params: P, sources: Iterable[str]) -> P:
        """`params` with the named error sources off."""
        off = set(sources)
        for unknown in sorted(off - self.sources().keys()):
            raise InputError(
                f"{self.name} has no error source '{unknown}'; {nearest(unknown, self.sources())}"
            )
        names = [name for name, m in self.described().items() if m.get("source") in off]
        return cast(P, replace(cast(Any, params), **{name: getattr(self.ideal, name) for name in names}))

    def only(self, params: P, *sources: str) -> P:
        """`params` with every error source off but those named."""
        return self.without(params, self.sources().keys() - set(sources))


def system_names() -> list[str]:
    """The built-in systems."""
    from skyloom.behavioral import systems

    return sorted(m.name for m in pkgutil.iter_modules(systems.__path__) if not m.name.startswith("_"))


def find_system(name: str) -> System[Any]:
    """The system of that name."""
    if name not in system_names():
        raise InputError(f"no system is named '{name}'; {nearest(name, system_names())}")
    return cast(System[Any], importlib.import_module(f"skyloom.behavioral.systems.{name}").SYSTEM)
