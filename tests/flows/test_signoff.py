"""Sign-off: one verdict, which any step can spoil, and no work done twice."""

import shutil

import pytest

import skyloom
from skyloom.flows.post_layout import parasitics_of
from skyloom.flows.signoff import physical
from skyloom.flows.signoff.pages import write_pages
from skyloom.layout.lvs import compare


@pytest.fixture(scope="module")
def signed(examples, tmp_path_factory):
    return skyloom.signoff(examples / "amplifier.py", runs=20, jobs=1, out=tmp_path_factory.mktemp("signed"))


@pytest.fixture
def again(signed, examples, tmp_path):
    shutil.copytree(signed.out, tmp_path / "out")
    return lambda **more: skyloom.signoff(
        examples / "amplifier.py", runs=20, jobs=1, out=tmp_path / "out", **more
    )


def test_one_verdict_with_both_views(signed):
    assert signed.passed and set(signed.provenance["steps"].values()) == {"pass"}
    assert len(signed.provenance["steps"]) == 9 and len(signed.table) == 49
    ugb = signed.metrics["ugb"]
    assert 0.9 * ugb.details["schematic"] < ugb.value < ugb.details["schematic"]
    assert signed["violations"] == signed["differences"] == 0 and signed["offset_sigma"] > 0
    assert all(signed.path(role).is_file() for role in signed.files)


def test_only_what_changed_is_run_again(signed, again, tmp_path, capsys):
    gds = tmp_path / "out" / signed.files["gds"]
    gds.write_bytes(b"damaged")
    assert again().passed and gds.read_bytes() == signed.path("gds").read_bytes()
    said = capsys.readouterr().err
    assert "layout: pass\n" in said and said.count("unchanged") == 8


def test_a_cold_sign_off_lays_out_compares_and_extracts_once(examples, tmp_path, monkeypatch):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path / "cache"))
    compared, real = [], compare.compare
    monkeypatch.setattr(compare, "compare", lambda *both: compared.append(1) or real(*both))
    cell = skyloom.load_cell(examples / "amplifier.py")
    steps = physical.Physical(cell, resistance=False, cache=True)
    assert steps.lvs(tmp_path / "lvs").passed and steps.pex(tmp_path / "pex").passed
    kept = parasitics_of(cell.built())
    assert len(compared) == 1
    assert kept.as_json() == parasitics_of(cell.built(), cache=False).as_json()


def test_a_limit_that_only_the_layout_misses_fails_it(signed, again, tmp_path):
    lowest = [
        skyloom.Result.load(signed.path(s)).metrics["ugb"].details["lowest"]
        for s in ("corners", "corners-post-layout")
    ]
    (tmp_path / "spec.toml").write_text(f"[ugb]\nmin = {sum(lowest) / 2}\n")
    result = again(spec=tmp_path / "spec.toml")
    assert result.status == "fail" and not result.metrics["ugb"].passed
    assert [step for step, status in result.provenance["steps"].items() if status != "pass"] == [
        "corners-post-layout"
    ]


def test_a_layout_that_fails_lvs_is_not_simulated(again, examples, monkeypatch, tmp_path):
    other = skyloom.load_cell(examples / "amplifier.py", {"pair.w": 24}).built()
    real = physical.compile_layout

    def swapped(circuit):
        compiled = real(other)
        object.__setattr__(compiled, "circuit", circuit)
        return compiled

    monkeypatch.setattr(physical, "compile_layout", swapped)
    (tmp_path / "out/lvs/result.json").unlink()
    result = again()
    steps = result.provenance["steps"]
    assert (result.status, steps["lvs"], steps["corners-post-layout"]) == ("fail", "fail", "error")
    assert "netlist" not in result.files and any("pair" in line for line in result.messages)


def test_a_page_shows_results_beside_limits(signed, examples, tmp_path):
    assert write_pages(tmp_path, [(skyloom.load_cell(examples / "amplifier.py"), signed)]).passed
    (row,) = [
        line for line in (tmp_path / "amplifier.md").read_text().splitlines() if line.startswith("| ugb")
    ][:1]
    assert signed.metrics["ugb"].show(signed["ugb"]) in row and "≥ 5 MHz" in row
    assert (tmp_path / "amplifier.png").is_file() and "amplifier.md" in (tmp_path / "README.md").read_text()


def test_a_figure_from_a_variant_is_not_called_extracted(examples, tmp_path):
    source = (
        (examples / "amplifier.py").read_text().replace("lab.testbench()", "lab.testbench(self.circuit())")
    )
    (tmp_path / "variant.py").write_text(source)
    variant, own = (
        skyloom.simulate(path, post_layout=True, jobs=1, out=tmp_path).metrics["ugb"].show_value()
        for path in (tmp_path / "variant.py", examples / "amplifier.py")
    )
    assert variant.endswith("(schematic)") and own.endswith("MHz")
