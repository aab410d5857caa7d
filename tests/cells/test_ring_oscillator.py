"""The ring's start, and its phase noise against transients into which the noise is injected."""

from dataclasses import replace

import numpy as np
import pytest

from skyloom.cells.benches.oscillator import FINE_STEPS, Ring, run_ring, spacing_error
from skyloom.cells.benches.phase_noise import OFFSETS, channel_noise, ring_noise, short_ring_noise
from skyloom.cells.ring_oscillator import RingOscillator
from skyloom.pdk.devices import Capacitance
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.sim import measure
from skyloom.sim.conditions import Condition
from skyloom.sim.lab import Lab

KNOTS = 32
"""Noise samples in a period."""
AT_100_HZ = int(np.argmin(abs(OFFSETS - 100)))


def lab_for(cell, engine, corner="tt", temp=27, flow="sim"):
    return Lab(cell.built().flat(), Condition(corner, temp, 1.8), engine, flow)


def decibels(power, reference):
    return 10 * np.log10(power / reference)


class NoisyRing:
    """A ring of four stages with a current source across each FET. It knows nothing of sensitivities."""

    def __init__(self, engine):
        self.cell = RingOscillator(stages=4)
        self.lab = lab_for(self.cell, engine)
        self.ring, self.pace = Ring.find(self.lab.circuit), self.cell._pace(self.lab)
        self.predicted = ring_noise(self.lab, self.lab.circuit, self.ring, self.cell.current, self.pace)
        self.quiet = self.run(120, {})
        self.period = np.diff(self.rises(self.quiet)[5:]).mean()
        self.fets = [device for device in self.lab.circuit.instances.values() if not device.dummy]

    def run(self, periods, currents):
        tb = self.cell._fed(self.lab)
        self.ring.start(tb, self.pace.swing)
        for net, values in currents.items():
            points = np.column_stack((np.arange(len(values)) * self.period / KNOTS, values)).ravel()
            tb.element(f"b{net}", ("0", net), f"i=pwl(time,{','.join(f'{v:.6g}' for v in points)})")
        return run_ring(tb, periods * self.pace.period, self.pace.delay / FINE_STEPS)

    def rises(self, waves):
        return measure.crossings(waves.x, waves.across(*self.ring.outputs[0]), 0.0)

    def density(self, fet):
        """The FET's noise at each knot of the tenth period, and the direction of its current."""
        times = (10 + np.arange(KNOTS) / KNOTS) * self.period
        nets = (fet.nets[pin].replace("vss", "0") for pin in "gds")
        gate, drain, source = (np.interp(times, self.quiet.x, self.quiet[net]) for net in nets)
        return channel_noise(self.lab, fet, gate - source, drain - source), np.sign(drain - source)

    def delays(self, periods, sources):
        """How much later each period ends, with these currents through the FETs."""
        currents = {}
        for fet, values in sources:
            for pin, sign in (("d", -1), ("s", 1)):
                currents[fet.nets[pin]] = currents.get(fet.nets[pin], 0) + sign * values
        currents.pop("vss", None)
        rises = self.rises(self.run(periods, currents))[:-1]
        return rises - self.rises(self.quiet)[: len(rises)]


@pytest.fixture(scope="module")
def noisy(engine):
    return NoisyRing(engine)


def test_thermal_jitter_is_within_3_db_of_a_transient_with_injected_noise(noisy):
    rng, periods, lag = np.random.default_rng(1), 120, 3
    sources = []
    for fet in noisy.fets:
        sigma = np.sqrt(noisy.density(fet)[0][:, -1] * KNOTS / (2 * noisy.period))
        sources.append((fet, np.tile(sigma, periods + 5) * rng.standard_normal((periods + 5) * KNOTS)))
    late = noisy.delays(periods, sources)[3:]
    variance = np.mean((late[lag:] - late[:-lag]) ** 2) / lag
    assert abs(decibels(variance, noisy.predicted.period_jitter**2)) < 3


def test_flicker_is_within_3_db_of_transients_with_one_slow_sample_injected(noisy):
    """Flicker noise stands still for many periods. Each FET of a stage gets a sample of it in turn."""
    periods, scale, total = 14, 300.0, 0.0
    for fet in (fet for fet in noisy.fets if fet.name.startswith("stage2.") and fet.name.endswith("_a")):
        density, direction = noisy.density(fet)
        amplitude = direction * np.sqrt(np.maximum(density[:, AT_100_HZ] - density[:, -1], 0))
        late = noisy.delays(periods, [(fet, scale * np.tile(amplitude, periods + 2))])[3:]
        total += 2 * noisy.ring.stages * (np.diff(late).mean() / noisy.period / scale) ** 2
    assert abs(decibels(total, noisy.predicted.flicker[AT_100_HZ])) < 3


def test_the_supply_s_sensitivity_is_the_slope_of_the_tuning_curve(noisy):
    step = 0.01 * noisy.cell.current
    late = noisy.rises(noisy.run(14, {"top": np.full(16 * KNOTS, step)}))[3:]
    faster = noisy.period / np.diff(late).mean() - 1
    assert noisy.predicted.sensitivity.supply == pytest.approx(faster / step, rel=0.1)


def test_phase_noise_and_jitter_obey_the_relation_of_white_frequency_noise(noisy):
    noise, offset = noisy.predicted, 1e5
    expected = noise.period_jitter**2 / noise.sensitivity.period**3 / offset**2
    assert noise.phase_noise(np.array([offset]), flicker=False)[0] == pytest.approx(decibels(expected, 1))


@pytest.mark.full
def test_four_stages_of_a_long_ring_give_its_noise(engine):
    cell = RingOscillator()
    lab = lab_for(cell, engine)
    given = (lab, lab.circuit, Ring.find(lab.circuit), cell.current, cell._pace(lab))
    whole, short = (method(*given).current(np.array([10, 8e3])) for method in (ring_noise, short_ring_noise))
    assert abs(decibels(short**2, whole**2)).max() < 1.5


def test_the_ring_leaves_its_dead_state_only_with_its_keepers(engine):
    cell = RingOscillator(stages=8)
    lab = lab_for(cell, engine, "sf", -40)
    assert cell.dead_state(lab)["revival"] > 0.7
    bare = Circuit(lab.circuit.name, lab.circuit.ports)
    for instance in lab.circuit.instances.values():
        if "keeper" not in instance.name:
            bare.put(instance)
    lab.circuit = bare
    assert cell.dead_state(lab)["revival"] < 0.1


def test_a_loaded_stage_spoils_the_phase_spacing(engine):
    cell = RingOscillator(stages=8)
    lab = lab_for(cell, engine, flow="corners")
    assert cell.running(lab)["phase_spacing"] < 0.01
    loaded = lab_for(cell, engine, flow="corners")
    loaded.circuit.put(Instance("load", Capacitance(3e-15), {"p": "t1p", "n": "t1n"}))
    assert cell.running(loaded)["phase_spacing"] > 0.05


def test_spacing_error_of_known_edges():
    assert spacing_error(np.array([10.0, 13.0, 11.1, 12.0]), 4.0) == pytest.approx([0, 0, 0.1, -0.1])


def test_frequency_falls_with_the_number_of_stages(engine):
    short = RingOscillator(stages=6)
    rates = [
        cell.running(lab_for(cell, engine, flow="corners"))["frequency"]
        for cell in (short, replace(short, stages=12))
    ]
    assert rates[0] / rates[1] == pytest.approx(2, rel=0.05)
