"""A plain netlist's pairs, halves, mirrors and arrays are found from its connections alone."""

import pytest

from skyloom.flows.loading import load_cell
from skyloom.schematics.inference import with_intent
from skyloom.schematics.spice_reader import read_circuit
from skyloom.schematics.spice_writer import to_spice

N, P = "sky130_fd_pr__nfet_01v8", "sky130_fd_pr__pfet_01v8"
OTA = f""".subckt ota inp inn out bias vdd vss
XM1 x inp tail vss {N} w=8 l=1 nf=4
XM2 out inn tail vss {N} w=8 l=1 nf=4
XM3 x x vdd vdd {P} w=4 l=1 nf=2
XM4 out x vdd vdd {P} w=4 l=1 nf=2
XM5 bias bias vss vss {N} w=4 l=2 nf=2
XM6 tail bias vss vss {N} w=8 l=2 nf=4
.ends
"""


def inferred(tmp_path, text):
    (tmp_path / "user.spice").write_text(text)
    return with_intent(read_circuit(tmp_path / "user.spice"))


def as_sets(groups):
    return {frozenset(group) for group in groups}


def test_an_ota_has_one_pair_and_two_mirrors(tmp_path):
    circuit, notes = inferred(tmp_path, OTA)
    assert as_sets(circuit.intent.matched) == as_sets([("M1", "M2"), ("M3", "M4"), ("M5", "M6")])
    assert as_sets(circuit.intent.symmetric) == as_sets([("inp", "inn"), ("x", "out")])
    assert notes == []


def test_two_inverters_are_no_pair(tmp_path):
    lines = [
        f"XM{k}{m[-7]}{m[14]} n{k + 1} n{k} {rail} {rail} {m} w=1 l=0.15"
        for k in (0, 1)
        for m, rail in ((N, "vss"), (P, "vdd"))
    ]
    circuit, _ = inferred(tmp_path, "\n".join([".subckt buffer n0 n2 vdd vss", *lines, ".ends"]))
    assert circuit.intent.matched == circuit.intent.symmetric == []


def test_fingers_written_one_by_one_become_one_device(tmp_path):
    lines = [f"X{k} {'d g vss' if k % 2 else 'vss g d'} vss {N} w=2 l=1" for k in range(4)]
    circuit, _ = inferred(tmp_path, "\n".join([".subckt one d g vss", *lines, ".ends"]))
    (fet,) = circuit.instances.values()
    assert (fet.part.m, fet.nets["d"], fet.nets["s"]) == (4, "d", "vss")


def test_fingers_off_the_grid_are_moved_and_the_user_told(tmp_path):
    circuit, notes = inferred(tmp_path, f".subckt one d g vss\nXM1 d g vss vss {N} w=10 l=1 nf=3\n.ends\n")
    assert circuit.instances["M1"].part.w == 10.005
    assert "w=10 µm is drawn as 10.005" in notes[0]


@pytest.mark.parametrize("name", ["comparator", "ffmc_ota", "vi_converter"])
def test_the_symmetry_that_a_cell_states_is_found_in_its_netlist(tmp_path, name):
    stated = load_cell(name).circuit().flat()
    circuit, _ = inferred(tmp_path, to_spice(stated))
    wanted = as_sets(stated.intent.symmetric)
    assert frozenset(("inp", "inn")) in as_sets(circuit.intent.symmetric)
    assert len(wanted & as_sets(circuit.intent.symmetric)) >= 0.8 * len(wanted)
