"""The flagship: the oscillator of a VCO-based converter."""

from dataclasses import dataclass
from statistics import fmean
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import (
    COARSE_STEPS,
    TAP_LOAD,
    Pace,
    Ring,
    find_pace,
    part_of,
    scout,
    spacing_error,
    stage_capacitance,
)
from skyloom.cells.benches.phase_noise import RingNoise, plot_noise, ring_noise, short_ring_noise
from skyloom.cells.benches.tuning import Staircase, tap_edges, worst_duty_cycle
from skyloom.cells.level_shifter import LevelShifter
from skyloom.cells.parts.flagship import CHOP_FREQUENCY, SIGNAL_BAND
from skyloom.cells.ring_oscillator import TAPS, DelayCell, RingOscillator
from skyloom.cells.vi_converter import LINEAR_RANGE, Transconductor, sense_outputs
from skyloom.pdk.devices import Fet
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Noise, Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

OUTPUTS = tuple(tuple(f"{side}{tap}" for tap in range(TAPS)) for side in "pn")
LEVELS = {
    "sim": (-30e-3, -20e-3, -10e-3, 0.0, 10e-3, 20e-3, 30e-3),
    "mc": (-28e-3, -12e-3, 12e-3, 28e-3),
    "corners": (12e-3, 28e-3),
}
"""A polynomial through these inputs is the tuning curve. Over ±10 mV alone, the curve bends so little that
the solver's error would hide it, unless the time step were several times as short. With no mismatch,
each ring does at one input what the other does at its negative, so `corners` runs half of the curve."""
SLOWING = 9.0
"""Per volt: how much the input slows a ring, in the cold."""
_FINE = np.linspace(-LINEAR_RANGE, LINEAR_RANGE, 41)


def find_rings(circuit: Circuit, prefix: str = "") -> list[Ring]:
    """Rings p and n of a flat `vco`, or of one that is the instance `prefix` of a larger circuit."""
    return [Ring.find(circuit, f"{prefix}cco_{side}.ring.") for side in "ab"]


@dataclass(frozen=True)
class Vco(Transconductor, Cell):
    """A PMOS transconductor stacked on two current-starved rings, each with four taps at logic levels.

    Ring p speeds up and ring n slows down as `inp` rises above `inn`. Draw a sixteenth of `current` out of
    `iref`, and hold the inputs near `common_mode`.
    """

    logic_outputs = "p? n?"

    stages: int = param(16, "delay cells in a ring; a multiple of 4 spaces the taps evenly", min=4, max=32)
    stage: DelayCell = param(DelayCell(), "delay cell")
    shifter: LevelShifter = param(LevelShifter(), "level shifter")

    samples: ClassVar[int] = 12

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
            "kvco_formula": Limit("Hz/V", "The paper's Gm/(N·C·V), which takes C and V to be constant"),
            "stage_capacitance": Limit("F", "C: the capacitance at the two outputs of a stage"),
            "nonlinearity": Limit("", "Largest deviation from a straight line over ±10 mV", max=2e-3),
            "power": Limit("W", "Supply power, with 4 fF on each output", max=20e-6, aim_max=9.6e-6),
            "swing": Limit("V", "Swing inside the rings"),
            "duty_cycle": Limit(
                "", "The outputs' duty cycle that is farthest from a half", min=0.35, max=0.65
            ),
            "phase_spacing": Limit(
                "", "Largest error of the gap between a ring's output edges, over the gap"
            ),
            "phase_error": Limit("", "The same, rms"),
            "ring_mismatch": Limit(
                "", "Difference of the rings' frequencies with no input, over f0", min=-5e-3, max=5e-3
            ),
            "offset": Limit("V", "Input at which the rings run equally fast"),
            "noise": Limit(
                "V/√Hz",
                "Input noise at the chopping frequency, of pair and rings",
                max=250e-9,
                aim_max=122e-9,
            ),
            "ring_noise": Limit("V", "Input noise of the rings alone, rms from 0.5 Hz to 5 kHz"),
            "phase_noise": Limit("dBc/Hz", "A ring's own phase noise at an offset of 100 kHz"),
            "jitter": Limit("s", "Thermal jitter that a ring adds with each period, rms"),
        }

    @bench("f0", "kvco", "nonlinearity", "power", "swing", "duty_cycle")
    def tuning(self, lab: Lab) -> dict[str, float]:
        stairs, waves, curves = self._staircase(lab)
        quiet = int(np.argmin(abs(stairs.levels)))
        window, levels = stairs.windows[quiet], stairs.levels
        duty = worst_duty_cycle(waves, OUTPUTS, curves[:, quiet], window[0], lab.supply / 2)
        if levels.min() > 0:
            levels, curves = np.append(-levels[::-1], levels), np.hstack((curves[::-1, ::-1], curves))
        return _tuning_figures(lab, levels, curves) | {
            "power": waves.power("vdd", *window),
            "swing": fmean(waves.mean(waves[ring.top], *window) for ring in find_rings(lab.circuit)),
            "duty_cycle": duty,
        }

    @bench("offset", flows=("sim", "mc"))
    def offset(self, lab: Lab) -> dict[str, float]:
        stairs, _, (fast, slow) = self._staircase(lab, both_signs=True)
        slope, intercept = np.polyfit(_FINE, _fitted(stairs.levels, fast - slow), 1)
        return {"offset": -intercept / slope}

    @bench("ring_mismatch", flows=("sim", "corners"))
    def balance(self, lab: Lab) -> dict[str, float]:
        """Not for `mc`, where the devices' mismatch shows as `offset`: this limit is on the layout."""
        rings = find_rings(lab.circuit)
        waves, _ = scout(lambda: self._bench(lab), rings, self.current / 2)
        fast, slow = (ring.edges(waves)[0] for ring in rings)
        last = min(len(fast), len(slow)) - 1
        return {"ring_mismatch": (slow[last] - slow[0]) / (fast[last] - fast[0]) - 1}

    @bench("phase_spacing", "phase_error", flows=("sim", "mc"))
    def phases(self, lab: Lab) -> dict[str, float]:
        """One period in steps that are short enough to follow the level shifters."""
        rings, pace = find_rings(lab.circuit), self._pace(lab)
        start = 10 * pace.delay
        tb = self._started(lab).options(method="gear", gmin=1e-12)
        waves = tb.run(Tran(start + pace.period + 4 * pace.delay, pace.delay / COARSE_STEPS, start))
        _plot_waves(lab, waves, rings[0])
        edges = [tap_edges(waves, taps, start, lab.supply / 2).ravel() for taps in OUTPUTS]
        errors = np.concatenate(
            list(map(spacing_error, edges, (ring.period(waves, start) for ring in rings)))
        )
        return {"phase_spacing": abs(errors).max(), "phase_error": np.sqrt(np.mean(errors**2))}

    @bench("kvco_formula", "stage_capacitance", flows=("sim",))
    def formula(self, lab: Lab) -> dict[str, float]:
        swing = self._pace(lab).swing
        capacitance = stage_capacitance(lab, *self._lone_ring(lab), swing)
        gm = abs(self._pair_bench(lab, swing)[0].run(Ac(1e3, 1e3))["out"][0])
        lab.note(
            "kvco is below the formula because a ring's swing V grows with its current, and because some "
            "current flows through the cross-coupled pairs while a stage switches."
        )
        return {"kvco_formula": gm / (self.stages * capacitance * swing), "stage_capacitance": capacitance}

    @bench("noise", "ring_noise", flows=("sim", "corners"))
    def input_noise(self, lab: Lab) -> dict[str, float]:
        tb, source = self._pair_bench(lab, self._pace(lab).swing)
        pair = tb.run(Noise("out", source, 0.1, 1e5, 5))
        own = pair["inoise_spectrum"]
        rings = np.sqrt(2) * self._ring_noise(lab).current(pair.x) * own / pair["onoise_spectrum"]
        curves = {"total": np.hypot(own, rings), "pair": own, "rings": rings}
        lab.plot("Input noise", pair.x, curves, ("Frequency", "Hz"), ("Noise", "V/√Hz"), "xy")
        return {
            "noise": measure.at_frequency(pair.x, curves["total"], CHOP_FREQUENCY),
            "ring_noise": measure.band_rms(pair.x, rings, *SIGNAL_BAND),
        }

    @bench("phase_noise", "jitter", flows=("sim",))
    def ring_phase_noise(self, lab: Lab) -> dict[str, float]:
        noise = self._ring_noise(lab, whole=True)
        plot_noise(lab, noise)
        return {"phase_noise": noise.phase_noise(np.array([1e5]))[0], "jitter": noise.period_jitter}

    def _staircase(self, lab: Lab, both_signs: bool = False) -> tuple[Staircase, Waves, Vector]:
        """The run behind the tuning curve, and the frequencies in it: a row for each ring."""
        levels = LEVELS["mc" if both_signs and lab.flow == "corners" else lab.flow]
        stairs = Staircase.plan(levels, self._pace(lab), SLOWING)
        waves = stairs.run(lab, self._started(lab, stairs.wave))
        return stairs, waves, np.array([stairs.frequencies(waves, ring) for ring in find_rings(lab.circuit)])

    def _lone_ring(self, lab: Lab) -> tuple[Circuit, Ring]:
        ring = find_rings(lab.circuit)[0]
        return part_of(lab.circuit, ring.prefix, [ring.top]), ring

    def _ring_noise(self, lab: Lab, whole: bool = False) -> RingNoise:
        method = ring_noise if whole or lab.flow == "sim" else short_ring_noise
        return method(lab, *self._lone_ring(lab), self.current / 2, self._pace(lab))

    def _bench(self, lab: Lab, wave: str = "") -> Testbench:
        tb = lab.testbench()
        self.drive(tb, wave=wave)
        for net in (*OUTPUTS[0], *OUTPUTS[1]):
            tb.capacitor(net, "0", TAP_LOAD)
        return tb

    def _started(self, lab: Lab, wave: str = "") -> Testbench:
        tb = self._bench(lab, wave)
        for ring in find_rings(lab.circuit):
            ring.start(tb, self._pace(lab).swing)
        return tb

    def _pace(self, lab: Lab) -> Pace:
        return find_pace(lambda: self._bench(lab), find_rings(lab.circuit), self.current / 2)

    def _pair_bench(self, lab: Lab, swing: float) -> tuple[Testbench, str]:
        """The transconductor alone, with sources in place of the rings."""
        tops = [ring.top for ring in find_rings(lab.circuit)]
        tb = lab.testbench(part_of(lab.circuit, "vi.", ["inp", "inn", "iref", "vdd", *tops]))
        sense_outputs(tb, tops[0], tops[1], round(swing, 3))
        return tb, self.drive(tb)


def _fitted(levels: Vector, curve: Vector) -> Vector:
    """A curve that was measured at these levels, over the linear range."""
    return np.asarray(np.polyval(np.polyfit(levels, curve, min(len(levels) - 1, 5)), _FINE), np.float64)


def _tuning_figures(lab: Lab, levels: Vector, curves: Vector) -> dict[str, float]:
    fast, slow = (_fitted(levels, curve) for curve in curves)
    difference = fast - slow
    line, axis = np.polyfit(_FINE, difference, 1), ("Input", "V")
    rings = {"ring p": curves[0], "ring n": curves[1]}
    lab.plot("Tuning curve", levels, rings, axis, ("Frequency", "Hz"), points=True)
    error = 100 * (difference - np.polyval(line, _FINE)) / np.ptp(difference)
    lab.plot("Deviation from a line", _FINE, {"ring p - ring n": error}, axis, ("Share of the span", "%"))
    return {
        "f0": np.interp(0, _FINE, fast + slow) / 2,
        "kvco": line[0],
        "nonlinearity": measure.nonlinearity(_FINE, difference),
    }


def _plot_waves(lab: Lab, waves: Waves, ring: Ring) -> None:
    axes = ("Time", "s"), ("Voltage", "V")
    shown = range(0, ring.stages, -(-ring.stages // TAPS))
    inner = {"supply": ring.top} | {f"stage {stage}": ring.outputs[stage][0] for stage in shown}
    lab.plot("Inside ring p", waves.x, {label: waves[net] for label, net in inner.items()}, *axes)
    lab.plot("Outputs of ring p", waves.x, {net: waves[net] for net in OUTPUTS[0]}, *axes)
