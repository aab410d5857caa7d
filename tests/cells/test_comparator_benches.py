"""The comparator benches, on planted faults, and each kind of comparator."""

import random
from dataclasses import replace

import pytest

from skyloom.base.errors import RunError
from skyloom.cells.benches.comparator import LARGE, ComparatorBench, search
from skyloom.cells.comparator import Comparator
from skyloom.flows.cell_subject import CellSubject
from skyloom.pdk.devices import Mim
from skyloom.schematics.circuit import Circuit
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench

PERIOD, SUPPLY, TAU = 1e-6, 1.8, 20e-9
PLATE = Mim(10, 10)


def ideal(engine: Engine, offset: float = 0, hysteresis: float = 0) -> ComparatorBench:
    """While `clk` is high, `outp` moves to the decided rail with the time constant TAU."""
    c = Circuit("ideal", ports="inp inn clk outp outn vdd vss")
    c.add("clock_load", PLATE, top="clk", bottom="vss")

    def model(tb: Testbench) -> None:
        margin = f"v(inp,inn)-({offset})+{hysteresis / 2}*tanh(20*v(outp,outn))"
        goal = f"{SUPPLY / 2}*(1+tanh(1e6*({margin})))"
        tb.element("bout", ("0", "outp"), f"i={1e-12 / TAU}*v(clk)/{SUPPLY}*({goal}-v(outp))")
        tb.element("bother", ("outn", "0"), f"v={SUPPLY}-v(outp)")
        tb.resistor("vdd", "0", 1e6)
        tb.initial({"outp": 0})

    return ComparatorBench(Lab(c.flat(), Condition(supply=SUPPLY), engine), model, 0.9, PERIOD, load=1e-12)


def test_the_search_finds_any_threshold_in_range() -> None:
    generator = random.Random(1)
    for _ in range(200):
        threshold = generator.choice((-1, 1)) * 0.99 * LARGE * 10 ** generator.uniform(-5, 0)
        assert search(threshold.__lt__, 1e-3, 1e-5) == pytest.approx(threshold, abs=5e-6)


def test_a_stuck_comparator_has_no_threshold() -> None:
    for stuck in (True, False):
        with pytest.raises(RunError, match="does not change"):
            search(lambda volts, stuck=stuck: stuck, 1e-3, 1e-5)


def test_planted_offset_and_hysteresis_are_found(engine: Engine) -> None:
    assert ideal(engine, offset=-2.3e-3).offset() == pytest.approx(-2.3e-3, abs=2e-5)
    assert ideal(engine, offset=1e-4, hysteresis=6e-4).hysteresis() == pytest.approx(6e-4, abs=3e-5)


def test_delay_and_energy_equal_their_closed_forms(engine: Engine) -> None:
    found = ideal(engine).decision(1e-3)
    assert found["delay"] == pytest.approx(2.303 * TAU, rel=0.05)
    assert found["energy"] == pytest.approx(SUPPLY**2 * (PERIOD / 1e6 + PLATE.farads), rel=0.01, abs=0)


def test_an_offset_beyond_the_overdrive_is_an_error(engine: Engine) -> None:
    with pytest.raises(RunError, match="does not reverse"):
        ideal(engine, offset=2e-3).decision(1e-3)


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("voltage", [1.8, 5.0])
def test_every_kind_decides_a_millivolt_at_a_slow_corner(
    engine: Engine, voltage: float, sampled: bool
) -> None:
    cell = replace(Comparator(), voltage=voltage, sampled=sampled)
    subject = CellSubject(cell, only=["decision"])
    run = subject.run(engine, Condition("ss", -40, cell.supplies[0]))
    assert run.status(subject.limits) == "pass", (run.errors, run.values)


def test_a_finer_time_step_leaves_the_delay(engine: Engine) -> None:
    lab = Lab(Comparator().built().flat(), Condition(supply=5.0), engine)
    coarse, fine = (
        ComparatorBench(lab, lambda tb: None, 2.5, PERIOD, steps=n).delays([1e-3]) for n in (40, 2000)
    )
    assert coarse == pytest.approx(fine, rel=0.05)
