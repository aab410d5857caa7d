"""pg_adc and dt_sdm: circuit and Verilog in a closed loop, against the model."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from skyloom.behavioral.systems.pg_adc.params import Params
from skyloom.flows.benchmarks import loop
from skyloom.flows.calibration.choice import choose
from skyloom.flows.calibration.pg_adc import configured_core, fit_ratios, model_thresholds
from skyloom.flows.cosim import dt_sdm, pg_adc
from skyloom.flows.cosim.run import cosim
from skyloom.flows.cosim.session import open_session


def uncalibrated(system, samples, out, **settings):
    return open_session(
        choose(system, "cosim", {"params": "ideal", "out": out, "settings": settings}), samples
    )


def test_the_transistor_integrator_gives_the_ideal_loops_first_codes_and_writes_them_as_it_goes(tmp_path):
    with uncalibrated("dt_sdm", 8, tmp_path) as session:
        (study,) = dt_sdm.run(session)
        codes, waves = (pd.read_csv(tmp_path / name) for name in ("codes.csv", "waves.csv"))
    assert study.figures["equal_codes"].value == 1
    assert study.figures["gain"].value == pytest.approx(5 / 16, rel=0.005)
    assert list(codes["dac"].map(int.bit_count)) == list(codes["code"])
    assert waves["time"].is_monotonic_increasing
    assert waves["time"].iloc[-1] == pytest.approx(8 / 1.024e6)


def test_the_core_and_its_sequencer_convert_at_both_gains(tmp_path):
    with uncalibrated("pg_adc", 2, tmp_path) as session:
        codes = pg_adc.convert(session, configured_core(session.cell), [(1, 0.4), (8, -0.03)], "both")
    assert codes == pytest.approx([128 + 0.4 / 0.6 * 128, 128 - 0.24 / 0.6 * 128], abs=2)


def test_a_planted_error_moves_the_circuits_codes_as_it_moves_the_models(tmp_path):
    levels = [(1, 0.55), (8, -0.07)]
    with uncalibrated("pg_adc", 2, tmp_path) as session:
        codes = pg_adc.convert(session, configured_core(session.cell), levels, "planted", 0.03)
    assert np.abs(codes - pg_adc.model_codes(Params(c1_error=0.03), levels)).max() <= 1
    assert np.abs(codes - pg_adc.model_codes(Params(), levels)).min() >= 2


def test_a_model_that_is_not_told_of_the_planted_error_fails_the_comparison():
    levels = [(gain, share * 0.6 / gain) for gain in pg_adc.GAINS for share in pg_adc.shares(64)]
    flawed = pg_adc.model_codes(Params(c1_error=0.03), levels)
    figures = pg_adc.compare("planted", levels, flawed, Params()).figures
    assert figures["planted_error_gain_1"].value > figures["planted_error_gain_1"].max


def test_the_fit_recovers_ratios_from_their_thresholds():
    true = {"c1_error": 0.02, "c4_error": 0.004, "c4_stray": 3e-15, "offset": 1e-3}
    params = Params(ota_gain=60.0)
    found, left = fit_ratios(params, model_thresholds(replace(params, **true)))
    assert found == pytest.approx(true, rel=1e-3, abs=0)
    assert left < 1e-6


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ct_sdm"], "ct_sdm has no circuit"),
        (["pgadc"], "did you mean 'pg_adc'"),
        (["pg_adc", "--samples", "0"], "samples=0"),
        (["pg_adc", "--set", "pg_adc_core.unit=1"], "unit"),
        (["dt_sdm", "--set", "dwa=off"], "dwa"),
    ],
)
def test_bad_input_gets_one_line(skyloom_cli, arguments, cause):
    done = skyloom_cli("cosim", *arguments)
    assert done.returncode == 2
    assert cause in done.stderr.splitlines()[-1]


def test_without_pydsm_the_benchmark_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pydsm.delsig", None)
    assert list(loop.measure(tmp_path, 1)) == ["dt_sdm_rate"]
    assert "pydsm is not installed" in capsys.readouterr().err


@pytest.mark.full
@pytest.mark.parametrize(("system", "samples"), [("pg_adc", 2), ("dt_sdm", 16)])
def test_a_short_run_agrees_with_the_calibrated_model(tmp_path, system, samples):
    result = cosim(system, samples=samples, out=tmp_path, jobs=1)
    assert result.passed, result.messages
    assert len(pd.read_csv(result.path("codes"))) == result["samples"]
    assert all(result.path(role).stat().st_size for role in result.files)


@pytest.mark.long
@pytest.mark.parametrize("system", ["pg_adc", "dt_sdm"])
@pytest.mark.parametrize("post_layout", [False, True])
def test_the_full_run_agrees_with_the_calibrated_model(tmp_path, system, post_layout):
    result = cosim(system, out=tmp_path, post_layout=post_layout)
    assert result.passed, result.messages
    assert np.ptp(pd.read_csv(result.path("codes"))["code"]) > 5
