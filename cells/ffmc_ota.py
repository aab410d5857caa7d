"""The amplifier of the switched-capacitor ΣΔ modulator."""

from dataclasses import dataclass, replace
from typing import ClassVar

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.amplifier import FREQUENCY, GAIN, AmplifierBench
from skyloom.pdk.corners import SUPPLIES_5V
from skyloom.pdk.devices import Fet, Mim, Resistor, res_xhigh_po
from skyloom.pdk.devices import nfet_g5v0d10v5 as nfet
from skyloom.pdk.devices import pfet_g5v0d10v5 as pfet
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

LOAD_RATIO = 2
"""Each load of the first stage is this many copies of the diode that steers it."""


@dataclass(frozen=True)
class FfmcOta(Cell):
    """Fully differential two-stage amplifier with feedforward Miller compensation, in 5 V devices.

    A cascoded PMOS pair on degenerated loads drives NMOS output devices. Their load is a second PMOS pair,
    fed from the inputs, whose zero returns the phase that the output pole takes. Source followers lift that
    pair's gates for swing, and a cross-coupled pair cancels the input pair's Miller capacitance. Resistors
    sense the outputs' common mode, which a third pair holds at `vcm`. Draw the reference out of `iref`.
    """

    samples: ClassVar[int] = 100

    pair: Fet = param(pfet(w=160, l=2.4, nf=16), "input pair")
    cascode: Fet = param(pfet(w=32, l=1, nf=4), "cascodes of the input pair")
    neutraliser: Fet = param(pfet(w=80, l=0.5, nf=8), "neutralising pair")
    sink: Fet = param(nfet(w=4.6, l=5.4, nf=2), "half a first-stage load")
    shield: Fet = param(nfet(w=14, l=1.9, nf=2), "its self-biased cascode")
    degeneration: Resistor = param(res_xhigh_po(w=0.69, l=10), "a first-stage load's source resistor")
    driver: Fet = param(nfet(w=64, l=1.4, nf=4), "output devices")
    forward: Fet = param(pfet(w=360, l=1, nf=20), "feedforward pair")
    follower: Fet = param(pfet(w=88, l=0.5, nf=4), "source followers")
    miller: Mim = param(Mim(w=14.7, l=14.7, m=2), "Miller capacitors")
    mirror: Fet = param(pfet(w=6, l=1.5, nf=2), "unit current source")
    regulator: Fet = param(pfet(w=1.4, l=6, nf=2), "common-mode pair")
    sensor: Resistor = param(res_xhigh_po(w=0.35, l=60, segments=6), "common-mode sensing resistors")
    bypass: Mim = param(Mim(w=8.2, l=7.8), "capacitors across the sensing resistors")
    lift: Resistor = param(res_xhigh_po(w=0.35, l=18, segments=2), "sets the cascodes' gate voltage")
    input_units: int = param(6, "tail of the input pair, in reference currents", min=2, max=32)
    output_units: int = param(52, "tail of the output stage, in reference currents", min=8, max=96)
    follower_units: int = param(6, "current of each follower, in reference currents", min=1, max=12)
    current: float = param(2e-6, "reference current", unit="A", min=0.5e-6, max=5e-6)
    input_level: float = param(1.8, "common mode of the inputs", unit="V", min=1.4, max=2.5)
    load: float = param(4e-12, "load on each output", unit="F", min=0.5e-12, max=20e-12)
    feedforward: bool = param(True, "drive the output stage's PMOS pair from the inputs")
    followers: bool = param(True, "put source followers before the feedforward pair")
    neutralised: bool = param(True, "add the neutralising pair")

    @property
    def supplies(self) -> tuple[float, ...]:
        return SUPPLIES_5V

    def circuit(self) -> Circuit:
        c = Circuit("ffmc_ota", ports="inp inn outp outn vcm iref vdd vss")
        self._source(c, "reference", "iref", 1)
        self._first_stage(c)
        self._output_stage(c)
        self._common_mode(c)
        c.match(*(name for name, instance in c.instances.items() if instance.nets.get("g") == "iref"))
        total = self.current * (1.5 * self.input_units + self.output_units + 2 * self.follower_units + 2)
        c.carries(vdd=total, vss=total)
        return c

    def _source(self, c: Circuit, name: str, net: str, units: int) -> None:
        c.add(name, replace(self.mirror, m=self.mirror.m * units), d=net, g="iref", s="vdd", b="vdd")

    def _first_stage(self, c: Circuit) -> None:
        self._source(c, "input_tail", "tail", self.input_units)
        self._source(c, "lift_source", "lifted", 1)
        c.add("lift", self.lift, p="lifted", n="vss", b="vss")
        load, shield = (replace(fet, m=fet.m * LOAD_RATIO) for fet in (self.sink, self.shield))
        with c.mirrored(inp="inn", drainn="drainp", midn="midp", footn="footp", kneen="kneep"):
            c.add("pair", self.pair, d="drainn", g="inp", s="tail", b="tail")
            c.add("cascode", self.cascode, d="midn", g="lifted", s="drainn", b="tail")
            c.add("load", load, d="kneen", g="steer", s="footn", b="vss")
            c.add("shield", shield, d="midn", g="steer", s="kneen", b="vss")
            c.add("degeneration", self.degeneration, p="footn", n="vss", b="vss")
            if self.neutralised:
                c.add("neutraliser", self.neutraliser, d="drainp", g="inp", s="drainp", b="tail")

    def _output_stage(self, c: Circuit) -> None:
        self._source(c, "output_tail", "top", self.output_units)
        gate = ("shiftn" if self.followers else "inn") if self.feedforward else "vcm"
        shifted = {"shiftn": "shiftp"} if gate == "shiftn" else {}
        with c.mirrored(inp="inn", midn="midp", outp="outn", **shifted):
            c.add("driver", self.driver, d="outp", g="midn", s="vss", b="vss")
            c.add("forward", self.forward, d="outp", g=gate, s="top", b="vdd")
            c.add("miller", self.miller, top="midn", bottom="outp")
            if shifted:
                c.add("follower", self.follower, d="vss", g="inn", s="shiftn", b="vdd")
                self._source(c, "follower_source", "shiftn", self.follower_units)

    def _common_mode(self, c: Circuit) -> None:
        self._source(c, "regulator_tail", "common", max(round(self.input_units / LOAD_RATIO), 1))
        with c.mirrored(outp="outn"):
            c.add("sensor", self.sensor, p="outp", n="average", b="vss")
            c.add("bypass", self.bypass, top="average", bottom="outp")
        c.add("regulator_sense", self.regulator, d="steer", g="average", s="common", b="vdd")
        c.add("regulator_set", self.regulator, d="vss", g="vcm", s="common", b="vdd")
        c.add("diode", self.sink, d="knee", g="steer", s="foot", b="vss")
        c.add("diode_shield", self.shield, d="steer", g="steer", s="knee", b="vss")
        longer = replace(self.degeneration, segments=self.degeneration.segments * LOAD_RATIO)
        c.add("diode_degeneration", longer, p="foot", n="vss", b="vss")
        c.match("regulator_sense", "regulator_set")
        c.match("diode", "load_a")
        c.match("diode_shield", "shield_a")
        c.match("diode_degeneration", "degeneration_a")

    def spec(self) -> Spec:
        return {
            "gain": Limit("dB", "Open-loop gain", min=100, aim_min=119.7),
            "ugb": Limit("Hz", "Unity-gain bandwidth", min=5e6, aim_min=18.95e6),
            "phase_margin": Limit("°", "Phase margin at unity feedback", min=60, aim_min=74.6),
            "power": Limit("W", "Supply power, with the reference", aim_max=750.5e-6),
            "output_level": Limit(
                "V", "Common mode of the outputs, for `vcm` at half the supply", min=2.2, max=2.8
            ),
            "input_capacitance": Limit("F", "Capacitance of each input at 1 MHz"),
            "cm_gain": Limit("dB", "Gain of the common-mode loop"),
            "cm_ugb": Limit("Hz", "Bandwidth of the common-mode loop"),
            "cm_phase_margin": Limit("°", "Phase margin of the common-mode loop", min=60),
            "white_noise": Limit("V/√Hz", "Input noise at 10 MHz", max=30e-9, aim_max=20.7e-9),
            "lf_noise": Limit("V", "Input noise from 0.5 to 100 Hz, rms", aim_max=1.5e-6),
            "swing": Limit("V", "Differential peak output at which the gain is still 80 dB"),
            "slew": Limit("V/s", "Differential slew rate, on a 2 V step at unity feedback", min=1e6),
            "settling": Limit("s", "Settling of that step to 0.1 %"),
            "overshoot": Limit("", "Overshoot of that step"),
            "thd": Limit("dB", "Distortion of 4.5 Vpp at 10 kHz, at unity feedback"),
            "offset": Limit("V", "Input offset"),
            "cmrr": Limit("dB", "Common-mode rejection at 50 Hz"),
            "psrr": Limit("dB", "Supply rejection at 50 Hz"),
            "feedforward_phase": Limit("°", "Phase margin that the feedforward path adds"),
            "feedforward_ugb": Limit("Hz", "Bandwidth that the feedforward path adds"),
            "follower_swing": Limit("V", "Swing that the followers add"),
            "neutralised_capacitance": Limit(
                "F", "Input capacitance that the neutralising pair removes at 1 MHz"
            ),
            "neutralised_dc_capacitance": Limit("F", "The same at 0.5 Hz, where the Miller effect is strong"),
        }

    def bias(self, tb: Testbench, supply: float) -> None:
        """Put the reference current and the outputs' common mode on a bench."""
        tb.current("iref", -self.current)
        tb.voltage("vcm", supply / 2)
        tb.initial(self.guess(supply), hint=True)

    def guess(self, supply: float) -> dict[str, float]:
        """A start for the operating point. Without it, ngspice strays to where the resistor model is negative."""
        return {"outp": supply / 2, "outn": supply / 2, "average": supply / 2, "midp": 0.95, "midn": 0.95}

    def _bench(self, lab: Lab, variant: Circuit | None = None) -> AmplifierBench:
        return AmplifierBench(
            lab,
            lambda tb: self.bias(tb, lab.supply),
            self.input_level,
            self.load,
            (0.01, 1e9),
            variant=variant,
        )

    @bench("gain", "ugb", "phase_margin", "power", "output_level", "input_capacitance")
    def open_loop(self, lab: Lab) -> dict[str, float]:
        amplifier = self._bench(lab)
        return amplifier.open_loop() | {"input_capacitance": amplifier.input_capacitance(1e6)}

    @bench("cm_*")
    def common_mode(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).common_mode_loop("average", ["regulator_sense.g"])

    @bench("white_noise", "lf_noise")
    def noise(self, lab: Lab) -> dict[str, float]:
        spectrum = self._bench(lab).noise(0.1, 1e7)
        return {
            "white_noise": measure.at_frequency(*spectrum, 1e7),
            "lf_noise": measure.band_rms(*spectrum, 0.5, 100),
        }

    @bench("offset", "cmrr", "psrr", flows=("mc",))
    def rejection(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).rejection(50)

    @bench("swing", flows=("sim", "corners"))
    def output_range(self, lab: Lab) -> dict[str, float]:
        return {"swing": self._bench(lab).swing(80)}

    @bench("slew", "settling", "overshoot")
    def step(self, lab: Lab) -> dict[str, float]:
        """A short run first. The long one has time for an amplifier that only just holds its slew limit."""
        try:
            return self._bench(lab).step(2.0, 0.6e-6)
        except RunError:
            return self._bench(lab).step(2.0, 5e-6)

    @bench("thd", flows=("sim", "corners"))
    def distortion(self, lab: Lab) -> dict[str, float]:
        return {"thd": self._bench(lab).thd(2.25, 10e3)}

    @bench("feedforward_*", "follower_swing", "neutralised_*", flows=("sim",))
    def techniques(self, lab: Lab) -> dict[str, float]:
        """Turn each technique off in turn. Both sides of each comparison are schematics."""
        full = replace(self, feedforward=True, followers=True, neutralised=True)
        lesser = (
            replace(full, feedforward=False),
            replace(full, followers=False),
            replace(full, neutralised=False),
        )
        every, miller, direct, plain = (self._bench(lab, cell.circuit()) for cell in (full, *lesser))
        sweeps = {"with": every.response()[1], "without": miller.response()[1]}
        gains = {name: ac.across("outp", "outn") for name, ac in sweeps.items()}
        x = sweeps["with"].x
        curves = {name: measure.db(gain)[x >= 1e6] for name, gain in gains.items()}
        lab.plot("The feedforward path", x[x >= 1e6], curves, FREQUENCY, GAIN, log="x")
        fast, slow = (measure.loop_margins(x, gain) for gain in gains.values())
        return {
            "feedforward_phase": fast.phase_margin - slow.phase_margin,
            "feedforward_ugb": fast.ugb - slow.ugb,
            "follower_swing": every.swing(80) - direct.swing(80),
            "neutralised_capacitance": plain.input_capacitance(1e6) - every.input_capacitance(1e6),
            "neutralised_dc_capacitance": plain.input_capacitance(0.5) - every.input_capacitance(0.5),
        }
