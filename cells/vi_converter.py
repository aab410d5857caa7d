"""The flagship's transconductor."""

import math
from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import GUESSED_SWING
from skyloom.cells.parts.flagship import CHOP_FREQUENCY
from skyloom.cells.ring_oscillator import RING_CURRENT
from skyloom.pdk.devices import Fet, pfet_01v8, pfet_g5v0d10v5, res_high_po
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Dc, Noise
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

LINEAR_RANGE = 10e-3
"""Volts, either way: the most that the converter's loop leaves at the pair's gates."""
MIRROR_RATIO = 16


@dataclass(frozen=True)
class Transconductor:
    """The pair, its degeneration and its tail: what `vi_converter` and `vco` share."""

    current: float = param(2 * RING_CURRENT, "tail current, 16 times `iref`", unit="A", min=1e-7, max=4e-5)
    degeneration: float = param(3e3, "resistance in each source", unit="Ω", min=2.5e3, max=200e3)
    common_mode: float = param(0.2, "the inputs' common mode", unit="V", min=0, max=1.8)
    pair: Fet = param(pfet_g5v0d10v5(w=200, l=1, nf=20), "input pair")
    mirror: Fet = param(pfet_01v8(w=3, l=3, nf=2), "unit of the tail mirror")

    @property
    def reference(self) -> float:
        """The current to draw out of `iref`."""
        return self.current / MIRROR_RATIO

    def transconductor(self, degenerated: bool = True) -> Circuit:
        c = Circuit("vi_converter", ports="inp inn outp outn iref vdd vss")
        segments = 2 * math.ceil(self.degeneration / 30e3)
        resistor = res_high_po(0.69, 10, segments).sized(self.degeneration)
        with c.mirrored(inp="inn", outn="outp", **({"srcp": "srcn"} if degenerated else {})):
            c.add("pair", self.pair, d="outn", g="inp", s="srcp" if degenerated else "tail", b="vdd")
            if degenerated:
                c.add("degeneration", resistor, p="tail", n="srcp", b="vss")
        c.add("diode", self.mirror, d="iref", g="iref", s="vdd", b="vdd")
        tail = replace(self.mirror, m=MIRROR_RATIO * self.mirror.m)
        c.add("source", tail, d="tail", g="iref", s="vdd", b="vdd")
        c.match("diode", "source")
        return c

    def drive(self, tb: Testbench, dc: float = 0, wave: str = "") -> str:
        """Add the reference current and a differential input, and return the input source's name."""
        tb.current("iref", -self.reference)
        tb.voltage("cm", self.common_mode)
        tb.element("einp", ("inp", "cm", "diff", "0"), "0.5")
        tb.element("einn", ("inn", "cm", "diff", "0"), "-0.5")
        return tb.voltage("diff", dc, ac=0 if wave else 1, wave=wave)


def sense_outputs(tb: Testbench, plus: str, minus: str, volts: float) -> None:
    """Hold both outputs at a voltage, and put the difference of their currents on the net `out`, in amperes."""
    tb.element("hplus", ("out", "half"), f"{tb.voltage(plus, volts)} 1")
    tb.element("hminus", ("half", "0"), f"{tb.voltage(minus, volts)} -1")


@dataclass(frozen=True)
class ViConverter(Transconductor, Cell):
    """Thick-oxide PMOS pair in weak inversion, with poly source degeneration and a mirrored tail.

    `outp` sources more current as `inp` rises. The benches hold both outputs at a ring's supply voltage.
    """

    def circuit(self) -> Circuit:
        return self.transconductor()

    def spec(self) -> Spec:
        return {
            "gm": Limit("S", "Difference of the output currents, per volt of differential input"),
            "nonlinearity": Limit("", "Largest deviation from a straight line over ±10 mV", max=2e-3),
            "linearization": Limit("", "Nonlinearity, over that of the pair with no degeneration", max=1),
            "offset": Limit("V", "Input that balances the outputs"),
            "power": Limit("W", "Supply power, with the reference"),
            "noise": Limit("V/√Hz", "Input noise at the chopping frequency", aim_max=60e-9),
            "input_capacitance": Limit("F", "Capacitance of each input"),
        }

    @bench("gm", "nonlinearity", "linearization", "offset", "power")
    def transfer(self, lab: Lab) -> dict[str, float]:
        own, bare = self._sweep(lab, None), self._sweep(lab, self.transconductor(degenerated=False))
        gm, intercept = np.polyfit(own.x, own["out"], 1)
        if gm * LINEAR_RANGE < 1e-4 * self.current:
            raise RunError("the pair is off: check the input's common mode")
        errors = {
            label: 100 * (w["out"] - np.polyval(np.polyfit(w.x, w["out"], 1), w.x)) / np.ptp(w["out"])
            for label, w in (("degenerated", own), ("bare pair", bare))
        }
        lab.plot("Transfer", own.x, {"outp - outn": own["out"]}, ("Input", "V"), ("Current", "A"))
        lab.plot("Deviation from a line", own.x, errors, ("Input", "V"), ("Share of the span", "%"))
        nonlinearity = measure.nonlinearity(own.x, own["out"])
        return {
            "gm": gm,
            "nonlinearity": nonlinearity,
            "linearization": nonlinearity / measure.nonlinearity(bare.x, bare["out"]),
            "offset": -intercept / gm,
            "power": own.power(),
        }

    @bench("noise", "input_capacitance")
    def small_signal(self, lab: Lab) -> dict[str, float]:
        tb, source = self._bench(lab, None)
        noise, ac = tb.run_all(Noise("out", source, 0.1, 1e6, 5), Ac(CHOP_FREQUENCY, CHOP_FREQUENCY))
        density = noise["inoise_spectrum"]
        lab.plot("Input noise", noise.x, {"noise": density}, ("Frequency", "Hz"), ("Noise", "V/√Hz"), "xy")
        admittance = ac.current("einp")[0] / ac["inp"][0]
        return {
            "noise": measure.at_frequency(noise.x, density, CHOP_FREQUENCY),
            "input_capacitance": admittance.imag / (2 * np.pi * CHOP_FREQUENCY),
        }

    def _bench(self, lab: Lab, variant: Circuit | None) -> tuple[Testbench, str]:
        tb = lab.testbench(variant)
        sense_outputs(tb, "outp", "outn", GUESSED_SWING)
        return tb, self.drive(tb)

    def _sweep(self, lab: Lab, variant: Circuit | None) -> Waves:
        tb, source = self._bench(lab, variant)
        return tb.options(reltol=1e-6, abstol=1e-14).run(Dc(source, -LINEAR_RANGE, LINEAR_RANGE, 41))
