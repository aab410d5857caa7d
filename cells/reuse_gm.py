"""The chopped, current-reusing transconductor of the analog-to-time converter."""

from dataclasses import dataclass, replace

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.chopped_gm import ChoppedGmBench
from skyloom.cells.chopper import Chopper
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, nfet_01v8_lvt, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec

PHASES = 5
TAPS = tuple(f"{net}{k}" for net in ("q", "qb") for k in range(PHASES))


@dataclass(frozen=True)
class ReuseGm(Cell):
    """Chopped complementary transconductor, with its ripple rejection stage.

    An NMOS and a PMOS pair share their gates and one current. The input is chopped onto coupling capacitors,
    and the cascodes' current is demodulated. The ripple stage biases the gates through pseudo-resistors: its
    current DAC takes the phase detectors' outputs `qk` and `qbk`, demodulates them with `quad`, a quarter
    period after `chop`, and integrates on a capacitor over a cross-coupled load. Hold `run` low
    for a millisecond after power-up: in the cold, the pseudo-resistors alone barely charge the gates.

    The outputs' common mode is held by the NMOS tail. A loop through the pseudo-resistors, as published,
    would follow their leakage, which spans five decades over SKY130's corners.

    The supply must hold both pairs' gate voltages at the cold, slow corners. With 1.0 V in place of 1.1 V,
    the transconductance falls there to a seventh of its typical value.
    """

    logic_inputs = "chop* quad* run q*"
    samples = 100

    n_pair: Fet = param(nfet_01v8_lvt(w=48, l=0.45, nf=8), "NMOS pair")
    p_pair: Fet = param(pfet_01v8_lvt(w=108, l=0.4, nf=12), "PMOS pair")
    n_cascode: Fet = param(nfet_01v8_lvt(w=12, l=1.5, nf=2), "NMOS cascodes")
    p_cascode: Fet = param(pfet_01v8_lvt(w=12, l=0.55, nf=2), "PMOS cascodes")
    n_tail: Fet = param(nfet_01v8_lvt(w=64, l=4, nf=8), "each half of the NMOS tail, gated by an output")
    source: Fet = param(pfet_01v8_lvt(w=3, l=4), "PMOS source of half the reference current")
    tail_units: int = param(32, "such sources in the PMOS tail", min=4, max=128)
    cascode_diode: Fet = param(nfet_01v8(w=0.6, l=19), "sets the NMOS cascodes' gates")
    switch: Fet = param(nfet_01v8_lvt(w=24, l=0.9, nf=4), "demodulator's switches")
    input_switch: Fet = param(nfet_01v8_lvt(w=1, l=0.35), "half of an input chopper's switch")
    coupling: Mim = param(Mim(16, 30, 4), "each input capacitor")
    pseudo: Fet = param(pfet_01v8_lvt(w=0.5, l=8), "pseudo-resistors")
    start_switch: Fet = param(pfet_01v8_lvt(w=2, l=0.4), "shorts a pseudo-resistor while `run` is low")
    load: Fet = param(
        nfet_01v8_lvt(w=0.6, l=19), "unit of the ripple stage's load, which sets the gates' level"
    )
    dac_source: Fet = param(pfet_01v8_lvt(w=0.84, l=11, nf=2), "current source of one DAC element")
    dac_switch: Fet = param(pfet_01v8_lvt(w=1, l=0.5), "switches of the DAC and its demodulator")
    integrator: Mim = param(Mim(20, 20), "each half of the ripple stage's capacitor")
    supply: float = param(
        1.1, "nominal supply; the corners take 10 % more and less", unit="V", min=0.5, max=1.75
    )
    reference: float = param(100e-9, "current out of `iref`", unit="A", min=1e-8, max=1e-6)
    chop_frequency: float = param(75e3, "chopping frequency in the benches", unit="Hz", min=1e3, max=5e5)

    @property
    def supplies(self) -> tuple[float, ...]:
        return tuple(round(share * self.supply, 4) for share in (0.9, 1.0, 1.1))

    def _ripple_stage(self) -> Circuit:
        c = Circuit("ripple_stage", ports=("xp", "xn", *TAPS, "quad", "quadb", "run", "iref", "vdd", "vss"))
        for k in range(PHASES):
            c.add(f"element{k}", self.dac_source, d=f"steer{k}", g="iref", s="vdd", b="vdd")
            with c.mirrored(**{f"q{k}": f"qb{k}"}, dacp="dacn"):
                c.add(f"steer{k}", self.dac_switch, d="dacn", g=f"q{k}", s=f"steer{k}", b="vdd")
        c.match(*(f"element{k}" for k in range(PHASES)))
        with c.mirrored(xp="xn", dacp="dacn", holdp="holdn"):
            c.add("straight", self.dac_switch, d="holdn", g="quadb", s="dacp", b="vdd")
            c.add("cross", self.dac_switch, d="holdp", g="quad", s="dacp", b="vdd")
            c.add("feed", self.source, d="holdp", g="iref", s="vdd", b="vdd")
            c.add("diode", replace(self.load, m=3), d="holdp", g="holdp", s="vss", b="vss")
            c.add("latch", replace(self.load, m=2), d="holdp", g="holdn", s="vss", b="vss")
            c.add("integrator", self.integrator, top="holdp", bottom="holdn")
            c.add("pseudo", self.pseudo, d="xp", g="xp", s="holdp", b="holdp")
            c.add("start", self.start_switch, d="xp", g="run", s="holdp", b="holdp")
        c.match("diode_a", "latch_a")
        return c

    def circuit(self) -> Circuit:
        controls = ("quad", "quadb", "run", *TAPS, "iref", "vdd", "vss")
        c = Circuit("reuse_gm", ports=("inp", "inn", "outp", "outn", "chop", "chopb", *controls))
        modulator = Chopper(half_switch=self.input_switch).circuit()
        c.add(
            "chopper",
            modulator,
            inp="inp",
            inn="inn",
            outp="modp",
            outn="modn",
            clk="chop",
            clkb="chopb",
            vss="vss",
        )
        c.add("ripple", self._ripple_stage(), xp="xp", xn="xn", **{net: net for net in controls})
        sides = {f"{net}p": f"{net}n" for net in ("mod", "x", "lower", "upper", "drain", "out")}
        with c.mirrored(inp="inn", **sides):
            c.add("coupling", self.coupling, top="xp", bottom="modp")
            c.add("p_pair", self.p_pair, d="uppern", g="xp", s="top", b="vdd")
            c.add("p_cascode", self.p_cascode, d="drainn", g="bottom", s="uppern", b="vdd")
            c.add("n_cascode", self.n_cascode, d="drainn", g="ncas", s="lowern", b="vss")
            c.add("n_pair", self.n_pair, d="lowern", g="xp", s="bottom", b="vss")
            c.add("n_tail", self.n_tail, d="bottom", g="drainn", s="vss", b="vss")
            c.add("straight", self.switch, d="outp", g="chop", s="drainp", b="vss")
            c.add("cross", self.switch, d="outn", g="chopb", s="drainp", b="vss")
        sources = {"diode": ("iref", 2), "p_tail": ("top", self.tail_units), "cascode_feed": ("ncas", 1)}
        for name, (net, units) in sources.items():
            c.add(name, replace(self.source, m=units), d=net, g="iref", s="vdd", b="vdd")
        c.add("cascode_diode", self.cascode_diode, d="ncas", g="ncas", s="vss", b="vss")
        c.match(*sources)
        return c

    def spec(self) -> Spec:
        return {
            "gm": Limit("S", "Chopped, from the inputs into 100 kΩ between the outputs", min=8e-6),
            "input_impedance": Limit("Ω", "Differential, while chopping"),
            "power": Limit("W", "Supply power with the reference, and the chopping clocks"),
            "noise": Limit("V/√Hz", "Input-referred, chopped", aim_max=36e-9),
            "nef": Limit("", "Noise efficiency factor, on all that current", max=3.5, aim_max=2.2),
            "nef_shot": Limit("", "The same, had the pairs full shot noise and nothing else made any"),
            "flicker_corner": Limit("Hz", "Where the unchopped noise power is twice its lowest"),
            "hd3": Limit("dB", "At 5 mV peak, unchopped"),
            "offset": Limit("V", "At the pairs' gates, before chopping and ripple rejection"),
            "null_duty": Limit("", "Duty cycle of the DAC at which the ripple vanishes", min=0.1, max=0.9),
            "trim_bandwidth": Limit("Hz", "From the ripple stage's DAC to the gates"),
            "start_time": Limit(
                "s", "From power-up, with `run` low, until the gates are within 5 mV", max=1e-3
            ),
            "cmrr": Limit("dB", "At 1 kHz, unchopped: chopping only adds to it", min=50, aim_min=60),
            "psrr": Limit("dB", "At 1 kHz, unchopped"),
        }

    def _bench(self, lab: Lab) -> ChoppedGmBench:
        return ChoppedGmBench(lab, self.reference, self.chop_frequency, PHASES)

    @bench("gm", "input_impedance", "power", "noise", "nef", "nef_shot", "flicker_corner")
    def efficiency(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).efficiency()

    @bench("offset", "null_duty", "trim_bandwidth")
    def ripple(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).ripple()

    @bench("start_time", flows=("sim", "corners"))
    def start(self, lab: Lab) -> dict[str, float]:
        return {"start_time": self._bench(lab).start_time()}

    @bench("hd3", flows=("sim", "corners"))
    def linearity(self, lab: Lab) -> dict[str, float]:
        return {"hd3": self._bench(lab).distortion(5e-3)}

    @bench("cmrr", "psrr", flows=("mc",))
    def rejection(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).rejection(1e3)
