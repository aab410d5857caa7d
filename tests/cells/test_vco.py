"""The flagship, its transconductor, its level shifter and its front end."""

from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import RunError
from skyloom.cells import vco
from skyloom.cells.benches import oscillator
from skyloom.cells.benches.oscillator import GUESSED_SWING
from skyloom.cells.level_shifter import LevelShifter
from skyloom.cells.parts.flagship import CHOP_FREQUENCY, DAC_WEIGHTS
from skyloom.cells.ring_oscillator import RingOscillator
from skyloom.cells.vco import Vco, find_rings
from skyloom.cells.vco_frontend import BITS, TAPS, VcoFrontend
from skyloom.cells.vi_converter import ViConverter
from skyloom.flows.post_layout import extracted_circuit
from skyloom.pdk.devices import Capacitance
from skyloom.schematics.circuit import Instance
from skyloom.sim.analyses import Op, Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import pwl

SUPPLY = 1.8
SHORT = Vco(stages=8)


def lab_for(cell, engine, flow="corners", circuit=None):
    return Lab(circuit or cell.built().flat(), Condition(supply=SUPPLY), engine, flow)


def rewire(circuit, name, **nets):
    circuit.instances[name] = replace(circuit.instances[name], nets={**circuit.instances[name].nets, **nets})


@pytest.fixture(scope="module")
def tuned(engine):
    lab = lab_for(SHORT, engine)
    return lab, SHORT.tuning(lab)


def test_halving_the_time_step_moves_f0_by_under_a_thousandth(engine, monkeypatch):
    cell, found = Vco(), []
    lab = lab_for(cell, engine, "sim")
    monkeypatch.setitem(vco.LEVELS, "sim", (0.0,))
    for steps in (oscillator.FINE_STEPS, 2 * oscillator.FINE_STEPS):
        monkeypatch.setattr(oscillator, "FINE_STEPS", steps)
        found.append(cell._staircase(lab)[2].mean())
    assert 0 < abs(found[0] / found[1] - 1) < 1e-3


def test_a_ring_that_does_not_oscillate_gets_one_line_and_status_1(skyloom_cli):
    done = skyloom_cli("sim", "vco", "--set", "common_mode=1.8", "--set", "stages=4", "--jobs", 1)
    output = done.stdout + done.stderr
    assert done.returncode == 1 and "Traceback" not in output
    assert output.count("the ring does not oscillate") == 1


def test_kvco_is_the_pair_s_gm_times_the_slope_of_a_lone_ring(engine, tuned):
    pair = ViConverter()
    gm = pair.transfer(lab_for(pair, engine))["gm"]
    rings = [RingOscillator(stages=SHORT.stages, current=share * SHORT.current / 2) for share in (0.9, 1.1)]
    slow, fast = (ring.running(lab_for(ring, engine))["frequency"] for ring in rings)
    relative = (fast - slow) / (fast + slow) * 2 / (0.1 * SHORT.current)
    assert tuned[1]["kvco"] / tuned[1]["f0"] == pytest.approx(gm * relative, rel=0.1)


def test_the_paper_s_formula_overstates_kvco_about_twofold(tuned):
    lab, found = tuned
    assert 1.4 < SHORT.formula(lab)["kvco_formula"] / found["kvco"] < 2.4


def test_half_of_the_tuning_curve_gives_the_figures_of_the_whole(engine, tuned):
    whole = SHORT.tuning(lab_for(SHORT, engine, "mc"))
    assert tuned[1]["f0"] == pytest.approx(whole["f0"], rel=0.003)
    assert tuned[1]["kvco"] == pytest.approx(whole["kvco"], rel=0.02)
    assert tuned[1]["nonlinearity"] == pytest.approx(whole["nonlinearity"], abs=5e-4)


def test_a_tuning_curve_of_known_shape_gives_its_nonlinearity(engine):
    """The best line through x - a·x³ over ±1 misses it by 0.4·a at the ends, over a span of 2."""
    levels, cubic = np.array(vco.LEVELS["sim"]), 0.02
    swing = 5e5 * (levels / 0.01 - cubic * (levels / 0.01) ** 3)
    found = vco._tuning_figures(lab_for(SHORT, engine), levels, np.array([4e6 + swing, 4e6 - swing]))
    assert found["f0"] == pytest.approx(4e6)
    assert found["kvco"] == pytest.approx(1e8 * (1 - 0.6 * cubic), rel=2e-3)
    assert found["nonlinearity"] == pytest.approx(0.2 * cubic, rel=0.1)


def test_a_load_on_one_ring_shows_as_ring_mismatch(engine, tuned):
    assert abs(SHORT.balance(tuned[0])["ring_mismatch"]) < 1e-4
    lab = lab_for(SHORT, engine)
    for stage, (plus, minus) in enumerate(find_rings(lab.circuit)[1].outputs):
        lab.circuit.put(Instance(f"load{stage}", Capacitance(1.5e-16), {"p": plus, "n": minus}))
    assert 0.005 < SHORT.balance(lab)["ring_mismatch"] < 0.04


def test_an_output_that_does_not_switch_is_named(engine):
    cell = Vco(stages=4)
    lab = lab_for(cell, engine)
    rewire(lab.circuit, "cco_b.shifter2.sink", g="vss")
    with pytest.raises(RunError, match="output n2 does not switch"):
        cell.tuning(lab)


@pytest.mark.parametrize("ohms", [3e3, 40e3])
def test_degeneration_lowers_gm_as_the_paper_s_equation_says(engine, ohms):
    cell = ViConverter(degeneration=ohms)
    lab = lab_for(cell, engine)
    op = cell._bench(lab, None)[0].probe("pair_a", "gm", "gmbs").run(Op())
    gm, body = (op.device("pair_a", name)[0] for name in ("gm", "gmbs"))
    assert cell.transfer(lab)["gm"] == pytest.approx(gm / (1 + (gm + body) * ohms), rel=0.03)


def test_the_pair_s_noise_is_near_its_shot_noise(engine):
    cell = ViConverter()
    lab = lab_for(cell, engine)
    shot = np.sqrt(2 * 1.602e-19 * cell.current) / cell.transfer(lab)["gm"]
    assert 0.5 < cell.small_signal(lab)["noise"] / shot < 1.2


def test_a_pair_that_is_off_is_named(engine):
    cell = ViConverter(common_mode=1.8)
    with pytest.raises(RunError, match="the pair is off"):
        cell.transfer(lab_for(cell, engine))


def test_the_level_shifter_s_power_is_all_dynamic(engine):
    cell = LevelShifter()
    lab = lab_for(cell, engine)
    slow, fast = (cell._driven(lab, GUESSED_SWING, rate).power() / rate for rate in (1e6, 4e6))
    assert slow == pytest.approx(fast, rel=0.1)
    assert fast > oscillator.TAP_LOAD * SUPPLY**2


def test_a_level_shifter_without_its_mirror_fails(engine):
    cell = LevelShifter()
    lab = lab_for(cell, engine)
    rewire(lab.circuit, "mirror_out", g="vdd")
    with pytest.raises(RunError, match="does not follow"):
        cell.switching(lab)


def test_the_front_end_fits_a_tile_s_pins():
    ports = set(VcoFrontend().circuit().ports)
    assert ports - {"chop", *BITS, *TAPS} == {"inp", "inn", "vref", "vdd", "vss"}
    assert len(BITS) + 1 <= 16 and len(TAPS) <= 8
    assert all(DAC_WEIGHTS.count(weight) >= 2 for weight in DAC_WEIGHTS)


def test_the_front_end_s_weights_and_impedance_follow_from_its_capacitors(engine):
    cell = VcoFrontend(c_in=4e-12, c_unit=6e-15)
    lab, step = lab_for(cell, engine), 2 * SUPPLY * 6e-15 / 4e-12
    found = cell.weights(lab)
    assert [found[f"w{k}"] for k in range(len(BITS))] == pytest.approx(step * np.array(DAC_WEIGHTS), rel=0.01)
    assert found["input_range"] == pytest.approx(160 * step, rel=0.01)
    assert 0.9 < found["attenuation"] * (1 + sum(DAC_WEIGHTS) * cell.c_unit / cell.c_in) < 1
    assert 0.9 < cell.impedance(lab)["input_impedance"] * 2 * CHOP_FREQUENCY * cell.c_in < 1


def test_the_dac_s_skews_give_the_glitches_of_rotating_elements(engine):
    """The bench swaps elements and reads the pair's current. Here they rotate, and the summing nodes are read."""
    cell, hold = VcoFrontend(), 60e-9
    lab = lab_for(cell, engine)
    tb = cell._without_rings(lab).initial({"sump": 0.0, "sumn": 0.0}).options(reltol=1e-5, trtol=1, bypass=0)
    for k, bit in enumerate(BITS[10:]):
        levels = [SUPPLY * ((k - 2 * n) % 5 < 2) for n in range(6)]
        edges = [(n * hold + late * 1e-9, levels[n - 1 + late]) for n in range(1, 6) for late in (0, 1)]
        tb.voltage(bit, wave=pwl(edges))
    waves, found = tb.run(Tran(6 * hold, 0.5e-9)), cell.weights(lab)
    area = 6 * hold * waves.mean(waves.across("sump", "sumn")) / found["attenuation"]
    skews, delays, crowding = cell.dac_glitches(lab)
    assert area == pytest.approx(20 * found["w10"] * skews[10] * (1 + 4 * 32 * crowding) / 2, rel=0.1)
    assert delays[0] == 0 < delays[8] < delays[10] < 5e-9  # A driver is slower on a larger capacitor.
    assert area < -0.5e-9


def test_the_demodulator_undoes_the_chopper(engine):
    """`sim` turns the input and the choppers over together, so without demodulation the rings see no change."""
    cell = VcoFrontend(stages=4)
    working = cell.running(lab_for(cell, engine, "sim"))["kvco"]
    broken = lab_for(cell, engine, "sim")
    for side in "ab":
        rewire(broken.circuit, f"vco.straight_{side}", g="vdd")
        rewire(broken.circuit, f"vco.crossed_{side}", g="vss")
    assert working > 1e8
    assert abs(cell.running(broken)["kvco"]) < 0.05 * working


@pytest.mark.full
def test_the_extracted_rings_are_alike_and_slower_than_the_schematic_s(engine):
    cell = Vco()
    drawn, wired = lab_for(cell, engine), lab_for(cell, engine, circuit=extracted_circuit(cell))
    assert abs(cell.balance(wired)["ring_mismatch"]) < 5e-3
    assert 1.2 < cell._pace(wired).period / cell._pace(drawn).period < 2.2


@pytest.mark.full
def test_the_extracted_dac_keeps_its_weights_to_a_fifth_of_a_step(engine):
    cell = VcoFrontend()
    found = cell.weights(lab_for(cell, engine, circuit=extracted_circuit(cell)))
    weights = np.array([found[f"w{k}"] for k in range(len(BITS))])
    assert abs(weights / weights.sum() * sum(DAC_WEIGHTS) - DAC_WEIGHTS).max() < 0.2
