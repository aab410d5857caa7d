import numpy as np
import pytest

from skyloom.behavioral.systems.pg_adc import SYSTEM
from skyloom.behavioral.systems.pg_adc.digital import Controls, sequence
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Icarus
from skyloom.rtl.yosys import synthesize


def simulate(decisions, before=()):
    """The outputs in each half cycle. The decisions `before` run first, and a reset follows them."""
    steps = []
    for record in (before, decisions):
        steps += [{"clk": 1, "reset": 1}, {"reset": 0}]
        for decision in record:
            steps += [{"clk": 1, "cmp": decision}, {"clk": 0}]
    with Icarus(built_in("pg_adc"), ["clk", "reset", "cmp"], Controls._fields) as run:
        return [Controls(**row) for row in run.run((0, step) for step in steps)[-2 * len(decisions) :]]


@pytest.mark.parametrize("cycles_before_reset", [0, 4, 8, 9, 16])
def test_the_sequencer_matches_the_model_from_a_reset_in_any_cycle(cycles_before_reset):
    decisions = [int(bit) for bit in np.random.default_rng(2).integers(0, 2, 200)]
    assert simulate(decisions, [1] * cycles_before_reset) == list(sequence(decisions))


def test_it_assembles_every_code_from_the_models_decisions():
    codes, residues = SYSTEM.start(SYSTEM.ideal, 1).residues((np.arange(256) - 127.5) * 0.6 / 128)
    decisions = [int(bit) for row in residues >= 0 for bit in (0, *row)]
    assert [row.code for row in simulate(decisions)[1::2] if row.done] == list(codes) == list(range(256))


def test_the_bias_steps_are_the_texts():
    levels = [1 + row.b2 + 2 * row.b4 for row in simulate([0] * 9)]
    assert levels == [4, 4] + [2] * 4 + [1] * 11 + [4]


def test_it_synthesises_without_a_latch():
    assert synthesize(built_in("pg_adc")).flip_flops == 25
