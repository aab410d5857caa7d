import itertools
import random
from dataclasses import replace

import klayout.db as db
import pytest
from drawn import Sketch, nand, nand_circuit
from hypothesis import given
from hypothesis import strategies as st
from random_circuits import random_circuit

from skyloom.layout.compiler import compile_layout
from skyloom.layout.gds import read_layout
from skyloom.layout.lvs.compare import compare
from skyloom.layout.lvs.matching import match_nets
from skyloom.layout.lvs.parts import Part, reduced
from skyloom.pdk.devices import Capacitance, Diode, Fet, Mim, Resistance, Resistor, StandardCell, cap_vpp
from skyloom.pdk.install import package_root
from skyloom.pdk.layers import LAYERS, PINS
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_reader import read_circuit

CELLS = sorted((package_root() / "src/sky130_fd_sc_hd/cells").glob("*/*.gds"))


def differences(sketch, circuit=None):
    return "\n".join(compare(sketch.top, circuit or nand_circuit()).differences)


def changed(name, **changes):
    circuit = nand_circuit()
    circuit.instances[name] = replace(circuit.instances[name], **changes)
    return circuit


def standard_cell_differences(path):
    _layout, top = read_layout(path)
    return compare(top, read_circuit(path.with_suffix(".spice"))).differences


def test_sixty_standard_cells_match():
    chosen = [path for path in CELLS if "isowell" not in path.name][::7]
    assert len(chosen) >= 60
    assert {path.stem: told for path in chosen if (told := standard_cell_differences(path))} == {}


@pytest.mark.full
def test_every_standard_cell_matches_but_those_with_two_ground_rails():
    failed = {path.stem: told for path in CELLS if (told := standard_cell_differences(path))}
    assert (len(CELLS), len(failed)) == (437, 7)
    for name, told in failed.items():
        assert "isowell" in name
        assert [line[:5] for line in told] == ["open:"]
        assert "VGND" in told[0]


def test_no_standard_cell_matches_another_of_the_same_ports():
    paths = {path.stem.split("__")[1]: path for path in CELLS}
    for drawn, other in [
        ("nand2_1", "nor2_1"),
        ("inv_2", "inv_4"),
        ("a21oi_1", "o21ai_1"),
        ("dfxtp_1", "dfxtp_2"),
    ]:
        _layout, top = read_layout(paths[drawn])
        assert not compare(top, read_circuit(paths[other].with_suffix(".spice"))).matches


def test_the_foundrys_gate_matches_transistors_and_its_standard_cell():
    assert differences(nand()) == ""
    circuit = Circuit("nand", "a b y vdd vss")
    circuit.add(
        "g", StandardCell("nand2_1"), A="a", B="b", Y="y", VPWR="vdd", VPB="vdd", VGND="vss", VNB="vss"
    )
    assert differences(nand(), circuit) == ""


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (lambda s: s.erase("li", 500, 900, 900, 1000), "open: pin d of down_a at"),
        (lambda s: s.draw("li", 200, 1100, 700, 1270), "short: ports b and y"),
        (
            lambda s: s.erase("diff", 0, 800, 1380, 1000),
            "w is 0.565 µm in the layout, and 0.65 µm in the schematic",
        ),
        (lambda s: s.erase("hvtp", -500, 0, 2000, 3000), "is pfet_01v8 in the layout, and pfet_01v8_hvt in"),
        (lambda s: s.draw("lvtn", 0, 0, 1380, 1100), "is nfet_01v8_lvt in the layout, and nfet_01v8 in"),
        (lambda s: s.erase("hvtp", 490, 0, 2000, 3000), "the edge of hvtp"),
        (lambda s: s.erase("nsdm", 0, -500, 1380, 1200), "under no implant"),
        (lambda s: s.erase("licon", 1380, 1400, 1840, 2720), "its bulk is on the net of the nwell"),
        (lambda s: s.erase("licon", 1380, 0, 1840, 1200), "its bulk is on the substrate"),
        (lambda s: s.place("inv_1", 1840), "is not in the schematic"),
        (lambda s: s.erase("diff", 0, 1400, 1380, 2720), "up_a (pfet_01v8_hvt w=1 l=0.15) is missing"),
        (lambda s: s.draw("met2", 0, 0, 500, 500).label("vdd", "met2", 100, 100), "nothing joins the labels"),
        (lambda s: s.label("extra", "li", 690, 1190, pin=True), "pin extra at"),
        (lambda s: s.draw("pnp", 5000, 0, 6000, 1000), "a PNP transistor"),
    ],
)
def test_planted_fault_is_named(fault, told):
    assert told in differences(fault(nand()))


def test_swapped_ports_are_named():
    assert "the label of port a is on the net that the schematic calls b" in differences(nand(a="b", b="a"))


def test_a_missing_label_is_named():
    assert "port a has no label" in differences(nand(a="other"))


def test_a_short_between_inner_nets_is_named():
    circuit = nand_circuit()
    circuit.ports = ("a", "b", "vdd", "vss")
    assert "short: nets b and y" in differences(nand().draw("li", 200, 1100, 700, 1270), circuit)


def test_wrong_length_and_wrong_bulk_in_the_schematic():
    assert "up_a at" in differences(nand(), changed("up_a", part=Fet("pfet_01v8_hvt", 1.0, 0.155)))
    wrong = changed("down_a", nets={"d": "y", "g": "a", "s": "mid", "b": "mid"})
    assert "its bulk is on vss in the layout, and on mid in the schematic" in differences(nand(), wrong)


def test_a_supply_that_only_the_substrate_joins_is_open():
    sketch = nand().place("tapvpwrvgnd_1", -460)
    for layer in ("met1", "li"):
        sketch.erase(layer, 1300, -300, 1450, 250)
    sketch.label("vss", "met1", 1600, 0)
    assert "only a well or the substrate joins" in differences(sketch)


def test_ideal_elements_are_no_devices_but_a_tie_joins_ports():
    circuit = nand_circuit()
    circuit.add("load", Capacitance(1e-12), p="y", n="vss")
    assert "load is an ideal element" in differences(nand(), circuit)
    tied, sketch = nand_circuit(), nand().label("low", "met1", 600, 0)
    tied.ports += ("low",)
    assert "short: ports vss and low" in differences(sketch, tied)
    tied.add("tie", Resistance(0.001), p="low", n="vss")
    assert differences(sketch, tied) == ""


def passives():
    """Two resistor segments in series, a MIM capacitor and a diode."""
    s = Sketch()
    for y in (0, 1000):
        s.draw("poly", 0, y, 14_000, y + 350).draw("poly_res", 2000, y, 12_000, y + 350)
        for x in (0, 13_000):
            s.draw("licon", x + 100, y + 80, x + 900, y + 270).draw("li", x, y, x + 1000, y + 350)
    s.draw("urpm", -200, -200, 14_200, 1600).draw("li", 13_000, 0, 14_000, 1350)
    s.draw("met3", 0, 5000, 5000, 9000).draw("capm", 500, 5500, 4500, 8500)
    s.draw("via3", 2000, 7000, 2200, 7200).draw("met4", 1500, 6500, 2500, 7500)
    for layer in ("diff", "nsdm", "diode", "li"):
        s.draw(layer, 8000, 5000, 9000, 6000)
    s.draw("licon", 8400, 5400, 8570, 5570).label("k", "li", 8500, 5500).label("sub", "pwell", 0, -5000)
    return (
        s.label("p", "li", 500, 100)
        .label("n", "li", 500, 1100)
        .label("t", "met4", 2000, 7000)
        .label("u", "met3", 100, 5100)
    )


@pytest.mark.parametrize(
    ("resistor", "mim", "diode", "told"),
    [
        (Resistor(l=10, segments=2), Mim(4, 3), Diode(w=1, l=1), ""),
        (Resistor(l=20), Mim(3, 4), Diode(w=1, l=1), ""),
        (Resistor(l=10), Mim(4, 3), Diode(w=1, l=1), "l is 20 µm in the layout, and 10 µm"),
        (Resistor("res_high_po", l=20), Mim(4, 3), Diode(w=1, l=1), "is res_xhigh_po in the layout"),
        (Resistor(l=20), Mim(4, 3, m=2), Diode(w=1, l=1), "count is 1 in the layout, and 2"),
        (Resistor(l=20), Mim(4, 3), Diode(w=1, l=2), "area is 1 µm² in the layout, and 2 µm²"),
    ],
)
def test_passive_devices(resistor, mim, diode, told):
    circuit = Circuit("sketch", "p n t u k sub")
    circuit.add("r", resistor, p="n", n="p", b="sub")
    circuit.add("c", mim, top="t", bottom="u")
    circuit.add("d", diode, anode="sub", cathode="k")
    found = differences(passives(), circuit)
    assert told in found
    assert bool(told) == bool(found)


def test_a_dummy_is_compared_only_if_the_schematic_lists_one_like_it():
    def with_dummy(w):
        circuit = nand_circuit()
        circuit.add("spare", Fet("nfet_01v8", w, 0.5), d="vss", g="vss", s="vss", b="vss")
        return circuit

    compiled = compile_layout(with_dummy(1))
    found = compare(compiled.top, nand_circuit())
    assert found.matches and "does not list the nfet_01v8 dummies" in found.notes[0]
    assert "w is 1 µm in the layout, and 2 µm" in compare(compiled.top, with_dummy(2)).differences[0]
    assert "spare (nfet_01v8 w=1 l=0.5) is missing" in differences(nand(), with_dummy(1))


def test_a_shorted_unit_is_not_taken_for_its_arrays_border():
    def array(spare):
        circuit = Circuit("array", "top a vss")
        circuit.add("used", Mim(6, 4, 2), top="top", bottom="a")
        circuit.add("spare", spare, top="top", bottom="top")
        circuit.match("used", "spare")
        return circuit

    compiled = compile_layout(array(Mim(6, 4, 2)))
    assert compare(compiled.top, array(Mim(6, 4, 2))).differences == []
    for wrong in (Mim(6, 4, 3), Mim(6, 5, 2), Mim(5, 4, 2)):
        assert "spare" in " ".join(compare(compiled.top, array(wrong)).differences)


def test_other_fingers_match_with_a_note():
    sketch = nand()
    found = compare(sketch.top, changed("up_a", part=Fet("pfet_01v8_hvt", 1.0, 0.15, nf=2)))
    assert found.matches
    assert found.notes == [
        "up_a: its fingers are 1 in the layout and 2 in the schematic, which simulate differently"
    ]


@pytest.mark.parametrize(
    ("name", "same"), [("04p4x04p6_m1m2_noshield", True), ("04p4x04p6_l1m1m2_noshield", False)]
)
def test_a_foundry_finger_capacitor_is_known_by_its_outline_and_layers(name, same):
    folder = package_root() / "src/sky130_fd_pr/cells/cap_vpp_04p4x04p6_m1m2_noshield"
    _layout, top = read_layout(folder / f"sky130_fd_pr__{folder.name}.gds")
    circuit = Circuit("cap", "c0 c1 sub")
    circuit.add("c", cap_vpp(name), c0="c0", c1="c1", b="sub")
    assert compare(top, circuit).matches == same


def rings(*lengths, name=int):
    starts = [sum(lengths[:index]) for index in range(len(lengths))]
    ends = [
        (start + k, start + (k + 1) % n) for start, n in zip(starts, lengths, strict=True) for k in range(n)
    ]
    return [Part("mom", "cap_mom", (name(a), name(b)), 1, 1, ()) for a, b in ends]


def test_symmetry_is_searched_through():
    """Every net here looks like every other, until one pair is tried."""
    assert match_nets(rings(3, 3, 6), rings(6, 3, 3, name=str), {}) is not None
    assert match_nets(rings(3, 3, 6), rings(6, 6, name=str), {}) is None


@given(st.integers(0, 10**6))
def test_a_shuffled_circuit_pairs_up_and_a_resized_one_does_not(seed):
    draw = random.Random(seed)
    parts = [
        Part("fet", "nfet", tuple(draw.choices(range(8), k=4)), draw.choice([1, 2]), 1, ()) for _ in range(12)
    ]
    names = [f"n{net}" for net in draw.sample(range(8), 8)]
    twins = [replace(draw.choice([p, p.turned()]), nets=tuple(names[net] for net in p.nets)) for p in parts]
    twins = [draw.choice([twin, twin.turned()]) for twin in draw.sample(twins, len(twins))]
    assert match_nets(reduced(parts, set()), reduced(twins, set()), {}) is not None
    twins[0] = replace(twins[0], w=twins[0].w + 0.1)
    assert match_nets(reduced(parts, set()), reduced(twins, set()), {}) is None


@pytest.mark.shared
@pytest.mark.parametrize(
    "netlist",
    [
        "levelshifter_up/schematic.spice",
        "levelshifter_up/rcx.spice",
        "rc_osc_16M/schematic.spice",
        "rc_osc_16M/rcx.spice",
        "adc_comp_latch/adc_comp_latch.sch.spice",
    ],
)
def test_other_peoples_layouts_match(shared_data, netlist):
    path = shared_data / "layouts" / netlist
    _layout, top = read_layout(next(path.parent.glob("*.gds*")))
    found = compare(top, read_circuit(path), parasitics="rcx" in netlist)
    assert found.differences == []
    assert any("perimeter" in note for note in found.notes) == (netlist == "rc_osc_16M/schematic.spice")


@pytest.mark.parametrize("seed", range(3))
def test_any_lost_via_that_splits_a_compiled_net_is_caught(seed):
    """KLayout's own net tracer says whether the via mattered."""
    compiled = compile_layout(random_circuit(seed + 1))
    top, draw = compiled.top, random.Random(seed)
    assert compare(top, compiled.circuit).differences == []
    for child, layer in itertools.product(top.called_cells(), compiled.layout.layer_indexes()):
        compiled.layout.cell(child).shapes(layer).clear(db.Shapes.STexts)
    top.flatten(True)
    whole, caught = count_nets(top), 0
    vias = top.shapes(compiled.layout.layer(*LAYERS["via2"]))
    for box in draw.sample(sorted(via.bbox() for via in vias.each()), 4):
        next(via for via in vias.each_touching(box) if via.bbox() == box).delete()
        split = count_nets(top) > whole
        assert compare(top, compiled.circuit).matches != split
        caught += split
        vias.insert(box)
    assert caught


def count_nets(top):
    tracer = db.LayoutToNetlist(top.begin_shapes_rec(0))
    names = ("poly", "licon", "li", "mcon", "met1", "via1", "met2", "via2", "met3", "via3", "met4")
    layer = {
        name: tracer.make_polygon_layer(top.layout().layer(*LAYERS[name]), name)
        for name in (*names, "capm", "poly_res")
    }
    plate_vias = layer["via3"] & layer["capm"]
    for plate in ("capm", "met4"):
        tracer.connect(layer[plate])
        tracer.connect(layer[plate], plate_vias)
    layer["poly"], layer["via3"] = layer["poly"] - layer["poly_res"], layer["via3"] - layer["capm"]
    for lower, upper in itertools.pairwise(names):
        tracer.connect(layer[lower])
        tracer.connect(layer[lower], layer[upper])
    pins = tracer.make_polygon_layer(top.layout().layer(*PINS["met3"]), "pins")
    tracer.connect(layer["met3"], pins)
    combs = layer["met1"] & tracer.make_polygon_layer(top.layout().layer(*LAYERS["mom"]), "mom")
    tracer.connect(layer["met1"], combs)
    tracer.extract_netlist()
    nets = tracer.netlist().top_circuit().each_net()
    # Metal that reaches neither a pin nor a device, such as a stub or a dummy comb, is no net.
    return sum(
        any(tracer.shapes_of_net(net, on).count() for on in (pins, layer["licon"], combs, layer["capm"]))
        for net in nets
    )
