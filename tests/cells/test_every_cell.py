"""What holds for every built-in cell."""

import re
from xml.etree import ElementTree

import pytest

import skyloom

CELLS = skyloom.cell_names()


@pytest.mark.parametrize("name", CELLS)
def test_its_netlist_holds_only_devices_of_the_pdk(name, tmp_path):
    result = skyloom.netlist(name, out=tmp_path)
    text = result.path("netlist").read_text().replace("\n+", " ")
    own = set(re.findall(r"(?m)^\.subckt (\S+)", text))
    elements = [line.split() for line in text.splitlines() if line and line[0] not in ".*"]
    assert elements
    for words in elements:
        called = [word for word in words if "=" not in word][-1]
        assert words[0][0] in "Xx" and (called in own or called.startswith("sky130_fd_")), words
    assert ElementTree.parse(result.path("drawing")).getroot().tag.endswith("svg")


@pytest.mark.parametrize("name", CELLS)
def test_it_has_limits_and_a_bench_for_every_flow(name):
    cell = skyloom.load_cell(name)
    assert {flow for bench in cell.benches() for flow in bench.flows} == {"sim", "corners", "mc"}
    assert any(limit.binding for limit in cell.spec().values())


@pytest.mark.full
@pytest.mark.parametrize("name", CELLS)
def test_it_holds_its_limits_at_the_typical_corner(name, tmp_path):
    result = skyloom.simulate(name, out=tmp_path, jobs=1)
    assert result.passed, result.messages


@pytest.mark.long
@pytest.mark.parametrize("name", CELLS)
def test_it_passes_signoff(name, tmp_path):
    result = skyloom.signoff(name, out=tmp_path)
    assert result.passed, result.messages
