"""The phase detector of the analog-to-time converter."""

from dataclasses import dataclass

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.pdk.devices import StandardCell
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import pwl

LAGS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
"""In half periods, which is also the duty cycle of an ideal detector. Each lasts one period."""
EDGE_SHARE = 0.002
RAILS = {"VPWR": "vdd", "VPB": "vdd", "VGND": "vss", "VNB": "vss"}


@dataclass(frozen=True)
class PhaseDetector(Cell):
    """XOR gates that turn the phase between two rings into pulse widths: `qk` is `ak` XOR `bk`.

    An inverter on every input gives both rings the same load.
    """

    samples = 40

    phases: int = param(5, "detectors", min=1, max=16)
    frequency: float = param(1e6, "the rings' frequency in the bench", unit="Hz", min=1e4, max=1e9)
    load: float = param(14e-15, "feedback capacitor on each output in the bench", unit="F", min=0, max=1e-11)

    def circuit(self) -> Circuit:
        detector = Circuit("xor_detector", ports="a b q vdd vss")
        for ring in "ab":
            detector.add(f"buffer_{ring}", StandardCell("inv_1"), A=ring, Y=f"not_{ring}", **RAILS)
        detector.add("xor", StandardCell("xor2_1"), A="not_a", B="not_b", X="q", **RAILS)
        taps = range(self.phases)
        c = Circuit("phase_detector", ports=[*(f"{net}{k}" for net in "abq" for k in taps), "vdd", "vss"])
        for k in taps:
            c.add(f"detector{k}", detector, a=f"a{k}", b=f"b{k}", q=f"q{k}", vdd="vdd", vss="vss")
        return c

    def spec(self) -> Spec:
        return {
            "nonlinearity": Limit("", "Of duty cycle against phase, 18° to 162°, worst detector", max=0.02),
            "gain": Limit("", "Duty cycle per 180°", min=0.9, max=1.1),
            "duty_error": Limit("", "Largest distance from the ideal duty cycle"),
            "delay": Limit("s", "From an input's edge to the output's rise, slowest detector"),
            "power": Limit("W", "Supply power, with the loads"),
        }

    def _tap(self, lags: np.ndarray, supply: float) -> str:
        """A square wave with this lag in each period, in half periods."""
        period, points = 1 / self.frequency, [(0.0, 0.0)]
        for cycle, lag in enumerate(lags):
            for start, level in ((cycle + lag / 2, supply), (cycle + lag / 2 + 0.5, 0.0)):
                points += [((start + EDGE_SHARE) * period, supply - level)]
                points += [((start + 2 * EDGE_SHARE) * period, level)]
        return pwl(points)

    @bench("nonlinearity", "gain", "duty_error", "delay", "power")
    def transfer(self, lab: Lab) -> dict[str, float]:
        """The duty cycle is the output's mean over the supply, which is what a capacitor feeds back."""
        tb, period, taps = (
            lab.testbench().options(method="gear", reltol=1e-3),
            1 / self.frequency,
            range(self.phases),
        )
        for k in taps:
            tb.voltage(f"a{k}", wave=self._tap(0 * LAGS, lab.supply))
            tb.voltage(f"b{k}", wave=self._tap(LAGS, lab.supply))
            tb.capacitor(f"q{k}", "0", self.load)
        run = tb.run(Tran((len(LAGS) + EDGE_SHARE) * period, period / 50))
        starts = (np.arange(len(LAGS)) + EDGE_SHARE) * period
        duties = {
            f"q{k}": np.array([run.mean(run[f"q{k}"], t, t + period) for t in starts]) / lab.supply
            for k in taps
        }
        lab.plot("Duty cycle", 180 * LAGS, duties, ("Phase", "°"), ("Duty cycle", ""), points=True)
        lab.plot("Output", run.x, {"q0": run["q0"]}, ("Time", "s"), ("Voltage", "V"))
        rises = {net: measure.first_crossing(run.x, run[net], lab.supply / 2, net) for net in ("a0", *duties)}
        return {
            "nonlinearity": max(measure.nonlinearity(LAGS, duty) for duty in duties.values()),
            "gain": float(np.mean([np.polyfit(LAGS, duty, 1)[0] for duty in duties.values()])),
            "duty_error": float(max(np.abs(duty - LAGS).max() for duty in duties.values())),
            "delay": max(rises[net] for net in duties) - rises["a0"],
            "power": run.power(),
        }
