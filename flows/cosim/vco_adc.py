"""`vco_frontend` with its Verilog: the loop locks, takes a step, and then follows the paper's test tone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.sine_fit import fit_sine
from skyloom.behavioral.spectrum import hann, power_spectrum
from skyloom.behavioral.system import Chart, Figure, Study
from skyloom.behavioral.systems.vco_adc import SYSTEM
from skyloom.behavioral.systems.vco_adc.logic import WARM_UP
from skyloom.behavioral.systems.vco_adc.loop import volts_per_code
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.behavioral.systems.vco_adc.studies import LARGEST_RESIDUE
from skyloom.cells.vco_frontend import VcoFrontend
from skyloom.flows.calibration.vco_adc import configured_frontend
from skyloom.flows.cosim.bridge import Wiring
from skyloom.flows.cosim.session import Session
from skyloom.pdk.devices import Capacitance
from skyloom.rtl import vco_adc as verilog
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl, sine

STEP, STEP_AT, TONE_AT, COMPARED_FROM = 0.015, 3, 11, 16
"""Volts, and the samples at which the step comes, the tone takes its place, and the comparison begins."""
SAMPLES, FEWEST_SAMPLES = COMPARED_FROM + 512, 6
DESIGN = verilog.design(Params())
FEWEST_COMPARED = 256
MODEL_RUNS = 16
STEPS_PER_DELAY = 2.88  # of a stage; at a whole number, every stage would make the same error
WEAK_COUPLING = 0.3e-15  # farads
EDGE = 10e-9  # of the step
GLITCH = 100e-9  # after the DAC and the chopper switch; the residue is judged outside it
RANDOM = (
    "vi_noise",
    "vi_offset",
    "phase_noise",
    "ring_mismatch",
    "metastability",
    "switch_noise",
    "dac_mismatch",
)
"""Sources that a transient without noise or mismatch lacks."""


@dataclass(frozen=True)
class Run:
    """One value a sample: the output, the residue's largest magnitude, and whether the DAC clipped."""

    volts: Floats
    residue: Floats
    clipped: int


def stimulus(p: Params, times: Floats) -> Floats:
    """The differential input."""
    plan, since = SYSTEM.plan(p), times - TONE_AT / p.fs
    tone = plan.amplitude * np.sin(2 * np.pi * plan.frequency * since)
    return np.where(since >= 0, tone, STEP * (times >= STEP_AT / p.fs))


def _thinned(circuit: Circuit) -> Circuit:
    """The weakest couplings go to ground at both ends, which thins the matrix. The summing nodes keep theirs."""
    thin, grounded = Circuit(circuit.name, circuit.ports), defaultdict[str, float](float)
    for instance in circuit.instances.values():
        part, nets = instance.part, set(instance.nets.values())
        if isinstance(part, Capacitance) and part.farads < WEAK_COUPLING and not nets & {"sump", "sumn"}:
            for net in sorted(nets - {"vss"}):
                grounded[net] += part.farads
        else:
            thin.put(instance)
    for k, (net, farads) in enumerate(grounded.items()):
        thin.put(Instance(f"grounded{k}", Capacitance(farads), {"p": net, "n": "vss"}))
    return thin


def _bench(lab: Lab, cell: VcoFrontend, p: Params) -> Testbench:
    """The front end on `stimulus`, set up for speed: the rings make this run thousands of periods long.

    The step sets the accuracy, and the loose tolerances only end Newton's iterations early. The summing nodes
    keep any charge that the solver loses: `bypass` would feed them nanoamps, and a `vntol` of 7 mV would move
    them by 50 µV at each edge of the DAC.
    """
    plan, bench = SYSTEM.plan(p), lab.testbench(_thinned(lab.circuit))
    cell.prepare(bench)
    edges = [(STEP_AT / p.fs, 0.0, STEP), (TONE_AT / p.fs, STEP, 0.0)]
    bench.voltage(
        "step", wave=pwl([(0, 0), *(point for t, a, b in edges for point in ((t, a), (t + EDGE, b)))])
    )
    bench.voltage("diff", wave=sine(0, plan.amplitude, plan.frequency, TONE_AT / p.fs), minus="step")
    bench.voltage("cm", cell.input_common_mode)
    bench.element("einp", ("inp", "cm", "diff", "0"), "0.5")
    bench.element("einn", ("inn", "cm", "diff", "0"), "-0.5")
    return bench.options(reltol=1e-3, abstol=1e-3, vntol=1e-3, trtol=1e6, bypass=0)


def circuit_run(session: Session) -> tuple[Run, float]:
    """The closed loop, and the front end's mean power."""
    p, cell = session.params, configured_frontend(session.cell)
    lab, period = session.lab(cell), 1 / p.fs
    wiring = Wiring(
        lab.supply,
        inputs={"clk": 0, "reset": 0, **verilog.settings(p)},
        reset={"reset": 1},
        to_spice={"chop": ["chop"], "d": [f"d{k}" for k in range(len(p.weights))]},
        to_verilog={ring: [f"{ring}{k}" for k in range(p.taps)] for ring in "pn"},
        outputs=["out", "clipped"],
        probes=["diff", "sump", "sumn", "chop", "vvdd#branch", "vvref#branch"],
        lean=True,
    )
    tran, rows = Tran(session.samples * period, 1 / (STEPS_PER_DELAY * 2 * cell.stages * p.f0)), []
    session.expect(session.samples)
    with session.bridge(_bench(lab, cell, p), tran, verilog.design(p), wiring) as bridge:
        for n in range(session.samples):
            residue = charge = 0.0
            for half in (1, 2):
                waves = bridge.advance((n + half / 2) * period)
                outputs = bridge.set(clk=half % 2)
                settled = waves.across("sump", "sumn")[waves.x > n * period + GLITCH]
                residue = max(residue, float(np.abs(settled).max()))
                charge -= float(np.trapezoid(waves["vvdd#branch"] + waves["vvref#branch"], waves.x))
            code = verilog.signed(outputs["out"])
            rows.append((code * volts_per_code(p), residue, outputs["clipped"], lab.supply * charge / period))
            session.record(sample=n, code=code, output=rows[-1][0], residue=residue, power=rows[-1][3])
    table = np.array(rows)
    return Run(table[:, 0], table[:, 1], int(table[:, 2].sum())), float(table[WARM_UP:, 3].mean())


def model_run(p: Params, samples: int, seed: int) -> Run:
    """The model on the same input, with its noise and mismatch off. The seed sets the rings' first phases."""
    output = SYSTEM.start(SYSTEM.without(p, RANDOM), seed).convert(
        stimulus(p, (np.arange(2 * samples) + 0.5) / 2 / p.fs)
    )
    return Run(output.volts, np.abs(output.traces["residue"]), output.overloads)


def run(session: Session) -> Iterator[Study]:
    p, (circuit, power) = session.params, circuit_run(session)
    models = [model_run(p, session.samples, session.seed + k) for k in range(MODEL_RUNS)]
    yield compare_step(p, circuit, models, power)
    if session.samples >= COMPARED_FROM + FEWEST_COMPARED:
        yield compare_tone(p, circuit, models)


def compare_step(p: Params, circuit: Run, models: list[Run], power: float) -> Study:
    """The first samples. Unless the DAC follows the step, the residue stays above its limit."""
    shown = slice(0, min(len(circuit.volts), TONE_AT))
    expected = np.mean([model.volts[shown] for model in models], axis=0)
    time = (np.arange(len(expected)) + 1) / p.fs
    figures = {
        "step": Figure(float(circuit.volts[shown][STEP_AT + 1 :].mean()), "V", 0.9 * STEP, 1.1 * STEP),
        "step_error": Figure(
            float(np.abs(circuit.volts[shown] - expected).max()), "V", max=3 * p.volts_per_count
        ),
        "step_residue": Figure(float(circuit.residue[shown][STEP_AT + 2 :].max()), "V", max=LARGEST_RESIDUE),
        "clipped": Figure(circuit.clipped, max=0),
        "analog_power": Figure(power, "W"),
    }
    return Study(
        "Lock and step",
        f"The loop starts from reset and takes a step of {STEP * 1e3:g} mV. The output may differ from the model's "
        "by three counts, since the rings start at other phases. The power is the front end's, over the whole run.",
        figures,
        [
            Chart(
                "Time (s)", "Output (V)", {"circuit": (time, circuit.volts[shown]), "model": (time, expected)}
            )
        ],
    )


def _judged(p: Params, run: Run) -> tuple[float, Floats, Floats]:
    """The tone's gain, the spectrum of all else, and that spectrum without the chopper's ripple."""
    plan, volts = SYSTEM.plan(p), run.volts[COMPARED_FROM:]
    fit = fit_sine(volts, hann(len(volts)), plan.frequency * len(volts) / p.fs, [1], refine=False)
    error, place = volts - fit.wave([1]), np.arange(len(volts)) % p.chop_period
    ripple = (np.bincount(place, error) / np.bincount(place))[place]
    return abs(fit.tones[1]) / plan.amplitude, power_spectrum(error), power_spectrum(error - ripple)


def compare_tone(p: Params, circuit: Run, models: list[Run]) -> Study:
    """Gain and error power on the tone."""
    count = len(circuit.volts) - COMPARED_FROM
    at, time = np.fft.rfftfreq(count, 1 / p.fs).astype(np.float64), np.arange(count) / p.fs

    (gain, *powers), found = _judged(p, circuit), [_judged(p, model) for model in models]
    model_gain, *model_powers = (np.mean(each, axis=0) for each in zip(*found, strict=True))
    figures = {
        "residue": Figure(float(circuit.residue[COMPARED_FROM:].max()), "V", max=LARGEST_RESIDUE),
        "model_residue": Figure(max(float(model.residue[COMPARED_FROM:].max()) for model in models), "V"),
        "gain": Figure(gain),
        "gain_difference": Figure(100 * float(gain / model_gain - 1), "%", -2, 2),
    }
    for name, *both in zip(("error", "floor"), powers, model_powers, strict=True):
        ours, theirs = (float(each[at <= p.fs / 8].sum()) for each in both)
        figures[name], figures[f"model_{name}"] = Figure(ours**0.5, "V"), Figure(theirs**0.5, "V")
        figures[f"{name}_difference"] = Figure(db(ours / theirs), "dB", -3, 3)
    runs, spectra = {"circuit": circuit, "model": models[0]}, {"circuit": powers[0], "model": model_powers[0]}
    for name, power in zip(("in_band", "model_in_band"), (powers[1], model_powers[1]), strict=True):
        figures[name] = Figure(float(power[at <= p.band].sum()) ** 0.5, "V")
    densities = {name: (at[1:], np.sqrt(each[1:] / at[1])) for name, each in spectra.items()}
    return Study(
        "The test tone",
        f"{count} samples. The error is the output less its fitted tone, below an eighth of the sample rate. The "
        "floor is the error less all that repeats with the chopping clock, so that ripple cannot hide the rest. The "
        f"model's figures are means over {MODEL_RUNS} starting phases. The residue leaves out {GLITCH * 1e9:.0f} ns "
        "after each switching of the DAC.",
        figures,
        [
            Chart(
                "Time (s)", "Output (V)", {name: (time, r.volts[COMPARED_FROM:]) for name, r in runs.items()}
            ),
            Chart(
                "Time (s)",
                "Residue (V)",
                {name: (time, r.residue[COMPARED_FROM:]) for name, r in runs.items()},
            ),
            Chart("Frequency (Hz)", "Error (V/√Hz)", densities, log_x=True, log_y=True),
        ],
    )
