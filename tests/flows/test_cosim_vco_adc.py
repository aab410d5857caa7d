"""vco_adc: vco_frontend and its Verilog in a closed loop, against the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skyloom.behavioral.systems.vco_adc import logic
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.cells.vco import find_rings
from skyloom.cells.vco_frontend import BITS, VcoFrontend
from skyloom.flows.calibration.choice import choose
from skyloom.flows.cosim import vco_adc
from skyloom.flows.cosim.run import cosim
from skyloom.flows.cosim.session import open_session
from skyloom.flows.post_layout import extracted_circuit
from skyloom.flows.spectra import study_metrics
from skyloom.sim.analyses import Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.cosim import SteeredRun
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import pwl
from skyloom.sim.waves import Waves


def missed(study):
    return {name for name, metric in study_metrics(study).items() if not metric.passed}


def test_the_loop_locks_takes_a_step_and_keeps_the_summing_nodes_charge(tmp_path, monkeypatch):
    monkeypatch.setattr(vco_adc, "STEPS_PER_DELAY", 2.88)  # For speed; jitter has a test of its own.
    choice = choose("vco_adc", "cosim", {"params": "ideal", "out": tmp_path, "settings": {"kvco": 60e6}})
    with open_session(choice, vco_adc.FEWEST_SAMPLES) as session:
        (study,) = vco_adc.run(session)
    assert not missed(study)
    waves = pd.read_csv(tmp_path / "waves_up.csv")
    at_rest = waves[waves.time < vco_adc.STEP_AT / 256e3]
    assert abs(at_rest.sump.tail(200).mean()) < 0.3e-3  # With ngspice's `bypass`, it drifts by millivolts.
    assert np.ptp(waves.sump - waves.sumn) > 0.7 * vco_adc.STEP


@pytest.mark.parametrize(
    ("gain", "noise", "expected"),
    [
        (1, 0, set()),
        (1.03, 0, {"gain_difference"}),
        (1, 25e-6, {"unquantized"}),
        (1, 70e-6, {"unquantized", "in_band_difference"}),
        (1, 400e-6, {"unquantized", "in_band_difference", "error_difference", "floor_difference"}),
    ],
)
def test_the_comparison_finds_a_planted_gain_error_or_noise(gain, noise, expected):
    chip, *models = vco_adc.model_runs(Params(), vco_adc.DRIVES[1], vco_adc.SAMPLES, 1)
    volts = gain * chip.volts + np.random.default_rng(1).normal(0, noise, vco_adc.SAMPLES)
    assert missed(vco_adc.compare_tone(Params(), [replace(chip, volts=volts)], models)) == expected


@pytest.mark.parametrize(("hertz", "expected", "sideband"), [(5250, set(), 5e-6), (2750, {"unquantized"}, 0)])
def test_a_planted_line_counts_only_within_the_band(hertz, expected, sideband):
    chip, *models = vco_adc.model_runs(Params(), vco_adc.DRIVES[1], vco_adc.RECORD, 1)
    line = 5e-6 * np.sqrt(2) * np.sin(2 * np.pi * hertz / Params().fs * np.arange(vco_adc.RECORD))
    study = vco_adc.compare_tone(Params(), [replace(chip, volts=chip.volts + line)], models)
    assert missed(study) & {"unquantized"} == expected
    assert study.figures["sideband"].value == pytest.approx(sideband, abs=1e-6)


def test_the_unquantized_output_of_the_ideal_model_is_its_input():
    p, drive = Params(kvco=45e6 / Params().loop_gain), vco_adc.DRIVES[0]
    chip = vco_adc.model_runs(p, drive, 64, 1)[0]
    halves = drive.volts(p, (np.arange(128) + 0.5) / 2 / p.fs)
    residual = chip.unquantized(p)[16:] - (halves[31:-1:2] + halves[32::2]) / 2
    assert np.abs(residual).max() < 1e-6 < 0.3 * p.volts_per_count < np.std(chip.volts - chip.unquantized(p))


def test_the_fractions_of_a_count_are_read_from_the_taps_edges():
    time, rates = np.linspace(0, 2e-6, 2001), {"p": 3.3e6, "n": 2.9e6}
    phases = {f"{ring}{k}": rate * time - k / 8 - 0.03 for ring, rate in rates.items() for k in range(4)}
    # Each tap passes its threshold, 60 % on the way up and 40 % down, at a whole number of half cycles.
    taps = {tap: 0.5 + np.sin(2 * np.pi * phase + np.arcsin(0.1)) for tap, phase in phases.items()}
    before, after = (
        Waves({net: wave[part] for net, wave in (taps | {"time": time}).items()}, "time")
        for part in (slice(0, 1001), slice(1000, None))
    )
    expected = sum((1 if tap[0] == "p" else -1) * (2 * phase[1000] % 1) for tap, phase in phases.items())
    assert vco_adc.uncounted(before, after, 1.0) == pytest.approx(expected, abs=1e-3)


@pytest.mark.full
def test_the_solver_gives_the_extracted_rings_little_jitter(engine):
    """At 2.88 steps a delay it gives them up to 400 ps a period, which is 11 µV in the band."""
    cell, p = VcoFrontend(), Params(f0=3.192e6)
    lab = Lab(extracted_circuit(cell), Condition(supply=1.8), engine, "corners", True)
    bench, rings = vco_adc._bench(lab, cell, p, vco_adc.DRIVES[0]), find_rings(lab.circuit, "vco.")
    probes = [net for ring in rings for pair in ring.outputs for net in pair]
    tran, driven = Tran(1.5 / p.fs, vco_adc.time_step(cell, p.f0)), dict.fromkeys(BITS, 0.0) | {"chop": 1.8}
    with SteeredRun(bench, tran, driven, probes, lean=True) as run:
        waves = run.advance(tran.stop)
    for ring in rings:
        edges = ring.edges(waves, 0.4e-6)[0][: 16 * 2 * cell.stages]
        assert np.diff(edges.reshape(16, -1).mean(axis=1)).std() < 60e-12


@pytest.mark.full
def test_the_solver_loses_little_charge_at_the_dac_s_edges(engine):
    """The chopper's ripple goes with that charge, so a jump in it spreads into the band."""
    cell, hold, registers = VcoFrontend(), 100e-9, logic.reset(Params()).registers
    lab = Lab(extracted_circuit(cell), Condition(supply=1.8), engine, "corners", True)
    words = [
        logic.encode(code, 5, 5, True, registers) for code in np.random.default_rng(1).integers(78, 83, 60)
    ]

    def largest_jump(*options):
        settled = []
        for each in options:
            tb = cell._without_rings(lab).initial({"sump": 0.0, "sumn": 0.0}).options(**vco_adc.SOLVER | each)
            for k, bit in enumerate(BITS):
                edges = [(n, late) for n in range(1, len(words)) for late in (0, 1)]
                tb.voltage(
                    bit,
                    wave=pwl(
                        (n * hold + late * 1e-9, 1.8 * (words[n - 1 + late] >> k & 1)) for n, late in edges
                    ),
                )
            waves = tb.run(Tran(len(words) * hold, vco_adc.time_step(cell, 3.192e6)))
            residue = waves.across("sump", "sumn")
            settled.append([waves.mean(residue, (n + 0.8) * hold, (n + 1) * hold) for n in range(len(words))])
        return np.abs(np.diff(np.array(settled[1:]) - settled[0])).max(axis=1)

    ours, loose = largest_jump({"vntol": 1e-8, "reltol": 1e-6}, {}, {"vntol": 1e-3, "reltol": 1e-3})
    assert ours < 6e-6 < loose


def test_a_loop_whose_dac_stands_still_is_not_locked():
    chip, *models = vco_adc.model_runs(Params(), vco_adc.DRIVES[0], 12, 1)
    stuck = replace(chip, residue=np.full(12, Params().attenuation * vco_adc.STEP))
    assert missed(vco_adc.compare_step(Params(), stuck, models)) == {"step_residue"}


@pytest.mark.long
def test_the_full_run_after_layout_agrees_with_the_calibrated_model(tmp_path):
    result = cosim("vco_adc", post_layout=True, out=tmp_path)
    assert result.passed, result.messages
    assert result["compared"] >= 512
    assert abs(result["gain_difference"]) < 2
    assert abs(result["error_difference"]) < 3
    assert result["unquantized"] < result["model_in_band"] / 2
    assert result["residue"] < 10e-3
