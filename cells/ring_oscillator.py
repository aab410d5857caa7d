"""The flagship's current-controlled oscillator."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import (
    ADAPTIVE,
    Pace,
    Ring,
    find_pace,
    run_ring,
    spacing_error,
    time_ring,
)
from skyloom.cells.benches.phase_noise import plot_noise, ring_noise
from skyloom.pdk.devices import Fet, nfet_01v8_lvt, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

TAPS = 4
RING_CURRENT = 1.4e-6
DECADE = (0.25, 1, 2.5)
FINE_DECADE = (0.25, 0.5, 1, 1.6, 2.5)
NUDGE = 1e-3
"""The share of the ring's current that stands in for noise, where no mismatch breaks the balance."""


@dataclass(frozen=True)
class DelayCell:
    """Inverter pair whose cross-coupled PMOS keep its outputs in antiphase.

    The cross-coupled NMOS are not in the paper. Without them, an even ring has a dead state in which both
    outputs of a stage are equal, and SKY130's PMOS are too weak to leave it.
    """

    down: Fet = param(nfet_01v8_lvt(w=0.42, l=1), "pull-down")
    up: Fet = param(pfet_01v8_lvt(w=0.55, l=1), "pull-up")
    latch: Fet = param(pfet_01v8_lvt(w=0.55, l=1), "cross-coupled PMOS")
    keeper: Fet = param(nfet_01v8_lvt(w=0.42, l=1), "cross-coupled NMOS")

    def circuit(self) -> Circuit:
        c = Circuit("delay_cell", ports="inp inn outp outn top vss")
        with c.mirrored(inp="inn", outn="outp"):
            c.add("down", self.down, d="outn", g="inp", s="vss", b="vss")
            c.add("up", self.up, d="outn", g="inp", s="top", b="top")
            c.add("latch", self.latch, d="outn", g="outp", s="top", b="top")
            c.add("keeper", self.keeper, d="outn", g="outp", s="vss", b="vss")
        c.match("down_a", "keeper_a")  # Fewer rows in the layout, and so less wire.
        c.match("up_a", "latch_a")
        return c


@dataclass(frozen=True)
class RingOscillator(Cell):
    """Current-starved ring of differential delay cells, with four evenly spaced taps.

    A current into `top` sets the frequency. The ring's supply, and with it the swing, settles near 0.65 V.
    Each stage has cross-coupled NMOS besides the paper's PMOS, without which the ring may not start. It has
    no reset: once it carries three edges, as it can through mismatch or a short loss of power, it keeps them.
    """

    stages: int = param(16, "delay cells; a multiple of 4 spaces the taps evenly", min=4, max=32)
    current: float = param(RING_CURRENT, "current into the ring", unit="A", min=5e-8, max=2e-5)
    stage: DelayCell = param(DelayCell(), "delay cell")

    samples: ClassVar[int] = 40

    def circuit(self) -> Circuit:
        tapped = {stage: f"t{tap}" for tap, stage in enumerate(self._tapped)}
        nets = [tapped.get(k, f"s{k}") for k in range(self.stages)]
        c = Circuit("ring_oscillator", ["top", *(t + side for t in tapped.values() for side in "pn"), "vss"])
        cell = self.stage.circuit()
        for k, net in enumerate(nets):
            inp, inn = (nets[k - 1] + side for side in ("pn" if k else "np"))
            c.add(f"stage{k}", cell, inp=inp, inn=inn, outp=f"{net}p", outn=f"{net}n", top="top", vss="vss")
            c.symmetric(f"{net}p", f"{net}n")
        c.ring(*c.instances)
        return c

    def spec(self) -> Spec:
        return {
            "frequency": Limit("Hz", "Frequency at `current`"),
            "swing": Limit("V", "Swing, which is also the ring's supply voltage"),
            "power": Limit("W", "Power of the ring alone"),
            "phase_spacing": Limit(
                "", "Largest error of the gap between the taps' edges, over the gap", aim_max=0.02
            ),
            "stage_spacing": Limit("", "Largest error of a stage's delay, over the mean delay"),
            "tuning_slope": Limit(
                "", "Least slope of log frequency against log current, over a decade", min=0.1
            ),
            "start_time": Limit("s", "Time from switching the current on until one edge runs round the ring"),
            "edges": Limit(
                "",
                "Edges in the ring after it starts by itself: 1 is the fundamental",
                min=1,
                max=1,
                min_yield=0.9,
                missed="the fundamental in every sample: with mismatch, 1 of 40 starts with three edges",
            ),
            "revival": Limit(
                "", "Swing, over its steady value, after a start with each stage's outputs equal", min=0.5
            ),
            "phase_noise": Limit("dBc/Hz", "Phase noise at an offset of 100 kHz"),
            "flicker_corner": Limit("Hz", "Offset at which flicker and thermal phase noise are equal"),
            "jitter": Limit("s", "Thermal jitter that each period adds, rms"),
        }

    @bench("frequency", "swing", "power", "phase_spacing", "stage_spacing")
    def running(self, lab: Lab) -> dict[str, float]:
        ring, pace = Ring.find(lab.circuit), self._pace(lab)
        tb = self._fed(lab)
        ring.start(tb, pace.swing)
        settled = 16 * pace.delay
        waves = time_ring(lab, tb, settled + 1.15 * pace.period, pace.delay)
        period, swing = ring.period(waves, settled), waves.mean(waves[ring.top], settled)
        times, stages = (column[: 2 * self.stages] for column in ring.edges(waves, settled))
        curves = {net: waves[net] for net in ("top", *(f"t{tap}p" for tap in range(TAPS)))}
        lab.plot("Waveforms", waves.x, curves, ("Time", "s"), ("Voltage", "V"))
        return {
            "frequency": 1 / period,
            "swing": swing,
            "power": swing * self.current,
            "phase_spacing": abs(spacing_error(times[np.isin(stages, self._tapped)], period)).max(),
            "stage_spacing": abs(spacing_error(times, period)).max(),
        }

    @bench("tuning_slope", flows=("sim", "corners"))
    def tuning(self, lab: Lab) -> dict[str, float]:
        currents = self.current * np.array(FINE_DECADE if lab.flow == "sim" else DECADE)
        rates = np.array([1 / replace(self, current=current)._pace(lab).period for current in currents])
        lab.plot(
            "Tuning", currents, {"ring": rates}, ("Current", "A"), ("Frequency", "Hz"), "xy", points=True
        )
        return {"tuning_slope": (np.diff(np.log(rates)) / np.diff(np.log(currents))).min()}

    @bench("start_time", "edges")
    def start_up(self, lab: Lab) -> dict[str, float]:
        """From every net at 0 V, with no initial condition that favours a mode."""
        ring, pace = Ring.find(lab.circuit), self._pace(lab)
        tb = self._fed(lab)
        ring.watch(tb)
        tb.current(ring.outputs[0][0], NUDGE * self.current)
        waves = run_ring(tb, 3 * pace.period + 24 * pace.delay, pace.delay / 2, uic=True, trtol=ADAPTIVE)
        lab.plot(
            "Start-up",
            waves.x,
            {net: waves[net] for net in ("top", "t0p", "t0n")},
            ("Time", "s"),
            ("Voltage", "V"),
        )
        if ring.swing(waves, waves.x[-1] - pace.period) < 0.8 * pace.swing:
            raise RunError("the ring does not start by itself")
        counts = ring.edge_counts(waves)
        weak = np.median(abs(ring.differences(waves)), axis=0) < pace.swing / 2
        return {"edges": counts[-1], "start_time": waves.x[weak | (counts != counts[-1])][-1]}

    @bench("revival")
    def dead_state(self, lab: Lab) -> dict[str, float]:
        """An even number of inverters can hold both halves of the ring alike for ever, unless it is unstable."""
        ring, pace = Ring.find(lab.circuit), self._pace(lab)
        tb = self._fed(lab)
        ring.start(tb, pace.swing)
        tb.initial({net: pace.swing * (k % 2) for k, pair in enumerate(ring.outputs) for net in pair})
        tb.current(ring.outputs[0][0], NUDGE * self.current)
        waves = run_ring(tb, 64 * pace.delay, pace.delay / 2, trtol=ADAPTIVE)
        return {"revival": ring.swing(waves, 48 * pace.delay) / pace.swing}

    @bench("phase_noise", "flicker_corner", "jitter", flows=("sim",))
    def noise(self, lab: Lab) -> dict[str, float]:
        noise = ring_noise(lab, lab.circuit, Ring.find(lab.circuit), self.current, self._pace(lab))
        plot_noise(lab, noise)
        return {
            "phase_noise": noise.phase_noise(np.array([1e5]))[0],
            "flicker_corner": noise.flicker_corner,
            "jitter": noise.period_jitter,
        }

    @property
    def _tapped(self) -> list[int]:
        return [tap * self.stages // TAPS for tap in range(TAPS)]

    def _fed(self, lab: Lab) -> Testbench:
        tb = lab.testbench()
        tb.current("top", self.current)
        return tb

    def _pace(self, lab: Lab) -> Pace:
        return find_pace(lambda: self._fed(lab), [Ring.find(lab.circuit)], self.current)
