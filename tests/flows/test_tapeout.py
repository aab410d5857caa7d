"""`skyloom tapeout`, as a user meets it."""

import hashlib
import json
import shutil
import subprocess
from dataclasses import dataclass

import klayout.db as db
import numpy as np
import pytest
import yaml
from framed import Inverter, Mixed

from skyloom import (
    InputError,
    Limit,
    Op,
    Result,
    Tran,
    bench,
    load_cell,
    lvs,
    measure,
    pwl,
    simulate,
    tapeout,
)
from skyloom.flows.tapeout import run
from skyloom.layout.shuttle.project import build_project
from skyloom.pdk.layers import LAYERS, PINS
from skyloom.schematics.spice_reader import read_circuit
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def ports_by_yosys(result, tmp_path):
    script = f"read_verilog -sv -DUSE_POWER_PINS {result.path('verilog')}; write_json {tmp_path}/ports.json"
    subprocess.run(["yosys", "-q", "-p", script], check=True)
    ports = json.loads((tmp_path / "ports.json").read_text())["modules"][result.provenance["top"]]["ports"]
    return {name: (port["direction"], len(port["bits"])) for name, port in ports.items()}


@pytest.fixture(scope="module")
def amplifier(tmp_path_factory, examples):
    return tapeout(examples / "amplifier.py", author="Ada: #1", out=tmp_path_factory.mktemp("tile"), jobs=1)


@pytest.fixture
def earlier(amplifier, tmp_path):
    """A folder that holds a good export."""
    return shutil.copytree(amplifier.out, tmp_path / "out")


def test_a_users_cell_becomes_a_submission(amplifier, examples, tmp_path):
    assert amplifier.passed and amplifier["violations"] == amplifier["differences"] == 0
    alone = simulate(examples / "amplifier.py", out=tmp_path / "sim", jobs=1)
    assert amplifier["gain"] == pytest.approx(alone["gain"], abs=0.1)
    assert 0.9 * alone["ugb"] < amplifier["ugb"] < alone["ugb"]
    info = yaml.safe_load(amplifier.path("info").read_text())
    wanted = {
        "top_module": "tt_um_amplifier",
        "tiles": "1x2",
        "analog_pins": 4,
        "uses_3v3": False,
        "author": "Ada: #1",
    }
    assert wanted.items() <= info["project"].items()
    assert len(info["pinout"]) == 30
    assert [port for port in info["pinout"].values() if port] == ["inp", "inn", "out", "iref"]
    assert "Push 10 µA into `iref` (`ua[3]`)" in amplifier.path("manual").read_text()
    assert "| `current` | 10 µA | reference current |" in amplifier.path("manual").read_text()
    assert amplifier.path("picture").stat().st_size < 512_000
    ports = ports_by_yosys(amplifier, tmp_path)
    assert (len(ports), ports["ua"], ports["uio_oe"], ports["VDPWR"]) == (
        11,
        ("inout", 8),
        ("output", 8),
        ("input", 1),
    )
    assert lvs(amplifier.path("gds"), amplifier.path("netlist"), out=tmp_path / "lvs").passed


def test_the_lef_has_the_pins_of_the_gds(amplifier):
    gds, lef, options = db.Layout(), db.Layout(), db.LoadLayoutOptions()
    gds.read(str(amplifier.path("gds")))
    options.lefdef_config.macro_resolution_mode = 1
    lef.read(str(amplifier.path("lef")), options)
    (pins,) = (index for index in lef.layer_indexes() if lef.get_info(index).name == "met4.PIN")
    drawn = db.Region(gds.top_cell().shapes(gds.layer(*PINS["met4"])))
    assert drawn.count() == 55 and (db.Region(lef.top_cell().shapes(pins)) ^ drawn).is_empty()
    assert gds.find_layer(*LAYERS["met5"]) is None
    assert amplifier.path("lef").read_text().count("USE POWER") == 1


def test_the_manifest_has_the_hash_of_every_file(amplifier):
    manifest, files = json.loads(amplifier.path("manifest").read_text()), contents(amplifier.out)
    del files["manifest.json"]
    assert manifest["sha256"] == {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
    assert manifest["format"] == 1
    assert all(manifest[tool] for tool in ("skyloom", "klayout", "deck", "magic", "pdk", "models", "ngspice"))
    assert set(Result.load(amplifier.out).files.values()) <= {*files, "manifest.json"}


@pytest.mark.parametrize(
    ("layer", "box", "reason"),
    [
        ("met2", (2000, 100_000, 2050, 110_000), "DRC failed"),
        ("met4", (132_000, 0, 152_000, 1000), "LVS failed"),
    ],
)
def test_a_planted_fault_is_refused_and_the_earlier_export_stays(earlier, monkeypatch, layer, box, reason):
    def spoiled(*arguments):
        project = build_project(*arguments)
        project.top.shapes(project.layout.layer(*LAYERS[layer])).insert(db.Box(*box))
        return project

    monkeypatch.setattr(run, "build_project", spoiled)
    before = contents(earlier)
    result = tapeout(Inverter(), out=earlier)
    assert result.status == "fail" and result.messages[0].startswith(reason)
    assert {
        name: data for name, data in contents(earlier).items() if not name.startswith("refused/")
    } == before
    assert Result.load(earlier / "refused").status == "fail"
    assert "gds" not in result.files and result.path("layout").is_file()


def test_a_cell_that_misses_its_spec_in_the_frame_is_refused(tmp_path):
    @dataclass(frozen=True)
    class Hopeful(Inverter):
        def spec(self):
            return {"high": Limit("V", "Output with the input low", min=2.0)}

        @bench("high")
        def level(self, lab):
            tb = lab.testbench()
            tb.voltage("a")
            return {"high": tb.run(Op()).value("y")}

    result = tapeout(Hopeful(), out=tmp_path, jobs=1)
    assert result.status == "fail" and result["high"] == pytest.approx(1.8, abs=1e-3)
    assert [path.name for path in tmp_path.iterdir()] == ["refused"]


def test_a_new_export_replaces_the_old_and_keeps_what_the_user_wrote(earlier):
    @dataclass(frozen=True)
    class Marked(Inverter):
        """<script>x</script> [a](b) and `a[0]`"""

    (earlier / "docs/info.md").write_text("mine")
    (earlier / "notes.txt").write_text("mine too")
    result = tapeout(Marked(), pins={"a": "ui_in[2]"}, name="tt_um_ada", out=earlier)
    assert result.passed and "note: taken for logic, as --pin says so: a" in result.messages
    assert sorted(path.name for path in (earlier / "gds").iterdir()) == ["tt_um_ada.gds", "tt_um_ada.v"]
    assert (earlier / "docs/info.md.kept1").read_text() == "mine" and (earlier / "notes.txt").is_file()
    assert r"\<script\>x\</script\> \[a\](b) and `a[0]`" in result.path("manual").read_text()
    assert "<script>" not in result.path("report").read_text()


def test_a_cell_that_does_not_fit_leaves_the_earlier_export(earlier):
    before = contents(earlier)
    with pytest.raises(InputError, match="does not fit"):
        tapeout(Mixed(taps=0, plates=49), out=earlier)
    assert contents(earlier) == before


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["linear_gm"], "too many analog pins"),
        (["ffmc_ota", "--shuttle", "caravan"], "Caravan has only 1.8 V and 3.3 V"),
        (["vco", "--shuttle", "caravel"], "did you mean 'caravan'"),
        (["vco", "--pin", "inp"], "write PORT=PIN"),
        (["vco", "--name", "../tt_um_x"], "write tt_um_"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(skyloom_cli, earlier, arguments, reason):
    before = contents(earlier)
    done = skyloom_cli("tapeout", *arguments, "--out", earlier)
    assert done.returncode == 2 and reason in done.stderr and done.stderr.count("\n") == 1
    assert contents(earlier) == before


def test_a_manifest_from_the_future_is_left_alone(earlier):
    (earlier / "manifest.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="format 2 needs a newer Skyloom"):
        tapeout(Inverter(), out=earlier)


@pytest.mark.full
def test_the_vco_tile_starts_and_tunes_from_its_pads(engine, tmp_path):
    """Nothing inside is touched: the rings are starved until the inputs come down to their common mode."""
    result, cell = tapeout("vco", out=tmp_path, jobs=1), load_cell("vco")
    assert result.passed and result.provenance["frame"] == "1x2"
    tile = read_circuit(result.path("extracted"), "tt_um_vco").flat()
    idle = [port for port in tile.ports if port.startswith(("ui_in", "uio_in", "clk", "rst_n", "ena"))]
    tb = Lab(tile, Condition(supply=1.8), engine).testbench(**dict.fromkeys(["VGND", *idle], "0"))
    tb.voltage("VDPWR", 1.8)
    for k in range(8):
        tb.resistor(f"pad{k}" if k < 3 else "0", f"ua[{k}]", 500)
        tb.capacitor(f"ua[{k}]", "0", 5e-12)
        tb.capacitor(f"uo_out[{k}]", "0", 200e-15)
    tb.current("pad2", -cell.reference)
    windows = {-0.01: (4e-6, 5e-6), 0.0: (5.3e-6, 6.3e-6), 0.01: (6.6e-6, 7.6e-6)}
    for pad, share in (("pad0", 0.5), ("pad1", -0.5)):
        levels = [
            (t, cell.common_mode + share * v) for v, (a, b) in windows.items() for t in (a - 0.29e-6, b)
        ]
        tb.voltage(pad, wave=pwl([(0, 1.8), (0.1e-6, cell.common_mode), *levels]))
    waves = tb.options(method="gear", reltol=1e-3, gmin=1e-12, abstol=1e-10).run(Tran(7.6e-6, 2e-9))

    def frequency(pin, start, stop):
        edges = measure.crossings(waves.x, waves[pin], 0.9)
        return 1 / np.diff(edges[(start < edges) & (edges < stop)]).mean()

    rates = np.array([[frequency(f"uo_out[{k}]", *window) for k in range(8)] for window in windows.values()])
    assert rates[1] == pytest.approx(result["f0"], rel=0.03)
    assert (np.diff(rates[:, :4], axis=0) > 0).all() and (np.diff(rates[:, 4:], axis=0) < 0).all()
    assert np.ptp(rates[:, 0] - rates[:, 4]) / 0.02 == pytest.approx(result["kvco"], rel=0.05)
    assert all(waves[f"uo_out[{k}]"].max() > 1.75 and waves[f"uo_out[{k}]"].min() < 0.05 for k in range(8))
    assert max(abs(waves[f"{bus}[{k}]"]).max() for bus in ("uio_out", "uio_oe") for k in range(8)) < 1e-3


@pytest.mark.full
def test_the_vco_is_clean_in_caravans_wrapper(tmp_path):
    result = tapeout("vco", shuttle="caravan", simulate=False, out=tmp_path / "out")
    assert result.passed and result["violations"] == result["differences"] == 0
    ports = ports_by_yosys(result, tmp_path)
    assert sum(width for _, width in ports.values()) == 663 and ports["io_oeb"] == ("output", 27)
    assert "delay_cell" in json.loads(result.path("lvs_settings").read_text())["LVS_FLATTEN"]
    modes = result.path("pad_modes").read_text()
    assert "GPIO_13_INIT 13'h000a" in modes and modes.count("13'h1808") == 8 and modes.count("13'h") == 33


@pytest.mark.full
def test_the_front_end_is_clean_on_a_tile(tmp_path):
    result = tapeout("vco_frontend", simulate=False, out=tmp_path)
    assert result.passed and (result["analog_pins"], result["digital_pins"]) == (3, 24)


@pytest.mark.long
def test_each_dac_element_of_the_front_end_acts_from_its_own_pin(tmp_path):
    result = tapeout("vco_frontend", out=tmp_path)
    weights = np.array([result[f"w{k}"] for k in range(15)])
    assert result.passed
    assert 32 * weights / weights[-1] == pytest.approx([1, 1, 2, 2, 4, 4, 8, 8, 16, 16, *[32] * 5], rel=0.15)
