"""The compiler's promises, read back from the geometry by the checkers and the extractor."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import klayout.db as db
import numpy as np
import pytest
from random_circuits import random_circuit

from skyloom.base.errors import InputError, RunError
from skyloom.flows.benchmarks.layout import chain
from skyloom.flows.loading import load_cell
from skyloom.layout import compiler
from skyloom.layout.assembly import Assembler
from skyloom.layout.block import Block, Drawing, Terminal
from skyloom.layout.compiler import compile_layout
from skyloom.layout.drc.checks import check_rules
from skyloom.layout.lvs.compare import compare
from skyloom.layout.pex.extract import extract
from skyloom.layout.route.router import Demands, Unroutable, route
from skyloom.pdk import devices
from skyloom.pdk.devices import FET_MODELS, Fet, Mim, Mom, Resistor, StandardCell, nfet_01v8, pfet_01v8
from skyloom.pdk.geometry import LEVELS, MET2, PITCH
from skyloom.pdk.layers import LABELS, LAYERS
from skyloom.schematics.circuit import Circuit

RAILS = {"VPWR": "vdd", "VPB": "vdd", "VGND": "vss", "VNB": "vss"}


def clean(circuit):
    compiled = compile_layout(circuit)
    assert [str(violation) for violation in check_rules(compiled.top).violations] == []
    assert compare(compiled.top, compiled.circuit).differences == []
    return compiled


def alone(part):
    nets = {pin: RAILS.get(pin, pin) for pin in part.pins}
    circuit = Circuit("alone", list(dict.fromkeys(nets.values())))
    circuit.add("device", part, **nets)
    return circuit


def region(compiled, layer):
    return db.Region(compiled.top.begin_shapes_rec(compiled.layout.layer(*LAYERS[layer]))).merged()


def parasitics(compiled):
    return extract(compare(compiled.top, compiled.circuit))


def loads(compiled):
    totals = defaultdict(float)
    for one, other, *farads in parasitics(compiled).capacitors:
        totals[one] += sum(farads)
        totals[other] += sum(farads)
    return totals


def latch(nf=4):
    c = Circuit("latch", "inp inn outp outn clk vdd vss")
    c.add("tail", nfet_01v8(2, 0.5, 2), d="tail", g="clk", s="vss", b="vss")
    with c.mirrored(inp="inn", outn="outp"):
        c.add("pair", nfet_01v8(3 * nf, 0.5, nf), d="outn", g="inp", s="tail", b="vss")
        c.add("cross", pfet_01v8(2, 0.5, 2), d="outn", g="outp", s="vdd", b="vdd")
    return c


@pytest.mark.parametrize(
    "part",
    [
        *(Fet(model, 0.42, kind.min_l) for model, kind in FET_MODELS.items()),
        Fet("pfet_g5v0d10v5", 300, 20, 3),
        Fet("nfet_01v8_lvt", 2000, 0.15, 40),
        Fet("nfet_g5v0d10v5", 0.84, 20, 2, 5),
        Resistor("res_xhigh_po", 0.35, 0.66),
        Resistor("res_high_po", 5.73, 200, 5),
        Mim(2, 2),
        Mim(30, 2.005, 11),
        Mom(2, 2),
        Mom(3.005, 50, 2),
        devices.Diode(),
        devices.Diode("diode_pd2nw_05v5", 20, 0.45),
        *map(StandardCell, ("dfrtp_1", "a31o_1", "buf_16")),
    ],
    ids=str,
)
def test_each_generator_is_clean_at_the_ends_of_its_range(part):
    clean(alone(part))


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_are_clean(seed):
    clean(random_circuit(seed))


def test_a_large_flat_circuit_is_clustered_and_clean():
    assert clean(chain(14)).fill > 0.4


def test_logic_may_have_its_well_on_another_net():
    c = Circuit("biased", "a y vdd well vss")
    c.add("inverter", StandardCell("inv_1"), A="a", Y="y", **RAILS | {"VPB": "well"})
    clean(c)


def test_the_same_circuit_gives_the_same_bytes():
    assert compile_layout(latch()).gds() == compile_layout(latch()).gds() != compile_layout(latch(6)).gds()


def test_every_port_is_labelled_on_a_pin_at_the_edge():
    c = latch()
    c.ports += ("unused",)
    compiled = compile_layout(c)
    outline = region(compiled, "boundary").bbox()
    assert compiled.top.bbox() == outline and (outline.left, outline.bottom) == (0, 0)
    texts = {
        s.text.string: s.text for s in compiled.top.shapes(compiled.layout.layer(*LABELS["met3"])).each()
    }
    assert set(texts) == set(compiled.pins) == set(c.ports)
    for port, pin in compiled.pins.items():
        box = db.Box(*pin.box)
        assert box.contains(texts[port].x, texts[port].y)
        assert getattr(box, pin.side) == getattr(outline, pin.side)


@pytest.mark.parametrize(("nf", "together"), [(2, True), (6, True), (3, False)])
def test_the_centroid_error_is_that_of_the_drawn_gates(nf, together):
    compiled = compile_layout(latch(nf))
    paired = compare(compiled.top, compiled.circuit)
    centres = [
        np.mean([(d.body.bbox().center().x, d.body.bbox().center().y) for d in drawn.members], axis=0)
        for drawn, wanted in paired.pairs
        if wanted.members[0].name in ("pair_a", "pair_b")
    ]
    apart = np.hypot(*(centres[0] - centres[1])) / 1000
    assert compiled.centroid_errors["latch/pair_a"] == pytest.approx(apart / 2, abs=0.003)
    assert (apart < 0.003) == together


@pytest.mark.parametrize(("units", "apart"), [(12, False), (9, True)])
def test_mirrored_capacitors_share_a_centroid_or_their_distance_is_reported(units, apart):
    c = Circuit("halves", "a an b bn vss")
    with c.mirrored(a="an", b="bn"):
        c.add("c", Mim(3, 3, units), top="a", bottom="b")
    compiled = clean(c)
    one, other = (
        np.mean([device.body.bbox().center().x for device in drawn.members]) / 1000
        for drawn, _ in compare(compiled.top, compiled.circuit).pairs
        if not drawn.inert
    )
    assert max(compiled.centroid_errors.values()) == pytest.approx(abs(one - other) / 2, abs=0.01)
    assert (abs(one - other) > 0.003) == apart


def test_symmetric_nets_get_equal_loads_even_where_they_cross():
    totals = loads(clean(latch()))
    assert totals["outp"] == pytest.approx(totals["outn"], rel=0.04)
    assert totals["inp"] == pytest.approx(totals["inn"], rel=0.04)


def test_a_folded_ring_has_no_long_way_back():
    stage = Circuit("stage", "a y vdd vss")
    stage.add("down", nfet_01v8(1, 1), d="y", g="a", s="vss", b="vss")
    stage.add("up", pfet_01v8(2, 1), d="y", g="a", s="vdd", b="vdd")
    ring = Circuit("ring", "vdd vss")
    for k in range(11):
        ring.add(f"s{k}", stage, a=f"n{k}", y=f"n{(k + 1) % 11}", vdd="vdd", vss="vss")
    ring.ring(*ring.instances)
    compiled = clean(ring)
    assert [cell.name for cell in compiled.layout.each_cell()] == ["ring", "stage"]
    totals = [farads for net, farads in loads(compiled).items() if net[0] == "n"]
    assert len(totals) == 11 and max(totals) < 1.25 * min(totals)


@pytest.mark.parametrize(
    ("kind", "unit", "bits"),
    [
        ("mim", 10e-15, 4),
        ("mom", 2e-15, 4),
        *(pytest.param(kind, 10e-15, 8, marks=pytest.mark.full) for kind in ("mim", "mom")),
    ],
)
def test_an_arrays_wiring_leaves_its_weights(kind, unit, bits):
    cell = load_cell("cap_array", {"kind": kind, "unit": unit, "bits": bits})
    found = parasitics(clean(cell.built()))
    weights = np.zeros(bits)
    for k in range(bits):
        weights[k] = 2**k * found.measured.get(f"c{k}", {}).get("c", cell.capacitor().farads)
        weights[k] += sum(sum(c) for a, b, *c in found.capacitors if {a, b} == {"top", f"b{k}"})
    codes = np.arange(2**bits)
    levels = (codes[:, None] >> np.arange(bits) & 1) @ weights * codes[-1] / weights.sum()
    assert np.abs(levels - codes).max() < 0.5
    assert max(abs(high - low - 1) for low, high in pairwise(levels)) < 0.5


def test_a_heavy_supply_gets_enough_vias_between_its_pin_and_its_device():
    c = Circuit("driver", "a y vss")
    c.add("switch", nfet_01v8(200, 0.15, 40), d="y", g="a", s="vss", b="vss")
    light = region(clean(c), "via2").count()
    c.carries(y=2e-3, vss=2e-3)
    compiled = clean(c)
    assert min(compiled.current_margins.values()) >= 1
    assert region(compiled, "via2").count() >= light + 2 * 4
    assert max(db.Box(*compiled.pins["y"].box).width(), db.Box(*compiled.pins["y"].box).height()) > 5000


def test_a_current_that_a_terminal_cannot_take_is_reported():
    c = alone(nfet_01v8(0.42, 0.15))
    c.carries(d=5e-3)
    assert compile_layout(c).current_margins["alone/d"] < 1


def far_gates():
    c = Circuit("far", "a y z vss")
    c.add("long", Resistor("res_xhigh_po", 0.35, 150), p="y", n="z", b="vss")
    for net in "yz":
        c.add(f"load_{net}", nfet_01v8(4, 1), d=net, g=net, s=f"s{net}", b="vss")
        c.add(f"switch_{net}", nfet_01v8(0.42, 0.15), d=f"s{net}", g="a", s=net, b="vss")
    c.add("plate", Mim(30, 30), top="y", bottom="a")
    return c


def test_antennas_get_jumpers(monkeypatch):
    clean(far_gates())
    monkeypatch.setattr(compiler, "antenna_nets", lambda top, block: set())
    unprotected = compile_layout(far_gates())
    assert any("antenna" in f"{v.rule} {v.text}".lower() for v in check_rules(unprotected.top).violations)


def test_an_antenna_that_jumpers_leave_gets_a_roomier_placement_or_is_named(monkeypatch):
    tight, found = compile_layout(far_gates()), compiler.antenna_nets
    stubborn = iter([{("far", "a")}] * 2)
    monkeypatch.setattr(
        compiler, "antenna_nets", lambda top, block: next(stubborn, None) or found(top, block)
    )
    assert clean(far_gates()).area > tight.area
    monkeypatch.setattr(compiler, "antenna_nets", lambda top, block: {("far", "a")})
    with pytest.raises(RunError, match="far: a is too long for its gates' antenna limit"):
        compile_layout(far_gates())


@pytest.mark.parametrize("shielded", [False, True])
def test_a_wire_goes_round_a_block_only_if_it_is_shielded(shielded):
    inner = alone(nfet_01v8(20, 1, 2))
    if shielded:
        inner.shield()
    core = Assembler((), {}).subcircuit(inner)
    left, bottom, right, top = core.box
    ends = [Terminal.at("clock", [(x, (bottom + top) // 2, MET2)]) for x in (left - 1, right + 1)]
    wired = route(replace(core, terminals=tuple(ends)), Demands(), 3).block
    assert any(left <= x <= right and bottom <= y <= top for x, y, _ in wired.wires["clock"]) != shielded


def test_a_walled_in_terminal_is_named():
    drawing = Drawing()
    for layer in LEVELS[1:]:
        drawing.add(layer, (-2 * PITCH, -2 * PITCH, 2 * PITCH, 2 * PITCH))
    ends = [Terminal.at("trapped", [(x, 0, MET2)]) for x in (0, 6)]
    with pytest.raises(Unroutable, match="trapped"):
        route(Block.drawn(drawing, (-3, -3, 8, 3), "metal", ends), Demands(), 2)


def test_a_net_that_never_fits_is_a_run_error(monkeypatch):
    def refuse(*_):
        raise Unroutable(["outp"])

    monkeypatch.setattr("skyloom.layout.assembly.route", refuse)
    with pytest.raises(RunError, match="latch: no room to route outp"):
        compile_layout(latch())


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(InputError, match=r"alone/device: .*no layout generator for sky130_fd_pr__cap_vpp"):
        compile_layout(alone(devices.cap_vpp("04p4x04p6_m1m2_noshield")))
    c = latch()
    c.add("floating", nfet_01v8(1, 1), d="outp", g="clk", s="tail", b="tail")
    with pytest.raises(InputError, match="floating: its bulk is on tail"):
        compile_layout(c)
