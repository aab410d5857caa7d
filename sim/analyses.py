"""The analyses that a bench can ask for."""

from dataclasses import dataclass

from skyloom.sim.jobs import Step

_RESERVED = frozenset(("time", "frequency", "temper", "hertz", "all", "pi", "e"))


def node(net: str) -> str:
    """A net's name inside a deck."""
    name = net.lower().replace("[", "__").replace("]", "")
    if name in ("0", "gnd"):
        return "0"
    return f"n_{name}" if name in _RESERVED or name[0].isdigit() else name


@dataclass(frozen=True)
class Op:
    """The operating point. Its result has every net."""

    def step(self) -> Step:
        return Step("op", True)


@dataclass(frozen=True)
class Dc:
    """A sweep of the source of this name, in `points` even steps."""

    source: str
    start: float
    stop: float
    points: int = 51

    def step(self) -> Step:
        stride = (self.stop - self.start) / (self.points - 1)
        command = f"dc {self.source} {self.start:.15g} {self.stop + stride / 2:.15g} {stride:.15g}"
        scale = "temp-sweep" if self.source == "temp" else f"{self.source[0].lower()}-sweep"
        return Step(command, True, scale)


@dataclass(frozen=True)
class Ac:
    """A small-signal sweep. With `start` equal to `stop`, one frequency."""

    start: float
    stop: float
    per_decade: int = 10

    def step(self) -> Step:
        points = "lin 1" if self.start == self.stop else f"dec {self.per_decade}"
        return Step(f"ac {points} {self.start:.15g} {self.stop:.15g}", True, "frequency")


@dataclass(frozen=True)
class Noise:
    """The noise spectra `onoise_spectrum` and `inoise_spectrum`, per √Hz. The source needs an `ac` value."""

    output: str
    source: str
    start: float
    stop: float
    per_decade: int = 10
    reference: str = "0"

    def step(self) -> Step:
        sweep = f"dec {self.per_decade} {self.start:.15g} {self.stop:.15g}"
        return Step(
            f"noise v({node(self.output)},{node(self.reference)}) {self.source} {sweep}", True, "frequency"
        )


@dataclass(frozen=True)
class Tran:
    """A transient whose steps are never longer than `max_step`. Data are kept from `start` on.

    With `uic`, it starts from the initial conditions (0 V where none is given), with no operating point.
    """

    stop: float
    max_step: float
    start: float = 0.0
    uic: bool = False

    def step(self) -> Step:
        times = " ".join(f"{t:.9g}" for t in (self.max_step, self.stop, self.start, self.max_step))
        return Step(f"tran {times}{' uic' if self.uic else ''}", True, "time", self.stop * (1 - 1e-8))


@dataclass(frozen=True)
class Alter:
    """Changes a bench element between analyses, which is cheaper than a new deck: `Alter("vin", "acmag", 1)`."""

    element: str
    parameter: str
    value: float

    def step(self) -> Step:
        return Step(f"alter @{self.element.lower()}[{self.parameter}] = {self.value:.15g}")


Analysis = Op | Dc | Ac | Noise | Tran
