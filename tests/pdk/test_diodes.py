"""The PDK's diodes in a user's bench, against closed forms from their model cards."""

import math
from dataclasses import dataclass

import pytest
from scipy import constants

import skyloom
from skyloom import Cell, Circuit, Diode, StandardCell, nfet_01v8
from skyloom.base.errors import InputError
from skyloom.flows.bench_subject import BenchSubject
from skyloom.schematics.spice_reader import read_circuit
from skyloom.schematics.spice_writer import DIODE_WARNING, export_warnings
from skyloom.sim.analyses import Op, Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab

DIODE = "sky130_fd_pr__diode_pw2nd_05v5"
BARE = "sky130_fd_pr__diode_pw2nd_11v0__no_rs"  # a model card without a subcircuit
# js per µm², jsw per µm and n, at the cards' 30 °C.
CARDS = {DIODE: (2.75e-15, 6e-16, 1.2928), BARE: (3.75e-16, 5.84e-17, 1.0773)}
# DIODE's capacitances. ngspice counts their temperature coefficients from 27 °C.
CJ, CJSW = 1.35e-15 * (1 + 3 * 0.000792), 3.6001e-17 * (1 + 3 * 1e-5)
VOLTS, THERMAL = 0.45, constants.k * 303.15 / constants.e
BENCH = """* a diode
.option reltol=1e-7 gmin=1e-18 abstol=1e-20
.param side=2e6
.subckt pair a
x1 a 0 {diode} area=1e12 perim=4e6 m=2
.ends
va a 0 dc {volts} ac 1
{line}
.control
op
let first = -i(va)
print first
dc va 0 0.1 0.1
{between}
op
let third = -i(va)
print third
alter va dc=0
ac lin 1 1e6 1e6
let farads = -imag(i(va)) / (2e6 * pi)
print farads
.endc
"""


def measure(engine, folder, line, between=""):
    (folder / "diode.spice").write_text(BENCH.format(diode=DIODE, volts=VOLTS, line=line, between=between))
    run = BenchSubject(folder / "diode.spice", None, None, None).run(engine, Condition(temp=30))
    assert not run.errors
    return run.values


def current(area, perimeter, model=DIODE):
    js, jsw, n = CARDS[model]
    # The cards give the sidewall no emission coefficient, so it shares the bottom's.
    return (js * area + jsw * perimeter) * math.expm1(VOLTS / (n * THERMAL))


@pytest.mark.parametrize(
    ("line", "area", "perimeter"),
    [
        (f"x1 a 0 {DIODE} area=2e12 perim=6e6", 2, 6),
        (f"x1 a 0 {DIODE} area=2 perim=6", 2, 6),
        (f"X1 a 0 {DIODE.upper()} AREA={{side*side}} PJ={{4*side}}", 4, 8),
        (f"x1 a 0 {DIODE} area=100 perim=1", 100, 1),
        (f"x1 a 0 {DIODE} area=1e12 perim=4e6 m=3", 3, 12),
        ("x1 a pair m=2.5", 5, 20),
        ("x1 0 0 a 0 0 sky130_fd_sc_hd__diode_2", 0.4347, 2.64),
        (f"d1 a 0 {DIODE} area=2e12 pj=6e6 m=2", 4, 12),
        (f"d1 a 0 {DIODE} 2e12", 2, 0),
    ],
)
def test_a_diode_has_its_size_in_every_analysis(engine, tmp_path, line, area, perimeter):
    amps = current(area, perimeter)
    expected = {"first": amps, "third": amps, "farads": CJ * area + CJSW * perimeter}
    assert measure(engine, tmp_path, line) == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("line", "amps"),
    [
        (f"d1 a 0 {BARE} area=2e12 pj=6e6", current(2, 6, BARE)),
        ("x1 0 0 a sky130_fd_pr__res_generic_nd w=2 l=5", 2 * current(5, 7)),
        (f"d1 a 0 {DIODE} area=2\n.model {DIODE} d is=1e-15 tnom=30", 2e-15 * math.expm1(VOLTS / THERMAL)),
    ],
)
def test_bare_cards_parasitic_diodes_and_a_benchs_own_model(engine, tmp_path, line, amps):
    found = measure(engine, tmp_path, line)
    assert [found["first"], found["third"]] == pytest.approx([amps, amps], rel=1e-4, abs=0)


def test_a_bench_may_resize_a_diode_by_its_parameter(engine, tmp_path):
    line = f"x1 a 0 {DIODE} area={{side*side}} perim={{4*side}}"
    found = measure(engine, tmp_path, line, "alterparam side=3e6\nreset")
    assert found["third"] == pytest.approx(current(9, 12), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("line", "between", "told"),
    [
        (f"x1 a 0 {DIODE} area=1p perim=4u", "", "diode.spice:8: x1: area=1e-12 is out of range"),
        (f"d1 a 0 {DIODE} area=1 dtemp=5", "", "d1: a PDK diode takes only area, pj and m, not dtemp"),
        (f"x1 a 0 {DIODE}", f"alter @d.x1.d{DIODE}[area]=2e12", "cannot resize a PDK diode"),
    ],
)
def test_a_size_that_would_be_misread_is_refused(engine, tmp_path, line, between, told):
    with pytest.raises(InputError, match=told):
        measure(engine, tmp_path, line, between)


def test_a_cells_diode_carries_its_small_current_with_its_anode_off_ground(engine):
    c = Circuit("junction", "a vss")
    c.add("diode", Diode(w=1, l=2), anode="a", cathode="vss")
    tb = Lab(c, Condition(temp=30), engine).testbench().options(reltol=1e-7, gmin=1e-18, abstol=1e-20)
    source = tb.voltage("a", VOLTS)
    assert tb.run(Op()).current(source)[0] == pytest.approx(current(2, 6), rel=1e-4, abs=0)


def test_an_antenna_diodes_charge_does_not_jump_as_its_net_undershoots(engine, tmp_path):
    """With the card's own `php`, it jumps at 0.1 V by a ninth of this ramp's charge."""
    c, ramp = Circuit("junction", "a vss"), "pwl(0 0 1n 0.2)"
    c.add("diode", Diode(w=1, l=2), anode="a", cathode="vss")
    tb = Lab(c, Condition(temp=30), engine).testbench()
    source = tb.voltage("a", wave=ramp)
    waves = tb.run(Tran(1e-9, 1e-12))
    line = f"x1 a 0 {DIODE} area=2 perim=6\nvb b 0 {ramp}\nx2 b 0 {DIODE} area=2 perim=6"
    users = measure(engine, tmp_path, line, "tran 1p 1n\nmeas tran charge integ i(vb)")["charge"]
    bottom = 2 * CJ * 0.729 * (1 - (1 - 0.2 / 0.729) ** 0.56) / 0.56
    found = [1e-9 * waves.mean(waves.current(source)), -users]
    assert found == pytest.approx([bottom + 6 * CJSW * 0.2] * 2, rel=0.005, abs=0)


@dataclass(frozen=True)
class Protected(Cell):
    """A gate with an antenna diode."""

    def circuit(self):
        c = Circuit("protected", "a y vss")
        c.add("fet", nfet_01v8(1, 0.5), d="y", g="a", s="vss", b="vss")
        c.add("antenna", Diode(w=1, l=2), anode="vss", cathode="a")
        return c


@pytest.mark.parametrize("command", ["netlist", "pex"])
def test_an_exported_diode_is_warned_of_and_reads_back(tmp_path, command):
    result = getattr(skyloom, command)(Protected(), out=tmp_path)
    assert result.passed and DIODE_WARNING in result.messages
    assert f"* {DIODE_WARNING}" in result.path("netlist").read_text().splitlines()[:3]
    assert Diode(w=1, l=2) in [i.part for i in read_circuit(result.path("netlist")).instances.values()]


@pytest.mark.parametrize(("name", "warnings"), [("diode_2", [DIODE_WARNING]), ("inv_1", [])])
def test_only_a_diode_is_warned_of_at_any_depth(name, warnings):
    part, inner, outer = StandardCell(name), Circuit("inner", "a"), Circuit("outer", "a")
    inner.add("cell", part, **dict.fromkeys(part.pins, "a"))
    outer.add("inner", inner, a="a")
    assert export_warnings(outer) == warnings
