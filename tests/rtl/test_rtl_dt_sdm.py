import numpy as np
import pytest

from skyloom.behavioral.decimator import Cic
from skyloom.behavioral.systems.dt_sdm import SYSTEM
from skyloom.behavioral.systems.dt_sdm.digital import CIC_ORDER, GROUPS, decode, dwa_masks
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Icarus
from skyloom.rtl.yosys import synthesize

OUTPUTS = ["code", "dac", "sample", "word", "valid", "sum3"]


def simulate(words, log_ratio, before=()):
    """The outputs after each rising edge. The words `before` run first, and a reset follows them."""
    steps = []
    for record in (before, words):
        steps += [{"clk": 0, "reset": 1, "thermometer": 0}, {"reset": 0}]
        for word in record:
            steps += [{"thermometer": word}, {"clk": 1}, {"clk": 0}]
    with Icarus(built_in("dt_sdm", LOG_RATIO=log_ratio), ["clk", "reset", "thermometer"], OUTPUTS) as run:
        return run.run((0, step) for step in steps)[-3 * len(words) + 1 :: 3]


def check(words, log_ratio, before=()):
    rows, codes = simulate(words, log_ratio, before), [decode(int(word)) for word in words]
    assert [row["code"] for row in rows] == codes
    assert [row["dac"] for row in rows] == dwa_masks(codes)
    assert [row["sample"] for row in rows] == [GROUPS[n % 2] for n in range(len(words))]
    filtered = Cic(CIC_ORDER, 2**log_ratio).process(np.array(codes))
    assert [row["word"] for row in rows if row["valid"]] == list(filtered)
    return rows


def test_every_comparator_word_matches_the_model_after_a_reset_in_mid_run():
    words = np.random.default_rng(1).permutation(np.tile(np.arange(256), 2))
    check(words, 3, before=[0x7F] * 13)


def test_a_bubble_and_a_sparkle_are_removed():
    assert [row["code"] for row in simulate([0b00111011, 0b01000111], 2)] == [6, 3]


@pytest.mark.parametrize("word", [0x00, 0xFF])
def test_the_extreme_codes_fit_the_word(word):
    assert check([word] * 64, 3)[-1]["word"] == word.bit_count() * 8**3


def test_the_full_size_filter_wraps_and_still_matches_on_the_loops_own_codes():
    codes = SYSTEM.start(SYSTEM.ideal, 1).convert(2.25 * np.sin(np.arange(5 * 1024) / 500)).codes
    sums = [row["sum3"] for row in check((1 << codes) - 1, 10)]
    assert (np.diff(sums) < 0).any()


def test_it_synthesises_without_a_latch():
    assert synthesize(built_in("dt_sdm", LOG_RATIO=3)).flip_flops == 7 * 13 + 3 + 17
