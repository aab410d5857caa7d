"""The clocks, amplifier, comparator and core of the charge-halving ADC."""

from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import RunError
from skyloom.behavioral.numerics import stream
from skyloom.behavioral.systems.pg_adc.converter import Adc, thresholds, zeroing
from skyloom.behavioral.systems.pg_adc.params import Params
from skyloom.cells.benches import converter_core
from skyloom.cells.benches.converter_core import (
    OPPOSITES,
    converted,
    drive,
    errors,
    identify,
    inputs_for,
    transfer,
)
from skyloom.cells.clock_generator import ClockGenerator, phase_times
from skyloom.cells.folded_cascode_ota import FoldedCascodeOta
from skyloom.cells.latch_comparator import LatchComparator
from skyloom.cells.parts.charge_halving import FULL_SCALE, LSB, PERIOD
from skyloom.cells.pg_adc_core import PgAdcCore
from skyloom.flows.post_layout import extracted_circuit
from skyloom.pdk.devices import Capacitance
from skyloom.sim.analyses import Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab
from skyloom.sim.waves import Waves

SUPPLY = 1.8


def lab_of(cell, engine, circuit=None):
    return Lab(circuit or cell.built().flat(), Condition("tt", 27, SUPPLY), engine, "corners")


def trapezoids(**edges):
    """Phases that pass 0.2 at the given times, in a period of 100."""
    time = np.linspace(0, 100, 1001)
    vectors = {"time": time}
    for name, (rise, fall) in edges.items():
        high = np.minimum(time - rise, fall - time) if rise < fall else np.maximum(time - rise, fall - time)
        vectors[name] = np.clip(high + 0.2, 0, 1)
    return Waves(vectors, "time")


def test_the_gap_is_the_shorter_one_and_an_overlap_is_negative():
    phases = {"p1": (15, 50), "p1d": (15, 54), "p2": (57, 8), "p2d": (57, 10)}
    assert phase_times(trapezoids(**phases), 0.2) == pytest.approx({"gap": 3, "delay": 2})
    assert phase_times(trapezoids(**phases | {"p2d": (53, 10)}), 0.2)["gap"] == pytest.approx(-1)
    with pytest.raises(RunError, match="p1 does not make one clean pulse"):
        phase_times(trapezoids(**phases | {"p1": (200, 300)}), 0.2)


def test_a_heavy_load_does_not_close_the_gap(engine):
    cell = ClockGenerator(load=500e-15)
    found = cell.phases(lab_of(cell, engine))
    light = ClockGenerator().phases(lab_of(cell, engine))
    assert found["gap"] > 1e-9
    assert found["power"] - light["power"] == pytest.approx(4 * 470e-15 * SUPPLY**2 * 810e3, rel=0.1)


def test_the_amplifiers_bandwidth_is_its_gm_over_its_load(engine):
    cell = FoldedCascodeOta(load=10e-12)
    lab = lab_of(cell, engine)
    drive_ = cell.drive(lab)
    assert cell.loops(lab)["ugb"] == pytest.approx(drive_["gm"] / (2 * np.pi * 10.06e-12), rel=0.04)
    assert drive_["current"] == pytest.approx(4 * cell.current, rel=0.1)


def test_the_saving_is_near_that_of_the_schedule_and_a_starved_amplifier_does_not_settle(engine):
    cell = FoldedCascodeOta()
    found = cell.conversion(lab_of(cell, engine))
    assert found["saving"] == pytest.approx(1 - (3 * 4 + 4 * 2 + 11) / 18 / 4, abs=0.03)
    assert found["settling_error"] < LSB / 2
    assert replace(cell, current=20e-9).conversion(lab_of(cell, engine))["settling_error"] > LSB


def test_the_comparators_delay_survives_finer_steps_and_a_starved_one_fails(engine):
    cell = LatchComparator()
    lab = lab_of(cell, engine)
    fine = replace(cell._bench(lab), steps=600).decision()
    assert cell.decision(lab)["delay"] == pytest.approx(fine["delay"], rel=0.05)
    with pytest.raises(RunError, match="within half a clock"):
        replace(cell, current=10e-9).decision(lab)


def test_a_comparator_that_waits_too_long_fails(engine):
    cell = PgAdcCore.comparator
    delays = [each.decision(lab_of(each, engine))["delay"] for each in (replace(cell, wait=0), cell)]
    assert delays[1] - delays[0] > 80e-9
    slow = replace(cell, wait=50e-15, tail=1)
    with pytest.raises(RunError, match="within half a clock"):
        slow.decision(lab_of(slow, engine))


def charge_sharing(volts, c1, offset, signs=None, pull=0):
    """A conversion by the capacitors' own equations, with C2 = C3 = 1. Returns its charges and its code."""
    held, charges, code, last = FULL_SCALE, [volts], 0, 0
    for step in range(7):
        sign = signs[step] if signs else 1 if charges[-1] + 2 * offset >= 0 else -1
        held = (c1 * held + sign * offset) / (c1 + 1)
        charges.append(charges[-1] - (sign * held - offset) + pull * (sign - last))
        last = sign
        code = 2 * code + (sign > 0)
    return charges, 2 * code + (charges[-1] + 2 * offset >= 0)


@pytest.mark.parametrize(
    ("c1", "offset", "pull"),
    [(1, 0, 0), (1.03, 0, 0), (0.97, 0, 0), (1, 3e-3, 0), (1.005, -2e-3, 0), (1, 0, 1e-3)],
)
def test_thresholds_from_two_conversions_equal_those_of_a_search(c1, offset, pull):
    charges = np.array(
        [charge_sharing(s.share * FULL_SCALE, c1, offset, s.signs, pull)[0] for s in OPPOSITES]
    )
    found = identify(
        OPPOSITES[0].signs, charges, np.full((2, 7), offset), np.full((2, 8), offset), closed_gain=2
    ).thresholds()
    for code, threshold in enumerate(found, 1):
        below, above = (
            charge_sharing(threshold + side * LSB / 50, c1, offset, pull=pull)[1] for side in (-1, 1)
        )
        assert below < code <= above


def test_dnl_follows_the_papers_closed_form():
    charges = np.array([charge_sharing(s.share * FULL_SCALE, 0.99, 0, s.signs)[0] for s in OPPOSITES])
    _, dnl = errors(identify(OPPOSITES[0].signs, charges, np.zeros((2, 7)), np.zeros((2, 8)), 2).thresholds())
    assert dnl.argmax() in (126, 127)
    assert dnl.max() == pytest.approx((2**7 - 8 - 1) * 0.01 / 2, rel=0.1)


def test_the_model_bends_with_the_amplifiers_offset_as_the_capacitors_equations_do():
    offset = 1e-3 * stream(1, "amplifier").standard_normal()
    volts = np.random.default_rng(1).uniform(-0.55, 0.55, 500)
    codes = Adc(Params(ota_offset=1e-3), 1).convert(volts).codes
    assert list(codes) == [charge_sharing(v - offset, 1, offset)[1] for v in volts]
    assert np.any(codes != Adc(Params(), 1).convert(volts + offset).codes)


@pytest.mark.parametrize("gm", [1e-6, 4e-6, 20e-6])
def test_the_share_that_the_store_leaves_is_where_repeated_zeroing_ends(gm):
    stored = 0
    for _ in range(100):
        shared = stored * 1e-12 / 1.5e-12
        stored = 1 + (shared - 1) * np.exp(-gm * PERIOD / 2 / 1.5e-12)
    params = Params(store=1e-12, unit=400e-15, load=100e-15, ota_gm=gm)
    assert zeroing(params)[0] == pytest.approx(1 - stored)
    assert zeroing(replace(params, store=0)) == (1, 0)


def test_the_store_trades_the_models_offset_for_noise():
    bent = Params(ota_offset=5e-3, unit=1e-9)
    plain, zeroed = (np.abs(errors(thresholds(p))[0]).max() for p in (bent, replace(bent, store=1e-12)))
    assert zeroed < 0.01 < 1 < plain
    adc = Adc(replace(bent, store=1e-12, ktc=True), 1)
    first = adc.residues(np.zeros(20000))[1][:, 0]
    assert first.std() == pytest.approx(np.sqrt(2 * 4.14e-21 / 1e-12), rel=0.03)


@pytest.mark.full
def test_the_core_cancels_its_amplifiers_offset_as_the_model_says(engine):
    """6 mV in one input device would cost 4 LSB of INL. The model knows the amplifier only by its `gm`."""

    class OneBadDevice(Lab):
        def _draw(self, name):
            return 5.0 * name.endswith("pair_a#0")

    cell = PgAdcCore()
    core, ota = (
        OneBadDevice(each.built().flat(), Condition("tt", 27, SUPPLY, sample=0), engine, "mc")
        for each in (cell, cell.ota)
    )
    offset, gm = cell.ota.rejection(ota)["offset"], cell.ota.drive(lab_of(cell.ota, engine))["gm"]
    found = transfer(core, cell.power_up(core.testbench()))
    left = zeroing(Params(store=cell.store, unit=cell.unit, load=100e-15, ota_gm=gm))[0]
    assert abs(offset) > 5e-3
    assert abs(found.steps.offsets[3:].mean() / offset) == pytest.approx(left, rel=0.3)
    assert np.abs(errors(found.thresholds[1])[0]).max() < 0.5


def test_a_clipping_amplifier_is_an_error():
    with pytest.raises(RunError, match="does not cover"):
        inputs_for(np.array([-0.6, 0.6]), (0.5, -0.98, 0.98), np.array([0.3, -0.32, 0.32]))


def closed_loop_codes(cell, lab, gain, shares):
    """Conversions in which the core's own comparator steers the steps."""
    tb = cell.power_up(lab.testbench(add="adding", sub="subtracting"))
    strobes = np.array(drive(tb, SUPPLY, [converted(gain, share) for share in shares]))
    for net, share in (("subtracting", f"v(cmp)/{SUPPLY}"), ("adding", f"(1-v(cmp)/{SUPPLY})")):
        tb.element(f"b{net}", (f"{net}_next", "0"), f"v=(v(add)+v(sub))*{share}")
        tb.element(f"s{net}", (f"{net}_next", net, "0", "clk"), "low")
        tb.capacitor(net, "0", 1e-9)
    tb.card(".model low sw vt=-0.9 ron=1 roff=1e12")
    waves = tb.run(Tran(strobes[-1, -1] + PERIOD / 2, PERIOD / 120))
    bits = np.interp(strobes + 0.49 * PERIOD, waves.x, waves["cmp"]) > SUPPLY / 2
    return bits @ 2 ** np.arange(7, -1, -1)


def check_thresholds(cell, lab, gain, codes, margin, shift=0):
    """Inputs `margin` LSB on each side of predicted thresholds, moved by `shift`, must give codes on those sides."""
    thresholds = transfer(lab, cell.power_up(lab.testbench())).thresholds[gain]
    shares = [thresholds[code - 1] + (shift + side * margin) / 128 for code in codes for side in (-1, 1)]
    found = closed_loop_codes(cell, lab, gain, shares).reshape(-1, 2)
    assert np.all(found[:, 0] < codes), found
    assert np.all(found[:, 1] >= codes), found
    return errors(thresholds)


@pytest.mark.full
def test_closed_loop_conversions_confirm_the_thresholds_of_a_faulty_core(engine):
    cell = PgAdcCore(c1_error=-0.03)
    inl, dnl = check_thresholds(cell, lab_of(cell, engine), 1, [127, 128, 230], margin=0.25)
    assert np.abs(inl).max() > 1
    assert dnl.max() > 1


@pytest.mark.full
def test_the_comparators_wait_outlasts_the_kick_of_a_bias_wire(engine):
    """The wire holds no charge on C3. It moves the decisions at which it switches, unless its kick has died away."""
    found = []
    for wait in (0, PgAdcCore.comparator.wait):
        cell = PgAdcCore(comparator=replace(PgAdcCore.comparator, wait=wait))
        circuit = cell.built().flat()
        circuit.add("stray", Capacitance(0.5e-15), p="bias4", n="outp")
        _, dnl = check_thresholds(cell, lab_of(cell, engine, circuit), 1, [128], margin=0.4)
        found.append(np.abs(dnl).max())
    assert found[1] < 0.5 and found[0] > 0.8


@pytest.mark.long
@pytest.mark.parametrize("gain", [1, 8])
def test_closed_loop_conversions_confirm_the_thresholds_after_layout(engine, gain):
    """The extracted comparator has an offset, which the bench leaves out. One code shows it."""
    cell = PgAdcCore()
    lab = lab_of(cell, engine, extracted_circuit(cell))
    edge = transfer(lab, cell.power_up(lab.testbench())).thresholds[gain][138]
    shifts = np.linspace(-0.6, 0.6, 7)
    below = closed_loop_codes(cell, lab, gain, edge + shifts / 128) < 139
    assert 0 < below.sum() < len(shifts)
    # Each comes after an even and after an odd code, and the middle one after both ends of the range too.
    check_thresholds(cell, lab, gain, [6, 128, 64, 127, 128, 171, 250, 128], 0.3, shifts[below].max() + 0.1)


@pytest.mark.long
def test_the_cores_figures_survive_finer_time_steps(engine):
    cell = PgAdcCore()
    lab = lab_of(cell, engine)
    fine = converter_core.linearity(lab, cell.power_up(lab.testbench()).options(chgtol=5e-13, bypass=0))
    usual = cell.linearity(lab)
    assert (usual["inl"], usual["dnl"]) == pytest.approx((fine["inl"], fine["dnl"]), abs=0.1)
    assert usual["power"] == pytest.approx(fine["power"], rel=0.05)
