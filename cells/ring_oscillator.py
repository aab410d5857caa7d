"""The flagship's current-controlled oscillator."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import Pace, Ring, find_pace, spacing_error
from skyloom.pdk.devices import Fet, nfet_01v8_lvt, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench

TAPS = 4
RING_CURRENT = 1.8e-6


@dataclass(frozen=True)
class DelayCell:
    """Inverter pair whose cross-coupled PMOS keep its outputs in antiphase."""

    down: Fet = param(nfet_01v8_lvt(w=0.8, l=1.8), "pull-down")
    up: Fet = param(pfet_01v8_lvt(w=1.2, l=0.8), "pull-up")
    latch: Fet = param(pfet_01v8_lvt(w=1.2, l=0.8), "cross-coupled PMOS")

    def circuit(self) -> Circuit:
        c = Circuit("delay_cell", ports="inp inn outp outn top vss")
        with c.mirrored(inp="inn", outn="outp"):
            c.add("down", self.down, d="outn", g="inp", s="vss", b="vss")
            c.add("up", self.up, d="outn", g="inp", s="top", b="top")
            c.add("latch", self.latch, d="outn", g="outp", s="top", b="top")
        return c


@dataclass(frozen=True)
class RingOscillator(Cell):
    """Current-starved ring of differential delay cells, with four evenly spaced taps.

    A current into `top` sets the frequency. The ring's supply, and with it the swing, settles near 0.65 V.
    """

    stages: int = param(16, "delay cells; a multiple of 4 spaces the taps evenly", min=4, max=32)
    current: float = param(RING_CURRENT, "current into the ring", unit="A", min=5e-8, max=2e-5)
    stage: DelayCell = param(DelayCell(), "delay cell")

    samples: ClassVar[int] = 40

    def circuit(self) -> Circuit:
        tapped = {tap * self.stages // TAPS: f"t{tap}" for tap in range(TAPS)}
        nets = [tapped.get(k, f"s{k}") for k in range(self.stages)]
        c = Circuit("ring_oscillator", ["top", *(t + side for t in tapped.values() for side in "pn"), "vss"])
        cell = self.stage.circuit()
        for k, net in enumerate(nets):
            inp, inn = (nets[k - 1] + side for side in ("pn" if k else "np"))
            c.add(f"stage{k}", cell, inp=inp, inn=inn, outp=f"{net}p", outn=f"{net}n", top="top", vss="vss")
            c.symmetric(f"{net}p", f"{net}n")
        c.ring(*c.instances)
        return c
