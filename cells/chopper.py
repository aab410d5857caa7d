"""The input chopper."""

from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.parts.flagship import CHOP_FREQUENCY, INPUT_CAPACITANCE, INPUT_RANGE
from skyloom.pdk.devices import Fet, nfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Op, Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pulse

PHASE = 0.5 / CHOP_FREQUENCY
EDGE, SKEW, FIRST_EDGE = 1e-9, 0.3e-9, 20e-9
ELECTRODES = {"p": 55e3, "n": 45e3}
LOAD_ERRORS = {"p": 0.005, "n": -0.005}


@dataclass(frozen=True)
class Chopper(Cell):
    """Four NMOS switches that pass the input straight while `clk` is high, and crossed while `clkb` is.

    On each side of a switch, a shorted transistor of half its width takes up its channel charge.
    """

    logic_inputs = "clk clkb"
    samples = 100

    half_switch: Fet = param(nfet_01v8_lvt(w=1.5, l=0.15), "charge canceller; a switch is two of these")
    cancel: bool = param(True, "whether the charge cancellers are there")
    common_mode: float = param(0.45, "input common mode in the benches", unit="V", min=0.15, max=0.7)

    def circuit(self) -> Circuit:
        c = Circuit("chopper", ports="inp inn outp outn clk clkb vss")
        half = self.half_switch
        switch = replace(half, w=2 * half.w, nf=2 * half.nf)
        with c.mirrored(inp="inn", outp="outn"):
            for name, out, on, off in (("straight", "outp", "clk", "clkb"), ("cross", "outn", "clkb", "clk")):
                c.add(name, switch, d=out, g=on, s="inp", b="vss")
                if self.cancel:
                    c.add(f"{name}_in", half, d="inp", g=off, s="inp", b="vss")
                    c.add(f"{name}_out", half, d=out, g=off, s=out, b="vss")
        return c

    def spec(self) -> Spec:
        return {
            "ron": Limit("Ω", "One switch, at the top of the input range"),
            "settling": Limit("s", "To 0.01 % of a full-scale swap, on the input capacitors", max=PHASE / 10),
            "offset": Limit(
                "V",
                "Mean demodulated output, from electrodes of 45 and 55 kΩ into capacitors 1 % apart",
                min=-100e-6,
                max=100e-6,
                aim_min=-10e-6,
                aim_max=10e-6,
            ),
            "power": Limit("W", "Drawn from the clocks"),
        }

    def _clocked(self, lab: Lab) -> Testbench:
        """`clkb` comes a little late, as it would from an inverter."""
        tb = lab.testbench().options(reltol=1e-6, chgtol=1e-18, abstol=1e-14, vntol=1e-9, method="gear")
        tb.voltage("clk", wave=pulse(0, lab.supply, 2 * PHASE, FIRST_EDGE, EDGE))
        tb.voltage("clkb", wave=pulse(lab.supply, 0, 2 * PHASE, FIRST_EDGE + SKEW, EDGE))
        return tb

    @bench("ron")
    def resistance(self, lab: Lab) -> dict[str, float]:
        tb, top, drop = lab.testbench(clkb="0"), self.common_mode + INPUT_RANGE / 2, 1e-3
        for net, volts in {"clk": lab.supply, "inp": top + drop, "outp": top, "inn": top}.items():
            tb.voltage(net, volts)
        return {"ron": drop / float(tb.run(Op()).current("vinp")[0])}

    @bench("settling")
    def swap(self, lab: Lab) -> dict[str, float]:
        tb = self._clocked(lab)
        for side, sign in (("p", 1), ("n", -1)):
            tb.voltage(f"in{side}", self.common_mode + sign * INPUT_RANGE / 2)
            tb.capacitor(f"out{side}", "0", INPUT_CAPACITANCE)
        time_constant = self.resistance(lab)["ron"] * INPUT_CAPACITANCE
        run = tb.run(Tran(FIRST_EDGE + min(20 * time_constant + 10 * EDGE, PHASE), time_constant / 10))
        curves = {net: run[net] for net in ("outp", "outn")}
        lab.plot("A full-scale swap", run.x, curves, ("Time", "s"), ("Voltage", "V"))
        out = run.across("outp", "outn")
        return {"settling": measure.settling_time(run.x, out, FIRST_EDGE, 1e-4 * INPUT_RANGE, INPUT_RANGE)}

    @bench("offset", "power")
    def residue(self, lab: Lab) -> dict[str, float]:
        """Charge from the clocks drops a voltage across the electrodes, as far as the sides are unequal."""
        tb = self._clocked(lab)
        tb.voltage("body", self.common_mode)
        for side, ohms in ELECTRODES.items():
            tb.resistor("body", f"in{side}", ohms)
            tb.capacitor(f"out{side}", "0", INPUT_CAPACITANCE * (1 + LOAD_ERRORS[side]))
        run = tb.run(Tran(FIRST_EDGE + 2 * PHASE, PHASE / 500))
        demodulated = run.across("outp", "outn") * np.sign(run.across("clk", "clkb"))
        lab.plot("Residue", run.x, {"demodulated": demodulated}, ("Time", "s"), ("Output", "V"))
        drawn = sum(np.maximum(run.current(f"v{clock}"), 0) for clock in ("clk", "clkb"))
        return {
            "offset": run.mean(demodulated, FIRST_EDGE),
            "power": lab.supply * run.mean(np.asarray(drawn), FIRST_EDGE),
        }
