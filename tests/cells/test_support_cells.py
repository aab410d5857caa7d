"""The bias, chopper, pseudo-resistor and phase detector, each against a closed form and a planted fault."""

import math
from dataclasses import dataclass, replace

import pytest

from skyloom.base.errors import RunError
from skyloom.cells import chopper
from skyloom.cells.bias import Bias
from skyloom.cells.chopper import Chopper
from skyloom.cells.parts.flagship import CHOP_FREQUENCY, INPUT_CAPACITANCE
from skyloom.cells.phase_detector import PhaseDetector
from skyloom.cells.pseudo_resistor import PseudoResistor
from skyloom.pdk.devices import Capacitance, Resistance, StandardCell, nfet_01v8, nfet_01v8_lvt, pfet_01v8_lvt
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Op
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab


def lab_for(circuit, engine, corner="tt", temp=27):
    return Lab(circuit.flat(), Condition(corner, temp, 1.8), engine, "corners")


def test_bias_in_weak_inversion_is_the_thermal_voltage_over_its_resistor(engine):
    cell = Bias(core=nfet_01v8(w=40, l=2, nf=8), core_cascode=nfet_01v8_lvt(w=400, l=1, nf=40))
    cell = replace(cell, resistor=replace(cell.resistor, segments=32))
    current = cell.steady(lab_for(cell.built(), engine))["current"]
    assert current == pytest.approx(0.02587 * math.log(cell.ratio) / cell.resistor.ohms, rel=0.2)


def test_bias_copies_carry_their_units(engine):
    cell, c = Bias(), Circuit("copies", ports="iout up down vdd vss")
    c.add("bias", cell.circuit(), iout="iout", pbias="pbias", nbias="nbias", vdd="vdd", vss="vss")
    cell.add_source(c, "source", "up", units=3)
    cell.add_sink(c, "sink", "down", units=2)
    tb = lab_for(c, engine).testbench()
    sources = [tb.voltage(net, 0.7) for net in ("iout", "up", "down")]
    unit, up, down = (tb.run(Op()).current(source)[0] for source in sources)
    assert (up / unit, down / unit) == pytest.approx((3, -2), rel=0.02)


def test_bias_without_its_start_up_fails(engine):
    @dataclass(frozen=True)
    class Sleepy(Bias):
        def _add_start_up(self, c):
            c.add("sense", self.core, d="vss", g="nbias", s="vss", b="vss")

    assert Bias().start(lab_for(Bias().built(), engine, "ss", -40))["start_fast"] < 1e-5
    with pytest.raises(RunError, match="does not start"):
        Sleepy().start(lab_for(Sleepy().built(), engine, "ss", -40))


def test_chopper_settles_as_its_resistance_says(engine):
    cell = Chopper(half_switch=nfet_01v8(w=0.5, l=1), common_mode=0.15)
    lab = lab_for(cell.built(), engine)
    slowest = cell.resistance(lab)["ron"] * INPUT_CAPACITANCE * math.log(2e4)
    assert 0.8 * slowest < cell.swap(lab)["settling"] < slowest


def test_chopper_offset_is_a_planted_charge_across_the_electrodes(engine):
    """Each edge of the clock sends C·V through one electrode, and the demodulator gives both one sign."""
    cell, farads = Chopper(), 100e-15
    planted = cell.circuit()
    planted.add("stray", Capacitance(farads), p="clk", n="outp")
    offset = cell.residue(lab_for(planted, engine))["offset"]
    assert offset == pytest.approx(CHOP_FREQUENCY * farads * 1.8 * sum(chopper.ELECTRODES.values()), rel=0.05)
    assert cell.spec()["offset"].margin(offset) < 0


def test_pseudo_resistor_benches_read_a_known_resistor(engine):
    known, cell = Circuit("known", ports="a b"), PseudoResistor()
    known.add("r", Resistance(50e9), p="a", n="b")
    lab = lab_for(known, engine)
    assert cell.slope(lab)["resistance"] == pytest.approx(50e9, rel=1e-3)
    corner = 1 / (2 * math.pi * 50e9 * INPUT_CAPACITANCE)
    assert cell.corner(lab)["high_pass"] == pytest.approx(corner, rel=0.01)


def test_a_low_threshold_pseudo_resistor_misses_its_limit_when_hot(engine):
    cell = PseudoResistor(fet=pfet_01v8_lvt(w=1, l=4))
    assert cell.slope(lab_for(cell.built(), engine, "fs", 85))["resistance"] < cell.spec()["resistance"].min


def test_phase_detector_duty_is_the_phase_over_180_degrees(engine):
    cell = PhaseDetector(phases=1)
    found = cell.transfer(lab_for(cell.built(), engine))
    assert found["duty_error"] < 2e-3
    assert 1e-10 < found["delay"] < 1e-9


def test_phase_detector_with_the_wrong_gate_misses_its_gain(engine):
    cell = PhaseDetector(phases=1)
    flat = cell.circuit().flat()
    flat.instances["detector0.xor"] = replace(flat.instances["detector0.xor"], part=StandardCell("or2_1"))
    assert cell.transfer(lab_for(flat, engine))["gain"] == pytest.approx(0.5, abs=0.01)


def test_phase_detector_that_is_too_slow_misses_its_linearity(engine):
    cell = PhaseDetector(phases=1, frequency=50e6, load=300e-15)
    assert cell.transfer(lab_for(cell.built(), engine))["nonlinearity"] > cell.spec()["nonlinearity"].max
