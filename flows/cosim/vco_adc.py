"""`vco_frontend` with its Verilog: the loop locks, takes a step, and then follows the paper's test tone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.sine_fit import fit_sine
from skyloom.behavioral.spectrum import hann, power_spectrum
from skyloom.behavioral.system import Chart, Figure, Study
from skyloom.behavioral.systems.vco_adc import SYSTEM
from skyloom.behavioral.systems.vco_adc.logic import WARM_UP
from skyloom.behavioral.systems.vco_adc.loop import volts_per_code
from skyloom.behavioral.systems.vco_adc.params import FRACTION, Params
from skyloom.behavioral.systems.vco_adc.studies import LARGEST_RESIDUE
from skyloom.cells.vco import OUTPUTS
from skyloom.cells.vco_frontend import VcoFrontend
from skyloom.flows.calibration.vco_adc import configured_frontend
from skyloom.flows.cosim.bridge import HYSTERESIS, Wiring
from skyloom.flows.cosim.session import Session
from skyloom.pdk.devices import Capacitance
from skyloom.rtl import vco_adc as verilog
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.measure import crossings
from skyloom.sim.testbench import Testbench, pwl, sine
from skyloom.sim.waves import Waves

STEP, STEP_AT, COMPARED_FROM = 0.015, 3, 16
"""Volts, and the samples at which the step comes and the comparison begins."""
RECORD = COMPARED_FROM + 256
SAMPLES, FEWEST_SAMPLES = 2 * RECORD, 6
DESIGN = verilog.design(Params())
MODEL_RUNS = 200
BAND_SCATTER = 5
"""Decibels. The band holds few bins, so one full run of the model in a thousand is this far above their mean."""
STEPS_PER_DELAY = 6.38
"""Of a stage. The solver's error depends on where an edge falls between two steps, and the rings add it up as they
do phase noise. At 2.88 that is 7 to 11 µV in the band. At a whole number, every stage would err alike."""
SOLVER = {"reltol": 1e-4, "abstol": 1e-3, "vntol": 1e-5, "trtol": 1e6, "bypass": 0, "xmu": 0.45}
"""The step is fixed, and the tolerances only end Newton's iterations. The summing nodes keep any charge that the
solver loses: `bypass` would feed them nanoamps, and a `vntol` of 1 mV would move them by up to 0.1 mV at an edge of
the DAC. `xmu` damps the trapezoidal rule, which would ring after each edge."""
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
class Drive:
    """The input of one record: a step, and from the sample `tone_at` the test tone in its place."""

    name: str
    sign: int
    tone_at: int

    def volts(self, p: Params, times: Floats) -> Floats:
        plan, since = SYSTEM.plan(p), times - self.tone_at / p.fs
        tone = plan.amplitude * np.sin(2 * np.pi * plan.frequency * since)
        return self.sign * np.where(since >= 0, tone, STEP * (times >= STEP_AT / p.fs))


DRIVES = (Drive("up", 1, 11), Drive("down", -1, 8))
"""A transient uses one core, so the full run is two records, side by side. They share no symmetry."""


@dataclass(frozen=True)
class Run:
    """One value a sample: the output, the residue's largest magnitude, and the fractions of a count left over.

    Power is the front end's mean.
    """

    drive: Drive
    volts: Floats
    residue: Floats
    uncounted: Floats
    clipped: int
    power: float = 0.0

    def unquantized(self, p: Params) -> Floats:
        """The output, had the counters read fractions of a count too."""
        count = p.gain_word * p.lsb / 2**FRACTION
        fractions: Floats = count * np.diff(self.uncounted, prepend=self.uncounted[0])
        return self.volts + fractions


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


def _bench(lab: Lab, cell: VcoFrontend, p: Params, drive: Drive) -> Testbench:
    """The front end on its input, set up for speed: the rings make this run thousands of periods long."""
    plan, bench = SYSTEM.plan(p), lab.testbench(_thinned(lab.circuit))
    cell.prepare(bench)
    step, start = drive.sign * STEP, drive.tone_at / p.fs
    edges = [(STEP_AT / p.fs, 0.0, step), (start, step, 0.0)]
    bench.voltage(
        "step", wave=pwl([(0, 0), *(point for t, a, b in edges for point in ((t, a), (t + EDGE, b)))])
    )
    bench.voltage("diff", wave=sine(0, drive.sign * plan.amplitude, plan.frequency, start), minus="step")
    bench.voltage("cm", cell.input_common_mode)
    bench.element("einp", ("inp", "cm", "diff", "0"), "0.5")
    bench.element("einn", ("inn", "cm", "diff", "0"), "-0.5")
    return bench.options(**SOLVER)


def time_step(cell: VcoFrontend, f0: float) -> float:
    return 1 / (STEPS_PER_DELAY * 2 * cell.stages * f0)


def uncounted(before: Waves, after: Waves, supply: float) -> float:
    """How far the taps are from their last edge to their next where two runs meet: ring p's sum less ring n's."""

    def edges(waves: Waves, tap: str) -> Floats:
        levels = {True: 0.5 + HYSTERESIS, False: 0.5 - HYSTERESIS}
        return np.concatenate([crossings(waves.x, waves[tap], supply * v, up) for up, v in levels.items()])

    def fraction(tap: str) -> float:
        last = edges(before, tap).max(initial=before.x[0])
        return float((after.x[0] - last) / (edges(after, tap).min(initial=after.x[-1]) - last))

    return sum(map(fraction, OUTPUTS[0])) - sum(map(fraction, OUTPUTS[1]))


def circuit_runs(session: Session) -> list[Run]:
    """The closed loop: two records if there are samples enough, or else one."""
    p, cell = session.params, configured_frontend(session.cell)
    drives = DRIVES if session.samples >= SAMPLES else DRIVES[:1]
    lab, period, count = session.lab(cell), 1 / p.fs, session.samples // len(drives)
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
    tran = Tran(count * period, time_step(cell, p.f0))
    session.expect(count * len(drives))

    def close_loop(drive: Drive) -> Run:
        rows = []
        with session.bridge(
            _bench(lab, cell, p, drive), tran, verilog.design(p), wiring, drive.name
        ) as bridge:
            for n in range(count):
                residue, power, halves = 0.0, 0.0, []
                for half in (1, 2):
                    waves = bridge.advance((n + half / 2) * period)
                    halves.append(waves)
                    outputs = bridge.set(clk=half % 2)
                    settled = waves.across("sump", "sumn")[waves.x > n * period + GLITCH]
                    residue = max(residue, float(np.abs(settled).max()))
                    power -= lab.supply * waves.mean(waves["vvdd#branch"] + waves["vvref#branch"]) / 2
                code = verilog.signed(outputs["out"])
                volts = code * volts_per_code(p)
                rows.append(
                    (volts, residue, uncounted(halves[0], halves[1], lab.supply), outputs["clipped"], power)
                )
                session.record(
                    record=drive.name, sample=n, code=code, output=volts, residue=residue, power=power
                )
        output, peaks, fractions, clipped, watts = np.array(rows).T
        return Run(drive, output, peaks, fractions, int(clipped.sum()), float(watts[WARM_UP:].mean()))

    return session.side_by_side(close_loop, drives)


def model_runs(p: Params, drive: Drive, samples: int, seed: int) -> list[Run]:
    """The model on the same input, with its noise and mismatch off, from many first phases of the rings."""
    quiet, volts = SYSTEM.without(p, RANDOM), drive.volts(p, (np.arange(2 * samples) + 0.5) / 2 / p.fs)
    outputs = (SYSTEM.start(quiet, seed + k).convert(volts) for k in range(MODEL_RUNS))
    return [
        Run(drive, each.volts, np.abs(each.traces["residue"]), each.traces["uncounted"], each.overloads)
        for each in outputs
    ]


def run(session: Session) -> Iterator[Study]:
    p, circuits = session.params, circuit_runs(session)
    models = [model_runs(p, each.drive, len(each.volts), session.seed) for each in circuits]
    yield compare_step(p, circuits[0], models[0])
    if session.samples >= RECORD:
        yield compare_tone(p, circuits, [model for each in models for model in each])


def compare_step(p: Params, circuit: Run, models: list[Run]) -> Study:
    """The first samples. Unless the DAC follows the step, the residue stays above its limit."""
    shown = slice(0, min(len(circuit.volts), circuit.drive.tone_at))
    expected = np.mean([model.volts[shown] for model in models], axis=0)
    time = (np.arange(len(expected)) + 1) / p.fs
    figures = {
        "step": Figure(float(circuit.volts[shown][STEP_AT + 1 :].mean()), "V", 0.9 * STEP, 1.1 * STEP),
        "step_error": Figure(
            float(np.abs(circuit.volts[shown] - expected).max()), "V", max=3 * p.volts_per_count
        ),
        "step_residue": Figure(float(circuit.residue[shown][STEP_AT + 2 :].max()), "V", max=LARGEST_RESIDUE),
        "clipped": Figure(circuit.clipped, max=0),
        "analog_power": Figure(circuit.power, "W"),
    }
    return Study(
        "Lock and step",
        f"The loop starts from reset and takes a step of {STEP * 1e3:g} mV. The output may differ from the model's "
        "by three counts, since the rings start at other phases. The power is the front end's, over the whole record.",
        figures,
        [
            Chart(
                "Time (s)", "Output (V)", {"circuit": (time, circuit.volts[shown]), "model": (time, expected)}
            )
        ],
    )


def _judged(p: Params, runs: list[Run]) -> tuple[float, Floats, Floats]:
    """Means of the tone's gain, of the spectrum of all else, and of that spectrum without the chopper's ripple."""
    plan, found = SYSTEM.plan(p), []
    for each in runs:
        volts = each.volts[COMPARED_FROM:]
        fit = fit_sine(volts, hann(len(volts)), plan.frequency * len(volts) / p.fs, [1], refine=False)
        error, place = volts - fit.wave([1]), np.arange(len(volts)) % p.chop_period
        ripple = (np.bincount(place, error) / np.bincount(place))[place]
        found.append(
            (abs(fit.tones[1]) / plan.amplitude, power_spectrum(error), power_spectrum(error - ripple))
        )
    gain, errors, floor = (np.mean(each, axis=0) for each in zip(*found, strict=True))
    return float(gain), errors, floor


def _unquantized(p: Params, runs: list[Run]) -> tuple[float, float]:
    """Rms of the unquantized error in the band, and of the line at the chopping frequency less twice the tone.

    That line and its neighbours are fitted out where they lie above the band: a short record would leak them in.
    """
    tone, count = SYSTEM.plan(p).frequency, len(runs[0].volts) - COMPARED_FROM
    lines = np.array([p.fs / p.chop_period - k * tone for k in (2, 1, 0)] + [tone])
    angles, root = 2 * np.pi * np.outer(np.arange(count) / p.fs, lines), np.sqrt(hann(count))[:, None]
    basis = np.c_[np.cos(angles), np.sin(angles), np.ones(count)]
    volts = np.array([each.unquantized(p)[COMPARED_FROM:] for each in runs]).T
    fitted = np.linalg.lstsq(basis * root, volts * root)[0]
    outside = np.r_[np.tile((lines > p.band) | (lines == tone), 2), True]
    rest = np.mean([power_spectrum(each) for each in (volts - basis[:, outside] @ fitted[outside]).T], axis=0)
    line = np.mean(fitted[0] ** 2 + fitted[len(lines)] ** 2) / 2
    return float(rest[np.fft.rfftfreq(count, 1 / p.fs) <= p.band].sum() ** 0.5), float(line**0.5)


def compare_tone(p: Params, circuits: list[Run], models: list[Run]) -> Study:
    """Gain and error power on the tone."""
    count = len(circuits[0].volts) - COMPARED_FROM
    at, time = np.fft.rfftfreq(count, 1 / p.fs).astype(np.float64), np.arange(count) / p.fs
    (gain, *powers), (model_gain, *model_powers) = _judged(p, circuits), _judged(p, models)
    peaks = [max(float(each.residue[COMPARED_FROM:].max()) for each in runs) for runs in (circuits, models)]
    figures = {
        "compared": Figure(count * len(circuits)),
        "tone_clipped": Figure(sum(each.clipped for each in circuits), max=0),
        "residue": Figure(peaks[0], "V", max=LARGEST_RESIDUE),
        "model_residue": Figure(peaks[1], "V"),
        "gain": Figure(gain),
        "gain_difference": Figure(100 * (gain / model_gain - 1), "%", -2, 2),
    }
    for name, *both in zip(("error", "floor"), powers, model_powers, strict=True):
        ours, theirs = (float(each[at <= p.fs / 8].sum()) for each in both)
        figures[name], figures[f"model_{name}"] = Figure(ours**0.5, "V"), Figure(theirs**0.5, "V")
        figures[f"{name}_difference"] = Figure(db(ours / theirs), "dB", -3, 3)
    fine, model_fine = (
        _judged(p, [replace(each, volts=each.unquantized(p)) for each in runs])[1]
        for runs in (circuits, models)
    )
    ours, theirs = (float(each[at <= p.band].sum()) ** 0.5 for each in (powers[0], model_powers[0]))
    (our_rest, our_line), (their_rest, their_line) = _unquantized(p, circuits), _unquantized(p, models)
    figures |= {
        "in_band": Figure(ours, "V"),
        "model_in_band": Figure(theirs, "V"),
        "in_band_difference": Figure(2 * db(ours / theirs), "dB", max=BAND_SCATTER),
        "unquantized": Figure(our_rest, "V", max=theirs / 2),
        "model_unquantized": Figure(their_rest, "V"),
        "sideband": Figure(our_line, "V"),
        "model_sideband": Figure(their_line, "V"),
    }
    shown = {"circuit": circuits[0], "model": models[0]}
    spectra = {
        "circuit": powers[0],
        "model": model_powers[0],
        "circuit, unquantized": fine,
        "model, unquantized": model_fine,
    }
    outputs = {name: (time, each.volts[COMPARED_FROM:]) for name, each in shown.items()}
    residues = {name: (time, each.residue[COMPARED_FROM:]) for name, each in shown.items()}
    densities = {name: (at[1:], np.sqrt(each[1:] / at[1])) for name, each in spectra.items()}
    return Study(
        "The test tone",
        "The error is the output less its fitted tone, below an eighth of the sample rate. The floor is the error "
        "less all that repeats with the chopping clock, so that ripple cannot hide the rest. The model's figures "
        f"are means over {MODEL_RUNS} starting phases. The residue leaves out {GLITCH * 1e9:.0f} ns after each "
        "switching of the DAC. The band holds only a few bins, so its quantization noise scatters by 2 dB. "
        "The unquantized error is free of that: it adds back the fractions of a count, from the times of the taps' "
        "edges. It may be half of the model's error in the band, which would add 1 dB. It leaves out the "
        "chopper's sidebands above the band. The sideband given is at the chopping frequency less twice the tone.",
        figures,
        [
            Chart("Time (s)", "Output (V)", outputs),
            Chart("Time (s)", "Residue (V)", residues),
            Chart("Frequency (Hz)", "Error (V/√Hz)", densities, log_x=True, log_y=True),
        ],
    )
