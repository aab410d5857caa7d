"""Cells in their frames, as geometry and as circuits."""

from dataclasses import dataclass

import klayout.db as db
import numpy as np
import pytest
from framed import HighInverter, Inverter, Mixed, mapped
from hypothesis import given, settings
from hypothesis import strategies as st

from skyloom import Circuit, InputError, Tran, cell_names, load_cell, measure, pulse
from skyloom.layout.compiler import compile_layout
from skyloom.layout.drc.checks import check_rules
from skyloom.layout.lvs.compare import compare
from skyloom.layout.pex.extract import extract
from skyloom.layout.shuttle.project import build_project
from skyloom.pdk.layers import LAYERS
from skyloom.pdk.shuttles import CARAVAN, TINY_TAPEOUT
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab


def framed(cell, shuttle=TINY_TAPEOUT, **chosen):
    return build_project("tt_um_test", cell.built(), mapped(cell, shuttle, **chosen))


def faults(project):
    return [
        *map(str, check_rules(project.top).violations),
        *compare(project.top, project.circuit).differences,
    ]


def region(cell, layer):
    return db.Region(cell.begin_shapes_rec(cell.layout().layer(*LAYERS[layer])))


@settings(max_examples=6)
@given(st.integers(0, 5), st.integers(1, 12), st.integers(0, 9), st.data())
def test_any_pin_map_gives_a_clean_tile(taps, gates, plates, data):
    pads = data.draw(st.permutations(range(8)))
    project = framed(Mixed(taps, gates, plates), a0=f"uio_in[{pads[0]}]", y0=f"uio_out[{pads[1]}]")
    assert faults(project) == []
    assert project.top.bbox() == db.Box(0, 0, project.frame.width, project.frame.height)
    assert ("ua[0]" in project.frame.pins) == bool(taps)


def test_ports_can_be_tied_off_or_left_open():
    project = framed(Mixed(3, 2), tap0="VGND", tap1="none", a0="VDPWR", y0="none")
    assert faults(project) == []
    assert project.pin_map.of("analog", "input") == {"bus": "ua[0]", "tap2": "ua[1]", "a1": "ui_in[0]"}


def test_the_cell_is_the_one_that_was_signed_off_and_no_wire_crosses_it():
    cell = Mixed(2, 2, 1)
    project, alone = framed(cell), compile_layout(cell.built())
    (placed,) = (instance for instance in project.top.each_inst() if instance.cell.name == "mixed")
    inside = db.Region(alone.top.bbox().enlarged(-1000, -1000))
    for layer in LAYERS.keys() - {"boundary"}:
        seen = region(project.top, layer).transformed(placed.trans.inverted())
        assert ((seen ^ region(alone.top, layer)) & inside).is_empty(), layer


@pytest.mark.parametrize(
    ("cell", "size", "width"),
    [
        (Mixed(plates=12), "1x2", 161_000),
        (Mixed(plates=30), "2x2", 334_880),
        (HighInverter(), "1x2", 145_360),
    ],
)
def test_the_smallest_tile_is_chosen_and_its_stripes_obey_the_shuttle(cell, size, width):
    frame = framed(cell).frame
    assert (frame.name, frame.width) == (size, width)
    rails = {name: pin for name, pin in frame.pins.items() if pin.direction in ("power", "ground")}
    assert list(rails) == ["VGND", "VDPWR", "VAPWR"][: 2 + isinstance(cell, HighInverter)]
    for layer, (left, bottom, right, top) in (shape for pin in rails.values() for shape in pin.shapes):
        assert layer == "met4" and right - left >= 1200 and bottom <= 10_000 and top >= frame.height - 10_000


def test_a_cell_that_fits_no_tile_is_refused_with_both_sizes():
    with pytest.raises(InputError, match=r"mixed does not fit: it is \d+ × \d+ µm, .* at most 321 × 203 µm"):
        framed(Mixed(taps=0, plates=49))


def test_a_cell_named_like_its_frame_is_refused():
    @dataclass(frozen=True)
    class Namesake(Inverter):
        def circuit(self):
            c = Circuit("tt_um_test", "a y vdd vss")
            c.add("inner", super().circuit(), **{port: port for port in c.ports})
            return c

    with pytest.raises(InputError, match="named tt_um_test"):
        framed(Namesake())


def test_a_stated_current_gets_more_metal_up_to_the_pins_limit():
    def ohms(project):
        found = extract(compare(project.top, project.circuit), resistance=True)
        wires = [(a, b, value) for a, b, value in found.ohms() if found.nets[a] == "ua[0]"]
        nodes = sorted({node for wire in wires for node in wire[:2]})
        siemens = np.zeros((len(nodes), len(nodes)))
        for a, b, value in wires:
            ends = [nodes.index(a), nodes.index(b)]
            siemens[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / value
        return np.linalg.inv(siemens[1:, 1:]).max()

    strong = framed(Mixed(gates=0, amperes=1e-3))
    assert faults(strong) == []
    assert strong.current_margins["ua[0]"] >= 1
    assert ohms(strong) < 0.7 * ohms(framed(Mixed(gates=0)))
    with pytest.raises(InputError, match="bus carries 5 mA, and an analog pin takes 4 mA"):
        framed(Mixed(amperes=5e-3))


@pytest.mark.parametrize(
    ("corner", "temp", "low", "high"), [("ss", -40, 1.62, 3.6), ("fs", -40, 1.62, 3.6), ("sf", 85, 1.95, 3.0)]
)
def test_logic_passes_through_a_high_tile_at_the_pads_levels(engine, corner, temp, low, high):
    project = framed(HighInverter())
    paired = compare(project.top, project.circuit)
    assert faults(project) == []
    lab = Lab(extract(paired).applied(paired.schematic.circuit, corner), Condition(corner, temp, low), engine)
    tb = lab.testbench(VGND="0", **dict.fromkeys((f"ua[{k}]" for k in range(1, 8)), "0"))
    for pin in (pin for pin, found in project.frame.pins.items() if found.direction == "input"):
        tb.voltage(pin, wave=pulse(0, low, 60e-9, 10e-9) if pin == "ui_in[0]" else "")
    tb.voltage("VDPWR", low)
    tb.voltage("VAPWR", high)
    tb.capacitor("uo_out[0]", "0", 200e-15)
    waves = tb.options(gmin=1e-12).run(Tran(70e-9, 0.1e-9))
    for net, rail in (("uo_out[0]", low), ("ua[0]", high)):
        assert np.interp([9e-9, 39e-9, 69e-9], waves.x, waves[net]) == pytest.approx(
            [rail, 0, rail], abs=0.02
        )
    assert measure.crossings(waves.x, waves["uo_out[0]"], low / 2, rising=False)[0] < 25e-9
    assert measure.crossings(waves.x, waves["uo_out[0]"], low / 2)[0] < 55e-9
    assert lab.record.stress.sustained <= 1.001


def test_a_wrapper_is_clean_with_pads_on_both_sides_and_three_rails():
    project = framed(HighInverter(), CARAVAN, a="io_in[26]", y="io_out[5]", watch="gpio_analog[17]")
    assert faults(project) == []


@pytest.mark.long
@pytest.mark.parametrize("name", cell_names())
def test_each_cell_is_framed_cleanly_or_refused_for_its_pins_or_supply(name):
    cell = load_cell(name)
    for shuttle in (TINY_TAPEOUT, CARAVAN):
        try:
            assert faults(framed(cell, shuttle)) == []
        except InputError as error:
            assert "too many" in str(error) or "made for a supply" in str(error)
