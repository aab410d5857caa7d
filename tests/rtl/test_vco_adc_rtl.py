from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import InputError
from skyloom.behavioral.systems.vco_adc.params import Params
from skyloom.pdk.logic import CLOCK_EDGE, FLIP_FLOP_TOGGLE
from skyloom.rtl import vco_adc
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Icarus
from skyloom.rtl.yosys import synthesize

TRIMMED = Params(dac_trims=tuple(np.linspace(-1.99, 1.99, 15)), chop_period=8)
TONE = 0.1 * np.sin(0.05 * np.arange(60))


def outputs(simulation, stimulus):
    """The Verilog's outputs after each falling clock edge."""
    rows = []
    for k, (time, inputs) in enumerate(stimulus.steps):
        simulation.set(time, inputs)
        if k and inputs.get("clk") == 0:
            row = simulation.read()
            rows.append(row | {"out": vco_adc.signed(row["out"])})
    return rows


def running(params):
    return Icarus(vco_adc.design(params), vco_adc.INPUTS, vco_adc.OUTPUTS)


@pytest.mark.parametrize("params", [Params(), TRIMMED, replace(TRIMMED, dem=False, kvco=20e6)])
def test_matches_the_model_bit_for_bit_before_and_after_a_reset(params):
    with running(params) as simulation:
        for start, volts in ((0.0, TONE), (1e-3, -TONE[:20])):
            stimulus = vco_adc.stimulus(params, volts, start)
            assert outputs(simulation, stimulus) == stimulus.expected
    assert len({row["out"] for row in stimulus.expected}) > 10


def test_matches_while_clipping_at_both_ends_and_with_the_ripple_register_full():
    params = Params(f0=1e6, kvco=5e6, gain=255, chop_period=512)
    stimulus = vco_adc.stimulus(params, np.repeat([0.4, -0.4, 0.4], [258, 256, 30]))
    assert sum(row["clipped"] for row in stimulus.expected) > 400
    with running(params) as simulation:
        assert outputs(simulation, stimulus) == stimulus.expected


def test_a_wrong_gain_is_seen():
    stimulus = vco_adc.stimulus(Params(), TONE[:20])
    stimulus.steps[0][1]["gain"] += 1
    with running(Params()) as simulation:
        assert outputs(simulation, stimulus) != stimulus.expected


@pytest.mark.parametrize("level", [0, 1])
def test_the_counter_changes_one_bit_an_edge_through_its_wrap(level):
    with Icarus(built_in("vco_counter"), ["tap", "clk", "reset"], ["gray"]) as simulation:
        simulation.set(0, {"tap": level, "clk": 0, "reset": 1})
        simulation.set(1e-9, {"reset": 0})
        rows = simulation.run(((2 + k) * 1e-9, {"tap": (level + k + 1) % 2}) for k in range(140))
    counts = (np.arange(140) + 1 - level) % 64
    assert [row["gray"] for row in rows] == list(counts ^ counts >> 1)


def test_other_shapes_are_refused():
    with pytest.raises(InputError, match="taps=4"):
        vco_adc.design(Params(taps=2))


@pytest.mark.full
def test_synthesises_without_a_latch_and_has_a_power():
    gates = synthesize(vco_adc.design(Params()))
    assert gates.flip_flops > 8 * 18
    usual, halved = (vco_adc.activity(Params(f0=f0), 12) for f0 in (4e6, 2e6))
    counters, slow = (gates.power(vco_adc.unclocked(steps), skip=4 / 256e3) for steps in (usual, halved))
    assert slow == pytest.approx(counters / 2, rel=0.1)
    # Stage k of a counter sees 2·f0 / 2^k edges a second. Each clocks two flip-flops, and turns one over.
    edges = 8 * sum(2 * 4e6 / 2**k for k in range(5))
    assert counters == pytest.approx(edges * (2 * CLOCK_EDGE + FLIP_FLOP_TOGGLE), rel=0.15)
    assert gates.power(usual, skip=4 / 256e3) > counters
