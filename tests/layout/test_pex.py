import re
from collections import Counter

import klayout.db as db
import numpy as np
import pytest
from drawn import Sketch, nand, nand_circuit
from field_solver import EPSILON, exact, modelled, random_wires

from skyloom.layout.compiler import compile_layout
from skyloom.layout.gds import read_layout
from skyloom.layout.lvs.compare import compare
from skyloom.layout.pex.extract import extract
from skyloom.layout.pex.parasitics import Parasitics
from skyloom.layout.pex.unpaired import self_paired
from skyloom.pdk.devices import Capacitance, Mom
from skyloom.pdk.install import package_root
from skyloom.pdk.parasitics import STACK
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_reader import read_circuit


def attofarads(sketch, corner="tt"):
    found = extract(self_paired(sketch.top)).between_nets(corner)
    return Counter({pair: farads * 1e18 for pair, farads in found.items()})


def plates(**layers):
    """Square plates of 100 µm, one over the other, with a net each."""
    sketch = Sketch()
    for net, layer in layers.items():
        sketch.draw(layer, 0, 0, 100_000, 100_000).label(net, layer, 10, 10)
    return sketch


def test_the_reference_solver_gives_a_known_answer():
    """A square bar acts as a round one of 0.59 times its side, and that has a closed form over a plane."""
    level = STACK["met4"]
    closed = (
        2 * np.pi * EPSILON / np.arccosh((level.bottom + level.thickness / 2) / (0.5902 * level.thickness))
    )
    assert exact([("met4", 0, 845)])[0, 1] == pytest.approx(closed, rel=0.005)


def test_closed_forms_against_field_solutions_that_they_were_not_fitted_to():
    errors = []
    for wires in map(random_wires, range(60)):
        errors += list(abs(modelled(wires).sum(axis=1) / exact(wires).sum(axis=1) - 1)[1:])
    print(f"{len(errors)} wires; median, 95th percentile and worst:", np.percentile(errors, [50, 95, 100]))
    assert np.median(errors) < 0.04
    assert np.percentile(errors, 95) < 0.15


@pytest.mark.parametrize(
    ("upper", "lower", "area", "fringe"),
    [("met1", "li", 114.197, 59.496), ("met2", "met1", 133.861, 67.045), ("met4", "met2", 20.3321, 46.382)],
)
def test_a_wire_over_a_plane_against_skywaters_tables(upper, lower, area, fringe):
    sketch = Sketch().draw(lower, -20_000, -20_000, 120_000, 20_000).label("a", lower, 0, 0)
    sketch.draw(upper, 0, 0, 100_000, 1000).label("b", upper, 10, 10)
    assert attofarads(sketch)["a", "b"] == pytest.approx(100 * area + 202 * fringe, rel=0.1)


def test_a_plate_shields():
    found = attofarads(plates(a="met1", b="met2", c="met3"))
    assert found["a", "b"] == pytest.approx(133.861e4, rel=0.02)
    assert found["a", "c"] < 0.001 * found["a", "b"]
    assert attofarads(plates(a="met1", c="met3"))["a", "c"] == pytest.approx(34.535e4, rel=0.02)


def test_floating_metal_passes_capacitance_on_in_series():
    sketch = plates(a="met1", c="met3").draw("met2", 0, 0, 100_000, 100_000)
    found = attofarads(sketch)
    assert set(found) == {("a", "c"), ("0", "a"), ("0", "c")}
    assert found["a", "c"] == pytest.approx(1e4 / (1 / 133.861 + 1 / 86.1861), rel=0.03)


def test_a_mim_capacitor_is_not_counted_twice():
    sketch = Sketch().draw("met3", -140, -140, 20_140, 20_140).draw("capm", 0, 0, 20_000, 20_000)
    sketch.draw("met4", 2000, 2000, 18_000, 18_000).draw("via3", 5000, 5000, 5200, 5200)
    sketch.label("top", "met4", 3000, 3000).label("bottom", "met3", 0, 0)
    assert attofarads(sketch)["bottom", "top"] < 0.05 * 84 * 16 * 16


def test_a_gate_is_not_counted_twice():
    sketch = Sketch().draw("diff", 0, 0, 20_600, 20_000).draw("nsdm", -200, -200, 21_000, 21_000)
    sketch.draw("poly", 300, -130, 20_300, 20_130).label("g", "poly", 500, 500)
    assert sum(attofarads(sketch).values()) < 0.1 * 106 * 20 * 20


def test_results_do_not_depend_on_place_or_mirroring():
    sketch = nand()
    before = attofarads(sketch)
    sketch.top.transform(db.Trans(db.Trans.M90, 31_234, -777))
    sketch.draw("met5", -20_000, 90_000, -18_000, 92_000)  # moves the solver's strips across the gate
    after = attofarads(sketch)
    assert sorted(after.values()) == pytest.approx(sorted(before.values()), rel=1e-6)


def test_a_slanted_plate():
    sketch = plates(a="met1")
    diamond = [
        db.Point(50_000, 10_000),
        db.Point(90_000, 50_000),
        db.Point(50_000, 90_000),
        db.Point(10_000, 50_000),
    ]
    sketch.shapes("met2").insert(db.Polygon(diamond))
    assert attofarads(sketch.label("b", "met2", 50_000, 50_000))["a", "b"] == pytest.approx(
        133.861 * 3200, rel=0.07
    )


def test_corners():
    low, typical, high, skewed = (attofarads(nand(), corner) for corner in ("hl", "ss", "ff_hh", "lh"))
    assert all(low[pair] < typical[pair] < high[pair] == skewed[pair] for pair in typical)
    assert typical == attofarads(nand())


def test_junctions_are_measured_and_shared():
    sketch = nand()
    found = extract(compare(sketch.top, nand_circuit()))
    # The foundry's gate has outer diffusions 0.26 µm long, and a shared one of 0.27 µm.
    assert found.measured["down_a"] == pytest.approx({"ad": 0.169, "as": 0.08775, "pd": 1.82, "ps": 0.92})
    assert Parasitics.from_json(found.as_json()) == found


def ohms_between(sketch, corner="tt"):
    """From port `a` to the gate of the one transistor, by nodal analysis."""
    paired = self_paired(sketch.top)
    found = extract(paired, resistance=True)
    assert found.totals()["a"] == pytest.approx(extract(paired).totals()["a"], rel=1e-3)
    nodes = ["a", *sorted(node for node, net in found.nets.items() if net == "a" and node != "a")]
    matrix = np.zeros((len(nodes), len(nodes)))
    for a, b, ohms in found.ohms(corner):
        across = np.eye(len(nodes))[nodes.index(a)] - np.eye(len(nodes))[nodes.index(b)]
        matrix += np.outer(across, across) / ohms
    gate = nodes.index(found.pins["fet0"]["g"]) - 1
    return np.linalg.inv(matrix[1:, 1:])[gate, gate]


def wired_gate(length, vias=1):
    """A transistor whose gate is reached through a met2 wire 1 µm wide, then down through every layer."""
    s = Sketch().draw("diff", -1000, 1000, 1000, 2000).draw("nsdm", -1200, 800, 1200, 2200)
    s.draw("poly", -500, -500, 500, 2200).draw("licon", -85, -85, 85, 85).draw("mcon", -85, -85, 85, 85)
    s.draw("li", -500, -500, 500, 500).draw("met1", -500, -500, 500, 500)
    for y in [0] if vias == 1 else [-200, 200]:
        s.draw("via1", -75, y - 75, 75, y + 75)
    return s.draw("met2", -500, -500, length + 500, 500).label("a", "met2", length, 0)


def test_a_wires_resistance_is_its_sheet_value():
    assert ohms_between(wired_gate(100_000)) == pytest.approx(
        100 * 0.125 + 4.5 + 9.3 + 145.28 + 1.5 * 48.2, rel=1e-3
    )
    for corner, sheet in [("tt", 0.125), ("hl", 0.145), ("ss_lh", 0.105)]:
        longer = ohms_between(wired_gate(300_000), corner) - ohms_between(wired_gate(100_000), corner)
        assert longer == pytest.approx(200 * sheet, rel=1e-3)


def test_vias_and_wires_in_parallel():
    single = ohms_between(wired_gate(100_000))
    assert single - ohms_between(wired_gate(100_000, vias=2)) == pytest.approx(4.5 / 2, rel=1e-3)
    loop = wired_gate(100_000).draw("met2", -500, -3500, 100_500, -2500)
    loop.draw("met2", -500, -3500, 500, 0).draw("met2", 99_500, -3500, 100_500, 0)
    assert single - ohms_between(loop) == pytest.approx(0.125 * (100 - 1 / (1 / 100 + 1 / 106)), rel=0.03)


@pytest.mark.parametrize(("w", "l"), [(2, 2), (2, 2.7), (3.5, 8.2), (7, 4.1), (25, 12)])
def test_the_schematics_mom_value_is_the_extracted_one(w, l):
    circuit = Circuit("unit", "a b")
    circuit.add("c", Mom(w, l), top="a", bottom="b")
    compiled = compile_layout(circuit)
    found = extract(compare(compiled.top, circuit))
    assert found.measured["c"]["c"] / Mom(w, l).farads == pytest.approx(1, rel=0.04)
    assert found.between_nets()["a", "b"] < 0.15e-15


def test_the_foundrys_finger_capacitors():
    root = package_root() / "src/sky130_fd_pr"
    lines = (root / "combined_models/test/baseline_results.txt").read_text().splitlines()
    values = {line.split()[0]: float(line.split()[1]) for line in lines if "cap_vpp" in line}
    errors, stacks = [], set()
    for path in sorted(root.glob("cells/cap_vpp_*/*.gds")):
        if path.stem in values:
            _layout, top = read_layout(path)
            found = extract(self_paired(top))
            assert min(farads for *_, farads in found.farads()) > 0
            errors.append(abs(found.between_nets()["C0", "C1"] / values[path.stem] - 1))
            stacks.add(path.stem.split("_")[7])
    print(
        f"{len(errors)} capacitors, {len(stacks)} stacks; median and worst:", np.median(errors), max(errors)
    )
    assert len(errors) >= 39
    assert len(stacks) >= 6
    assert np.median(errors) < 0.10
    assert max(errors) < 0.25


@pytest.mark.shared
def test_each_signal_net_against_magic(shared_data):
    folder = shared_data / "layouts/levelshifter_up"
    _layout, top = read_layout(next(folder.glob("*.gds")))
    magics = read_circuit(folder / "rcx.spice")
    theirs = Counter()
    for instance in magics.instances.values():
        if isinstance(instance.part, Capacitance):
            theirs.update(
                {re.sub(r"\.[nt]\d+$", "", net): instance.part.farads for net in instance.nets.values()}
            )
    ours = extract(compare(top, magics, parasitics=True)).totals()
    ratios = {net: ours[net] / farads for net, farads in theirs.items() if not net.startswith("V")}
    print("Skyloom over Magic:", ratios)
    assert len(ratios) == 5
    assert all(abs(ratio - 1) < 0.30 for ratio in ratios.values()), ratios
