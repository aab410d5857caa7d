import os
import stat

import klayout.db as db
import pytest
from drawn import Sketch, nand

from skyloom.base.errors import InputError, ToolError
from skyloom.layout.drc.checks import check_advice, check_rules
from skyloom.layout.drc.deck import read_report, run_deck
from skyloom.layout.drc.magic import run_magic, why_no_magic
from skyloom.layout.gds import read_layout


def antenna(sketch):
    """200 µm of met1 on one gate pair of 0.25 µm²: a ratio of 580."""
    return sketch.draw("mcon", 145, 1105, 315, 1275).draw("met1", -200_000, 1050, 400, 1330)


FAULTS = {
    "met2.width": lambda s: s.draw("met2", 0, 0, 100, 2000),
    "met2.space": lambda s: s.draw("met2", 0, 0, 200, 2000).draw("met2", 300, 0, 500, 2000),
    "met2.grid": lambda s: s.draw("met2", 0, 0, 202, 2000),
    "met2.area": lambda s: s.draw("met2", 0, 0, 200, 200),
    "met2.wide_space": lambda s: s.draw("met2", 0, 0, 4000, 4000).draw("met2", 4200, 0, 4400, 4000),
    "poly.endcap": lambda s: s.erase("poly", 0, 0, 1380, 150),
    "gate.shape": lambda s: s.erase("poly", 0, 0, 1380, 400),
    "diff.overhang": lambda s: s.erase("diff", 0, 0, 175, 2720),
    "implant.missing": lambda s: s.erase("nsdm", 0, -500, 1380, 1200),
    "nsdm.enclosure": lambda s: s.erase("nsdm", 0, -500, 1380, 150),
    "hvtp.enclosure.gate": lambda s: s.erase("hvtp", 0, 2550, 1380, 3000),
    "diff.enclosure.licon": lambda s: s.erase("diff", 0, 0, 195, 2720),
    "poly.enclosure.licon": lambda s: s.erase("poly", 0, 0, 150, 2720),
    "npc.cover": lambda s: s.erase("npc", 0, 0, 1380, 2720),
    "tap.contact": lambda s: s.erase("licon", 1380, 0, 1840, 1200),
    "nwell.enclosure.pdiff": lambda s: s.erase("nwell", -500, 2600, 1000, 3000),
    "met1.ends.mcon": lambda s: (
        s.draw("li", -900, 1000, -500, 1400)
        .draw("mcon", -785, 1115, -615, 1285)
        .draw("met1", -815, 1085, 0, 1315)
    ),
    "urpm.space.nwell": lambda s: s.draw("urpm", 0, 3500, 2000, 5500),
    "met1.antenna": antenna,
}
UNSEEN_BY_DECK = ("poly.endcap", "implant.missing", "nsdm.enclosure", "diff.enclosure.licon", "met1.antenna")


def test_the_foundrys_gate_is_clean():
    sketch = nand()
    assert check_rules(sketch.top).violations == []
    assert run_deck(sketch.top).violations == []


@pytest.mark.parametrize("rule", FAULTS)
def test_planted_fault_is_caught(rule):
    sketch = FAULTS[rule](nand())
    assert rule in check_rules(sketch.top).counts()


@pytest.mark.parametrize("rule", UNSEEN_BY_DECK)
def test_rules_that_the_deck_lacks_run_beside_it(rule):
    sketch = FAULTS[rule](nand())
    assert rule in check_rules(sketch.top, beside_deck=True).counts()


def test_missing_tap():
    sketch = nand(tap=False)
    found = check_rules(sketch.top, beside_deck=True).counts()
    assert set(found) == {"nwell.tap", "ndiff.tap_distance", "pdiff.tap_distance"}


@pytest.mark.parametrize(("x", "far"), [(13_800, False), (16_100, True)])
def test_tap_distance(x, far):
    sketch = nand(tap=False).place("tapvpwrvgnd_1", x).draw("nwell", 0, 1305, x, 2910)
    found = check_rules(sketch.top, beside_deck=True).counts()
    assert set(found) == ({"ndiff.tap_distance", "pdiff.tap_distance"} if far else set())


def test_a_diode_protects_an_antenna():
    sketch = antenna(nand()).draw("mcon", 605, 1105, 775, 1275).draw("met1", 0, 1050, 900, 1330)
    assert "met1.antenna" not in check_rules(sketch.top).counts()


def test_a_short_npc_margin_is_advice():
    sketch = nand().erase("npc", 0, 0, 1380, 1020)
    assert check_rules(sketch.top, beside_deck=True).violations == []
    assert set(check_advice(sketch.top).counts()) == {"npc.enclosure.licon"}


def test_deck_finds_faults_wherever_their_cell_is_placed():
    sketch = Sketch().draw("met2", 0, 0, 200, 2000).draw("met2", 300, 0, 502, 2000)
    top = sketch.layout.create_cell("top")
    child = Sketch("narrow").draw("met1", 0, 0, 100, 2000)
    narrow = sketch.layout.create_cell("narrow")
    narrow.copy_tree(child.top)
    top.insert(db.CellInstArray(sketch.top.cell_index(), db.Trans()))
    top.insert(
        db.CellInstArray(narrow.cell_index(), db.Trans(10_000, 0), db.Vector(5000, 0), db.Vector(), 2, 1)
    )
    found = {violation.rule: violation for violation in run_deck(top).violations}
    assert {"MR_met1.WID.1", "m2.2"} <= set(found)
    assert any("OFFGRID" in rule for rule in found)
    assert sorted(found["MR_met1.WID.1"].boxes) == [(10, 0, 10.1, 2), (15, 0, 15.1, 2)]


@pytest.mark.parametrize("check", [check_rules, run_deck, run_magic])
def test_an_empty_cell_is_never_clean(check):
    sketch = Sketch().draw("boundary", 0, 0, 1000, 1000).label("a", "met1", 0, 0)
    with pytest.raises(InputError, match="empty"):
        check(sketch.top)


def test_a_missing_or_partial_report_is_never_clean(tmp_path):
    sketch, report = nand(), tmp_path / "report.lyrdb"
    with pytest.raises(ToolError, match="no readable report"):
        read_report(report, sketch.top)
    report.write_text('<?xml version="1.0"?>\n<report-database>\n<categories><category><name>nwell.1')
    with pytest.raises(ToolError, match="nothing is known to be clean"):
        read_report(report, sketch.top)


def test_a_deck_that_checks_nothing_is_never_clean(tmp_path):
    sketch, deck = nand(), tmp_path / "idle.drc"
    deck.write_text('source($input)\nreport("idle", $report)\n')
    with pytest.raises(ToolError, match="ran none of its"):
        run_deck(sketch.top, deck)


def fake_magic(folder, monkeypatch, version, output):
    program = folder / "magic"
    program.write_text(
        f'#!/bin/sh\n[ "$1" = --version ] && echo {version} && exit\ncat <<END\n{output}\nEND\n'
    )
    program.chmod(stat.S_IRWXU)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_an_old_magic_is_named_and_not_run(tmp_path, monkeypatch):
    fake_magic(tmp_path, monkeypatch, "8.3.105", "")
    assert "8.3.105 is older" in why_no_magic()


def test_magics_findings_are_read_and_an_unfinished_run_is_an_error(tmp_path, monkeypatch):
    sketch = nand()
    start = "SKYLOOM tech sky130A\nSKYLOOM size 444\nSKYLOOM scale 0.005\n"
    error = "SKYLOOM error 0 0 20 400 Metal2 width < 0.14um (met2.1)\n"
    fake_magic(tmp_path, monkeypatch, "8.3.500", f"{start}{error}SKYLOOM end ok")
    assert why_no_magic() is None
    assert [(v.rule, v.boxes) for v in run_magic(sketch.top).violations] == [("met2.1", ((0, 0, 0.1, 2),))]
    fake_magic(tmp_path, monkeypatch, "8.3.500", start)
    with pytest.raises(ToolError, match="did not finish"):
        run_magic(sketch.top)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "expected"),
    [("levelshifter_up", {}), ("rc_osc_16M", {}), ("adc_comp_latch", {"MR_capm.SP.2": 5})],
)
def test_other_peoples_layouts(shared_data, name, expected):
    _layout, top = read_layout(next((shared_data / "layouts" / name).glob("*.gds*")))
    assert run_deck(top).counts() == expected
    assert check_rules(top, beside_deck=True).violations == []
