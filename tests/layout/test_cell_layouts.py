"""Every built-in cell, at its defaults and at seeded random parameters, is clean under DRC and LVS."""

import klayout.db as db
import pytest
from random_circuits import random_circuit, random_settings

from skyloom.flows.loading import cell_names, load_cell
from skyloom.layout.compiler import compile_layout
from skyloom.layout.drc.checks import check_rules
from skyloom.layout.drc.deck import run_deck
from skyloom.layout.lvs.compare import compare
from skyloom.pdk.devices import Resistor
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.matching import groups, units

LARGE = ("linear_gm", "pg_adc_core", "reuse_gm", "vco", "vco_frontend")
QUICK = (
    "latch_comparator",
    "level_shifter",
    "phase_detector",
    "pseudo_resistor",
    "ring_oscillator",
    "vi_converter",
)


def random_cells(name):
    count = 4 if name in LARGE else 17 if name in QUICK else 11
    return [load_cell(name, random_settings(name, seed)) for seed in range(count)]


def clean(circuit):
    compiled = compile_layout(circuit)
    assert [str(violation) for violation in check_rules(compiled.top).violations] == []
    assert compare(compiled.top, circuit).differences == []
    assert (
        compiled.layout.find_layer(72, 20) is None or compiled.top.bbox(compiled.layout.layer(72, 20)).empty()
    )
    return compiled


def deck_violations(layouts):
    """The shuttle's deck on several layouts at once, since it takes seconds to start."""
    sheet = db.Layout()
    top, x = sheet.create_cell("sheet"), 0
    for index, compiled in enumerate(layouts):
        copy = sheet.create_cell(f"layout{index}")
        copy.copy_tree(compiled.top)
        top.insert(db.CellInstArray(copy.cell_index(), db.Trans(x, 0)))
        x += compiled.top.bbox().width() + 10_000
    return [str(violation) for violation in run_deck(top).violations]


def even_groups(circuit):
    for group in groups(circuit):
        if all(units(member) % 2 == 0 for member in group.members):
            yield f"{circuit.name}/{group.name}"
    for instance in circuit.instances.values():
        if isinstance(instance.part, Circuit):
            yield from even_groups(instance.part)


@pytest.mark.full
@pytest.mark.parametrize("name", cell_names())
def test_a_cell_is_clean_and_its_even_groups_share_a_centroid(name):
    compiled = clean(load_cell(name).built())
    even = set(even_groups(compiled.circuit))
    assert {
        group: error for group, error in compiled.centroid_errors.items() if group in even and error
    } == {}
    if name == "vco":
        assert compiled.area <= 13_750


@pytest.mark.full
def test_a_few_random_parameter_sets_pass_the_shuttles_deck():
    names = ("bias", "comparator", "level_shifter", "ring_oscillator", "clock_generator")
    layouts = [clean(load_cell(name, random_settings(name, 0)).built()) for name in names]
    assert deck_violations(layouts) == []


@pytest.mark.long
@pytest.mark.parametrize("name", cell_names())
def test_all_random_parameter_sets_pass_the_shuttles_deck(name):
    assert deck_violations([clean(cell.built()) for cell in random_cells(name)]) == []


def test_the_shortest_resistors_pass_the_shuttles_deck():
    circuit = Circuit("short", "a b vss")
    for index, (w, l) in enumerate([(0.35, 0.66), (0.69, 0.5), (1.41, 0.505), (5.73, 0.51)]):
        circuit.add(f"r{index}", Resistor("res_high_po", w, l), p="a", n="b", b="vss")
    assert deck_violations([clean(circuit)]) == []
    assert "minimum of 0.66" in Resistor("res_high_po", 0.35, 0.655).problem()


@pytest.mark.long
def test_random_circuits_of_every_device_pass_the_shuttles_deck():
    assert deck_violations([clean(random_circuit(seed)) for seed in range(40)]) == []


@pytest.mark.long
def test_two_hundred_sets_differ_from_each_other_and_from_the_defaults():
    tried = {repr(cell) for name in cell_names() for cell in random_cells(name)}
    assert len(tried - {repr(load_cell(name)) for name in cell_names()}) >= 200


def test_a_seed_decides_a_set():
    assert random_settings("bias", 0) == random_settings("bias", 0) != random_settings("bias", 1)
