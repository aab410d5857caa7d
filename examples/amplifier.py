"""A cell of your own. Try `skyloom sim examples/amplifier.py`, and then `corners`, `mc` or `layout`."""

from dataclasses import dataclass

from skyloom import Ac, Cell, Circuit, Fet, Lab, Limit, Op, bench, measure, nfet_01v8, param, pfet_01v8


@dataclass(frozen=True)
class Amplifier(Cell):
    """Five-transistor amplifier: an NMOS pair with a PMOS mirror load, biased by a reference current."""

    pair: Fet = param(nfet_01v8(w=16, l=1, nf=4), "input pair")
    load: Fet = param(pfet_01v8(w=8, l=2, nf=2), "mirror load")
    tail: Fet = param(nfet_01v8(w=8, l=2, nf=2), "tail and its diode")
    current: float = param(10e-6, "reference current", unit="A", min=1e-7, max=1e-3)

    def circuit(self) -> Circuit:
        c = Circuit("amplifier", ports="inp inn out iref vdd vss")
        with c.mirrored(inp="inn", fold="out"):
            c.add("pair", self.pair, d="fold", g="inp", s="common", b="vss")
        c.add("load_diode", self.load, d="fold", g="fold", s="vdd", b="vdd")
        c.add("load", self.load, d="out", g="fold", s="vdd", b="vdd")
        c.add("tail_diode", self.tail, d="iref", g="iref", s="vss", b="vss")
        c.add("tail", self.tail, d="common", g="iref", s="vss", b="vss")
        c.match("load_diode", "load")
        c.match("tail_diode", "tail")
        return c

    def spec(self) -> dict[str, Limit]:
        return {
            "offset": Limit("V", "Output less input, as a follower", sigma_max=5e-3),
            "gain": Limit("dB", "Open-loop gain", min=30),
            "ugb": Limit("Hz", "Unity-gain bandwidth into 1 pF", min=5e6),
            "phase_margin": Limit("°", "Phase margin", min=60),
            "power": Limit("W", "Supply power, with the reference", max=50e-6),
        }

    @bench("offset", "gain", "ugb", "phase_margin", "power")
    def open_loop(self, lab: Lab) -> dict[str, float]:
        tb = lab.testbench()
        tb.current("iref", self.current, source="vdd")
        tb.voltage("inp", 0.6 * lab.supply, ac=1)
        tb.capacitor("out", "0", 1e-12)
        tb.resistor("out", "inn", 1e9)  # With the capacitor below: closed at DC, open above it.
        tb.capacitor("inn", "0", 1.0)
        op, ac = tb.run_all(Op(), Ac(1e2, 1e9))
        loop = measure.loop_margins(ac.x, ac["out"])
        lab.plot("Gain", ac.x, {"gain": measure.db(ac["out"])}, ("Frequency", "Hz"), ("Gain", "dB"), log="x")
        return {"offset": op.value("out") - op.value("inp"), "power": op.power(), **loop._asdict()}
