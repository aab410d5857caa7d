"""The analog part of the charge-halving ADC with programmable gain."""

from dataclasses import dataclass, replace

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.converter_core import linearity
from skyloom.cells.benches.stepped_amplifier import staircase, tie
from skyloom.cells.clock_generator import ClockGenerator
from skyloom.cells.folded_cascode_ota import FoldedCascodeOta
from skyloom.cells.latch_comparator import LatchComparator
from skyloom.cells.parts.charge_halving import COMMON_MODE, FULL_SCALE
from skyloom.cells.parts.gates import add_antenna_diodes, add_gate
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, nfet_01v8_lvt, on_grid, pfet_01v8, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

PORTS = "inp inn refp refn vcm iref vdd vss clk amp add sub b2 b4 g0 g1 g2 cmp"
C1_NETS = ("analog.halvers.side_a.held", "analog.halvers.side_b.held")
"""The top plate of each side's C1, whose bottom plate is at `vcm`."""
_GAIN_BITS = range(3)
_LOOP_CONTROLS = ("p1", "p2", "p2d", "add", "sub", "reset", "zero", "follow", "transfer", "bias2", "bias4")
_CONTROLS = (*_LOOP_CONTROLS, "track", "track_b", "track_late")
_HALVER_CONTROLS = ("transfer", "p1", "p2", "p2d", "add", "sub")
_WATCHED = {"p2d": 4e-12, "transfer": 4e-12, "follow": 4e-12, "above": 1e-12, "below": 1e-12}
"""On a bench, copies of these nets drive such capacitors, which makes the solver resolve their edges.

On its usual steps it would misplace the charge of an opening switch, by up to 0.7 LSB.
"""
_OTA = FoldedCascodeOta(pair=nfet_01v8_lvt(w=20, l=1, nf=4), source=pfet_01v8(w=1, l=17), current=71e-9)
"""The store cancels the pair's offset, but not the part of the sources' that changes with the bias step."""
_COMPARATOR = LatchComparator(
    pair=nfet_01v8(w=8, l=0.5, nf=2), limit=nfet_01v8(w=0.8, l=0.5), tail=3, wait=15e-15, current=_OTA.current
)
"""Its offset moves every code alike, so a small pair will do. It waits for the clocks' kicks to die away."""


@dataclass(frozen=True)
class PgAdcCore(Cell):
    """Amplifier, capacitors, switches, comparator and clocks of an 8-bit ADC that halves a charge.

    Raise `amp` as `clk` falls. Until `clk` rises, the amplifier stores its own offset, which each step would
    otherwise add to the residue. Then, until `amp` falls, C4 moves its sample onto C3 with a gain of
    1 + `g2 g1 g0`, and C1 takes the reference. Each later rise of `clk` puts the residue's sign on `cmp`. While
    `clk` is low, C1 shares its charge with C2, and `add` or `sub` steers that half onto C3. `b2` and `b4` step
    the amplifier's bias. Discard the first three codes after power-up, while the store fills.
    """

    logic_inputs = "clk amp add sub b? g?"
    logic_outputs = "cmp"
    samples = 20

    unit: float = param(360e-15, "C1, C2, C3 and each unit of C4", unit="F", min=50e-15, max=1e-12)
    store: float = param(1.2e-12, "holds the amplifier's offset", unit="F", min=200e-15, max=3.5e-12)
    c1_error: float = param(0.0, "relative error planted in C1", min=-0.2, max=0.2)
    c2_error: float = param(0.0, "relative error planted in C2", min=-0.2, max=0.2)
    c3_error: float = param(0.0, "relative error planted in C3", min=-0.2, max=0.2)
    switch: Fet = param(nfet_01v8_lvt(w=0.42, l=0.15), "switch at the common mode")
    high_switch: Fet = param(nfet_01v8_lvt(w=0.55, l=0.35), "switch that carries the reference")
    ota: FoldedCascodeOta = param(_OTA, "amplifier; its `current` is the core's")
    comparator: LatchComparator = param(_COMPARATOR, "comparator")
    clocks: ClockGenerator = param(
        ClockGenerator(charge=pfet_01v8_lvt(w=0.42, l=2.5), timing=10e-15), "clocks"
    )

    def circuit(self) -> Circuit:
        c = Circuit("pg_adc_core", ports=PORTS)
        for name, block in (("clocks", self.clocks.circuit()), ("logic", _logic())):
            block.shield()
            c.add(name, block, **_wired(block))
        analog = self._analog()
        c.add("analog", analog, **_wired(analog))
        # With a diode on each flank, a logic net leaves the analog part alike on both sides.
        flank = Circuit("flank", ports=(*_CONTROLS, "above", "vss"))
        add_antenna_diodes(flank, *_CONTROLS, "above")
        with c.mirrored(inp="inn", refp="refn", outp="outn", above="below"):
            c.add("flank", flank, **_wired(flank))
        return c

    def _analog(self) -> Circuit:
        """All that has mirror symmetry.

        Decisions leave it as low pulses on `above` and `below`, which take back any charge that they couple to C3.
        """
        nets = "inp inn refp refn outp outn vcm iref vdd vss g0 g1 g2 above below"
        c = Circuit("analog", ports=(*nets.split(), *_CONTROLS))
        decide, ota, halvers = self.comparator.circuit(bare=True), self.ota.circuit(), self._halvers()
        decide.shield()
        deciding = {"inp": "outp", "inn": "outn", "clk": "p1", "outn": "above", "outp": "below"}
        c.add("comparator", decide, **_wired(decide, **deciding))
        inverting = {"inp": "gatep", "inn": "gaten", "outp": "outn", "outn": "outp"}
        c.add("ota", ota, **_wired(ota, b2="bias2", b4="bias4", **inverting))
        c.add("halvers", halvers, **_wired(halvers))
        sampler, wide = self._sampler(), self._wide_switch
        halves = {f"{stem}p": f"{stem}n" for stem in ("stored", "ref", "out", "sum", "gate", "in")}
        with c.mirrored(**halves, above="below"):
            c.add("c3", self._capacitor(self.c3_error), top="sump", bottom="outp")
            c.add("store", Mim.square(self.store), top="gatep", bottom="sump")
            c.add("reset", wide, d="outp", g="reset", s="sump", b="vss")
            c.add("follow", wide, d="outp", g="follow", s="gatep", b="vss")
            c.add("rest", wide, d="sump", g="zero", s="vcm", b="vss")
            c.add("transfer", wide, d="storedp", g="transfer", s="sump", b="vss")
            c.add("sampler", sampler, **_wired(sampler, signal="inp", stored="storedp"))
        return c

    def _halvers(self) -> Circuit:
        """Both sides, wired as mirror images: a clock that couples to one side more adds to every step."""
        c = Circuit("halvers", ports=("refp", "refn", "sump", "sumn", "vcm", "vss", *_HALVER_CONTROLS))
        side = self._halver()
        with c.mirrored(refp="refn", sump="sumn", movedp="movedn"):
            c.add(
                "side",
                side,
                **_wired(side, ref="refp", base="vcm", moved="movedp", same="sump", other="sumn"),
            )
        return c

    @property
    def _wide_switch(self) -> Fet:
        return replace(self.switch, w=2, nf=2)

    def _sampler(self) -> Circuit:
        """C4 of one side. It follows the input during a conversion, so it is kept away from C3."""
        c = Circuit("sampler", ports="signal stored vcm g0 g1 g2 track track_b track_late transfer vdd vss")
        c.shield()
        wide = self._wide_switch
        c.add("c4", self._capacitor(), top="stored", bottom="drive")
        for bit in _GAIN_BITS:
            c.add(f"c4_{bit}", self._capacitor(units=2**bit), top=f"stored{bit}", bottom="drive")
            c.add(f"gain{bit}", wide, d="stored", g=f"g{bit}", s=f"stored{bit}", b="vss")
        c.match("c4", *(f"c4_{bit}" for bit in _GAIN_BITS))
        c.add("input_n", wide, d="drive", g="track_late", s="signal", b="vss")
        c.add("input_p", pfet_01v8_lvt(w=2, l=0.35, nf=2), d="drive", g="track_b", s="signal", b="vdd")
        c.add("sample", wide, d="stored", g="track", s="vcm", b="vss")
        c.add("release", wide, d="drive", g="transfer", s="vcm", b="vss")
        return c

    def _halver(self) -> Circuit:
        """C1 and C2 of one side. 1 % between them costs over an LSB, so they get a block of their own.

        There C1 and its switch mirror C2 and its switch, which makes their strays equal.
        """
        c = Circuit(
            "halver", ports=("ref", "base", "vcm", "moved", "same", "other", "vss", *_HALVER_CONTROLS)
        )
        c.shield()
        c.add("c1", self._capacitor(self.c1_error), top="held", bottom="base")
        c.add("c2", self._capacitor(self.c2_error), top="halved", bottom="moved")
        c.add("charge", self.high_switch, d="held", g="transfer", s="ref", b="vss")
        c.add("clear_top", self.high_switch, d="halved", g="p1", s="vcm", b="vss")
        c.intent.mirrored += [
            ("charge", "clear_top"),
            *([("c1", "c2")] if self.c1_error == self.c2_error else []),
        ]
        c.symmetric("held", "halved")
        c.add("share", self.switch, d="held", g="p2d", s="halved", b="vss")
        c.add("clear_bottom", self.switch, d="moved", g="p1", s="vcm", b="vss")
        for control, target in (("sub", "same"), ("add", "other")):
            c.add(control, self.switch, d="moved", g=control, s=f"to_{target}", b="vss")
            c.add(f"{control}_step", self.switch, d=f"to_{target}", g="p2", s=target, b="vss")
        add_antenna_diodes(c, *_HALVER_CONTROLS)
        return c

    def _capacitor(self, error: float = 0.0, units: int = 1) -> Mim:
        square = Mim.square(self.unit, units)
        per_length = replace(square, l=square.l + 1).farads - square.farads
        return replace(square, l=on_grid(square.l + error * square.farads / per_length))

    def spec(self) -> Spec:
        return {
            "inl": Limit(
                "LSB", "From the best straight line, at the worse of gains 1 and 8", max=1, aim_max=0.5
            ),
            "dnl": Limit("LSB", "At the worse of those gains", max=1, aim_max=0.5),
            "power": Limit("W", "At 90 kS/s: supply, references and the drive of the logic pins", max=5e-6),
            "halving": Limit("", "Mean ratio of the second and third steps to the one before"),
            "feedback": Limit("", "Share of the amplifier's output that C3 alone returns to its input"),
            "gain_error": Limit("", "At a gain of 1"),
            "gain_error_8": Limit("", "At a gain of 8"),
            "offset": Limit("V", "At a gain of 1, without the comparator's"),
        }

    def power_up(self, tb: Testbench) -> Testbench:
        """Add the references, and start with empty capacitors and the common mode in its place.

        A chip gets there in a few conversions. Here ideal switches do, which open after 5 ns.
        """
        tb.options(reltol=3e-5, chgtol=3e-12, bypass=1, pivrel=1e-6, method="gear").current(
            "iref", self.ota.current, source="vdd"
        )
        for net, share in (("vcm", 0.0), ("refp", 0.5), ("refn", -0.5)):
            tb.voltage(net, COMMON_MODE + share * FULL_SCALE)
        for net, farads in _WATCHED.items():
            tb.element(f"e{net}", (f"{net}_copy", "0", net, "0"), "1")
            tb.capacitor(f"{net}_copy", "0", farads)
        tb.voltage("rest", wave=staircase(1, [(4e-9, 0)]))
        floating = [f"analog.sampler_{half}.stored{bit}" for half in "ab" for bit in _GAIN_BITS]
        inner = [f"analog.{stem}{side}" for stem in ("sum", "gate") for side in "pn"]
        tie(
            tb,
            "rest",
            {"analog.ota.control": "iref"} | dict.fromkeys(("outp", "outn", *inner, *floating), "vcm"),
        )
        return tb

    @bench("inl", "dnl", "power", "halving", "feedback", "gain_error*", "offset")
    def linearity(self, lab: Lab) -> dict[str, float]:
        return linearity(lab, self.power_up(lab.testbench()))


def _wired(part: Circuit, **nets: str) -> dict[str, str]:
    return {port: nets.get(port, port) for port in part.ports}


def _logic() -> Circuit:
    """The sampling clocks, the amplifier's bias steps and the latch that holds a decision.

    `zero` lasts from the rise of `amp` to that of `clk`. It begins with a short `reset`, and goes on with
    `follow`, at the bias of the last steps. After it, `transfer` takes the place of `track` and its copies.
    """
    pins = "clk amp b2 b4 bias2 bias4 reset zero follow track track_b track_late transfer above below cmp"
    c = Circuit("logic", ports=f"{pins} vdd vss")
    c.add("wait_up", pfet_01v8(w=1, l=0.15), d="waiting", g="amp", s="vdd", b="vdd")
    c.add("wait_down", nfet_01v8(w=0.42, l=16), d="waiting", g="amp", s="vss", b="vss")
    c.add("wait", Mim.square(50e-15), top="waiting", bottom="vss")
    add_gate(c, "waited", "inv_1", A="waiting", Y="waited")
    add_gate(c, "pulse", "nor2b_1", A="waited", B_N="amp", Y="reset")
    add_gate(c, "hold_late", "o21ai_0", A1="clk", A2="late", B1="waited", Y="late_b")
    add_gate(c, "late", "inv_1", A="late_b", Y="late")
    add_gate(c, "zero", "and2_0", A="amp", B="late_b", X="zero")
    add_gate(c, "follow", "nor3b_1", A="late", B="reset", C_N="waited", Y="follow")
    for step in "24":
        add_gate(c, f"bias{step}", "nor2b_1", A="zero", B_N=f"b{step}", Y=f"bias{step}")
    add_gate(c, "hold_above", "nand2_1", A="cmp_b", B="above", Y="cmp")
    add_gate(c, "hold_below", "nand2_1", A="cmp", B="below", Y="cmp_b")
    add_gate(c, "track", "nor2_1", A="late", B="transfer", Y="track")
    add_gate(c, "track_b", "inv_1", A="track", Y="track_b")
    add_gate(c, "track_late", "inv_1", A="track_b", Y="track_late")
    add_gate(c, "transfer", "nor3_1", A="late_b", B="track_late", C="zero", Y="transfer")
    return c
