"""The vectors of one analysis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import InputError, nearest
from skyloom.sim.analyses import node
from skyloom.sim.jobs import Vector


@dataclass(frozen=True)
class Waves:
    """`waves["out"]` is a net's voltage, complex after an AC analysis. `x` is time, frequency or the sweep."""

    vectors: Mapping[str, Vector]
    scale: str = ""

    @property
    def x(self) -> Vector:
        return self.vectors[self.scale].real

    def __getitem__(self, net: str) -> Vector:
        if node(net) == "0":
            return np.zeros_like(next(iter(self.vectors.values())))
        return self._vector(node(net), "inner nets need `save`")

    def value(self, net: str) -> float:
        """A net's voltage at the operating point, or at the end of the analysis."""
        return float(self[net][-1].real)

    def across(self, plus: str, minus: str) -> Vector:
        """The voltage between two nets."""
        return self[plus] - self[minus]

    def current(self, source: str) -> Vector:
        """The current that a voltage source delivers from its positive terminal."""
        return -self._vector(f"{source.lower()}#branch", "only voltage sources have a current")

    def mean(self, values: Vector, start: float | None = None, stop: float | None = None) -> float:
        """The average over `x`, or between two of its values. At an operating point, the value."""
        if len(values) == 1:
            return float(values[0])
        x = self.x
        low, high = x[0] if start is None else start, x[-1] if stop is None else stop
        inside = np.concatenate(([low], x[(x > low) & (x < high)], [high]))
        return float(np.trapezoid(np.interp(inside, x, values), inside) / (high - low))

    def power(self, supply: str = "vdd", start: float | None = None, stop: float | None = None) -> float:
        """The mean power from the source that `Testbench.voltage` put on this net."""
        return self.mean(self[supply] * self.current(f"v{node(supply)}"), start, stop)

    def device(self, name: str, quantity: str) -> Vector:
        """A FET's `gm`, `id`, `vdsat` or the like."""
        return self._vector(f"@m.{node(name)}[{quantity}]", "it needs `probe`")

    def _vector(self, name: str, hint: str) -> Vector:
        if name not in self.vectors:
            raise InputError(f"the run has no vector '{name}' ({hint}); {nearest(name, self.vectors)}")
        return self.vectors[name]
