"""vco_adc: vco_frontend and its Verilog in a closed loop, against the model."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.flows.calibration.choice import choose
from skyloom.flows.cosim import vco_adc
from skyloom.flows.cosim.run import cosim
from skyloom.flows.cosim.session import open_session
from skyloom.flows.spectra import study_metrics


def missed(study):
    return {name for name, metric in study_metrics(study).items() if not metric.passed}


def test_the_loop_locks_takes_a_step_and_keeps_the_summing_nodes_charge(tmp_path):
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
    [(1, 0, set()), (1.03, 0, {"gain_difference"}), (1, 400e-6, {"error_difference", "floor_difference"})],
)
def test_the_comparison_finds_a_planted_gain_error_or_noise(gain, noise, expected):
    chip, *models = vco_adc.model_runs(Params(), vco_adc.DRIVES[1], vco_adc.SAMPLES, 1)
    volts = gain * chip.volts + np.random.default_rng(1).normal(0, noise, vco_adc.SAMPLES)
    assert missed(vco_adc.compare_tone(Params(), [replace(chip, volts=volts)], models)) == expected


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
    assert result["residue"] < 10e-3
