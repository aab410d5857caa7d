"""`dt_sdm` with its first integrator as transistors, its logic as Verilog, and the rest from the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import Chart, Figure, Study
from skyloom.behavioral.systems.dt_sdm.digital import UNITS
from skyloom.behavioral.systems.dt_sdm.loop import Modulator, compare, integrate
from skyloom.behavioral.systems.dt_sdm.params import Params
from skyloom.cells.base import Cell
from skyloom.cells.bootstrap_switch import BootstrapSwitch
from skyloom.cells.cap_array import CapArray
from skyloom.cells.ffmc_ota import FfmcOta
from skyloom.cells.parts.integrator import Integrator, controls
from skyloom.flows.calibration.dt_sdm import DESIGN, SUPPLIES, UNIT
from skyloom.flows.cosim.bridge import Wiring
from skyloom.flows.cosim.session import Session
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Tran
from skyloom.sim.testbench import sine

SAMPLES, FEWEST_SAMPLES = 256, 8
FIXED = ("scaling", "alternate", "dwa", "bubble_removal")
TONE = 1 / 101.3  # of the clock: far above the band, so that a short run sweeps the whole range
SAMPLED, SETTLED = 0.48, 0.99
ENDS = {
    "gap": 0.01,
    "sample": SAMPLED,
    "sample_end": 0.49,
    "second_gap": 0.5,
    "transfer": SETTLED,
    "transfer_end": 1,
}
"""When each phase ends, in periods."""


@dataclass(frozen=True)
class FirstIntegrator(Cell):
    """The integrator as a cell, so that it can be laid out."""

    part: Integrator

    @property
    def supplies(self) -> tuple[float, ...]:
        return tuple(SUPPLIES)

    def circuit(self) -> Circuit:
        return self.part.circuit()


@dataclass(frozen=True)
class Record:
    """At each sample: the input, the code, and the first integrator's output before it takes them in."""

    volts: Floats
    codes: Floats
    first: Floats

    def gains(self, reference: float) -> Floats:
        """The integrator's gain from the input and from the DAC, by least squares on its steps."""
        fed = (self.codes / (UNITS / 2) - 1) * reference
        causes = np.column_stack([self.volts, -fed, np.ones(len(fed))])[:-1]
        return np.asarray(np.linalg.lstsq(causes, np.diff(self.first), rcond=None)[0][:2])


def close_loop(session: Session, params: Params) -> Record:
    """Run a full-scale tone through the circuit."""
    part = Integrator(
        cast(FfmcOta, session.cell("ffmc_ota")),
        cast(BootstrapSwitch, session.cell("bootstrap_switch")),
        cast(CapArray, session.cell("cap_array", unit=UNIT, weights=(1,) * UNITS)).unit,
    )
    lab, period, back_end = session.lab(FirstIntegrator(part)), 1 / params.fs, Modulator(params, 1)
    bench, supply = lab.testbench(), lab.supply
    part.bias(bench, supply, params.reference)
    for net, sign in (("inp", 0.5), ("inn", -0.5)):
        bench.voltage(net, wave=sine(supply / 2, sign * params.reference, TONE * params.fs))

    def pins(phase: str, sample: int = 0, dac: int = 0) -> dict[str, float]:
        return {pin: supply * on for pin, on in controls(phase.removeprefix("second_"), sample, dac).items()}

    wiring = Wiring(
        supply,
        inputs={"clk": 0, "reset": 0, "thermometer": 0},
        reset={"reset": 1},
        to_spice={},
        outputs=["code", "dac", "sample"],
        sources=pins("gap"),
        probes=["inp", "inn", "outp", "outn"],
    )
    rows, first, second = [], 0.0, 0.0
    with session.bridge(bench, Tran(session.samples * period, period / 50), DESIGN, wiring) as bridge:
        for n in range(session.samples):
            bridge.set(clk=0, thermometer=compare(back_end.thresholds, second))
            logic, seen = bridge.set(clk=1), {}
            for phase, end in ENDS.items():
                bridge.drive(**pins(phase, logic["sample"], logic["dac"]))
                seen[end] = bridge.advance((n + end) * period)
            volts, code = float(seen[SAMPLED].across("inp", "inn")[-1]), logic["code"]
            rows.append((volts, code, first))
            session.record(input=volts, code=code, dac=logic["dac"], first_integrator=first)
            fed = (code / (UNITS / 2) - 1) * params.reference
            second = integrate(back_end.stages[1], second, first + back_end.wiring.feedforward * volts - fed)
            first = float(seen[SETTLED].across("outp", "outn")[-1])
    return Record(*np.array(rows).T)


def run(session: Session) -> Iterator[Study]:
    quiet = session.system.without(session.params, ["ktc", "ota_noise", "flicker", "mismatch", "comparator"])
    session.expect(session.samples)
    circuit = close_loop(session, quiet)
    output = Modulator(quiet, 1).convert(circuit.volts)
    model = Record(circuit.volts, output.codes.astype(float), output.traces["first_integrator"])
    (ours, our_dac), (theirs, their_dac) = (r.gains(quiet.reference) for r in (circuit, model))
    peaks = [float(np.abs(r.first).max()) for r in (circuit, model)]
    time, both = np.arange(len(circuit.volts)) / quiet.fs, {"circuit": circuit, "model": model}
    # Swing is a statistic of the quantization error, which a short run does not settle.
    low, high = (-0.1, 0.1) if session.samples >= SAMPLES else (None, None)
    yield Study(
        "The first integrator",
        "A full-scale tone, with noise and random mismatch off. The second integrator and the comparators "
        "are the model's. Once one decision differs the two loops take different paths, so they are "
        "compared by their swing and by the gains that explain their steps: 5/16 from the input and 1/2 "
        "from the DAC.",
        {
            "swing": Figure(peaks[0], "V"),
            "model_swing": Figure(peaks[1], "V"),
            "swing_error": Figure(peaks[0] / peaks[1] - 1, min=low, max=high),
            "rms_error": Figure(float(circuit.first.std() / model.first.std() - 1), min=low, max=high),
            "gain": Figure(float(ours)),
            "gain_error": Figure(float(ours / theirs - 1), min=-0.005, max=0.005),
            "dac_gain_error": Figure(float(our_dac / their_dac - 1), min=-0.005, max=0.005),
            "equal_codes": Figure(float(np.mean(circuit.codes == model.codes))),
        },
        [
            Chart("Time (s)", "First integrator (V)", {name: (time, r.first) for name, r in both.items()}),
            Chart("Time (s)", "Code", {name: (time, r.codes) for name, r in both.items()}),
        ],
    )
