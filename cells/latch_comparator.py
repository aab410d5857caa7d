"""The comparator of the charge-halving ADC."""

from dataclasses import dataclass, replace

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.comparator import ComparatorBench
from skyloom.cells.parts.charge_halving import COMMON_MODE, MIRROR_UNIT, PERIOD, REFERENCE_CURRENT
from skyloom.cells.parts.gates import add_gate
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, nfet_01v8_lvt, pfet_01v8, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

STEPS = 100
"""Time steps in a period. On much longer steps the solver holds the latch in balance, or turns it round."""
OVERDRIVES = (1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)


@dataclass(frozen=True)
class LatchComparator(Cell):
    """A dynamic latch on a mirrored tail current, with current-limited inverters and an RS latch behind it.

    It decides when `clk` rises, and holds the decision for a whole period. The small tail keeps the pair in
    weak inversion, where its gain hides the latch's offset, and makes the speed follow `iref`.
    """

    logic_inputs = "clk"
    logic_outputs = "outp outn"
    samples = 60

    pair: Fet = param(nfet_01v8(w=32, l=1.5, nf=4), "input pair")
    latch_n: Fet = param(nfet_01v8_lvt(w=1, l=0.5), "cross-coupled NMOS")
    latch_p: Fet = param(pfet_01v8_lvt(w=1, l=2), "cross-coupled PMOS")
    limit: Fet = param(nfet_01v8(w=0.6, l=0.5), "limits an output inverter's current while the latch decides")
    mirror: Fet = param(MIRROR_UNIT, "unit of the current mirror")
    tail: int = param(2, "units in the tail", min=1, max=16)
    wait: float = param(
        0.0, "the tail empties it before the pair conducts; 0 for none", unit="F", min=0, max=50e-15
    )
    current: float = param(REFERENCE_CURRENT, "reference current", unit="A", min=10e-9, max=1e-6)

    def circuit(self, bare: bool = False) -> Circuit:
        """A `bare` one takes another cell's gate voltage on `iref`, and has no RS latch.

        Its outputs are high but for a pulse, while `clk` is high, on the side of the lower input.
        """
        c = Circuit("latch_comparator", ports="inp inn clk outp outn iref vdd vss")
        small_n, small_p = nfet_01v8(w=0.42, l=0.15), pfet_01v8(w=0.42, l=0.15)
        c.add("tail", replace(self.mirror, m=self.tail * self.mirror.m), d="foot", g="iref", s="vss", b="vss")
        if not bare:
            c.add("diode", self.mirror, d="iref", g="iref", s="vss", b="vss")
            c.match("tail", "diode")
        c.add("strobe", small_n, d="common", g="clk", s="foot", b="vss")
        if self.wait:
            c.add("wait", Mim.square(self.wait), top="common", bottom="vss")
            c.add("fill", small_p, d="common", g="clk", s="vdd", b="vdd")
        add_gate(c, "invert", "inv_1", A="clk", Y="clkb")
        with c.mirrored(inp="inn", drainp="drainn", fallp="falln", set="reset", footp="footn", outp="outn"):
            c.add("pair", self.pair, d="drainp", g="inp", s="common", b="vss")
            c.add("latch_n", self.latch_n, d="fallp", g="falln", s="drainp", b="vss")
            c.add("latch_p", self.latch_p, d="fallp", g="falln", s="vdd", b="vdd")
            c.add("clear", small_p, d="fallp", g="clk", s="vdd", b="vdd")
            # Takes back the charge with which `clear` would lift the node over the supply.
            c.add("cancel", pfet_01v8(w=0.42, l=0.45), d="fallp", g="clkb", s="fallp", b="vdd")
            c.add("level", pfet_01v8_lvt(w=0.42, l=0.35), d="drainp", g="clk", s="drainn", b="vdd")
            c.add("sense_p", small_p, d="set", g="fallp", s="vdd", b="vdd")
            c.add("sense_n", small_n, d="set", g="fallp", s="footp", b="vss")
            c.add("limit", self.limit, d="footp", g="iref", s="vss", b="vss")
            c.add("empty", small_n, d="footp", g="clkb", s="vss", b="vss")
            if bare:
                add_gate(c, "drive", "inv_1", A="set", Y="outn")
            else:
                add_gate(c, "hold", "nor2_1", A="outp", B="set", Y="outn")
        return c

    def spec(self) -> Spec:
        return {
            "delay": Limit("s", "To reverse the outputs on 1 mV, at 810 kHz", max=PERIOD / 2),
            "energy": Limit("J", "Of a decision that reverses the outputs"),
            "power": Limit(
                "W", "With such a decision in every period, without the reference", aim_max=220e-9
            ),
            "kickback": Limit("V", "Peak on an input that is driven through 1 kΩ"),
            "offset": Limit("V", "Threshold, found by search", aim_sigma=1e-3),
            "hysteresis": Limit("V", "Threshold after a low decision, less that after a high one"),
            "delay_small": Limit("s", f"Delay on {OVERDRIVES[0] * 1e3:g} mV from the threshold"),
            "delay_large": Limit("s", f"Delay on {OVERDRIVES[-1] * 1e3:g} mV from the threshold"),
        }

    def _bench(self, lab: Lab) -> ComparatorBench:
        def bias(tb: Testbench) -> None:
            tb.current("iref", self.current)

        return ComparatorBench(lab, bias, COMMON_MODE, PERIOD, steps=STEPS)

    @bench("delay", "energy", "power", "kickback", flows=("sim", "corners"))
    def decision(self, lab: Lab) -> dict[str, float]:
        # On longer steps the solver rings about the rails by a few millivolts, which the ratings count.
        return replace(self._bench(lab), steps=250).decision(1e-3)

    def running_power(self, lab: Lab) -> float:
        """On inputs as large as most of a conversion's are, which no offset from wiring keeps from a decision."""
        return self._bench(lab).decision(OVERDRIVES[-1])["power"]

    @bench("offset", flows=("sim", "mc"))
    def offset(self, lab: Lab) -> dict[str, float]:
        return {"offset": self._bench(lab).offset(1e-3)}

    @bench("hysteresis", "delay_small", "delay_large", flows=("sim",))
    def resolution(self, lab: Lab) -> dict[str, float]:
        held = self._bench(lab)
        delays = replace(held, reference=held.offset(1e-3)).delays(OVERDRIVES)
        return {
            "hysteresis": held.hysteresis(),
            "delay_small": delays[0],
            "delay_large": delays[-1],
        }
