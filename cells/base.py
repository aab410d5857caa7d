"""What a cell is: typed parameters, a circuit, benches and a spec."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, ClassVar, TypeVar

from skyloom.pdk.corners import SUPPLIES_1V8
from skyloom.schematics.checks import check
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.dummies import with_dummies
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Spec

FLOWS = ("sim", "corners", "mc")
Measured = Mapping[str, float]
Method = TypeVar("Method", bound=Callable[[Any, Lab], Measured])


@dataclass(frozen=True)
class Bench:
    """A method that measures some of the spec's metrics, and the flows that run it."""

    name: str
    method: Callable[[Any, Lab], Measured]
    patterns: tuple[str, ...]
    flows: tuple[str, ...]

    def measures(self, metric: str) -> bool:
        return any(fnmatchcase(metric, pattern) for pattern in self.patterns)


def bench(*metrics: str, flows: tuple[str, ...] = FLOWS) -> Callable[[Method], Method]:
    """Mark a method `(self, lab)` that returns these metrics by name. A name may hold `*`."""
    if not metrics or not all(isinstance(name, str) for name in metrics):
        raise TypeError('@bench needs the names of its metrics, as in @bench("gain")')

    def mark(method: Method) -> Method:
        method.__dict__["bench"] = Bench(method.__name__, method, metrics, flows)
        return method

    return mark


class Cell(ABC):
    """Subclass it as a frozen dataclass: the fields are the parameters, and the docstring says what it is.

    The port `vdd` gets each of `supplies` in turn, the middle one being nominal, and `vss` is ground.
    """

    samples: ClassVar[int] = 200
    """How many Monte Carlo samples `mc` takes by default."""

    logic_inputs: ClassVar[str] = ""
    logic_outputs: ClassVar[str] = ""
    """The ports that carry rail-to-rail logic, as in `"clk d*"`. `tapeout` gives them digital pins."""

    @property
    def supplies(self) -> tuple[float, ...]:
        return SUPPLIES_1V8

    @property
    def name(self) -> str:
        """The class's name in snake case."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    def about(self) -> str:
        return inspect.cleandoc(type(self).__doc__ or "")

    @abstractmethod
    def circuit(self) -> Circuit:
        """The devices, their connections and the layout intent."""

    def spec(self) -> Spec:
        """Every metric, with its unit, meaning, limits and aims."""
        return {}

    def built(self) -> Circuit:
        """The checked circuit with its dummies: what is netlisted, simulated and laid out."""
        return with_dummies(check(self.circuit()))

    def benches(self) -> list[Bench]:
        """The methods marked `@bench`, those of base classes first."""
        members = {
            name: member for kind in reversed(type(self).__mro__) for name, member in vars(kind).items()
        }
        return [m.bench for m in members.values() if isinstance(getattr(m, "bench", None), Bench)]
