"""The amplifier benches, on an ideal amplifier whose figures have closed forms, and then on ffmc_ota."""

from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import RunError
from skyloom.cells.benches.amplifier import AmplifierBench
from skyloom.cells.ffmc_ota import FfmcOta
from skyloom.flows.cell_subject import CellSubject
from skyloom.pdk.devices import Mim
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench

GM, OHMS, LOAD, LIMIT, POLE, NOISY, OFFSET = 1e-4, 1e8, 2e-12, 5e-6, 2e7, 1e4, 1e-3
PLATE = Mim(10, 10)


def ideal(engine: Engine, limit: float = LIMIT, gm: float = GM, clip: float = 0.0) -> AmplifierBench:
    """A noisy low-pass with offset, then a tanh transconductor on each output. `clip` bends the load."""
    c = Circuit("ideal", ports="inp inn outp outn vdd vss")
    with c.mirrored(inp="inn"):
        c.add("plate", PLATE, top="inp", bottom="vss")

    def model(tb: Testbench) -> None:
        tb.element("bin", ("x", "0"), f"v=v(inp,inn)-{OFFSET}+1e-4*(v(inp)+v(inn)-2)/2+1e-3*(v(vdd)-1.8)")
        tb.resistor("x", "y", NOISY, noisy=True)
        tb.capacitor("y", "0", 1 / (2 * np.pi * POLE * NOISY))
        for net, sign in (("outp", 1), ("outn", -1)):
            tb.element(
                f"b{net}",
                ("0", net),
                f"i={sign * limit}*tanh({gm / 2 / limit}*v(y))-{clip}*v({net})*v({net})*v({net})",
            )
            tb.resistor(net, "0", OHMS)

    return AmplifierBench(Lab(c.flat(), Condition(supply=1.8), engine), model, 1.0, LOAD)


def test_small_signal_figures_equal_their_closed_forms(engine: Engine) -> None:
    amplifier = ideal(engine)
    found, first = amplifier.open_loop(), GM / (2 * np.pi * LOAD)
    ugb = POLE * np.sqrt((np.sqrt(1 + 4 * (first / POLE) ** 2) - 1) / 2)
    assert found["gain"] == pytest.approx(80, abs=0.01)
    assert found["ugb"] == pytest.approx(ugb, rel=0.005)
    assert found["phase_margin"] == pytest.approx(90 - np.degrees(np.arctan(ugb / POLE)), abs=0.2)
    assert amplifier.input_capacitance(1e6) == pytest.approx(PLATE.farads, rel=0.01, abs=0)
    assert amplifier.rejection(50) == pytest.approx({"offset": OFFSET, "cmrr": 80, "psrr": 60}, rel=1e-3)
    density = measure.at_frequency(*amplifier.noise(1, 1e6), 1e3)
    assert density == pytest.approx(np.sqrt(4 * 1.380649e-23 * 300.15 * NOISY), rel=0.01)


def test_large_signal_figures_equal_their_closed_forms(engine: Engine) -> None:
    assert ideal(engine).step(2.0, 2e-6)["slew"] == pytest.approx(2 * LIMIT / LOAD, rel=0.01)
    # With a cubic load the input is out × (1 / OHMS + clip × out² / 4) / GM.
    clip = 1e-6
    bent = ideal(engine, limit=1e-3, clip=clip)
    assert bent.swing(60) == pytest.approx(np.sqrt(4 * (GM / 1e3 - 1 / OHMS) / clip), rel=0.01)
    assert bent.thd(1.0, 1e3) == pytest.approx(20 * np.log10(clip / 16 / GM), abs=0.3)


def test_an_amplifier_without_gain_is_an_error(engine: Engine) -> None:
    with pytest.raises(RunError, match="0 dB"):
        ideal(engine, gm=1e-9).open_loop()
    with pytest.raises(RunError, match="below 100 dB"):
        ideal(engine).swing(100)


def test_the_common_mode_loop_predicts_the_closed_loop_response(engine: Engine) -> None:
    """A loop gain T makes the sensed common mode follow `vcm` as T / (1 + T), which is 1 / (2 sin(PM / 2)) at UGB."""
    cell = FfmcOta()
    lab = Lab(cell.built().flat(), Condition(supply=5.0), engine)
    loop = cell.common_mode(lab)
    tb = AmplifierBench(lab, lambda tb: cell.bias(tb, 5.0), cell.input_level, cell.load).testbench()
    tb.voltage("signal")
    tb.voltage("vcm", 2.5, ac=1)
    follows = abs(tb.save("average").run(Ac(loop["cm_ugb"], loop["cm_ugb"]))["average"][0])
    assert follows == pytest.approx(0.5 / np.sin(np.radians(loop["cm_phase_margin"] / 2)), rel=0.15)


def test_each_technique_of_ffmc_ota_pays(engine: Engine) -> None:
    run = CellSubject(FfmcOta(), only=["techniques"]).run(engine, Condition())
    assert not run.errors
    assert run.values["feedforward_phase"] > 15
    assert run.values["follower_swing"] > 1
    assert run.values["neutralised_dc_capacitance"] > 1e-12


@pytest.mark.full
def test_layout_costs_ffmc_ota_little_bandwidth_and_phase(engine: Engine) -> None:
    before, after = (
        CellSubject(FfmcOta(), only=["open_loop"], post_layout=laid).run(engine, Condition()).values
        for laid in (False, True)
    )
    assert after["input_capacitance"] > before["input_capacitance"]
    assert after["ugb"] > 0.9 * before["ugb"]
    assert after["phase_margin"] > before["phase_margin"] - 5


def test_a_slow_ffmc_ota_still_has_its_slew_rate_measured(engine: Engine) -> None:
    """The input pair's tail current charges the Miller capacitors, and the feedforward path helps a little."""
    cell = FfmcOta(current=0.5e-6, miller=Mim(20, 20, 2))
    found = CellSubject(cell, only=["step"]).run(engine, Condition()).values
    assert found["settling"] > 0.6e-6
    assert found["slew"] == pytest.approx(cell.input_units * cell.current / cell.miller.farads, rel=0.3)


def test_ffmc_ota_fails_its_phase_margin_without_feedforward(engine: Engine) -> None:
    subject = CellSubject(replace(FfmcOta(), feedforward=False), only=["open_loop"])
    assert subject.run(engine, Condition()).status(subject.limits) == "fail"
