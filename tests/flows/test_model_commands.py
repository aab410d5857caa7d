import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from skyloom.base.errors import InputError
from skyloom.flows.analyze import analyze
from skyloom.flows.model import model
from skyloom.flows.model_sweeps import system_monte_carlo
from skyloom.flows.replay import replay

QUICK = {"params": "paper", "quick": True, "samples": 16384}


def recording(path, seconds, fs=250):
    time = np.arange(int(seconds * fs)) / fs
    np.savetxt(
        path, np.column_stack([time, np.sin(2 * np.pi * 10 * time)]), "%.6f", ",", header="t_s,lead_mV"
    )
    return path


def test_analyze_gives_a_model_s_own_figures_from_its_codes(tmp_path, skyloom_cli):
    run = model("vco_adc", out=tmp_path / "m", **QUICK)
    done = skyloom_cli("analyze", run.path("codes"), "--fs", "256k", "--bw", "5k", "--json")
    found = json.loads(done.stdout)
    assert done.returncode == 0
    assert found["metrics"]["sndr"]["value"] == pytest.approx(run["sndr"], abs=0.05)
    assert {"snr", "sfdr", "thd", "enob"} < found["metrics"].keys()
    assert "window" in done.stderr


def test_sources_can_be_set_and_turned_off_alone(tmp_path):
    loud = {"out": tmp_path, "settings": {"vi_noise": "2u"}, **QUICK}
    expected = 20 * np.log10(0.05 / np.sqrt(2) / (2e-6 * np.sqrt(5e3) / 0.77))
    assert model("vco_adc", only=["vi_noise"], **loud)["sndr"] == pytest.approx(expected, abs=1.5)
    quiet = model("vco_adc", off=["vi_noise"], **loud)
    assert quiet["sndr"] > 65
    assert "kvco" in quiet.provenance["assumed"]


@pytest.mark.parametrize("change", [{"amplitude": 0.3}, {"settings": {"gain": 255, "kvco": "40meg"}}])
def test_an_overloaded_or_unstable_loop_says_so(tmp_path, change):
    result = model("vco_adc", out=tmp_path, **QUICK, **change)
    assert result.status == "fail"
    assert "overloaded or unstable" in result.messages[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": "papr"}, "did you mean 'paper'"),
        ({"settings": {"kvc": 1}}, "did you mean 'kvco'"),
        ({"settings": {"taps": 0}}, "below its minimum"),
        ({"corner": "ss"}, "need --params sky130"),
        ({"frequency": 9e3}, "outside the band"),
        ({"samples": 64}, "too short"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        model("vco_adc", out=tmp_path, **QUICK | options)


def test_options_of_different_modes_are_refused(skyloom_cli):
    done = skyloom_cli("model", "vco_adc", "--mains", "1m", "--runs", "5")
    assert (done.returncode, done.stderr) == (2, "skyloom: --mains and --runs do not go together\n")


def test_an_array_needs_its_rate(tmp_path):
    with pytest.raises(InputError, match="needs `fs`"):
        analyze(np.zeros(100), out=tmp_path)


def test_a_recording_comes_through_with_offset_and_mains(tmp_path):
    result = replay(
        "vco_adc", recording(tmp_path / "r.csv", 1), params="ideal", offset=0.1, mains=0.01, out=tmp_path
    )
    table = pd.read_csv(result.path("output")).query("0.2 < time_s < 0.8")
    turns = 2 * np.pi * (table.time_s - result["delay"])
    assert np.abs(table.output_V - 0.1 - 1e-3 * np.sin(10 * turns) - 0.01 * np.sin(50 * turns)).max() < 2e-6
    assert result.passed
    assert result["error"] < 0.5e-6


def test_too_much_electrode_offset_fails(tmp_path):
    result = replay("vco_adc", recording(tmp_path / "r.csv", 0.2), params="ideal", offset=0.35, out=tmp_path)
    assert (result.status, "overloaded" in result.messages[0]) == ("fail", True)


@pytest.mark.full
def test_a_long_recording_streams_in_flat_memory(tmp_path):
    peaks = []
    for seconds in (2, 2, 20):  # The first run loads the libraries.
        tracemalloc.start()
        replay("vco_adc", recording(tmp_path / "r.csv", seconds), params="ideal", out=tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_monte_carlo_gives_spread_and_yield(tmp_path):
    (spec := tmp_path / "spec.toml").write_text("[limits]\nsndr = { min = 61 }\n")
    result = system_monte_carlo(
        "vco_adc",
        params="paper",
        settings={"dac_mismatch": 0.05, "dem": False},
        runs=8,
        spec=spec,
        out=tmp_path,
    )
    assert result.metrics["sndr"].details["sigma"] > 0.5
    assert result["yield"] == (result.table.sndr >= 61).mean()


@pytest.mark.full
def test_the_whole_report(tmp_path):
    result = model("vco_adc", params="paper", out=tmp_path)
    assert result.passed
    assert result["dr"] == pytest.approx(
        20 * np.log10(result["input_range"] / np.sqrt(8) / result["noise"]), abs=1
    )
    assert result["fom_schreier"] == pytest.approx(result["peak_sndr"] + 10 * np.log10(5e3 / 17.1e-6))
    assert max(result.provenance["budget"]["cells"].items(), key=lambda item: item[1])[0] == "vco"
    assert "Where each value comes from" in result.path("report").read_text()


@pytest.mark.shared
@pytest.mark.parametrize(("name", "channel"), [("ecg_mitdb100_30s.csv", "MLII"), ("eeg_fp1_128hz.edf", None)])
def test_real_recordings_come_through(shared_data, tmp_path, name, channel):
    path = shared_data / "signals" / name
    result = replay("vco_adc", path, channel=channel, duration=3, offset=0.05, params="paper", out=tmp_path)
    assert result["error"] < 2.5e-6 < result["signal"] / 4
