"""A change to a cell must reach its system, as theory says."""

import numpy as np
import pytest

from skyloom.behavioral.noise import kt
from skyloom.behavioral.systems.dt_sdm import SYSTEM
from skyloom.behavioral.tone import run_tone
from skyloom.cells.vi_converter import ViConverter
from skyloom.flows.calibration import dt_sdm
from skyloom.flows.calibration.choice import choose
from skyloom.flows.calibration.digital import digital_power
from skyloom.flows.model import model
from skyloom.flows.simulate import simulate


def calibrated(system, out, **settings):
    dotted = {name.replace("__", "."): value for name, value in settings.items()}
    return choose(system, "calibrate", {"out": out, "jobs": 1, "settings": dotted})


def test_without_yosys_the_digital_power_is_left_out_in_so_many_words(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    value = digital_power(dt_sdm.DESIGN, [], 1.8)
    assert (value.origin, value.value) == ("assumed", 0)
    assert "not installed" in value.note


@pytest.mark.full
def test_less_degeneration_raises_kvco_and_lowers_vco_adcs_quantization_noise_as_much(tmp_path):
    usual, weak = calibrated("vco_adc", tmp_path), calibrated("vco_adc", tmp_path, vco__degeneration=60e3)
    pair = ViConverter()
    gm = simulate(pair, out=tmp_path / "pair", jobs=1)["gm"]
    # A resistor in each source adds to the 1/gm of its side.
    assert usual.params.kvco / weak.params.kvco == pytest.approx(
        1 + gm * (60e3 - pair.degeneration), rel=0.25
    )
    noises = [run_tone(c.system, c.system.only(c.params)).analysis.noise for c in (usual, weak)]
    assert noises[1] / noises[0] == pytest.approx(
        weak.params.volts_per_count / usual.params.volts_per_count, rel=0.1
    )
    assert weak.params.vi_noise**2 - usual.params.vi_noise**2 > 8 * kt(27) * 50e3


@pytest.mark.full
def test_vco_adc_beats_its_paper_after_layout(tmp_path):
    result = model("vco_adc", post_layout=True, out=tmp_path, jobs=1)
    assert result.passed, result.messages
    assert result["sndr"] > 62.1
    assert result["noise"] < 8.64e-6
    assert result["input_range"] >= 0.5
    assert result["sndr_full_range"] > 80


@pytest.mark.full
def test_a_quarter_of_the_unit_capacitor_doubles_the_ktc_noise_and_the_mismatch_of_dt_sdm(tmp_path):
    usual, small = (
        calibrated("dt_sdm", tmp_path, cap_array__unit=unit).params for unit in (500e-15, 125e-15)
    )
    noises = [run_tone(SYSTEM, SYSTEM.only(p, "ktc")).analysis.noise for p in (usual, small)]
    assert noises[1] / noises[0] == pytest.approx(2, rel=0.03)
    assert small.mismatch / usual.mismatch == pytest.approx(2, rel=0.1)


@pytest.mark.full
def test_a_slower_amplifier_leaves_dt_sdm_unsettled_by_the_closed_form(tmp_path):
    usual, slow = (
        calibrated("dt_sdm", tmp_path).params,
        calibrated("dt_sdm", tmp_path, ffmc_ota__current=5e-7).params,
    )
    assert slow.ota_ugb < usual.ota_ugb / 3
    linear = SYSTEM.only(slow, "settling")
    step = SYSTEM.start(linear, 1).convert(np.ones(2)).traces["first_integrator"][1]
    assert step == pytest.approx(5 / 16 * (1 - np.exp(-np.pi * slow.ota_ugb / 1.5 / slow.fs)), rel=1e-6)
    sndrs = [run_tone(SYSTEM, SYSTEM.only(p, "settling", "slewing")).analysis.sndr for p in (usual, slow)]
    assert sndrs[1] < sndrs[0] - 15  # It loses about 20 dB; theory fixes only the step above.


@pytest.mark.full
def test_an_error_planted_in_the_core_is_found_by_the_calibration(tmp_path):
    usual, planted = (calibrated("pg_adc", tmp_path, pg_adc_core__c1_error=e).params for e in (0, 0.03))
    assert planted.c1_error - usual.c1_error == pytest.approx(0.03, abs=0.002)


@pytest.mark.full
@pytest.mark.parametrize(("system", "band"), [("ct_sdm", 1), ("atc", 11e3)])
def test_the_front_ends_noise_is_the_converters(tmp_path, system, band):
    choice = calibrated(system, tmp_path)
    run = run_tone(choice.system, choice.params, samples=choice.system.plan(choice.params).samples)
    assert choice.values()["noise"].origin == "simulated"
    assert run.output.overloads == 0
    assert run.analysis.noise == pytest.approx(choice.params.noise * np.sqrt(band), rel=0.15)
