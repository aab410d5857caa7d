import csv
import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import klayout.rdb as rdb
import pytest
from drawn import Sketch, nand, nand_circuit
from stock import stock

from skyloom import Cell, Circuit, Mim, Mom, StandardCell, nfet_01v8, res_xhigh_po
from skyloom.base.errors import InputError, RunError
from skyloom.flows import post_layout
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.loading import load_cell
from skyloom.flows.lvs import lvs
from skyloom.flows.pex import pex
from skyloom.layout import compiler
from skyloom.layout.lvs.compare import compare
from skyloom.pdk.devices import Capacitance, Resistance
from skyloom.schematics.calls import calls
from skyloom.schematics.matching import symmetric_nets
from skyloom.schematics.spice_writer import to_spice
from skyloom.sim.conditions import Condition


@dataclass(frozen=True)
class Sample(Cell):
    width: float = 8.0

    def circuit(self):
        c = Circuit("sample", "inp inn outp outn flag vdd vss")
        with c.mirrored(inp="inn", outn="outp"):
            c.add("pair", nfet_01v8(self.width, 0.5, nf=4), d="outn", g="inp", s="tail", b="vss")
            c.add("load", res_xhigh_po(0.35, 10, segments=3), p="vdd", n="outn", b="vss")
        c.add("source", res_xhigh_po(0.35, 10), p="tail", n="vss", b="vss")
        c.add("hold", Mom(4, 4), top="outp", bottom="vss")
        c.add("filter", Mim(4, 4), top="outn", bottom="vss")
        c.add("gate", StandardCell("buf_1"), A="outp", X="flag", VPWR="vdd", VPB="vdd", VGND="vss", VNB="vss")
        return c


def test_drc_command(tmp_path, skyloom_cli):
    nand().draw("met2", 0, 0, 100, 2000).erase("poly", 0, 0, 700, 150).write(tmp_path / "bad.gds.gz")
    run = skyloom_cli("drc", "bad.gds.gz", "--json", "--no-magic")
    result, folder = json.loads(run.stdout), tmp_path / "build/nand/drc"
    assert (run.returncode, result["status"], result["metrics"]["violations"]["value"]) == (1, "fail", 2)
    assert "MR_met2.WID.1 at (0.050, 1.000)" in run.stderr
    assert "poly.endcap at (0.490, " in run.stderr
    rules = {row["rule"] for row in csv.DictReader((folder / "rules.csv").read_text().splitlines())}
    assert {"MR_nwell.WID.1", "met1.antenna", "ndiff.tap_distance"} <= rules
    markers = rdb.ReportDatabase("")
    markers.load(str(folder / result["files"]["markers"]))
    assert markers.num_items() == 2


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (("drc", "empty.gds"), "is empty"),
        (("drc", "nand.gds", "--top", "nor"), "no cell named 'nor'"),
        (("pex", "cut.gds"), "cut short"),
        (("lvs", "nand.gds"), "needs a netlist"),
    ],
)
def test_bad_input_is_one_line_and_leaves_no_result(tmp_path, skyloom_cli, arguments, told):
    (tmp_path / "cut.gds").write_bytes(nand().write(tmp_path / "nand.gds").read_bytes()[:-100])
    Sketch().write(tmp_path / "empty.gds")
    run = skyloom_cli(*arguments)
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert told in run.stderr
    assert not list(tmp_path.rglob("result.json"))


def test_lvs_of_a_file(tmp_path):
    netlist = tmp_path / "nand.spice"
    netlist.write_text(to_spice(nand_circuit()))
    assert lvs(nand().write(tmp_path / "good.gds"), netlist, out=tmp_path / "good").passed
    swapped = nand(a="b", b="a").write(tmp_path / "bad.gds")
    result = lvs(swapped, netlist, out=tmp_path / "bad")
    assert (result.status, result["differences"]) == ("fail", 2)
    assert "port a" in result.path("differences").read_text()
    with pytest.raises(RunError, match="is not extracted"):
        pex(swapped, netlist, out=tmp_path / "refused")
    with pytest.raises(InputError, match="are for cells"):
        lvs(swapped, netlist, settings={"w": 1})


def test_names_in_a_layout_stay_text(tmp_path):
    sketch = nand(a="d<3>", b="b\n.include <script>")
    sketch.top.name = "../<b>up"
    result = pex(sketch.write(tmp_path / "odd.gds"), out=tmp_path / "out")
    assert result.path("netlist").resolve().parent == tmp_path / "out"
    assert " d[3] " in result.path("netlist").read_text()
    assert "\n.include" not in result.path("netlist").read_text()
    assert "<script>" not in result.path("report").read_text()


def test_stock_ngspice_runs_the_extracted_gate_and_lvs_reads_it_back(tmp_path):
    gds, netlist = nand().write(tmp_path / "nand.gds"), tmp_path / "nand.spice"
    netlist.write_text(to_spice(nand_circuit()).replace("nand", "drawn"))
    extracted = pex(gds, resistance=True, corner="hh", out=tmp_path / "pex").path("netlist")
    assert lvs(gds, extracted, out=tmp_path / "lvs").passed
    printed = stock(
        tmp_path,
        "hh",
        f""".include {extracted}
.include {netlist}
Vdd vdd 0 1.8
Va a 0 pwl 0 0 100p 0 120p 1.8
X1 a vdd vdd 0 after nand
X2 a vdd before vdd 0 drawn
.control
tran 0.5p 300p
meas tran before when v(before)=0.9
meas tran after when v(after)=0.9
.endc""",
    )
    before, after = (printed[name][0] - 110e-12 for name in ("before", "after"))
    assert 1.03 * before < after < 2 * before


@dataclass(frozen=True)
class Leaks(Cell):
    """Each input leaks to ground through a subcircuit that is symmetric in itself."""

    def circuit(self):
        leak = Circuit("leak", "a b sub")
        with leak.mirrored(a="b", near="far"):
            leak.add("outer", res_xhigh_po(0.35, 5), p="a", n="near", b="sub")
            leak.add("inner", res_xhigh_po(0.35, 5), p="near", n="middle", b="sub")
        c = Circuit("leaks", "inp inn vss")
        with c.mirrored(inp="inn"):
            c.add("leak", leak, a="inp", b="vss", sub="vss")
        return c


def test_imbalance_is_of_nets_that_are_twins_in_the_whole_cell(tmp_path):
    twins = [("inp", "inn"), ("leak_a.near", "leak_a.far"), ("leak_b.near", "leak_b.far")]
    assert symmetric_nets(Leaks().built()) == twins
    result, totals = pex(Leaks(), out=tmp_path), Counter()
    for row in csv.DictReader(result.path("parasitics").read_text().splitlines()):
        totals.update(dict.fromkeys((row["from"], row["to"]), float(row["value"])))
    worst = max(2 * abs(totals[a] - totals[b]) / (totals[a] + totals[b]) for a, b in twins)
    assert result["imbalance"] == pytest.approx(worst, abs=1e-4)
    assert totals["vss"] > 2 * totals["inp"]


def test_a_cells_extracted_circuit_keeps_its_names():
    cell = Sample()
    flat, extracted = cell.built().flat(), post_layout.extracted_circuit(cell, cache=False)
    assert extracted.ports == flat.ports
    for name, instance in flat.instances.items():
        if name != "gate":
            assert (extracted.instances[name].part, extracted.instances[name].nets) == (
                instance.part,
                instance.nets,
            )
    assert any(name.startswith("gate.") for name in extracted.instances)
    assert (
        0.5
        < extracted.instances["pair_a"].extracted["ad"] / flat.instances["pair_a"].part.junctions()["ad"]
        < 3
    )
    parasitics = [i for i in extracted.instances.values() if isinstance(i.part, Capacitance)]
    devices = [i for i in extracted.instances.values() if i not in parasitics]
    written = {net for device in devices for call in calls(device) for net in call.nets}
    loaded = {net for capacitor in parasitics for net in capacitor.nets.values()}
    assert {"tail", "load_a_j1", "load_b_j2"} <= loaded <= written


def test_resistance_leaves_every_net_whole():
    cell = Sample()
    extracted = post_layout.extracted_circuit(cell, "hh", resistance=True)
    assert any(isinstance(instance.part, Resistance) for instance in extracted.instances.values())
    compiled = compiler.compile_layout(cell.built())
    assert compare(compiled.top, extracted, parasitics=True).differences == []


def test_one_extraction_serves_all_corners_and_threads(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path))
    compiled, real = [], compiler.compile_layout
    monkeypatch.setattr(compiler, "compile_layout", lambda circuit: compiled.append(1) or real(circuit))

    def total(corner, cell=Sample()):
        parts = (instance.part for instance in post_layout.extracted_circuit(cell, corner).instances.values())
        return sum(part.farads for part in parts if isinstance(part, Capacitance))

    with ThreadPoolExecutor(3) as threads:
        low, typical, high = threads.map(total, ("ll", "tt", "ss_hh"))
    assert (low < typical < high, len(compiled)) == (True, 1)
    next(tmp_path.glob("parasitics/*.json")).write_text('{"format": 1, "capac')
    assert (total("tt"), len(compiled)) == (typical, 2)
    assert total("tt", Sample(width=16)) != typical


def test_an_engine_without_a_cache_extracts_afresh_and_once(tmp_path, monkeypatch, engine):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path))
    cell = load_cell("pseudo_resistor")
    post_layout.extracted_circuit(cell)
    compiled, real = [], compiler.compile_layout
    monkeypatch.setattr(compiler, "compile_layout", lambda circuit: compiled.append(1) or real(circuit))
    subject = CellSubject(cell, post_layout=True)
    for corner in ("tt", "ss_hh"):
        subject.lab(engine, Condition(corner, 27, 1.8))
    assert len(compiled) == 1


def test_a_layout_that_fails_lvs_is_not_simulated(monkeypatch):
    real = compiler.compile_layout
    monkeypatch.setattr(compiler, "compile_layout", lambda _: real(Sample(width=12).built()))
    with pytest.raises(RunError, match="fails LVS"):
        post_layout.extracted_circuit(Sample(), cache=False)
