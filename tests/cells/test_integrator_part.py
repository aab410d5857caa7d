"""The transistor-level integrator against its difference equation."""

import numpy as np
import pytest

from skyloom.cells.parts.integrator import Integrator, controls
from skyloom.schematics.checks import check
from skyloom.sim.analyses import Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import pwl

PERIOD, SUPPLY, REFERENCE = 1 / 1.024e6, 5.0, 2.25
TIMING = {
    0.0: "gap",
    0.01: "sample",
    0.48: "sample_end",
    0.49: "gap",
    0.5: "transfer",
    0.99: "transfer_end",
}


def test_each_clock_adds_the_scaled_input_less_the_dac(engine: Engine) -> None:
    cycles = [(2.0, 0x1F, 0x3F), (-1.0, 0xF8, 0x81), (2.25, 0x1F, 0xF0)]
    integrator = Integrator()
    tb = Lab(check(integrator.circuit()).flat(), Condition(supply=SUPPLY), engine).testbench()
    integrator.bias(tb, SUPPLY, REFERENCE)
    states = [
        (PERIOD * (n + share), controls(phase, sample, dac), volts)
        for n, (volts, sample, dac) in enumerate(cycles)
        for share, phase in TIMING.items()
    ]
    edges = [
        (t + late, *states[max(i - old, 0)][1:])
        for i, (t, *_) in enumerate(states)
        for late, old in ((0, 1), (1e-9, 0))
    ]
    for pin in controls("gap"):
        tb.voltage(pin, wave=pwl((t, SUPPLY * levels[pin]) for t, levels, _ in edges))
    for net, share in (("inp", 0.5), ("inn", -0.5)):
        tb.voltage(net, wave=pwl((t, SUPPLY / 2 + share * volts) for t, _, volts in edges))
    waves = tb.run(Tran(len(cycles) * PERIOD, PERIOD / 50))
    found = np.interp(PERIOD * (np.arange(len(cycles)) + 0.97), waves.x, waves.across("outp", "outn"))
    steps = [(5 * volts - (2 * dac.bit_count() - 8) * REFERENCE) / 16 for volts, _, dac in cycles]
    assert found == pytest.approx(np.cumsum(steps), abs=2e-4)


def test_a_group_that_splits_a_bank_is_refused() -> None:
    with pytest.raises(ValueError, match="share"):
        controls("sample", sample=0b1)
