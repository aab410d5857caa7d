"""The sampling switch of the switched-capacitor ΣΔ modulator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.behavioral.noise import kt
from skyloom.cells.base import Cell, bench
from skyloom.pdk.corners import SUPPLIES_5V
from skyloom.pdk.devices import Fet, Mim
from skyloom.pdk.devices import nfet_g5v0d10v5 as nfet
from skyloom.pdk.devices import pfet_g5v0d10v5 as pfet
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pulse, pwl, sine
from skyloom.sim.waves import Waves

PERIOD = 1 / 1.024e6
EDGE = 1e-9
POINTS = 12
"""Samples in one period of the tone: enough to see harmonics up to the fifth."""
BAND = 125.0
SIDES = (("p", 0.5), ("n", -0.5))


@dataclass(frozen=True)
class BootstrapSwitch(Cell):
    """A differential pair of bootstrapped NMOS sampling switches, in 5 V devices, closed while `clk` is high.

    While `clk` is low a capacitor charges to the supply. It then sits between each input and its switch's
    gate, so the on-resistance hardly depends on the signal and no oxide holds more than the supply.
    """

    logic_inputs = "clk"
    samples: ClassVar[int] = 60

    switch: Fet = param(nfet(w=2, l=0.5, nf=2), "sampling switch")
    battery: Mim = param(Mim(w=16, l=16), "bootstrap capacitor")
    helper_n: Fet = param(nfet(w=1, l=0.5), "NMOS devices of the driver")
    helper_p: Fet = param(pfet(w=1.5, l=0.5), "PMOS devices of the driver")
    load: float = param(4e-12, "sampling capacitor on each output", unit="F", min=0.5e-12, max=20e-12)
    amplitude: float = param(2.25, "differential peak of the bench's tone", unit="V", min=0.1, max=3.0)

    @property
    def supplies(self) -> tuple[float, ...]:
        return SUPPLIES_5V

    def driver(self) -> Circuit:
        """Holds `gate` a supply above `signal` while `clk` is high, and at ground while `clkb` is."""
        c, n, p = (
            Circuit("bootstrap_driver", ports="signal gate clk clkb vdd vss"),
            self.helper_n,
            self.helper_p,
        )
        c.add("battery", self.battery, top="high", bottom="low")
        c.add("charge_high", p, d="vdd", g="gate", s="high", b="high")
        c.add("charge_low", n, d="low", g="clkb", s="vss", b="vss")
        c.add("connect_high", p, d="gate", g="enable", s="high", b="high")
        c.add("connect_low", n, d="signal", g="gate", s="low", b="vss")
        c.add("disable", p, d="enable", g="clk", s="vdd", b="vdd")
        c.add("start", n, d="enable", g="clk", s="low", b="vss")
        c.add("keep", n, d="enable", g="gate", s="low", b="vss")
        c.add("guard", n, d="gate", g="vdd", s="guarded", b="vss")
        c.add("open", n, d="guarded", g="clkb", s="vss", b="vss")
        return c

    def circuit(self) -> Circuit:
        c = Circuit("bootstrap_switch", ports="inp inn outp outn clk vdd vss")
        c.add("invert_up", self.helper_p, d="clkb", g="clk", s="vdd", b="vdd")
        c.add("invert_down", self.helper_n, d="clkb", g="clk", s="vss", b="vss")
        with c.mirrored(inp="inn", outp="outn", gatep="gaten"):
            c.add(
                "driver",
                self.driver(),
                signal="inp",
                gate="gatep",
                clk="clk",
                clkb="clkb",
                vdd="vdd",
                vss="vss",
            )
            c.add("switch", self.switch, d="outp", g="gatep", s="inp", b="vss")
        return c

    def spec(self) -> Spec:
        return {
            "thd": Limit("dB", "Distortion of the held samples of an 85 kHz tone, at 1.024 MHz", max=-90),
            "power": Limit("W", "Supply power at 1.024 MHz"),
            "ron": Limit("Ω", "Largest on-resistance over the tone's range"),
            "ron_spread": Limit("", "Largest over smallest on-resistance"),
            "slow_thd": Limit("dB", "Distortion of a tone as slow as 40 Hz, which is all charge injection"),
            "sndr": Limit(
                "dB", "SNDR of that tone in 125 Hz, with kT/C noise by its closed form", aim_min=122
            ),
            "pedestal": Limit("V", "Common-mode step as the switch opens"),
        }

    def _testbench(self, lab: Lab) -> Testbench:
        """Each cycle tracks from 0.25 to 0.75 of its period."""
        tb = lab.testbench().options(reltol=1e-5, chgtol=1e-14, method="gear").save("gatep")
        tb.voltage("clk", wave=pulse(0, lab.supply, PERIOD, PERIOD / 4, EDGE))
        for side, _ in SIDES:
            tb.capacitor(f"out{side}", "0", self.load)
        return tb.initial({"outp": lab.supply / 2, "outn": lab.supply / 2})

    def _steps(self, lab: Lab, values: Vector) -> Testbench:
        """A bench whose differential input moves on to the next value at the start of each cycle."""
        tb = self._testbench(lab)
        points = [(PERIOD * (k + late), v) for k, v in enumerate(values) for late in (0.1, 1.0)]
        for side, share in SIDES:
            tb.voltage(f"in{side}", wave=pwl((t, lab.supply / 2 + share * v) for t, v in points))
        return tb

    @bench("thd", "power")
    def distortion(self, lab: Lab) -> dict[str, float]:
        tb = self._testbench(lab)
        for side, share in SIDES:
            tb.voltage(f"in{side}", wave=sine(lab.supply / 2, share * self.amplitude, 1 / (POINTS * PERIOD)))
        waves = tb.run(Tran((POINTS + 1) * PERIOD, PERIOD / 20))
        curves = {net: waves[net] for net in ("inp", "outp", "gatep")}
        lab.plot("Track and hold", waves.x, curves, ("Time", "s"), ("Voltage", "V"))
        held = _each_cycle(waves, waves.across("outp", "outn"), 0.95)
        return {"thd": measure.thd(held[1:]), "power": waves.power(start=PERIOD)}

    @bench("slow_thd", "sndr", "pedestal", flows=("sim", "mc"))
    def slow_tone(self, lab: Lab) -> dict[str, float]:
        """A 40 Hz tone stands still for a clock period, so a staircase through its values takes its place."""
        tone = self.amplitude * np.sin(2 * np.pi * np.arange(POINTS + 1) / POINTS)
        waves = self._steps(lab, tone).run(Tran((POINTS + 1) * PERIOD, PERIOD / 20))
        thd = measure.thd(_each_cycle(waves, waves.across("outp", "outn"), 0.95)[1:])
        noise = 2 * kt(lab.condition.temp) / self.load * 2 * BAND * PERIOD
        common = _each_cycle(waves, (waves["outp"] + waves["outn"] - lab.supply) / 2, 0.95)
        sndr = -10 * np.log10(10 ** (thd / 10) + noise / (self.amplitude**2 / 2))
        return {"slow_thd": thd, "sndr": sndr, "pedestal": common[-1]}

    @bench("ron", "ron_spread")
    def resistance(self, lab: Lab) -> dict[str, float]:
        """The drop that a small current makes across the closed switches."""
        values, amperes = self.amplitude * np.array([0, 0.5, 1]), 1e-6
        tb = self._steps(lab, values)
        for side, _ in SIDES:
            tb.current(f"out{side}", amperes)
        waves = tb.run(Tran(len(values) * PERIOD, PERIOD / 20))
        upper, lower = (_each_cycle(waves, waves.across(f"out{s}", f"in{s}"), 0.7) / amperes for s in "pn")
        ohms = np.concatenate((lower[:0:-1], upper))
        inputs = lab.supply / 2 + np.concatenate((-values[:0:-1], values)) / 2
        lab.plot("On-resistance", inputs, {"switch": ohms}, ("Input", "V"), ("Resistance", "Ω"), points=True)
        return {"ron": ohms.max(), "ron_spread": ohms.max() / ohms.min()}


def _each_cycle(waves: Waves, values: Vector, share: float) -> Vector:
    """The value at this share of every clock period."""
    return np.interp(PERIOD * (np.arange(round(waves.x[-1] / PERIOD)) + share), waves.x, values)
