"""From a ring's small swing to logic levels."""

from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import TAP_LOAD, Ring, find_pace
from skyloom.cells.ring_oscillator import RING_CURRENT, RingOscillator
from skyloom.pdk.devices import Fet, nfet_01v8_lvt, nfet_g5v0d10v5, on_grid, pfet_g5v0d10v5
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pulse
from skyloom.sim.waves import Waves

FAST, TYPICAL = 8e6, 3.5e6
INPUT_EDGE = 12e-9
"""Seconds: as slow as a ring's edges."""


@dataclass(frozen=True)
class LevelShifter(Cell):
    """Current-mirror level shifter that draws no static current. `out` follows `inp`.

    `inp` pulls the inner node down. `inn` pulls it up through the mirror, until the output has fallen and
    cuts the mirror off. No input has to overpower a latch, so half a volt is enough. Between
    edges the inner node floats a little beyond the rails, so every device but the inputs has thick oxide.
    """

    logic_outputs = "out"

    pair: Fet = param(nfet_01v8_lvt(w=0.6, l=0.35), "input devices")
    mirror: Fet = param(pfet_g5v0d10v5(w=0.42, l=0.5), "the mirror's diode")
    gain: int = param(3, "the mirror's ratio", min=1, max=8)
    cascode: Fet = param(nfet_g5v0d10v5(w=0.42, l=0.5), "cascodes, one of which cuts the mirror off")
    down: Fet = param(nfet_g5v0d10v5(w=0.42, l=0.5), "output pull-down")
    up: Fet = param(pfet_g5v0d10v5(w=0.42, l=0.5), "output pull-up")

    def circuit(self) -> Circuit:
        c = Circuit("level_shifter", ports="inp inn out vdd vss")
        c.add("sink", self.pair, d="sink_drain", g="inp", s="vss", b="vss")
        c.add("sense", self.pair, d="sense_drain", g="inn", s="vss", b="vss")
        c.add("shield", self.cascode, d="inner", g="vdd", s="sink_drain", b="vss")
        c.add("cutoff", self.cascode, d="diode", g="out", s="sense_drain", b="vss")
        c.add("mirror_in", self.mirror, d="diode", g="diode", s="vdd", b="vdd")
        copy = replace(self.mirror, w=on_grid(self.gain * self.mirror.w), nf=self.gain * self.mirror.nf)
        c.add("mirror_out", copy, d="inner", g="diode", s="vdd", b="vdd")
        c.add("down", self.down, d="out", g="inner", s="vss", b="vss")
        c.add("up", self.up, d="out", g="inner", s="vdd", b="vdd")
        c.symmetric("inp", "inn")
        return c

    def spec(self) -> Spec:
        return {
            "input_swing": Limit("V", "Input swing: that of a ring under the same conditions"),
            "high": Limit("", "High level at 8 MHz, as a share of the supply", min=0.95),
            "low": Limit("", "Low level at 8 MHz, as a share of the supply", max=0.05),
            "duty_cycle": Limit("", "Duty cycle at 8 MHz", min=0.35, max=0.65),
            "delay": Limit("s", "Mean delay of the two edges"),
            "power": Limit("W", "Supply power at 3.5 MHz, into 4 fF", aim_max=0.3e-6),
        }

    @bench("input_swing", "high", "low", "duty_cycle", "delay", "power")
    def switching(self, lab: Lab) -> dict[str, float]:
        swing, period = _ring_swing(lab), 1 / FAST
        fast, slow = (self._driven(lab, swing, frequency) for frequency in (FAST, TYPICAL))
        curves = {net: fast[net] for net in ("inp", "inn", "out")}
        lab.plot("Waveforms at 8 MHz", fast.x, curves, ("Time", "s"), ("Voltage", "V"))
        rises, falls = (measure.crossings(fast.x, fast["out"], lab.supply / 2, up) for up in (True, False))
        if len(rises) != 1 or len(falls) != 1:
            raise RunError(f"the output does not follow an input of {swing:.2g} V at 8 MHz")
        width = (falls[0] - rises[0]) % period
        middles = (np.array([rises[0] + width / 2, rises[0] - (period - width) / 2]) - fast.x[0]) % period
        high, low = np.interp(middles + fast.x[0], fast.x, fast["out"]) / lab.supply
        return {
            "input_swing": swing,
            "high": high,
            "low": low,
            "duty_cycle": width / period,
            "delay": (rises[0] + width / 2 - INPUT_EDGE / 2) % period - period / 4,
            "power": slow.power(),
        }

    def _driven(self, lab: Lab, swing: float, frequency: float) -> Waves:
        """The second period of a square wave."""
        period = 1 / frequency
        tb = lab.testbench()
        tb.voltage("inp", wave=pulse(0, swing, period, edge=INPUT_EDGE))
        tb.voltage("inn", wave=pulse(swing, 0, period, edge=INPUT_EDGE))
        tb.capacitor("out", "0", TAP_LOAD)
        return tb.options(method="gear").run(Tran(2 * period, 1e-9, start=period))


def _ring_swing(lab: Lab) -> float:
    """The swing of the flagship's ring. It hardly depends on the number of stages, so a short ring serves."""
    circuit = RingOscillator(stages=4).circuit()

    def fed() -> Testbench:
        tb = lab.testbench(circuit)
        tb.current("top", RING_CURRENT)
        return tb

    return find_pace(fed, [Ring.find(circuit.flat())], RING_CURRENT).swing
