"""Non-overlapping clocks for switched-capacitor circuits."""

from dataclasses import dataclass

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.parts.gates import add_gate
from skyloom.pdk.devices import Fet, Mim, nfet_01v8, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import pulse
from skyloom.sim.waves import Waves

PHASES = ("p1", "p1d", "p2", "p2d")
OFF = 0.2
"""The share of the supply below which a phase counts as off."""


def phase_times(waves: Waves, off: float) -> dict[str, float]:
    """`gap` and `delay` of one period that starts in phase 2. A phase is on while it is above `off` volts."""
    rises, falls = {}, {}
    for phase in PHASES:
        up, down = (measure.crossings(waves.x, waves[phase], off, rising) for rising in (True, False))
        if len(up) != 1 or len(down) != 1:
            raise RunError(f"{phase} does not make one clean pulse in a period")
        rises[phase], falls[phase] = float(up[0]), float(down[0])
    gaps = [
        min(rises[next_], rises[f"{next_}d"]) - max(falls[last], falls[f"{last}d"])
        for last, next_ in (("p2", "p1"), ("p1", "p2"))
    ]
    return {"gap": min(gaps), "delay": min(falls[f"{phase}d"] - falls[phase] for phase in ("p1", "p2"))}


@dataclass(frozen=True)
class ClockGenerator(Cell):
    """Two phases that never overlap, `p1` while `clk` is high and `p2` while it is low, and their copies.

    The copies `p1d` and `p2d` rise with their phases and fall later, for bottom-plate sampling. A phase
    can rise only once the other's copy has fallen at its own pin, so a heavier load cannot close the gap.
    """

    logic_inputs = "clk"
    logic_outputs = "p*"
    samples = 100

    charge: Fet = param(pfet_01v8_lvt(w=0.42, l=5), "charges a delay's capacitor")
    discharge: Fet = param(nfet_01v8(w=0.42, l=0.15), "empties it")
    timing: float = param(14e-15, "each delay's capacitor", unit="F", min=10e-15, max=200e-15)
    frequency: float = param(810e3, "clock of the bench", unit="Hz", min=1e4, max=5e6)
    load: float = param(30e-15, "on each output in the bench", unit="F", min=0, max=500e-15)

    def circuit(self) -> Circuit:
        c = Circuit("clock_generator", ports="clk p1 p1d p2 p2d vdd vss")
        add_gate(c, "invert", "inv_1", A="clk", Y="clkb")
        with c.mirrored(clk="clkb", start1="start2", p1="p2", late1="late2", p1d="p2d", over1="over2"):
            add_gate(c, "start", "nand2_1", A="clk", B="over2", Y="start1")
            add_gate(c, "phase", "inv_1", A="start1", Y="p1")
            add_gate(c, "copy", "inv_1", A="late1", Y="p1d")
            for name, cause, effect in (("delay", "p1", "late1"), ("gap", "p1d", "over1")):
                c.add(f"{name}_up", self.charge, d=effect, g=cause, s="vdd", b="vdd")
                c.add(f"{name}_down", self.discharge, d=effect, g=cause, s="vss", b="vss")
                c.add(f"{name}_timing", Mim.square(self.timing), top=effect, bottom="vss")
        return c

    def spec(self) -> Spec:
        gap = "Shortest time for which all four outputs are below 20 % of the supply"
        return {
            "gap": Limit("s", gap, min=0.5e-9, aim_min=2e-9, aim_max=10e-9),
            "delay": Limit("s", "From the fall of a phase to that of its copy", min=0.5e-9),
            "power": Limit("W", "Supply power, with the loads"),
        }

    @bench("gap", "delay", "power")
    def phases(self, lab: Lab) -> dict[str, float]:
        tb, period = lab.testbench().options(reltol=1e-3, method="gear"), 1 / self.frequency
        tb.voltage("clk", wave=pulse(0, lab.supply, period, delay=period / 100))
        for phase in PHASES:
            tb.capacitor(phase, "0", self.load)
        waves = tb.run(Tran(period, period / 400))
        times = phase_times(waves, OFF * lab.supply)
        shown = waves.x < period / 100 + 2 * (times["gap"] + times["delay"])
        shown &= waves.x > period / 100 - 3e-9
        curves = {net: waves[net][shown] for net in ("clk", *PHASES)}
        lab.plot("From phase 2 to phase 1", waves.x[shown], curves, ("Time", "s"), ("Voltage", "V"))
        return times | {"power": waves.power()}
