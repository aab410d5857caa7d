"""Ways in which SKY130, ngspice and PySpice give a wrong number that looks right."""

import math
import os
from pathlib import Path

import numpy as np
import pytest

from skyloom.base.errors import InputError, RunError
from skyloom.pdk import devices as d
from skyloom.schematics.checks import check
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Ac, Dc, Noise, Op, Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.jobs import Job, Step
from skyloom.sim.lab import Lab
from skyloom.sim.ngspice import first_failure
from skyloom.sim.testbench import pulse


def bench(engine, part, condition=None, **nets):
    circuit = Circuit("one", list(dict.fromkeys(nets.values())))
    circuit.add("u", part, **nets)
    return Lab(circuit, condition or Condition(), engine).testbench()


def drain_current(engine, fet, condition=None, volts=0.9):
    tb = bench(engine, fet, condition, d="a", g="a", s="vss", b="vss")
    source = tb.voltage("a", volts if fet.kind.polarity == "n" else -volts)
    return abs(tb.run(Op()).current(source)[0])


def test_the_bin_follows_the_finger_width(engine):
    assert drain_current(engine, d.nfet_01v8(4, 0.5, 4)) == pytest.approx(67.1e-6, rel=2e-3)


def test_a_poly_resistor_has_thermal_noise_and_the_spectrum_is_fetched(engine):
    resistor = d.res_xhigh_po(0.35, 100)
    tb = bench(engine, resistor, p="a", n="vss", b="vss")
    noise = tb.run(Noise("a", tb.current("a", ac=1), 10, 1e3))
    assert len(noise.x) == 21
    assert noise["onoise_spectrum"] == pytest.approx(110.6e-9, rel=5e-3)
    assert noise["onoise_spectrum"][0] == pytest.approx(
        math.sqrt(4 * 1.380649e-23 * 300.15 * resistor.ohms), rel=0.02
    )


def test_units_multiply_the_current_and_average_the_mismatch(engine):
    one, many = d.nfet_01v8(1, 1), d.nfet_01v8(1, 1, m=16)
    unit = drain_current(engine, one)
    assert drain_current(engine, many) == pytest.approx(16 * unit, rel=1e-6)
    sample = Condition(sample=3)
    errors = (
        drain_current(engine, one, sample) / unit - 1,
        drain_current(engine, many, sample) / (16 * unit) - 1,
    )
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


def test_gmin_does_not_swamp_a_pseudo_resistor(engine):
    def ohms(**options):
        tb = bench(engine, d.pfet_01v8(2, 1), d="a", g="b", s="b", b="b").options(**options)
        tb.voltage("b", 0.9)
        source = tb.voltage("a", 0.9, ac=1)
        return 1 / tb.run(Ac(1e-3, 1e-3)).current(source)[0].real

    assert 1 / ohms() == pytest.approx(1 / ohms(gmin=1e-18) + 1e-15, rel=1e-3, abs=0)
    assert ohms() > 2 * ohms(gmin=1e-12)


def test_sf_is_fast_n_and_slow_p(engine):
    for fet, order in ((d.nfet_01v8(2, 0.5), ("fs", "tt", "sf")), (d.pfet_01v8(2, 0.5), ("sf", "tt", "fs"))):
        slow, typical, fast = (drain_current(engine, fet, Condition(corner), 1.2) for corner in order)
        assert slow < 0.97 * typical < 0.94 * fast


def test_only_rc_corners_move_resistors_and_capacitors(engine):
    def admittance(part, corner, **nets):
        tb = bench(engine, part, Condition(corner), **nets)
        source = tb.voltage("a", ac=1)
        return abs(tb.run(Ac(1e3, 1e3)).current(source)[0])

    for part in (d.Mim(10, 10), d.Mom(10, 10)):
        low, typical, slow, high = (
            admittance(part, c, top="a", bottom="vss") for c in ("ll", "tt", "ss", "hh")
        )
        assert low < 0.9 * typical and slow == typical and high > 1.1 * typical
        assert typical == pytest.approx(2e3 * math.pi * part.farads, rel=1e-6)
    for part in (d.res_high_po(0.69, 20, 2), d.res_xhigh_po(0.35, 20).sized(250e3)):
        typical, high = (1 / admittance(part, c, p="a", n="vss", b="vss") for c in ("tt", "hh"))
        assert typical == pytest.approx(part.ohms, rel=0.01) and high > 1.08 * typical


def test_junctions_come_from_the_fingers(engine):
    fet = d.nfet_01v8(8, 0.5, 4)
    assert fet.junctions() == pytest.approx({"ad": 1.16, "as": 1.74, "pd": 9.16, "ps": 13.74})
    tb = bench(engine, fet, d="a", g="vss", s="vss", b="vss").probe("u", "capbd")
    tb.voltage("a", 0)
    floor = 1.16e-12 * 1.35e-3  # The area alone, at the model's zero-bias capacitance.
    assert floor < tb.run(Op()).device("u", "capbd")[0] < 3 * floor


def test_a_size_in_metres_is_named():
    circuit = Circuit("top", "a vss")
    circuit.add("m1", d.nfet_01v8(1e-6, 0.15), d="a", g="a", s="vss", b="vss")
    with pytest.raises(InputError, match=r"top/m1: w=1e-06 µm is below .* not metres"):
        check(circuit)


def test_model_cards_are_whole(engine):
    deck = bench(engine, d.pfet_01v8(1, 0.15), d="a", g="a", s="vss", b="vss").job(Op()).deck
    card = next(line for line in deck.split("\n") if line.startswith(".model"))
    assert len(card) > 4095 and "lodeta0=" in card


def test_ac_keeps_its_imaginary_part(engine):
    tb = bench(engine, d.Mim(10, 10), top="a", bottom="vss")
    tb.voltage("in", ac=1)
    tb.resistor("in", "a", 1e6)
    corner = 1 / (2e6 * math.pi * d.Mim(10, 10).farads)
    assert tb.run(Ac(corner, corner))["a"][0] == pytest.approx(0.5 - 0.5j)


def test_a_dc_sweep_reaches_its_end_and_a_transient_follows_the_closed_form(engine):
    tb = bench(engine, d.Mim(10, 10), top="a", bottom="vss")
    source = tb.voltage("in", wave=pulse(0, 1, 1e-3, edge=1e-12))
    tb.resistor("in", "a", 1e6)
    sweep, step = tb.run_all(Dc(source, 0.1, 0.7, 7), Tran(1e-6, 1e-9))
    assert sweep.x == pytest.approx(np.linspace(0.1, 0.7, 7))
    assert step["a"] == pytest.approx(1 - np.exp(-step.x / (1e6 * d.Mim(10, 10).farads)), abs=1e-4)


def test_an_aborted_transient_is_an_error_and_poisons_nothing(engine):
    tb = bench(engine, d.Mim(10, 10), top="a", bottom="vss")
    tb.element("b1", ("a", "0"), "v=ln(1e-7-time)*sqrt(1e-7-time)")
    with pytest.raises(RunError, match="ngspice"):
        tb.run(Tran(1e-6, 1e-9))
    assert engine.run(Job("* broken\nx1 a b nothing", (Step("op", True),))).error
    assert drain_current(engine, d.nfet_01v8(4, 0.5, 4)) == pytest.approx(67.1e-6, rel=2e-3)


def test_partial_data_are_refused_even_without_a_complaint(engine):
    short = Job("* short\nv1 a 0 1\nr1 a 0 1", (Step("tran 1n 10n", True, "time", 20e-9),))
    assert "stopped early" in engine.run(short).error


def test_notes_on_standard_error_are_not_failures():
    harmless = [
        "Using SPARSE 1.3 as Direct Linear Solver",
        "Note: Starting dynamic gmin stepping",
        "Warning: x",
    ]
    assert first_failure(harmless) is None
    assert "Timestep too small" in first_failure(
        [*harmless, "doAnalyses: TRAN:  Timestep too small; time = 1e-9"]
    )


def test_ngspice_keeps_to_one_thread(engine):
    drain_current(engine, d.nfet_01v8(4, 0.5, 4))
    (worker,) = engine.backend._idle
    assert worker.process.pid != os.getpid()
    assert len(list(Path(f"/proc/{worker.process.pid}/task").iterdir())) == 2  # Its own, and the watchdog.


def test_a_fet_over_its_rating_is_seen(engine):
    circuit = Circuit("one", "a vss")
    circuit.add("u", d.nfet_01v8(1, 1), d="vss", g="a", s="vss", b="vss")
    lab = Lab(circuit, Condition(), engine)
    tb = lab.testbench()
    tb.voltage("a", wave=pulse(1.8, 3.9, 1e-6, delay=1e-7, width=5e-9))
    tb.run(Tran(1e-6, 1e-9))
    assert lab.record.stress == (pytest.approx(1.8 / 1.95), "u", pytest.approx(2))
    tb.voltage("a", 2.5)
    tb.run(Op())
    assert lab.record.stress.sustained == pytest.approx(2.5 / 1.95)
