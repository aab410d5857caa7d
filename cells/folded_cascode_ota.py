"""The amplifier of the charge-halving ADC."""

from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.amplifier import AmplifierBench
from skyloom.cells.benches.stepped_amplifier import conversion_steps
from skyloom.cells.parts.charge_halving import COMMON_MODE, FULL_SCALE, LSB, MIRROR_UNIT, REFERENCE_CURRENT
from skyloom.cells.parts.gates import add_antenna_diodes, add_gate
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, nfet_01v8_lvt, pfet_01v8, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Dc
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

STEPS = {"b2": 1, "b4": 2}
"""How many times the lowest bias each control adds."""


@dataclass(frozen=True)
class FoldedCascodeOta(Cell):
    """A fully differential folded cascode in weak inversion, with its bias in steps of 4, 2 and 1.

    `b2` doubles every branch's current, and `b4` with it doubles them again. Switched capacitors on the
    phases `p1` and `p2` hold the outputs' mean at `vcm` through the fixed part of the tail, whose mismatch
    makes no offset. The inputs' common mode is `vcm` too.
    """

    logic_inputs = "p1 p2 b2 b4"
    samples = 100

    pair: Fet = param(nfet_01v8_lvt(w=40, l=1, nf=4), "input pair")
    mirror: Fet = param(MIRROR_UNIT, "unit of the NMOS mirror")
    source: Fet = param(pfet_01v8(w=1, l=8), "unit of the PMOS mirror")
    cascode_n: Fet = param(nfet_01v8_lvt(w=20, l=0.5, nf=4), "NMOS cascode, on the mirror's own gate voltage")
    cascode_p: Fet = param(pfet_01v8(w=6, l=0.5, nf=2), "PMOS cascode")
    cascode_bias: Fet = param(pfet_01v8(w=0.42, l=15), "each half of the long diode that biases it")
    sense: float = param(50e-15, "senses the common mode", unit="F", min=10e-15, max=500e-15)
    refresh: float = param(12e-15, "is switched across it", unit="F", min=10e-15, max=200e-15)
    current: float = param(REFERENCE_CURRENT, "reference current", unit="A", min=10e-9, max=1e-6)
    load: float = param(
        400e-15, "open-loop benches: what the loop sees on 100 fF units", unit="F", min=0, max=10e-12
    )

    def circuit(self) -> Circuit:
        c = Circuit("folded_cascode_ota", ports="inp inn outp outn vcm iref p1 p2 b2 b4 vdd vss")
        self._add_bias(c)
        add_antenna_diodes(c, "p1", "p2", *STEPS)
        c.add("tail", _times(self.mirror, 4), d="common", g="control", s="vss", b="vss")
        self._add_steps(c, "tail", "common", 4)
        with c.mirrored(inp="inn", outp="outn", foldp="foldn", lowp="lown", fresh_p="fresh_n"):
            c.add("pair", self.pair, d="foldn", g="inp", s="common", b="vss")
            c.add("source", _times(self.source, 4), d="foldp", g="bias_p", s="vdd", b="vdd")
            c.add("cascode_p", self.cascode_p, d="outp", g="cascode", s="foldp", b="vdd")
            c.add("cascode_n", self.cascode_n, d="outp", g="iref", s="lowp", b="vss")
            c.add("sink", _times(self.mirror, 2), d="lowp", g="iref", s="vss", b="vss")
            c.add("sense", Mim.square(self.sense), top="outp", bottom="control")
            c.add("refresh", Mim.square(self.refresh), top="fresh_p", bottom="fresh")
            c.add("take_level", _SWITCH, d="fresh_p", g="p1", s="vcm", b="vss")
            c.add("give_level", _SWITCH, d="fresh_p", g="p2", s="outp", b="vss")
        c.add("take_bias", _SWITCH, d="fresh", g="p1", s="iref", b="vss")
        c.add("give_bias", _SWITCH, d="fresh", g="p2", s="control", b="vss")
        inner = {f"{name}p_{step}": f"{name}n_{step}" for name in ("fold", "low") for step in STEPS}
        with c.mirrored(foldp="foldn", lowp="lown", **inner):
            self._add_steps(c, "source", "foldp", 4)
            self._add_steps(c, "sink", "lowp", 2)
        return c

    def _add_bias(self, c: Circuit) -> None:
        """The mirrors' diodes, with MOS capacitors that take up the charge of the stepped units."""
        c.add("diode_n", self.mirror, d="iref", g="iref", s="vss", b="vss")
        c.add("copy_p", self.mirror, d="bias_p", g="iref", s="vss", b="vss")
        c.add("copy_cascode", self.mirror, d="cascode", g="iref", s="vss", b="vss")
        c.match("diode_n", "copy_p", "copy_cascode")
        c.add("diode_p", self.source, d="bias_p", g="bias_p", s="vdd", b="vdd")
        c.add("diode_upper", self.cascode_bias, d="stacked", g="cascode", s="vdd", b="vdd")
        c.add("diode_lower", self.cascode_bias, d="cascode", g="cascode", s="stacked", b="vdd")
        c.add("steady_n", nfet_01v8_lvt(w=60, l=10, nf=6), d="vss", g="iref", s="vss", b="vss")
        c.add("steady_p", pfet_01v8_lvt(w=60, l=10, nf=6), d="vdd", g="bias_p", s="vdd", b="vdd")
        for step in STEPS:
            add_gate(c, f"invert_{step}", "inv_1", A=step, Y=f"{step}b")

    def _add_steps(self, c: Circuit, name: str, net: str, units: int) -> None:
        """The switched units of a current source that has `units` fixed ones."""
        for step, share in STEPS.items():
            inner = f"{net}_{step}"
            if name == "source":
                unit, switch, bias, control, rail = (
                    self.source,
                    pfet_01v8(0.42, 0.15),
                    "bias_p",
                    f"{step}b",
                    "vdd",
                )
            else:
                unit, switch, bias, control, rail = self.mirror, nfet_01v8(0.42, 0.15), "iref", step, "vss"
            c.add(f"{name}_{step}", _times(unit, units * share), d=inner, g=bias, s=rail, b=rail)
            c.add(f"{name}_{step}_switch", switch, d=net, g=control, s=inner, b=rail)

    def spec(self) -> Spec:
        return {
            "gain": Limit("dB", "Open-loop gain, at the worst bias step", min=60),
            "ugb": Limit("Hz", "Unity-gain bandwidth, at the lowest step"),
            "phase_margin": Limit("°", "At unity feedback and the worst step", min=60),
            "cm_phase_margin": Limit("°", "Of the common-mode loop, at the worst step", min=60),
            "cm_ugb": Limit("Hz", "Bandwidth of the common-mode loop, at the lowest step"),
            "gm": Limit("S", "Output current of one side over its input, at the lowest step"),
            "current": Limit("A", "Largest difference of the output currents, at the lowest step"),
            "noise": Limit("V/√Hz", "Input-referred at 100 kHz, at the lowest step"),
            "settling_error": Limit(
                "V",
                "From the final value, in the worst of a conversion's transfers on 100 fF units",
                max=LSB / 2,
            ),
            "transfer_error": Limit(
                "V", "The same from the ideal step: with finite gain, strays and feedthrough"
            ),
            "level_error": Limit("V", "Largest distance of the outputs' mean from `vcm`, after a transfer"),
            "power": Limit("W", "Over a conversion at 90 kS/s, with the bias branches and the reference"),
            "saving": Limit("", "Share of the stepped branches' power saved against a fixed 4", aim_min=0.55),
            "total_saving": Limit("", "The same with the bias branches, which do not step"),
            "swing": Limit("V", "Differential peak at which the gain falls to 60 dB, at the highest step"),
            "slew": Limit("V/s", "Differential, at the highest step"),
            "settling": Limit("s", "Of a full-scale step to half an LSB, at the highest step"),
            "thd": Limit("dB", "Full scale at 10 kHz and unity feedback, at the highest step"),
            "offset": Limit("V", "Input offset, at the lowest step"),
            "step_offset": Limit("V", "What the second step adds to it"),
            "cmrr": Limit("dB", "At 1 kHz"),
            "psrr": Limit("dB", "At 1 kHz"),
        }

    def _bench(self, lab: Lab, step: int) -> AmplifierBench:
        """The amplifier held in phase 2. A slow servo gives `control` the charge that switching leaves there."""

        def bias(tb: Testbench) -> None:
            tb.current("iref", self.current, source="vdd")
            tb.voltage("vcm", COMMON_MODE)
            for net, high in (("p1", False), ("p2", True), ("b2", step >= 2), ("b4", step == 4)):
                tb.voltage(net, high * lab.supply)
            tb.element("bcharge", ("charged", "0"), "v=v(iref)+(v(outp)+v(outn))/2-v(vcm)")
            tb.element("rcharge", ("charged", "control"), "1e9 ac=1e20 noisy=0")

        return AmplifierBench(lab, bias, COMMON_MODE, self.load, band=(1.0, 1e9))

    @bench("gain", "ugb", "phase_margin", "cm_phase_margin", "cm_ugb")
    def loops(self, lab: Lab) -> dict[str, float]:
        runs = []
        for step in (1, 2, 4):
            held, shown = self._bench(lab, step), len(lab.record.plots)
            runs.append(held.open_loop() | held.common_mode_loop("control", ["tail.g"]))
            if step > 1:
                del lab.record.plots[shown:]
        worst = {name: min(run[name] for run in runs) for name in ("gain", "phase_margin", "cm_phase_margin")}
        return worst | {"ugb": runs[0]["ugb"], "cm_ugb": runs[0]["cm_ugb"]}

    @bench("gm", "current", "noise", flows=("sim", "corners"))
    def drive(self, lab: Lab) -> dict[str, float]:
        held = self._bench(lab, 1)
        tb = held.testbench(closed=True)
        short = tb.voltage("outp", minus="outn")
        sweep = tb.run(Dc("vsignal", -0.25, 0.25, 51))
        amperes = -2 * sweep.current(short)
        lab.note(
            "The bias currents are 75 to 600 nA a transistor, where the models rest on few measurements."
        )
        return {
            "gm": float(np.gradient(amperes, sweep.x).max()),
            "current": float(np.ptp(amperes) / 2),
            "noise": measure.at_frequency(*held.noise(10, 1e6), 1e5),
        }

    @bench("*_error", "power", "*saving", flows=("sim", "corners"))
    def conversion(self, lab: Lab) -> dict[str, float]:
        stepped = conversion_steps(lab, self.current)
        lowest, highest = (self._bench(lab, step).response()[0].power() for step in (1, 4))
        fixed, saved = (4 * lowest - highest) / 3, highest - stepped["power"]
        return stepped | {"saving": saved / (highest - fixed), "total_saving": saved / highest}

    @bench("swing", "slew", "settling", "thd", flows=("sim",))
    def large_signal(self, lab: Lab) -> dict[str, float]:
        held = self._bench(lab, 4)
        step = held.step(FULL_SCALE, 1e-6, LSB / 2 / FULL_SCALE)
        figures = {"swing": held.swing(60), "thd": held.thd(FULL_SCALE, 10e3)}
        return figures | {"slew": step["slew"], "settling": step["settling"]}

    @bench("*offset", "cmrr", "psrr", flows=("mc",))
    def rejection(self, lab: Lab) -> dict[str, float]:
        lowest, second = (self._bench(lab, step).rejection(1e3) for step in (1, 2))
        return lowest | {"step_offset": second["offset"] - lowest["offset"]}


_SWITCH = nfet_01v8_lvt(w=0.42, l=0.15)


def _times(unit: Fet, count: int) -> Fet:
    return replace(unit, m=unit.m * count)
