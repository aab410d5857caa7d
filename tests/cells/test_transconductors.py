"""The two transconductors, and the measurements that they share."""

import math
from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import RunError
from skyloom.cells import linear_gm
from skyloom.cells.benches import chopped_gm
from skyloom.cells.benches.chopped_gm import ChoppedGmBench
from skyloom.cells.benches.transconductor import chopped_density, noise_efficiency, third_harmonic
from skyloom.cells.linear_gm import LinearGm
from skyloom.cells.reuse_gm import PHASES, ReuseGm
from skyloom.pdk.devices import Resistance
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Ac
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import sine


def lab_for(cell, engine, circuit=None, corner="tt", temp=27, supply=1):
    condition = Condition(corner, temp, cell.supplies[supply])
    return Lab(circuit or cell.built().flat(), condition, engine, "corners")


def rewired(flat, name, **nets):
    flat.instances[name] = replace(flat.instances[name], nets={**flat.instances[name].nets, **nets})


def chopped_bench(cell, lab):
    return ChoppedGmBench(lab, cell.reference, cell.chop_frequency, PHASES)


def cubic_bench(engine, cubic):
    load = Circuit("load", ports="out vss")
    load.add("r", Resistance(1e3), p="out", n="vss")
    tb = Lab(load, Condition(), engine).testbench()
    tb.voltage("x", wave=sine(0, 1, 40))
    tb.element("bout", ("out", "0"), f"v = v(x) + {cubic} * v(x) * v(x) * v(x)")
    return tb


@pytest.mark.parametrize("cubic", [1e-2, 4e-6])
def test_third_harmonic_of_a_cubic_is_a_quarter_of_its_coefficient(engine, cubic):
    found = third_harmonic(cubic_bench(engine, cubic), 40, lambda run: run["out"], 1.0)
    assert found == pytest.approx(cubic / 4, rel=0.05)


def test_a_dead_output_is_no_linear_one(engine):
    with pytest.raises(RunError, match="times as large"):
        third_harmonic(cubic_bench(engine, 0), 40, lambda run: 0 * run["out"], 1.0)


def test_chopping_keeps_white_noise_and_takes_flicker_at_the_chopping_frequency():
    frequency = np.geomspace(1, 1e6, 31)
    assert chopped_density(frequency, np.full(31, 3e-8), 1e4) == pytest.approx(3e-8)
    seven_zeta_3_over_pi_squared = 7 * 1.2020569 / math.pi**2
    assert chopped_density(frequency, frequency**-0.5, 1e4) ** 2 == pytest.approx(
        seven_zeta_3_over_pi_squared / 1e4, rel=1e-3
    )


def test_noise_efficiency_gives_the_published_figure():
    """Leene and Constandinou report NEF 2.2 for 36 nV/√Hz on 1.2 µW at 0.5 V."""
    assert noise_efficiency(36e-9, 1.2e-6 / 0.5, 27) == pytest.approx(2.2, abs=0.06)


def test_chopped_gain_is_a_little_below_the_static_one(engine):
    cell = ReuseGm()
    bench = chopped_bench(cell, lab_for(cell, engine))
    static = bench.testbench().run(Ac(1e4, 1e4)).across("outp", "outn")[0].real / chopped_gm.LOAD_OHMS
    assert 0.9 * static < bench.chopped()["gm"] < static


def test_reuse_gm_with_no_demodulation_has_no_gain(engine):
    cell = ReuseGm()
    flat = cell.built().flat()
    rewired(flat, "cross_a", d="outp")
    rewired(flat, "cross_b", d="outn")
    lab = lab_for(cell, engine, flat)
    assert abs(chopped_bench(cell, lab).chopped()["gm"]) < 0.1 * cell.spec()["gm"].min


def test_ripple_stage_nulls_a_planted_offset(engine):
    """Both pairs 10 % wider on one side need about ln(1.1) / (gm/Id), some 4 mV, at the gates."""
    cell = ReuseGm()
    flat = cell.built().flat()
    for name in ("n_pair_a", "p_pair_b"):
        old = flat.instances[name]
        flat.instances[name] = replace(old, part=replace(old.part, w=round(1.1 * old.part.w, 3)))
    found = cell.ripple(lab_for(cell, engine, flat))
    assert found["offset"] == pytest.approx(-math.log(1.1) / 24, rel=0.3)
    assert 0.505 < found["null_duty"] < 0.6


def test_ripple_stage_of_the_wrong_sign_fails(engine):
    cell = ReuseGm()
    flat = cell.built().flat()
    rewired(flat, "ripple.straight_a", d="ripple.holdp")
    rewired(flat, "ripple.straight_b", d="ripple.holdn")
    with pytest.raises(RunError, match="does not act against"):
        cell.ripple(lab_for(cell, engine, flat))


def test_the_gates_need_their_start_switch_in_the_cold(engine):
    cell = ReuseGm()
    flat = cell.built().flat()
    assert cell.start(lab_for(cell, engine, flat, "ss", -40))["start_time"] < 1e-3
    rewired(flat, "ripple.start_a", d="ripple.holdp")
    rewired(flat, "ripple.start_b", d="ripple.holdn")
    with pytest.raises(RunError, match="does not settle"):
        cell.start(lab_for(cell, engine, flat.flat(), "ss", -40))


def test_reuse_gm_cannot_take_a_lower_supply(engine):
    def slowest(cell):
        return chopped_bench(cell, lab_for(cell, engine, None, "ss", -40, supply=0)).chopped()["gm"]

    assert slowest(ReuseGm(supply=1.05)) < ReuseGm().spec()["gm"].min < slowest(ReuseGm())


def test_linear_gm_is_its_resistor(engine):
    cell = LinearGm()
    gm = cell.small_signal(lab_for(cell, engine))["gm"]
    assert gm == pytest.approx(1 / (2 * cell.degeneration.ohms), rel=0.01)


@pytest.mark.full
def test_feedback_rescues_an_input_that_clips_the_pair(engine):
    """The pair clips where the signal current reaches its bias of four reference currents."""
    cell = LinearGm(reference=110e-9)
    lab, limit = lab_for(cell, engine), cell.spec()["hd3"].max
    assert linear_gm.PEAK / (2 * cell.degeneration.ohms) > 4 * cell.reference
    assert cell.distortion(lab, linear_gm.PEAK, linear_gm.ASSIST) < limit
    assert cell.distortion(lab, linear_gm.PEAK, 0.0) > limit
