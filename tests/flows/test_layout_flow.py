"""`skyloom layout`, as a user meets it."""

import hashlib
import json

import klayout.db as db
import pytest

from skyloom.base.errors import InputError
from skyloom.flows.layout import lay_out
from skyloom.flows.loading import load_cell
from skyloom.flows.lvs import lvs
from skyloom.layout.compiler import compile_layout
from skyloom.layout.component import to_component

MIRROR = """.subckt mirror in out[0] vss
XM1 in in vss vss sky130_fd_pr__nfet_01v8 w=4 l=1 nf=2
XM2 out[0] in vss vss sky130_fd_pr__nfet_01v8 w=8 l=1 nf=4
{extra}
.ends
"""


def test_a_users_netlist_becomes_files_that_match_it(tmp_path):
    netlist = tmp_path / "mirror.spice"
    netlist.write_text(MIRROR.format(extra=""))
    result = lay_out(netlist, out=tmp_path)
    assert result.passed and result["centroid_error"] == 0
    assert "dummy" in result.path("netlist").read_text()
    assert result.path("picture").read_bytes().startswith(b"\x89PNG")
    for reference in (netlist, result.path("netlist")):
        assert lvs(result.path("gds"), reference, out=tmp_path / "lvs").passed

    abstract, options = db.Layout(), db.LoadLayoutOptions()
    options.lefdef_config.macro_resolution_mode = 1
    abstract.read(str(result.path("lef")), options)
    macro = abstract.cell("mirror")
    assert macro.dbbox().area() == pytest.approx(result["area"], abs=0.01)
    texts = {
        s.text.string
        for layer in abstract.layer_indexes()
        for s in macro.shapes(layer).each(db.Shapes.STexts)
    }
    assert texts == {"in", "out[0]", "vss"}
    assert "USE GROUND" in result.path("lef").read_text()

    netlist.write_text(MIRROR.format(extra="R1 in vss 1k"))
    with pytest.raises(InputError, match="mirror/R1: Skyloom has no layout generator"):
        lay_out(netlist, out=tmp_path)
    assert [path.name for path in tmp_path.glob("*.gds*")] == ["mirror.gds.stale"]


def test_a_mirror_of_unequal_fingers_is_laid_out_with_a_note(tmp_path):
    netlist = tmp_path / "mirror.spice"
    netlist.write_text(MIRROR.format(extra="").replace("nf=4", "nf=1"))
    assert lay_out(netlist, out=tmp_path).messages == [
        "note: mirror: M1, M2 differ in unit size, model or bulk, so only the equal ones are interleaved"
    ]


def test_a_long_resistor_and_a_symbols_diode_are_drawn_with_a_note(tmp_path):
    netlist = tmp_path / "mirror.spice"
    extra = (
        "XR in out[0] vss sky130_fd_pr__res_xhigh_po_0p35 l=210\n"
        "XD vss in sky130_fd_pr__diode_pw2nd_05v5 area=2.025e11 perim=4e6"
    )
    netlist.write_text(MIRROR.format(extra=extra))
    result = lay_out(netlist, out=tmp_path)
    assert result.messages == [
        "mirror/R: l=210 µm is drawn as 5 × 42",
        "mirror/D: its area is drawn as a square of 0.45 µm",
    ]
    assert lvs(result.path("gds"), netlist, out=tmp_path / "lvs").passed


def test_the_example_netlist_has_its_pair_and_mirrors_found(examples, tmp_path):
    result = lay_out(examples / "ota.spice", out=tmp_path)
    assert result.metrics["centroid_error"].details == {"groups": {"ota/M1": 0, "ota/M3": 0, "ota/M5": 0}}
    assert lvs(result.path("gds"), examples / "ota.spice", out=tmp_path / "lvs").passed


def test_the_command_gives_the_same_gds_in_any_process(skyloom_cli):
    run = skyloom_cli("layout", "chopper", "--json", env={"PYTHONHASHSEED": "7"})
    assert run.returncode == 0, run.stderr
    said = json.loads(run.stdout)
    compiled = compile_layout(load_cell("chopper").built())
    assert said["metrics"]["area"]["value"] == pytest.approx(compiled.area, abs=0.01)
    assert said["provenance"]["sha256"] == hashlib.sha256(compiled.gds()).hexdigest()


@pytest.mark.parametrize(
    ("text", "cause"), [(".subckt hollow a\n.ends\n", "no device"), ("* nothing\n", "holds no .subckt")]
)
def test_an_empty_netlist_is_an_error(tmp_path, text, cause):
    (tmp_path / "empty.spice").write_text(text)
    with pytest.raises(InputError, match=cause):
        lay_out(tmp_path / "empty.spice", out=tmp_path)


@pytest.mark.shared
def test_someone_elses_schematic_is_laid_out_unless_it_has_two_substrates(shared_data, tmp_path):
    with pytest.raises(InputError, match="M5: its bulk is on dvss"):
        lay_out(shared_data / "layouts/rc_osc_16M/schematic.spice", out=tmp_path)
    netlist = shared_data / "layouts/levelshifter_up/schematic.spice"
    result = lay_out(netlist, out=tmp_path)
    assert lvs(result.path("gds"), netlist, out=tmp_path / "lvs").passed


@pytest.mark.full
def test_gdsfactory_gets_a_component_with_ports():
    compiled = compile_layout(load_cell("chopper").built())
    component = to_component(compiled)
    assert {port.name for port in component.ports} == set(compiled.pins)
    assert (component.xsize, component.ysize) == pytest.approx((compiled.width, compiled.height))
    assert all(port.x in (0, component.xmax) or port.y in (0, component.ymax) for port in component.ports)
