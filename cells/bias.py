"""The self-biased current reference."""

from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.pdk.devices import (
    Fet,
    Resistor,
    nfet_01v8,
    nfet_01v8_lvt,
    pfet_01v8,
    pfet_01v8_hvt,
    pfet_01v8_lvt,
    res_high_po,
)
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Dc, Noise, Op, Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pwl

OUTPUT_VOLTS = 0.6
RAMPS = {"fast": 1e-6, "slow": 100e-3}
START_WINDOW = 1e-3
"""How long the current is watched after a ramp has ended."""


@dataclass(frozen=True)
class Bias(Cell):
    """Self-biased current reference: a beta multiplier with a start-up circuit.

    Two NMOS of unequal width carry equal currents, and the difference of their gate voltages stands across
    a resistor. Every transistor has a low-threshold cascode on its own gate, so one voltage biases both.
    `iout` sources one unit of current, and `pbias` and `nbias` drive further copies.
    """

    core: Fet = param(nfet_01v8(w=2, l=4), "unit NMOS")
    core_cascode: Fet = param(nfet_01v8_lvt(w=8, l=1, nf=2), "NMOS cascode")
    ratio: int = param(8, "units in the wide NMOS", min=2, max=16)
    resistor: Resistor = param(res_high_po(0.35, 38, 8), "resistor that sets the current")
    mirror: Fet = param(pfet_01v8(w=3, l=3, nf=2), "unit PMOS")
    mirror_cascode: Fet = param(pfet_01v8_lvt(w=2, l=2, nf=2), "PMOS cascode")
    pull_up: Fet = param(pfet_01v8_hvt(w=0.42, l=20), "start-up pull-up")
    kick: Fet = param(nfet_01v8(w=0.5, l=8), "start-up switch")
    nominal: float = param(250e-9, "current that the limits refer to", unit="A", min=1e-8, max=1e-5)

    def add_source(self, c: Circuit, name: str, out: str, units: int = 1, gate: str = "pbias") -> None:
        """Add to another circuit a copy that sources `units` times the current from `vdd` into `out`."""
        inner = f"{name}_d"
        c.add(name, replace(self.mirror, m=units), d=inner, g=gate, s="vdd", b="vdd")
        c.add(f"{name}_cascode", replace(self.mirror_cascode, m=units), d=out, g=gate, s=inner, b="vdd")

    def add_sink(self, c: Circuit, name: str, out: str, units: int = 1, gate: str = "nbias") -> None:
        """Add to another circuit a copy that sinks `units` times the current from `out` into `vss`."""
        inner = f"{name}_d"
        c.add(name, replace(self.core, m=units), d=inner, g=gate, s="vss", b="vss")
        c.add(f"{name}_cascode", replace(self.core_cascode, m=units), d=out, g=gate, s=inner, b="vss")

    def circuit(self) -> Circuit:
        c = Circuit("bias", ports="iout pbias nbias vdd vss")
        sources = {"diode": "pbias", "feed": "nbias", "output": "iout"}
        for name, net in sources.items():
            self.add_source(c, name, net)
        self.add_sink(c, "narrow", "nbias")
        c.add("wide", replace(self.core, m=self.ratio), d="wide_d", g="nbias", s="drop", b="vss")
        c.add("wide_cascode", self.core_cascode, d="pbias", g="nbias", s="wide_d", b="vss")
        c.add("resistor", self.resistor, p="drop", n="vss", b="vss")
        self._add_start_up(c)
        c.match(*sources)
        c.match(*(f"{name}_cascode" for name in sources))
        c.match("narrow", "wide", "sense")
        c.match("narrow_cascode", "wide_cascode")
        return c

    def _add_start_up(self, c: Circuit) -> None:
        """While no current flows, `asleep` rises and pulls the PMOS gates down."""
        c.add("pull_up", self.pull_up, d="asleep", g="nbias", s="vdd", b="vdd")
        c.add("sense", replace(self.core, m=3), d="asleep", g="nbias", s="vss", b="vss")
        c.add("kick", self.kick, d="pbias", g="asleep", s="vss", b="vss")

    def spec(self) -> Spec:
        starts = {
            f"start_{name}": Limit(
                "s", f"From the end of a {name} supply ramp until within 5 % for good", max=START_WINDOW / 2
            )
            for name in RAMPS
        }
        return {
            "current": Limit("A", "Output current", min=0.6 * self.nominal, max=1.4 * self.nominal),
            "line_sensitivity": Limit("1/V", "Relative change over the supply range, per volt", aim_max=0.03),
            "output_resistance": Limit("Ω", f"At `iout`, held at {OUTPUT_VOLTS} V"),
            "noise": Limit("A/√Hz", "Output noise at 1 kHz"),
            "power": Limit("W", "Supply power, with the output"),
            **starts,
        }

    def _testbench(self, lab: Lab) -> Testbench:
        tb = lab.testbench().options(abstol=1e-15)
        tb.voltage("iout", OUTPUT_VOLTS, ac=1)
        return tb

    @bench("current", "line_sensitivity", "output_resistance", "noise", "power")
    def steady(self, lab: Lab) -> dict[str, float]:
        tb = self._testbench(lab)
        tb.element("hsense", ("sensed", "0"), "viout 1")
        low, high = self.supplies[0], self.supplies[-1]
        op, line, ac, noise = tb.run_all(
            Op(), Dc("vvdd", low, high, 4), Ac(1e-2, 1e-2), Noise("sensed", "viout", 1e3, 1e5, 2)
        )
        if lab.flow == "sim":
            supply, heat = tb.run_all(Dc("vvdd", high, 0.5, 59), Dc("temp", -40, 85, 26))
            for waves, axis in ((supply, ("Supply", "V")), (heat, ("Temperature", "°C"))):
                title = f"Current against {axis[0].lower()}"
                lab.plot(title, waves.x, {"iout": waves["sensed"]}, axis, ("Current", "A"))
        return {
            "current": op.value("sensed"),
            "line_sensitivity": float(np.ptp(line["sensed"]) / abs(line["sensed"].mean()) / (high - low)),
            "output_resistance": float(1 / abs(ac["sensed"][0])),
            "noise": float(noise["onoise_spectrum"][0]),
            "power": op.power(),
        }

    @bench("start_*")
    def start(self, lab: Lab) -> dict[str, float]:
        steady = -self._testbench(lab).run(Op()).current("viout")[0]
        return {f"start_{name}": self._start_time(lab, name, steady) for name in RAMPS}

    def _start_time(self, lab: Lab, name: str, steady: float) -> float:
        """The output starts at 0 V with the supply, so that it cannot wake the circuit."""
        ramp = RAMPS[name]
        tb = self._testbench(lab).options(method="gear")
        for net, volts in (("vdd", lab.supply), ("iout", OUTPUT_VOLTS)):
            tb.voltage(net, wave=pwl([(0, 0), (ramp, volts)]))
        run = tb.run(Tran(ramp + START_WINDOW, (ramp + START_WINDOW) / 300))
        current = -run.current("viout")
        if steady < 0.1 * self.nominal or abs(current[-1] / steady - 1) > 0.05:
            raise RunError(f"the reference does not start on a {name} supply ramp")
        settled = measure.settling_time(run.x, current, ramp, 0.05 * steady, steady)
        shown = run.x <= ramp + 3 * settled
        curves = {net: run[net][shown] for net in ("vdd", "pbias", "nbias")}
        lab.plot(f"Start on a {name} ramp", run.x[shown], curves, ("Time", "s"), ("Voltage", "V"))
        return settled
