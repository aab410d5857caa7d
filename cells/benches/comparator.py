"""Benches for clocked comparators with an output latch, whose ports include `inp inn clk outp outn`.

Each cycle has `clk` low and then high. The input takes its value early in the low half, and `outp` must end
high if `inp` is above `inn`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import RunError
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pulse, pwl
from skyloom.sim.waves import Waves

LARGE = 0.1
"""Volts of an input that leaves no doubt, and the furthest that a threshold is sought."""


def search(is_above: Callable[[float], bool], guess: float, resolution: float) -> float:
    """The threshold of a decision: a bracket grows from 0 to `guess` and beyond, and is then halved."""
    sign = -1 if is_above(0.0) else 1
    near, far = 0.0, guess
    while is_above(sign * far) == (sign < 0):
        if far >= LARGE:
            raise RunError(f"the decision does not change within ±{LARGE:g} V")
        near, far = far, min(4 * far, LARGE)
    while far - near > resolution:
        middle = (near + far) / 2
        near, far = (middle, far) if is_above(sign * middle) == (sign < 0) else (near, middle)
    return sign * (near + far) / 2


@dataclass(frozen=True)
class ComparatorBench:
    """A comparator on the bench. `bias` adds its references and other clocks; `level` is the common mode.

    Each input is driven through `source` ohms, and each output has `load` farads. Inputs count from
    `reference`, the ideal threshold. A cycle has at least `steps` time steps.
    """

    lab: Lab
    bias: Callable[[Testbench], object]
    level: float
    period: float
    edge: float = 1e-9
    source: float = 1e3
    load: float = 10e-15
    reference: float = 0.0
    steps: int = 40

    def run(self, inputs: Sequence[float]) -> Waves:
        """One cycle for each differential input."""
        tb, period = self.lab.testbench(), self.period
        tb.voltage("clk", wave=pulse(0, self.lab.supply, period, (period - self.edge) / 2, self.edge))
        points = [(0.0, inputs[0])]
        for cycle in range(1, len(inputs)):
            points += [((cycle + 0.05) * period, inputs[cycle - 1]), ((cycle + 0.1) * period, inputs[cycle])]
        for side, share in (("p", 0.5), ("n", -0.5)):
            tb.voltage(
                f"source{side}", wave=pwl((t, self.level + share * (self.reference + v)) for t, v in points)
            )
            tb.resistor(f"source{side}", f"in{side}", self.source)
            tb.capacitor(f"out{side}", "0", self.load)
        self.bias(tb)
        return tb.run(Tran(len(inputs) * period - self.edge, period / self.steps))

    def threshold(self, previous: float | None, guess: float, resolution: float, near: float = 0.0) -> float:
        """The input at which the decision changes, after a decision on `previous`, or from rest."""

        def is_above(volts: float) -> bool:
            waves = self.run([near + volts] if previous is None else [previous, near + volts])
            return waves.value("outp") > waves.value("outn")

        return near + search(is_above, guess, resolution)

    def offset(self, expected: float = 1e-3) -> float:
        """The threshold from rest. It is resolved to a sixteenth of the `expected` sigma under mismatch."""
        if self.lab.condition.mismatch:
            return self.threshold(None, expected, expected / 16)
        return self.threshold(None, expected / 64, expected / 64, near=-expected / 128)

    def hysteresis(self, resolution: float = 20e-6) -> float:
        """The threshold after a low decision less that after a high one."""
        rising = self.threshold(-LARGE, resolution, resolution, near=-resolution / 2)
        falling = self.threshold(LARGE, resolution, resolution, near=rising - resolution / 2)
        return resolution * round((rising - falling) / resolution)

    def decision(self, overdrive: float = 1e-3) -> dict[str, float]:
        """`delay`, `energy`, `power` and `kickback`, on inputs of ±`overdrive` that each reverse the output.

        The delay is the longer of the two. Energy counts the supply and the charge that `clk` takes from its
        driver. Kickback is the peak on either input while `clk` is high.
        """
        waves = self.run([-LARGE, overdrive, LARGE, -overdrive])
        time, period, supply = waves.x, self.period, self.lab.supply
        curves = {net: waves[net] for net in ("clk", "outp", "outn")}
        self.lab.plot(
            "Decisions on large and small inputs in turn",
            time,
            curves,
            ("Time", "s"),
            ("Voltage", "V"),
        )
        cycle = (period - self.edge, 2 * period - self.edge)
        drawn = waves.current("vvdd") + waves.current("vclk") * (time > 1.25 * period)
        power = supply * waves.mean(drawn, *cycle)
        strobed = (time > 1.5 * period - self.edge) & (time < cycle[1])
        kick = max(np.abs(waves.across(f"in{side}", f"source{side}"))[strobed].max() for side in "pn")
        delay = max(self._delay(waves, 1, overdrive), self._delay(waves, 3, -overdrive))
        return {"delay": delay, "energy": power * period, "power": power, "kickback": float(kick)}

    def delays(self, overdrives: Sequence[float]) -> list[float]:
        """The delay at each positive overdrive, with its plot."""
        waves = self.run([volts for overdrive in overdrives for volts in (-LARGE, overdrive)])
        found = [self._delay(waves, 2 * index + 1, volts) for index, volts in enumerate(overdrives)]
        axes = ("Overdrive", "V"), ("Delay", "s")
        self.lab.plot("Delay against overdrive", overdrives, {"delay": found}, *axes, log="x", points=True)
        return found

    def _delay(self, waves: Waves, cycle: int, volts: float) -> float:
        """From the clock's middle until the outputs are 80 % of the supply apart, the right way round."""
        strobe, level = (cycle + 0.5) * self.period, 0.8 * self.lab.supply
        apart = np.sign(volts) * waves.across("outp", "outn")
        inside = (waves.x >= strobe - self.period / 4) & (waves.x <= strobe + self.period / 2 - self.edge)
        found = measure.crossings(waves.x[inside], apart[inside], level)
        if not len(found) or apart[inside][-1] < level:
            raise RunError(f"an input of {volts:g} V does not reverse the output within half a clock")
        return float(found[-1]) - strobe
