"""The dynamic comparator of the ΣΔ modulator's quantizer."""

from dataclasses import dataclass, replace
from typing import ClassVar

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.comparator import ComparatorBench
from skyloom.pdk.corners import SUPPLIES_1V8, SUPPLIES_5V
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, nfet_01v8_lvt, nfet_g5v0d10v5, pfet_01v8, pfet_g5v0d10v5
from skyloom.schematics.circuit import Circuit
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pulse

PERIOD = 1 / 1.024e6
EDGE = 1e-9


@dataclass(frozen=True)
class Comparator(Cell):
    """Dynamic comparator with an output latch, in 1.8 V or 5 V devices, with or without sampling capacitors.

    While `clk` is low, two nodes charge to the supply. When it rises, the input pair discharges them at
    different rates, a PMOS-input latch regenerates the difference, and a set-reset latch holds the decision
    for a whole cycle. With `sampled`, capacitors store `refp - refn` while `track` is high, and subtract it
    from the input while `apply` is high; `clk` rises after `apply`, and `track` and `apply` never overlap.
    """

    logic_inputs = "clk track* apply*"
    logic_outputs = "outp outn"
    samples: ClassVar[int] = 100

    voltage: float = param(5.0, "kind of devices, by nominal supply", unit="V", choices=(1.8, 5.0))
    sampled: bool = param(False, "subtract a reference with sampling capacitors")
    pair_fingers: int = param(36, "fingers of each input device", min=2, max=48)
    pair_width: float = param(10.0, "width of an input finger", unit="µm", min=2, max=15)
    pair_length: float = param(1.0, "length of the input devices", unit="µm", min=0.5, max=3)
    tail_width: float = param(
        0.5, "finger of the tail switch: one at 5 V, three at 1.8 V", unit="µm", min=0.42, max=8
    )
    tail_length: float = param(2.5, "length of the tail switch", unit="µm", min=0.5, max=6)
    latch_width: float = param(10.0, "width of the latch's PMOS devices", unit="µm", min=2, max=20)
    capacitance: float = param(2e-12, "each sampling capacitor", unit="F", min=0.1e-12, max=5e-12)
    reference: float = param(0.25, "`refp - refn` on the bench, if sampled", unit="V", min=0, max=0.5)

    @property
    def supplies(self) -> tuple[float, ...]:
        return SUPPLIES_5V if self._thick else SUPPLIES_1V8

    @property
    def _thick(self) -> bool:
        return self.voltage > SUPPLIES_1V8[-1]

    def _n(self, finger: float, nf: int = 1, l: float = 0.0) -> Fet:
        return _sized((nfet_g5v0d10v5 if self._thick else nfet_01v8)(finger, l, nf))

    def _low(self, finger: float, nf: int = 1, l: float = 0.0) -> Fet:
        """An NMOS that must conduct with its gate or its source at half the supply."""
        return _sized((nfet_g5v0d10v5 if self._thick else nfet_01v8_lvt)(finger, l, nf))

    def _p(self, finger: float, nf: int = 1, l: float = 0.0) -> Fet:
        return _sized((pfet_g5v0d10v5 if self._thick else pfet_01v8)(finger, l, nf))

    def circuit(self) -> Circuit:
        sampling = " refp refn vcm track apply" if self.sampled else ""
        c = Circuit("comparator", ports=f"inp inn{sampling} clk outp outn vdd vss")
        gates = {"gatep": "gaten"} if self.sampled else {"inp": "inn"}
        pair = self._low(self.pair_width, self.pair_fingers, self.pair_length)
        tail = self._low(self.tail_width, 1 if self._thick else 3, self.tail_length)
        c.add("tail", tail, d="common", g="clk", s="vss", b="vss")
        with c.mirrored(on="op", **gates):
            c.add("pair", pair, d="on", g=next(iter(gates)), s="common", b="vss")
            c.add("precharge", self._p(4), d="on", g="clk", s="vdd", b="vdd")
        self._latches(c)
        if self.sampled:
            self._sampler(c)
        return c

    def _latches(self, c: Circuit) -> None:
        """Single fingers are laid out as exact mirror images: a femtofarad of imbalance is 0.1 to 0.2 mV."""
        wide, narrow = self._p(self.latch_width, 1, 0.5), self._n(self.latch_width / 2, 1, 0.5)
        with c.mirrored(on="op", feedp="feedn", set="reset"):
            c.add("sense", wide, d="feedp", g="on", s="vdd", b="vdd")
            c.add("latch_up", wide, d="set", g="reset", s="feedp", b="vdd")
            c.add("latch_down", narrow, d="set", g="reset", s="vss", b="vss")
            c.add("clear", self._n(0.5, 1, 0.5), d="set", g="on", s="vss", b="vss")
            c.add("clear_feed", self._n(0.5, 1, 0.5), d="feedp", g="on", s="vss", b="vss")
        # The inverters keep the held state from loading the latch unevenly, which would be hysteresis.
        with c.mirrored(set="reset", setb="resetb", outp="outn"):
            c.add("buffer_up", self._p(1), d="setb", g="set", s="vdd", b="vdd")
            c.add("buffer_down", self._n(0.5), d="setb", g="set", s="vss", b="vss")
            c.add("hold_set", self._p(4), d="outp", g="setb", s="vdd", b="vdd")
            c.add("hold_up", self._p(0.5, 1, 0.5), d="outp", g="outn", s="vdd", b="vdd")
            c.add("hold_down", self._n(0.5, 1, 1.0), d="outp", g="outn", s="vss", b="vss")

    def _sampler(self, c: Circuit) -> None:
        """The gates' switches open before the references', whose charge depends on the signal."""
        for source, net, length in (
            ("track", "lateb", 1.5),
            ("lateb", "late", 0.5),
            ("apply", "applyb", 0.5),
        ):
            c.add(f"{net}_up", self._p(2, 1, length), d=net, g=source, s="vdd", b="vdd")
            c.add(f"{net}_down", self._n(1, 1, length), d=net, g=source, s="vss", b="vss")
        length = 0.0 if self._thick else 0.6  # The 1.8 V device's threshold is lower when it is longer.
        centre = self._low(0.5 if self._thick else 3, 2, length)
        with c.mirrored(inp="inn", refp="refn", platep="platen", gatep="gaten"):
            c.add("sample", Mim.square(self.capacitance / 4, m=4), top="gatep", bottom="platep")
            c.add("centre", centre, d="gatep", g="track", s="vcm", b="vss")
            # Kickback flows through the input switches, so their unequal resistances are an offset: they are wide.
            for phase, net, finger in (("late", "refp", 2), ("apply", "inp", 10)):
                c.add(f"{phase}_n", self._low(finger, 6, length), d="platep", g=phase, s=net, b="vss")
                c.add(f"{phase}_p", self._p(finger, 4), d="platep", g=f"{phase}b", s=net, b="vdd")

    def spec(self) -> Spec:
        return {
            "delay": Limit("s", "Time to reverse the output on an input of 1 mV", max=50e-9),
            "energy": Limit("J", "Energy of a decision, with the clock's"),
            "power": Limit("W", "Power at 1.024 MHz"),
            "kickback": Limit("V", "Peak disturbance of an input, behind 1 kΩ"),
            "hysteresis": Limit("V", "Threshold after a low decision less that after a high one, to 20 µV"),
            "offset": Limit("V", "Input at which the decision changes", sigma_max=3e-3, aim_sigma=1e-3),
            "delay_10mv": Limit("s", "Delay on 10 mV"),
            "delay_100mv": Limit("s", "Delay on 100 mV"),
        }

    def _bench(self, lab: Lab) -> ComparatorBench:
        """Signals sit at half the supply, but lower for 1.8 V switches, which barely conduct there."""
        level = lab.supply / (3 if self.sampled and not self._thick else 2)

        def sampling(tb: Testbench) -> None:
            tb.voltage("vcm", lab.supply / 2)
            tb.voltage("refp", level + self.reference / 2)
            tb.voltage("refn", level - self.reference / 2)
            tb.voltage("track", wave=pulse(lab.supply, 0, PERIOD, 0.3 * PERIOD, EDGE, 0.72 * PERIOD))
            tb.voltage("apply", wave=pulse(0, lab.supply, PERIOD, 0.33 * PERIOD, EDGE, 0.67 * PERIOD))

        if self.sampled:
            return ComparatorBench(lab, sampling, level, PERIOD, EDGE, reference=self.reference)
        return ComparatorBench(lab, lambda tb: None, level, PERIOD, EDGE)

    @bench("delay", "energy", "power", "kickback", flows=("sim", "corners"))
    def decision(self, lab: Lab) -> dict[str, float]:
        return self._bench(lab).decision(1e-3)

    @bench("hysteresis", flows=("sim", "corners"))
    def memory(self, lab: Lab) -> dict[str, float]:
        return {"hysteresis": self._bench(lab).hysteresis()}

    @bench("offset", flows=("sim", "mc"))
    def threshold(self, lab: Lab) -> dict[str, float]:
        return {"offset": self._bench(lab).offset()}

    @bench("delay_*", flows=("sim",))
    def overdrive(self, lab: Lab) -> dict[str, float]:
        delays = self._bench(lab).delays([1e-3, 3e-3, 10e-3, 30e-3, 0.1])
        return {"delay_10mv": delays[2], "delay_100mv": delays[4]}


def _sized(finger: Fet) -> Fet:
    """The device of `nf` such fingers, on the grid and no shorter than its model allows."""
    width = round(round(finger.w, 2) * finger.nf, 2)
    return replace(finger, w=width, l=max(round(finger.l, 2), finger.kind.min_l))
