"""The input transconductor of the continuous-time modulator."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.amplifier import AmplifierBench
from skyloom.cells.benches.transconductor import operating_point, third_harmonic
from skyloom.pdk.devices import Fet, Mim, Resistor, nfet_01v8_lvt, pfet_01v8_lvt, res_high_po, res_xhigh_po
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, sine

BAND = (0.5, 128.0)
PEAK, TONE = 0.26, 40.0
"""The test tone's differential peak, and a frequency whose third harmonic is still in the band."""
ASSIST = 0.7
"""The share of the signal current that the feedback supplies in the assisted bench."""
LOAD = 100e-12
BIAS_PORTS = ("nbias", "ncas", "pbias", "pcas", "vdd", "vss")


@dataclass(frozen=True)
class LinearGm(Cell):
    """Source-degenerated pair whose auxiliary amplifiers copy the input onto the resistor.

    The sources, `fbp` and `fbn`, are then virtual grounds. A modulator's feedback current that enters there
    takes the signal current off the pair, which linearises it further. The amplifiers are folded cascodes.
    Every current source stands on a resistor, which cuts its flicker noise. `vcm` sets the outputs' level.
    """

    samples = 50

    main: Fet = param(nfet_01v8_lvt(w=20, l=1, nf=4), "main pair")
    degeneration: Resistor = param(res_high_po(0.35, 40, 6), "each half of the resistor between the sources")
    aux_pair: Fet = param(pfet_01v8_lvt(w=120, l=8, nf=12), "auxiliary amplifier's pair")
    compensation: Mim = param(Mim(30, 30, 2), "on each auxiliary amplifier's output")
    sink: Fet = param(nfet_01v8_lvt(w=20, l=16, nf=2), "NMOS source of one reference current")
    sink_cascode: Fet = param(nfet_01v8_lvt(w=8, l=2, nf=2), "its cascode")
    source: Fet = param(pfet_01v8_lvt(w=16, l=12, nf=2), "PMOS source of one reference current")
    source_cascode: Fet = param(pfet_01v8_lvt(w=8, l=3, nf=2), "its cascode")
    sense: Fet = param(nfet_01v8_lvt(w=4, l=2, nf=2), "common-mode sensing")
    segment: Resistor = param(res_xhigh_po(0.35, 34), "unit of the resistors under the current sources")
    reference: float = param(200e-9, "current into `iref`", unit="A", min=2e-8, max=2e-6)
    input_level: float = param(0.58, "input common mode in the benches", unit="V", min=0.4, max=1.0)
    output_level: float = param(1.1, "voltage on `vcm` in the benches", unit="V", min=0.8, max=1.4)

    def _resistor(self, c: Circuit, name: str, segments: int, one: str, other: str) -> None:
        part = replace(self.segment, segments=segments * self.segment.segments)
        c.add(name, part, p=one, n=other, b="vss")

    def _sink(self, c: Circuit, name: str, units: int, out: str, foot: str) -> None:
        """`units` (1, 2 or 4) reference currents, on a resistor that drops the same voltage for each."""
        c.add(name, replace(self.sink, m=units), d=out, g="nbias", s=foot, b="vss")
        self._resistor(c, f"{name}_r", 4 // units, foot, "vss")

    def _source(self, c: Circuit, name: str, size: tuple[int, int], out: str, gate: str, head: str) -> None:
        """`size` is the transistor's units and the resistor's segments."""
        c.add(name, replace(self.source, m=size[0]), d=out, g=gate, s=head, b="vdd")
        self._resistor(c, f"{name}_r", size[1], head, "vdd")

    def _cascode(self, c: Circuit, name: str, gate: str, units: int, source: str, drain: str) -> None:
        fet, bulk = (self.sink_cascode, "vss") if gate == "ncas" else (self.source_cascode, "vdd")
        c.add(name, replace(fet, m=units), d=drain, g=gate, s=source, b=bulk)

    def _bias(self) -> Circuit:
        """Two wide-swing cascode diodes. The reference current enters at `ncas`."""
        c = Circuit("linear_gm_bias", ports=BIAS_PORTS)
        self._resistor(c, "n_lift", 3, "ncas", "nbias")
        for name, drain in (("diode", "nbias"), ("copy", "pcas")):
            self._sink(c, name, 1, f"{name}_d", f"{name}_s")
            self._cascode(c, f"{name}_cascode", "ncas", 1, f"{name}_d", drain)
        self._resistor(c, "p_lift", 3, "pbias", "pcas")
        self._source(c, "p_diode", (1, 2), "p_diode_d", "pbias", "p_diode_s")
        self._cascode(c, "p_diode_cascode", "pcas", 1, "p_diode_d", "pbias")
        for suffix in ("", "_r", "_cascode"):
            c.match(f"diode{suffix}", f"copy{suffix}")
        return c

    def _auxiliary(self) -> Circuit:
        c = Circuit("auxiliary_amplifier", ports=("plus", "minus", "out", *BIAS_PORTS))
        self._source(c, "tail", (2, 1), "tail_d", "pbias", "tail_s")
        self._cascode(c, "tail_cascode", "pcas", 2, "tail_d", "common")
        with c.mirrored(plus="minus", fold_a="fold_b", foot_a="foot_b", head_a="head_b", top_a="top_b"):
            c.add("pair", self.aux_pair, d="fold_a", g="plus", s="common", b="common")
            self._sink(c, "sink", 2, "fold_a", "foot_a")
            self._source(c, "mirror", (1, 2), "top_a", "diode", "head_a")
        for side, drain in (("a", "diode"), ("b", "out")):
            self._cascode(c, f"lower_{side}", "ncas", 1, f"fold_{side}", drain)
            self._cascode(c, f"upper_{side}", "pcas", 1, f"top_{side}", drain)
        c.match("lower_a", "lower_b")
        c.match("upper_a", "upper_b")
        c.add("compensation", self.compensation, top="out", bottom="vss")
        return c

    def circuit(self) -> Circuit:
        c = Circuit("linear_gm", ports="inp inn outp outn fbp fbn vcm iref vdd vss")
        rails = {port: "iref" if port == "ncas" else port for port in BIAS_PORTS}
        c.add("bias", self._bias(), **rails)
        inner = {f"{net}_p": f"{net}_n" for net in ("gate", "tail", "foot", "head", "sense")}
        with c.mirrored(inp="inn", outp="outn", fbp="fbn", **inner):
            c.add("aux", self._auxiliary(), plus="inp", minus="fbp", out="gate_p", **rails)
            c.add("main", self.main, d="outn", g="gate_p", s="fbp", b="vss")
            c.add("degeneration", self.degeneration, p="fbp", n="middle", b="vss")
            c.add("tail_cascode", replace(self.sink_cascode, m=4), d="fbp", g="iref", s="tail_p", b="vss")
            self._sink(c, "tail", 4, "tail_p", "foot_p")
            self._source(c, "load", (4, 1), "outn", "control", "head_p")
            c.add("sense", self.sense, d="vdd", g="outn", s="sense_p", b="vss")
            self._resistor(c, "sense_r", 4, "sense_p", "shared")
        c.add("level", replace(self.sense, m=2), d="control", g="vcm", s="level_s", b="vss")
        self._resistor(c, "level_r", 2, "level_s", "shared")
        self._sink(c, "sense_tail", 2, "shared", "sense_foot")
        self._source(c, "load_diode", (1, 4), "control", "control", "load_diode_s")
        c.match("level", "sense_a")
        c.match("load_diode", "load_a")
        return c

    def spec(self) -> Spec:
        return {
            "gm": Limit("S", "Current through a short between the outputs, per differential volt"),
            "input_impedance": Limit("Ω", "Differential, at 128 Hz", min=100e6),
            "hd3": Limit("dB", "At ±260 mV and 40 Hz, with no feedback current", max=-70, aim_max=-90),
            "hd3_assisted": Limit("dB", "The same, with 70 % of the signal fed back", max=-70, aim_max=-90),
            "noise": Limit("V", "Input-referred, rms from 0.5 to 128 Hz", aim_max=3.9e-6),
            "power": Limit("W", "Supply power, with bias and common-mode feedback", aim_max=8.8e-6),
            "gain": Limit("dB", "DC gain as an integrator"),
            "output_level": Limit("V", "Output common mode"),
            "aux_gain": Limit("dB", "Loop gain around one auxiliary amplifier"),
            "aux_ugb": Limit("Hz", "Its unity-gain bandwidth"),
            "aux_phase_margin": Limit("°", "Its phase margin", min=60),
            "cm_phase_margin": Limit("°", "Of the common-mode loop, on 100 pF", min=60),
            "offset": Limit("V", "Input offset"),
            "cmrr": Limit("dB", "At 50 Hz"),
            "psrr": Limit("dB", "At 50 Hz"),
        }

    def _references(self, tb: Testbench) -> None:
        tb.options(abstol=1e-14)
        tb.current("iref", self.reference, source="vdd")
        tb.voltage("vcm", self.output_level)

    def _biased(self, lab: Lab) -> Callable[[Testbench], None]:
        """Adds the references to a bench, and a first guess from one slow search for the operating point."""
        search = lab.testbench(inn="inp")
        self._references(search)
        search.voltage("inp", self.input_level)
        search.voltage("outp", minus="outn")
        guess = operating_point(search, "iref", "outp", "fbp", "fbn")
        return lambda tb: self._references(tb.initial(guess, hint=True))

    def _amplifier(self, lab: Lab) -> AmplifierBench:
        return AmplifierBench(lab, self._biased(lab), self.input_level, LOAD, band=(1e-2, 1e8))

    def _shorted(self, lab: Lab) -> Testbench:
        """`vsignal` is the input, and `voutp` a short between the outputs."""
        tb = lab.testbench()
        self._biased(lab)(tb)
        tb.voltage("level", self.input_level)
        tb.voltage("signal", ac=1)
        tb.voltage("outp", minus="outn")
        for side, share in (("p", 0.5), ("n", -0.5)):
            tb.element(f"e{side}", (f"in{side}", "level", "signal", "0"), f"{share}")
            tb.capacitor(f"out{side}", "0", LOAD)
        return tb

    @bench("gm", "input_impedance")
    def small_signal(self, lab: Lab) -> dict[str, float]:
        ac = self._shorted(lab).run(Ac(1, 1e7, 5))
        gm, drawn = np.abs(ac.current("voutp")), np.abs(ac.current("ep") - ac.current("en")) / 2
        lab.plot("Transconductance", ac.x, {"gm": gm}, ("Frequency", "Hz"), ("Transconductance", "S"), "xy")
        return {"gm": float(gm[0]), "input_impedance": 1 / measure.at_frequency(ac.x, drawn, BAND[1])}

    def distortion(self, lab: Lab, peak: float, assist: float) -> float:
        """HD3 in dB, against the current that the input alone would make. The feedback DAC is ideal."""
        gm = self.small_signal(_quiet(lab))["gm"]
        tb = self._shorted(lab).options(reltol=1e-5)
        tb.voltage("signal", wave=sine(0, peak, TONE))
        tb.element("gfeedback", ("fbn", "fbp", "signal", "0"), f"{assist * gm:.12g}")
        third = third_harmonic(tb, TONE, lambda run: run.current("voutp"), (1 - assist) * gm * peak)
        return 20 * math.log10(third / (gm * peak))

    @bench("hd3")
    def linearity(self, lab: Lab) -> dict[str, float]:
        lab.note("The PDK's poly resistors have no flicker noise, and `res_high_po` no voltage coefficient.")
        return {"hd3": self.distortion(lab, PEAK, 0.0)}

    @bench("hd3_assisted", flows=("sim",))
    def assisted(self, lab: Lab) -> dict[str, float]:
        if lab.flow == "sim":
            peaks, modes = PEAK * np.array([0.6, 1, 1.3, 1.6]), {"alone": 0.0, "with feedback": ASSIST}
            curves = {name: [self.distortion(lab, p, share) for p in peaks] for name, share in modes.items()}
            lab.plot("Third harmonic", peaks, curves, ("Input peak", "V"), ("HD3", "dB"), points=True)
        return {"hd3_assisted": self.distortion(lab, PEAK, ASSIST)}

    @bench("noise", "power", "gain", "output_level")
    def integrator(self, lab: Lab) -> dict[str, float]:
        amplifier = self._amplifier(lab)
        found = amplifier.open_loop()
        noise = measure.band_rms(*amplifier.noise(0.1, 1e4), *BAND)
        return {"noise": noise, **{name: found[name] for name in ("power", "gain", "output_level")}}

    @bench("aux_*", "cm_phase_margin", flows=("sim", "corners"))
    def loops(self, lab: Lab) -> dict[str, float]:
        common = self._amplifier(lab).common_mode_loop("control", ["load_a.g", "load_b.g"])
        aux = self._amplifier(_quiet(lab)).common_mode_loop("gate_p", ["main_a.g"])
        renamed = {name.replace("cm_", "aux_"): value for name, value in aux.items()}
        return renamed | {"cm_phase_margin": common["cm_phase_margin"]}

    @bench("offset", "cmrr", "psrr", flows=("mc",))
    def mismatch(self, lab: Lab) -> dict[str, float]:
        return self._amplifier(lab).rejection(50.0)


def _quiet(lab: Lab) -> Lab:
    """The same lab, keeping no plots."""
    quiet = copy.copy(lab)
    quiet.flow = "corners"
    return quiet
