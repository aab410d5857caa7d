"""The frames' facts, and which pin each port gets."""

import re
from dataclasses import dataclass

import pytest
from framed import HighInverter, Inverter, Mixed, mapped
from hypothesis import given
from hypothesis import strategies as st

from skyloom import Cell, Circuit, InputError, StandardCell, cell_names, load_cell
from skyloom.layout.shuttle.ports import read_ports
from skyloom.pdk.shuttles import CARAVAN, TILES, TINY_TAPEOUT, tile_frame, wrapper_frame

DEF_PIN = re.compile(
    r"- (\S+) \+ NET \S+ \+ DIRECTION (\w+)"
    r".*?LAYER (\w+) \( (\S+) (\S+) \) \( (\S+) (\S+) \).*?PLACED \( (\d+) (\d+) \)",
    re.DOTALL,
)


@pytest.mark.shared
@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize("size", TILES)
def test_a_tile_equals_tiny_tapeouts_template(shared_data, size, high):
    text = (shared_data / "tinytapeout" / f"tt_analog_{size}{'_3v3' * high}.def").read_text()
    frame, wanted = tile_frame(size, high), {}
    for name, way, layer, *numbers in DEF_PIN.findall(text):
        left, bottom, right, top, x, y = map(int, numbers)
        wanted[name] = (way.lower(), ((layer, (x + left, y + bottom, x + right, y + top)),))
    assert len(wanted) == 51
    assert {name: (pin.direction, pin.shapes) for name, pin in frame.pins.items()} == wanted
    assert f"DIEAREA ( 0 0 ) ( {frame.width} {frame.height} )" in text


def test_the_wrapper_has_caravans_pins():
    pins = wrapper_frame().pins
    assert len(pins) == 663
    assert sum(pin.direction in ("power", "ground") for pin in pins.values()) == 8
    assert pins["user_irq[2]"].shapes == (("met2", (2_916_250, -4000, 2_916_810, 2400)),)
    assert pins["gpio_analog[6]"].shapes == (("met3", (2_917_600, 2_917_810, 2_924_000, 2_918_370)),)
    assert pins["io_oeb[26]"].shapes == (("met3", (-4000, 7720, 2400, 8280)),)
    pads = {pad.name: (pad.analog, pad.input) for pad in CARAVAN.pads}
    assert pads["mprj_io[7]"] == ("gpio_analog[0]", "io_in[7]")
    assert pads["mprj_io[25]"] == ("gpio_analog[7]", "io_in[14]")
    assert pads["mprj_io[37]"] == (None, "io_in[26]")


def test_an_inverter_of_transistors_stays_analog():
    assert mapped(Inverter()).of("analog") == {"a": "ua[0]", "y": "ua[1]"}


def test_ports_on_standard_cells_alone_are_logic():
    pin_map = mapped(Mixed())
    assert pin_map.of("input", "output") == {"a0": "ui_in[0]", "y0": "uo_out[0]"}
    assert pin_map.ports["a0"].inferred and not pin_map.ports["bus"].inferred


def test_standard_cells_used_as_analog_parts_stay_analog():
    @dataclass(frozen=True)
    class Abused(Cell):
        def circuit(self):
            c = Circuit("abused", "trip starved swing control enable floating vdd vss")
            rails = {"VPB": "vdd", "VGND": "vss", "VNB": "vss"}
            c.add("shorted", StandardCell("inv_1"), A="trip", Y="trip", VPWR="vdd", **rails)
            c.add("slow", StandardCell("inv_1"), A="starved", Y="swing", VPWR="control", **rails)
            c.add(
                "tristate",
                StandardCell("einvp_1"),
                A="enable",
                TE="enable",
                Z="floating",
                VPWR="vdd",
                **rails,
            )
            return c

    assert list(mapped(Abused()).of("analog")) == ["trip", "starved", "swing", "control", "floating"]


def test_the_front_end_has_a_pin_for_each_dac_element_and_tap():
    pin_map = mapped(load_cell("vco_frontend"))
    inputs = [f"{bus}[{k}]" for bus in ("ui_in", "uio_in") for k in range(8)]
    assert pin_map.of("input") == dict(zip(["chop", *(f"d{k}" for k in range(15))], inputs, strict=True))
    assert list(pin_map.of("output").items())[::4] == [("p0", "uo_out[0]"), ("n0", "uo_out[4]")]
    assert pin_map.of("analog") == {"inp": "ua[0]", "inn": "ua[1]", "vref": "ua[2]"}


def test_chosen_pins_come_first_and_a_clock_gets_the_clock_pin():
    pin_map = mapped(load_cell("latch_comparator"), iref="ua[0]", outn="uio_out[3]")
    assert pin_map.of("analog") == {"inp": "ua[1]", "inn": "ua[2]", "iref": "ua[0]"}
    assert pin_map.of("input", "output") == {"clk": "clk", "outp": "uo_out[0]", "outn": "uio_out[3]"}
    ties = pin_map.ties(tile_frame("1x2", False))
    assert [pin for pin, rail in ties.items() if rail == "VDPWR"] == ["uio_oe[3]"]
    assert len(ties) == 22


def test_caravans_enables_are_low_only_under_outputs():
    ties = mapped(Mixed(), CARAVAN).ties(wrapper_frame())
    assert [pin for pin, rail in ties.items() if "oeb" in pin and rail == "vssd1"] == ["io_oeb[10]"]
    assert "io_out[10]" not in ties
    assert {rail for pin, rail in ties.items() if "oeb" not in pin} == {"vssd1"}


@given(st.sampled_from([TINY_TAPEOUT, CARAVAN]), st.integers(1, 20), st.integers(0, 14))
def test_every_port_gets_a_pad_of_its_own_or_the_cell_is_refused(shuttle, taps, gates):
    fits = taps < 6 and gates <= 12 if shuttle is TINY_TAPEOUT else taps < 18 and taps + 2 * gates < 22
    if not fits:
        with pytest.raises(InputError, match="too many"):
            mapped(Mixed(taps, gates), shuttle)
        return
    pads = [link.pad for link in mapped(Mixed(taps, gates), shuttle).links.values() if link.pad]
    assert len(set(pads)) == len(pads) == 1 + taps + 2 * gates


@pytest.mark.parametrize(
    ("cell", "chosen", "reason"),
    [
        (Mixed(taps=6), {}, r"too many analog pins: it needs 7 \(bus tap0 .*has 6 free"),
        ("ffmc_ota", {}, "4.8 to 5.2 V, and Tiny Tapeout has only 1.8 V and 3.3 V"),
        (Mixed(), {"buss": "ua[0]"}, "did you mean 'bus'"),
        (Mixed(), {"bus": "ua[6]"}, r"no usable pin 'ua\[6\]'"),
        (Mixed(), {"bus": "ua[3]"}, r"in order, and ua\[1\] is left out"),
        (Mixed(), {"a0": "uio_in[2]", "y0": "uio_out[2]"}, "a0 and y0 are both on the pad"),
        (Mixed(), {"vdd": "VAPWR"}, "made for a supply of 1.62 to 1.95 V"),
        (Mixed(), {"tap0": "VAPWR"}, "made for a supply of 1.62 to 1.95 V"),
        (Mixed(), {"vdd": "ui_in[5]"}, "a supply needs a rail"),
        (Mixed(), {"vdd": "ua[2]"}, "a0 cannot go to a digital pin"),
        (Mixed(), {"vss": "ua[2]"}, "it is the substrate"),
        (Mixed(), {"y0": "VGND"}, "it is an output"),
        (Mixed(), {"y0": "ui_in[5]"}, "it is an output"),
        (Inverter(), {"a": "uo_out[0]"}, "nothing in the cell drives it"),
        (Inverter(), {"a": "none"}, "would float"),
        (HighInverter(), {"watch": "none"}, "3.3 V only to a project with an analog pin"),
    ],
)
def test_a_map_that_would_not_work_is_refused(cell, chosen, reason):
    with pytest.raises(InputError, match=reason):
        mapped(load_cell(cell), **chosen)


@pytest.mark.parametrize("name", cell_names())
def test_the_clocks_of_built_in_cells_are_logic(name):
    cell = load_cell(name)
    ports = read_ports(cell.circuit(), cell.logic_inputs, cell.logic_outputs)
    kinds = {port: found.kind for port, found in ports.items()}
    assert all(kinds.get(clock, "input") == "input" for clock in ("clk", "clkb", "chop"))
    assert all(kinds.get(signal, "analog") == "analog" for signal in ("inp", "inn", "iref", "vcm", "vref"))


def test_a_misspelt_logic_port_is_refused():
    @dataclass(frozen=True)
    class Misspelt(Inverter):
        logic_inputs = "aa"

    with pytest.raises(InputError, match="logic_inputs names no port: 'aa'; did you mean 'a'"):
        mapped(Misspelt())
