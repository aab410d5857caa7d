"""The framework, on a small recipe: kvco from the V/I's simulated transconductance."""

import json
from dataclasses import replace

import pytest

from skyloom.base.errors import InputError, RunError
from skyloom.cells.vi_converter import ViConverter
from skyloom.flows.calibrate import calibrate
from skyloom.flows.calibration import vco_adc as recipe
from skyloom.flows.model import model
from skyloom.flows.model_sweeps import system_corners

HERTZ_PER_AMPERE = 2e12
QUICK = {"quick": True, "samples": 16384, "jobs": 1}


@pytest.fixture(autouse=True)
def runs(monkeypatch, tmp_path):
    """The corners at which the recipe has run."""
    corners = []

    def small(lab):
        corners.append(lab.corner)
        pair = lab.measure("vi_converter")
        return {
            "kvco": pair.value(HERTZ_PER_AMPERE * pair["gm"], "gm"),
            "gain": pair.value(round(7.1e-4 / pair["gm"])),
        }

    monkeypatch.setattr(recipe, "calibrate", small, raising=False)
    monkeypatch.chdir(tmp_path)
    return corners


def test_the_file_is_versioned_traced_and_used(runs):
    made = calibrate("vco_adc", jobs=1)
    stored = json.loads(made.path("calibration").read_text())
    assert stored["format"] == 1
    assert stored["values"]["kvco"]["note"] == "vi_converter (schematic), bench transfer: gm"
    used = model("vco_adc", **QUICK)
    assert used.provenance["parameters"]["kvco"] == made["kvco"]
    assert "kvco" not in used.provenance["assumed"]
    assert "vi_noise" in used.provenance["assumed"]
    assert runs == ["tt"]


def test_a_missing_file_is_made_and_a_changed_cell_makes_it_again(runs, monkeypatch, capsys):
    before = model("vco_adc", **QUICK).provenance["parameters"]["kvco"]
    monkeypatch.setattr(
        ViConverter, "circuit", lambda self: replace(self, degeneration=50e3).transconductor()
    )
    after = model("vco_adc", **QUICK).provenance["parameters"]["kvco"]
    assert "the cell vi_converter has changed" in capsys.readouterr().err
    assert after < 0.6 * before
    assert len(runs) == 2


def test_a_corner_or_a_cell_s_parameter_does_not_replace_the_typical_file(runs):
    typical = calibrate("vco_adc", jobs=1)
    text = typical.path("calibration").read_text()
    hot = model("vco_adc", corner="ss", temp=85, **QUICK)
    weak = model("vco_adc", settings={"vi_converter.degeneration": "50k"}, **QUICK)
    assert weak.provenance["parameters"]["kvco"] < hot.provenance["parameters"]["kvco"] < typical["kvco"]
    assert typical.path("calibration").read_text() == text


def test_corners_keep_the_typical_trim(runs):
    result = system_corners("vco_adc", corners=["tt"], temps=[-40, 27, 85], supplies=[1.8], jobs=1)
    table = result.table
    assert table.temp.tolist() == [-40, 27, 85]
    assert table.noise[2] > table.noise[1]
    assert result.provenance["held_at_typical"] == ["gain", "dac_trims"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda body: body.update(format=2), "needs a newer Skyloom"),
        (lambda body: body.pop("values"), "not a calibration"),
        (lambda body: body["values"]["kvco"].update(value=None), "not a calibration"),
        (lambda body: body["values"]["kvco"].update(value=-1.0), "below its minimum"),
        (lambda body: body["request"].update(system="atc"), "another system"),
    ],
)
def test_a_bad_file_is_refused(change, message):
    path = calibrate("vco_adc", jobs=1).path("calibration")
    change(body := json.loads(path.read_text()))
    path.write_text(json.dumps(body))
    with pytest.raises(InputError, match=message):
        model("vco_adc", calibration=path, **QUICK)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("vi_converter.degenration", "did you mean"),
        ("chopper.cancel", "does not use the cell"),
        ("kvco", "CELL.kvco"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        calibrate("vco_adc", settings={setting: 1}, jobs=1)


def test_a_failed_bench_gives_no_calibration(tmp_path):
    with pytest.raises(RunError, match="the pair is off"):
        calibrate("vco_adc", settings={"vi_converter.common_mode": 1.8}, jobs=1)
    assert not list(tmp_path.rglob("calibration.json"))
