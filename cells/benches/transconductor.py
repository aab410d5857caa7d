"""Measurements that the transconductors share."""

import math
from collections.abc import Callable

import numpy as np

from skyloom.base.errors import RunError
from skyloom.sim import measure
from skyloom.sim.analyses import Op, Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

STEPS = 64
_THERMAL_VOLTS_PER_KELVIN, _BOLTZMANN = 8.617333e-5, 1.380649e-23


def operating_point(search: Testbench, *ports: str) -> dict[str, float]:
    """The voltages of inner nets and these ports: a first guess that spares later benches gmin stepping."""
    nets = [net for net in search.circuit.nets if net in ports or net not in search.circuit.ports]
    op = search.options(noopiter=1).save(*nets).run(Op())
    return {net: round(op.value(net), 6) for net in nets}


def third_harmonic(tb: Testbench, tone: float, output: Callable[[Waves], Vector], expected: float) -> float:
    """The peak of the output's third harmonic, over one period after a quarter to settle.

    The fundamental must be near the `expected` peak. Harmonics are fitted to the solver's own time points,
    since interpolation would add some near −80 dB.
    """
    period = 1 / tone
    tb.options(abstol=1e-13, method="gear")
    run = tb.run(Tran(1.25 * period, period / STEPS, start=period / 4))
    angles, weights = 2 * np.pi * tone * np.outer(run.x, np.arange(1, 10)), np.sqrt(np.gradient(run.x))
    basis = np.column_stack((np.cos(angles), np.sin(angles), np.ones_like(run.x)))
    fit = np.linalg.lstsq(basis * weights[:, None], output(run) * weights, rcond=None)[0]
    peaks = np.hypot(fit[:9], fit[9:18])
    if not 0.5 < peaks[0] / expected < 2:
        raise RunError(
            f"the tone comes out {peaks[0] / expected:.2g} times as large as the small-signal gain says"
        )
    return float(peaks[2])


def chopped_density(frequency: Vector, density: Vector, chop: float) -> float:
    """What a square-wave demodulator brings down to DC, per √Hz: odd harmonic k weighs 8/(πk)².

    Harmonics past the sweep count at the density of the last one within it.
    """
    orders = np.arange(1, frequency[-1] / chop, 2)
    weights = 8 / (np.pi * orders) ** 2
    weights[-1] += 1 - weights.sum()
    return math.sqrt(weights @ [measure.at_frequency(frequency, density, k * chop) ** 2 for k in orders])


def noise_efficiency(density: float, current: float, celsius: float) -> float:
    """The noise efficiency factor of a flat density, with the bandwidth taken as a brick wall."""
    kelvin = celsius + 273.15
    return density * math.sqrt(
        2 * current / (math.pi * _THERMAL_VOLTS_PER_KELVIN * 4 * _BOLTZMANN * kelvin**2)
    )
