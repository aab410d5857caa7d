"""The flagship: the oscillator of a VCO-based converter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import STEPS_PER_DELAY, TAP_LOAD, Pace, Ring, find_pace, part_of
from skyloom.cells.benches.tuning import Staircase, tap_timing
from skyloom.cells.level_shifter import LevelShifter
from skyloom.cells.ring_oscillator import TAPS, DelayCell, RingOscillator
from skyloom.cells.vi_converter import LINEAR_RANGE, Transconductor, sense_outputs
from skyloom.pdk.devices import Fet
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

OUTPUTS = tuple(tuple(f"{side}{tap}" for tap in range(TAPS)) for side in "pn")
LEVELS = (-1, -0.5, 0, 0.5, 1)
"""Of the linear range: five levels fix the curve up to its fourth order."""
WIDE_LEVELS = (-4, -2.5, *LEVELS, 2.5, 4)
SLOWING = 13.0
"""Per volt: half the gm/Id of weak inversion, in the cold."""


def find_rings(circuit: Circuit, prefix: str = "") -> list[Ring]:
    """Rings p and n of a flat `vco`, or of one that is the instance `prefix` of a larger circuit."""
    return [Ring.find(circuit, f"{prefix}cco_{side}.ring.") for side in "ab"]


@dataclass(frozen=True)
class Vco(Transconductor, Cell):
    """A PMOS transconductor stacked on two current-starved rings, each with four taps at logic levels.

    Ring p speeds up and ring n slows down as `inp` rises above `inn`. Draw a sixteenth of `current` out of
    `iref`, and hold the inputs near `common_mode`.
    """

    stages: int = param(16, "delay cells in a ring; a multiple of 4 spaces the taps evenly", min=4, max=32)
    stage: DelayCell = param(DelayCell(), "delay cell")
    shifter: LevelShifter = param(LevelShifter(), "level shifter")

    samples: ClassVar[int] = 20
    steps_per_delay: ClassVar[float] = STEPS_PER_DELAY

    def circuit(self) -> Circuit:
        return self.oscillator()

    def oscillator(self, switch: Fet | None = None) -> Circuit:
        """With a `switch`, the ports `chop` and `chopb` steer the pair's currents straight or crossed."""
        clocks = ("chop", "chopb") if switch else ()
        c = Circuit("vco", ["inp", "inn", "iref", *clocks, *OUTPUTS[0], *OUTPUTS[1], "vdd", "vss"])
        drains = {"drainp": "drainn"} if switch else {}
        outp, outn = ("drainp", "drainn") if switch else ("topp", "topn")
        shared = {net: net for net in ("inp", "inn", "iref", "vdd", "vss")}
        c.add("vi", self.transconductor(), outp=outp, outn=outn, **shared)
        c.symmetric("inp", "inn")
        with c.mirrored(topp="topn", **drains, **dict(zip(*OUTPUTS, strict=True))):
            taps = {f"out{tap}": net for tap, net in enumerate(OUTPUTS[0])}
            c.add("cco", self._tapped_ring(), top="topp", vdd="vdd", vss="vss", **taps)
            if switch:
                c.add("straight", switch, d="drainp", g="chop", s="topp", b="vss")
                c.add("crossed", switch, d="drainn", g="chopb", s="topp", b="vss")
        return c

    def _tapped_ring(self) -> Circuit:
        c = Circuit("cco", ["top", *(f"out{tap}" for tap in range(TAPS)), "vdd", "vss"])
        ring = RingOscillator(stages=self.stages, stage=self.stage).circuit()
        c.add("ring", ring, **{port: port for port in ring.ports})
        shifter = self.shifter.circuit()
        for tap in range(TAPS):
            inputs = {"inp": f"t{tap}p", "inn": f"t{tap}n"}
            c.add(f"shifter{tap}", shifter, out=f"out{tap}", vdd="vdd", vss="vss", **inputs)
            c.symmetric(*inputs.values())
        return c

    def spec(self) -> Spec:
        return {
            "f0": Limit("Hz", "Mean frequency of the rings with no input", min=2e6, max=6e6),
            "kvco": Limit("Hz/V", "Slope of the rings' frequency difference against the input", min=8e6),
            "kvco_formula": Limit("Hz/V", "The paper's Gm/(N·C·V), with N·C·V the charge of a period"),
            "nonlinearity": Limit("", "Largest deviation from a straight line over ±10 mV", max=2e-3),
            "power": Limit("W", "Supply power, with 4 fF on each output", max=20e-6, aim_max=9.6e-6),
            "swing": Limit("V", "Swing inside the rings"),
            "duty_cycle": Limit("", "The outputs' duty cycle that is farthest from a half", min=0.35, max=0.65),
            "phase_spacing": Limit("", "Largest error of the gap between a ring's output edges, over the gap"),
            "phase_error": Limit("", "The same, rms"),
            "ring_mismatch": Limit("", "Difference of the rings' frequencies with no input, over f0"),
            "offset": Limit("V", "Input at which the rings run equally fast"),
        }

    @bench(
        *("f0", "kvco", "kvco_formula", "nonlinearity", "power", "swing", "duty_cycle"),
        *("phase_spacing", "phase_error", "ring_mismatch", "offset"),
    )
    def tuning(self, lab: Lab) -> dict[str, float]:
        rings, pace = find_rings(lab.circuit), self._pace(lab)
        levels = LINEAR_RANGE * np.array(WIDE_LEVELS if lab.flow == "sim" else LEVELS)
        stairs = Staircase.plan(levels.tolist(), pace, SLOWING)
        tb = self._bench(lab, stairs.wave)
        for ring in rings:
            ring.start(tb, pace.swing)
        waves = tb.run(stairs.analysis(self.steps_per_delay))
        curves = np.array([stairs.frequencies(waves, ring) for ring in rings])
        middle = len(levels) // 2
        start, periods = stairs.windows[middle][0], 1 / curves[:, middle]
        timing = np.array(
            [tap_timing(waves, *pair, lab.supply / 2) for pair in zip(OUTPUTS, [start] * 2, periods, strict=True)]
        )
        swing = waves.mean(waves[rings[0].top], start, start + periods[0])
        tuning = _tuning_figures(lab, levels, curves)
        _plot_waves(lab, waves, rings[0], *stairs.windows[middle])
        return tuning | {
            "kvco_formula": self._gm(lab, swing) * tuning["f0"] / (self.current / 2),
            "power": waves.power("vdd", start, start + periods[0]),
            "swing": swing,
            "duty_cycle": max(timing[:, 0], key=lambda duty: abs(duty - 0.5)),
            "phase_spacing": timing[:, 1].max(),
            "phase_error": np.sqrt(np.mean(timing[:, 2] ** 2)),
        }

    def _bench(self, lab: Lab, wave: str = "") -> Testbench:
        tb = lab.testbench()
        self.drive(tb, wave=wave)
        for net in (*OUTPUTS[0], *OUTPUTS[1]):
            tb.capacitor(net, "0", TAP_LOAD)
        return tb

    def _pace(self, lab: Lab) -> Pace:
        return find_pace(lambda: self._bench(lab), find_rings(lab.circuit), self.current / 2)

    def _pair_bench(self, lab: Lab, swing: float) -> tuple[Testbench, str]:
        """The transconductor alone, with sources in place of the rings."""
        tops = [ring.top for ring in find_rings(lab.circuit)]
        tb = lab.testbench(part_of(lab.circuit, "vi.", ["inp", "inn", "iref", "vdd", *tops]))
        sense_outputs(tb, tops[0], tops[1], round(swing, 3))
        return tb, self.drive(tb)

    def _gm(self, lab: Lab, swing: float) -> float:
        return float(abs(self._pair_bench(lab, swing)[0].run(Ac(1e3, 1e3))["out"][0]))


def _tuning_figures(lab: Lab, levels: Vector, curves: Vector) -> dict[str, float]:
    """The line and the deviation from it are those of a cubic through the levels of the linear range."""
    inside = abs(levels) <= LINEAR_RANGE
    difference, middle = curves[0] - curves[1], len(levels) // 2
    fine = np.linspace(-LINEAR_RANGE, LINEAR_RANGE, 41)
    smooth = np.polynomial.Polynomial.fit(levels[inside], difference[inside], 3)(fine)
    line = np.polyfit(fine, smooth, 1)
    axis, f0 = ("Input", "V"), curves[:, middle].mean()
    lab.plot("Tuning curve", levels, {"ring p": curves[0], "ring n": curves[1]}, axis, ("Frequency", "Hz"), points=True)
    errors = {"ring p - ring n": 100 * (difference - np.polyval(line, levels))[inside] / np.ptp(smooth)}
    lab.plot("Deviation from a line", levels[inside], errors, axis, ("Share of the span", "%"), points=True)
    return {
        "f0": f0,
        "kvco": line[0],
        "nonlinearity": measure.nonlinearity(fine, smooth),
        "ring_mismatch": difference[middle] / f0,
        "offset": -difference[middle] / line[0],
    }


def _plot_waves(lab: Lab, waves: Waves, ring: Ring, start: float, stop: float) -> None:
    shown = (waves.x >= start) & (waves.x <= stop)
    time, axes = waves.x[shown] - start, (("Time", "s"), ("Voltage", "V"))
    inner = {"supply": ring.top} | {f"stage {k}": ring.outputs[k][0] for k in range(0, ring.stages, -(-ring.stages // TAPS))}
    lab.plot("Inside ring p", time, {label: waves[net][shown] for label, net in inner.items()}, *axes)
    lab.plot("Outputs of ring p", time, {net: waves[net][shown] for net in OUTPUTS[0]}, *axes)
