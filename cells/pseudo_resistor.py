"""The pseudo-resistor that biases a capacitively coupled input."""

import math
from dataclasses import dataclass

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.parts.flagship import INPUT_CAPACITANCE
from skyloom.pdk.devices import Fet, pfet_01v8
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Alter, Dc, Op
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

SWING = 10e-3


@dataclass(frozen=True)
class PseudoResistor(Cell):
    """Two diode-connected PMOS, back to back in one floating well, that conduct only by leakage."""

    fet: Fet = param(pfet_01v8(w=2, l=0.35, nf=2), "each PMOS")

    def circuit(self) -> Circuit:
        c = Circuit("pseudo_resistor", ports="a b")
        with c.mirrored(a="b"):
            c.add("fet", self.fet, d="a", g="a", s="well", b="well")
        return c

    def spec(self) -> Spec:
        return {
            "resistance": Limit("Ω", "Lowest slope resistance within ±10 mV", min=10e9),
            "high_pass": Limit("Hz", "−3 dB corner with the VCO converter's input capacitor", aim_max=0.5),
        }

    def _testbench(self, lab: Lab) -> Testbench:
        """The solver's gmin caps the result near 1e15 Ω. A smaller one leaves the well's voltage to rounding."""
        lab.note(
            "The models were fitted to currents above about 1 nA, and leave out the well's leakage to the "
            "substrate: take this resistance as an order of magnitude."
        )
        return lab.testbench(b="0").options(abstol=1e-16)

    @bench("resistance")
    def slope(self, lab: Lab) -> dict[str, float]:
        """Small-signal runs at several biases: differences of a sweep's attoamperes are the solver's noise."""
        tb = self._testbench(lab)
        source, still = tb.voltage("a", ac=1), Ac(1e-9, 1e-9)
        biased = (step for v in np.linspace(-SWING, SWING, 5) for step in (Alter(source, "dc", v), still))
        *near, _ = tb.run_all(*biased, Op())  # The operating point is for the voltage ratings.
        if lab.flow == "sim":
            far = tb.run(Dc(source, -0.3, 0.3, 121))
            curve = {"dV/dI": 1 / np.gradient(far.current(source), far.x)}
            lab.plot("Resistance", far.x, curve, ("Voltage across", "V"), ("Resistance", "Ω"), log="y")
        return {"resistance": 1 / max(float(ac.current(source)[0].real) for ac in near)}

    @bench("high_pass")
    def corner(self, lab: Lab) -> dict[str, float]:
        tb = self._testbench(lab)
        tb.voltage("signal", ac=1)
        tb.capacitor("signal", "a", INPUT_CAPACITANCE)
        ac = tb.run(Ac(1e-7, 1e4, 20))
        gain = measure.db(ac["a"])
        lab.plot("High-pass response", ac.x, {"gain": gain}, ("Frequency", "Hz"), ("Gain", "dB"), log="x")
        half_power = gain[-1] - 10 * math.log10(2)
        return {"high_pass": 10 ** measure.first_crossing(np.log10(ac.x), gain, half_power, "the gain")}
