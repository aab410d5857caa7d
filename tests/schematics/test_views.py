"""Every view of a circuit is the same circuit."""

import os
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyloom.base.errors import InputError
from skyloom.flows.loading import cell_names, load_cell
from skyloom.pdk import devices as d
from skyloom.schematics.calls import calls
from skyloom.schematics.checks import check
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.drawing import to_svg
from skyloom.schematics.sheet import sheet_of
from skyloom.schematics.spice_reader import read_circuit
from skyloom.schematics.spice_writer import to_spice
from skyloom.schematics.symbols import symbol_of
from skyloom.schematics.xschem import to_xschem

PARTS = [
    d.nfet_01v8(2, 1, 2),
    d.pfet_01v8_lvt(3, 1, m=2),
    d.res_high_po(0.69, 5, 2),
    d.Mim(),
    d.Mom(m=3),
    d.Diode(),
]
PARTS += [d.StandardCell("inv_1")]
NETS = ["vdd", "vss", "a", "b", "c", "x", "y"]


@st.composite
def circuits(draw, depth=1):
    c = Circuit("top" if depth else "part", NETS[:4])
    for k in range(draw(st.integers(1, 9))):
        part = draw(
            circuits(0) if depth and draw(st.integers(0, 5)) == 0 else st.sampled_from(PARTS + PARTS[:2] * 2)
        )
        c.add(f"u{k}", part, **{pin: draw(st.sampled_from(NETS)) for pin in part.pins})
    return c


def lines(circuit):
    """The flat circuit's X lines, rounded as a netlist is."""
    found = (call for instance in circuit.flat().instances.values() for call in calls(instance))
    return sorted((c.name, c.nets, c.subcircuit, sorted((k, f"{v:.5g}") for k, v in c.sizes)) for c in found)


def through_xschem(circuit, folder):
    """Put the symbol in a bench, and read back what xschem netlists."""
    for name, text in to_xschem(circuit).items():
        (folder / name).write_text(text)
    pins = symbol_of(circuit).pins
    labels = [f"C {{skyloom_label.sym}} {x} {y} 0 0 {{name=l{p} lab={p}}}" for p, (x, y) in pins.items()]
    head = "v {xschem version=2.8.1 file_version=1.0}\nG {}\nV {}\nS {}\nE {}\n"
    (folder / "bench.sch").write_text(
        head + "\n".join((f"C {{{circuit.name}.sym}} 0 0 0 0 {{name=x1}}", *labels, ""))
    )
    (folder / "xschemrc").write_text(f"set netlist_dir {{{folder}}}\nset XSCHEM_LIBRARY_PATH {{{folder}}}\n")
    home = os.environ | {"HOME": str(folder), "PWD": str(folder)}
    command = ["xschem", "-n", "-s", "-q", "-x", "-r", str(folder / "bench.sch")]
    subprocess.run(
        command, cwd=folder, env=home, stdin=subprocess.DEVNULL, capture_output=True, timeout=60, check=False
    )
    words = (folder / "bench.spice").read_text().replace("\n+", " ").split()
    assert f"x1 {' '.join(circuit.ports)} {circuit.name}" in " ".join(words)
    return read_circuit(folder / "bench.spice", circuit.name)


@given(circuits())
def test_spice_reads_back_as_written(tmp_path_factory, circuit):
    path = tmp_path_factory.mktemp("spice") / "top.spice"
    path.write_text(to_spice(circuit))
    assert lines(read_circuit(path)) == lines(circuit)


@given(circuits())
def test_xschem_netlists_any_circuit_as_it_is(tmp_path_factory, circuit):
    assert lines(through_xschem(circuit, tmp_path_factory.mktemp("xschem"))) == lines(circuit)


@pytest.mark.parametrize("name", cell_names())
def test_every_cell_drops_into_an_xschem_bench(tmp_path, name):
    circuit = load_cell(name).built()
    assert lines(through_xschem(circuit, tmp_path)) == lines(circuit)
    texts = {node.text for node in ElementTree.fromstring(to_svg(circuit)).iter()}
    assert texts >= set(circuit.instances)


def test_a_pair_is_drawn_mirrored_between_the_rails(examples):
    sheet = sheet_of(load_cell(examples / "amplifier.py").circuit())
    at = {part.instance.name: part for part in sheet.parts}
    left, right = at["pair_a"], at["pair_b"]
    assert (left.at[1], left.flip[0], right.flip[0]) == (right.at[1], 1, -1)
    assert left.at[0] == at["load_diode"].at[0] < at["tail"].at[0] < right.at[0] == at["load"].at[0]
    assert at["load"].at[1] < left.at[1] < at["tail"].at[1]


def inverter(fet=PARTS[0], gate="a"):
    c = Circuit("inverter", "a y vss")
    c.add("down", fet, d="y", g=gate, s="vss", b="vss")
    return c


def nested(child):
    c = Circuit("top", "a y vss")
    c.add("stage3", child, a="a", y="y", vss="vss")
    return c


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: nested(inverter(gate="aa")), "top/stage3/down: its gate floats"),
        (lambda: nested(inverter(d.nfet_01v8_lvt(1, 0.1))), "top/stage3/down: l=0.1 µm is below .* 0.15 µm"),
        (lambda: inverter(d.nfet_01v8(1, 1, 4)), "w/nf=0.25 µm is below"),
        (lambda: inverter(d.nfet_01v8(1.002, 1)), "off the 0.005 µm grid"),
        (lambda: inverter(replace(PARTS[0], model="nfet_1v8")), "did you mean 'nfet_01v8'"),
        (lambda: inverter(gate="A"), "one net to SPICE"),
        (lambda: inverter(gate="gnd"), "global ground"),
        (lambda: inverter(gate="a\n.control"), "is not a name"),
        (
            lambda: inverter().add("DOWN", d.Mim(), top="a", bottom="y"),
            "inverter/DOWN: this name is already used",
        ),
        (lambda: inverter().add("c", d.Mim(), top="a", botom="y"), "no port 'botom'; did you mean 'bottom'"),
        (lambda: inverter().add("c", d.Mim(), top="a"), "port 'bottom' is not connected"),
        (lambda: inverter().match("down", "up"), "no instance 'up'"),
    ],
)
def test_faults_are_named_with_their_path(make, message):
    with pytest.raises(InputError, match=message):
        check(make())
