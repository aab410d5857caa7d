from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import InputError
from skyloom.behavioral import performance
from skyloom.behavioral.systems.vco_adc import SYSTEM, logic
from skyloom.behavioral.tone import run_tone

IDEAL, PAPER = SYSTEM.ideal, SYSTEM.build(SYSTEM.paper)


def found(params, **tone):
    return run_tone(SYSTEM, params, **tone).analysis


@pytest.mark.parametrize("kvco", [22.5e6, 45e6, 90e6])
def test_quantization_noise_is_that_of_two_shaped_quantizers(kvco):
    count = 256e3 / (8 * kvco * 0.77)
    expected = count * np.sqrt(2 / 12 * np.pi**2 / 3 / 25.6**3)
    analysis = found(replace(IDEAL, kvco=kvco))
    assert analysis.noise == pytest.approx(expected, rel=0.12)
    assert analysis.amplitude == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("name", ["vi_noise", "ring_noise"])
def test_white_noise_is_referred_through_the_capacitors(name):
    assert found(replace(IDEAL, **{name: 1e-6})).noise == pytest.approx(1e-6 * np.sqrt(5e3) / 0.77, rel=0.05)


def test_chopping_removes_flicker_and_offset():
    flicker = replace(IDEAL, vi_noise=60e-9, vi_corner=5e3, vi_offset=2e-3)
    chopped, plain = found(flicker), found(replace(flicker, chop_period=0))
    assert plain.noise > 1.5 * chopped.noise
    assert abs(chopped.offset) < 1e-6 < 1e-4 < abs(plain.offset)


def test_the_studies_hold_their_limits():
    figures = {name: f for study in SYSTEM.studies(PAPER, 1) for name, f in study.figures.items()}
    for name, figure in figures.items():
        assert figure.min is None or figure.value >= figure.min, name
        assert figure.max is None or figure.value <= figure.max, name
    assert figures["binary_error"].value >= 16
    assert abs(figures["sqnr_over_equation"].value) < 1
    assert figures["dem_gain_at_5_percent"].value > 3
    assert figures["residue_settled"].value < figures["residue_without_ripple_loop"].value / 2
    assert 4 <= figures["best_taps"].value <= 6


def test_every_code_has_its_weight_and_every_element_s_error_stays_bounded():
    state, rng = logic.reset(IDEAL), np.random.default_rng(1)
    codes = rng.integers(0, 161, 5000)
    used = np.array([logic.encode(code, 5, 5, True, state.registers) >> np.arange(15) & 1 for code in codes])
    assert (used @ IDEAL.weights == codes + 31).all()
    share = np.column_stack([np.full((len(codes), 10), 0.5), np.outer(codes / 160, np.ones(5))])
    assert np.abs(np.cumsum(used - share, axis=0)).max() <= 2


def test_trims_take_out_fixed_errors():
    errors = tuple(np.random.default_rng(1).normal(0, 0.3, 15))
    wired = replace(IDEAL, dac_errors=errors)
    assert found(wired).sndr < found(IDEAL).sndr - 6
    assert found(replace(wired, dac_trims=errors)).sndr > found(IDEAL).sndr - 1


@pytest.mark.parametrize(("code", "toggles"), [(24, 1.5), (40, 2.5), (120, 2.5)])
def test_glitches_go_with_the_elements_that_toggle_and_chopping_makes_them_ripple(code, toggles):
    """Rotation turns as many top elements on as it turns off: those in use, or above the middle those not."""
    late, level = replace(IDEAL, dac_skews=(0.0,) * 10 + (16e-9,) * 5), (code - 80) * IDEAL.lsb
    expected = toggles * 32 * IDEAL.lsb * 16e-9 / 2 * IDEAL.fs
    volts = np.minimum(np.arange(2 * 4608) / 512, 1) * level

    def error(params):
        return SYSTEM.start(params, 1).convert(volts).volts[512:] - level

    assert error(replace(late, chop_period=0)).mean() == pytest.approx(expected, rel=0.02)
    assert abs(error(replace(SYSTEM.without(late, ["dac_glitch"]), chop_period=0)).mean()) < 0.01 * expected
    chopped = error(late).reshape(-1, 32).mean(axis=0)
    assert abs(chopped.mean()) < 0.02 * expected
    assert (chopped[4:16].mean() - chopped[20:].mean()) / 2 == pytest.approx(expected, rel=0.1)


def test_crowding_and_delays_give_the_glitches_of_their_closed_forms():
    """Near 95 steps, four or five top elements toggle at every sample, and up to 62 steps of the pairs."""
    still = replace(IDEAL, chop_period=0)
    volts = np.minimum(np.arange(2 * 4608) / 512, 1) * 15.5 * still.lsb

    def added(**errors):
        changed, plain = (SYSTEM.start(p, 1).convert(volts).volts for p in (replace(still, **errors), still))
        return changed - plain

    skews = (0.0,) * 10 + (16e-9,) * 5
    alone, crowded = (added(dac_skews=skews, dac_crowding=k)[512:].mean() for k in (0, 0.005))
    assert 1 + 0.005 * 128 < crowded / alone < 1 + 0.005 * 222
    # A delay that all share leaves the DAC behind by that time, over the whole of the ramp.
    assert added(dac_delays=(1e-6,) * 15).sum() / still.fs == pytest.approx(1e-6 * volts[-1], rel=0.15)


def test_seeded_and_the_same_in_any_blocks():
    volts = 0.1 * np.sin(np.arange(4000) / 300)
    p = replace(PAPER, dac_skews=(1e-9,) * len(PAPER.weights))
    whole, cut = SYSTEM.start(p, 3).convert(volts).codes, SYSTEM.start(p, 3)
    assert (
        np.concatenate([cut.convert(b).codes for b in np.split(volts, [2, 90, 3000])]).tolist()
        == whole.tolist()
    )
    assert SYSTEM.start(p, 4).convert(volts).codes.tolist() != whole.tolist()


@pytest.mark.parametrize(("change", "amplitude"), [({}, 0.32), ({"gain": 70}, 0.05), ({"f0": 8.3e6}, 0.05)])
def test_overload_instability_and_a_lapped_counter_are_counted(change, amplitude):
    assert run_tone(SYSTEM, IDEAL, amplitude=0.25).output.overloads == 0
    assert run_tone(SYSTEM, replace(IDEAL, **change), amplitude=amplitude).output.overloads > 0


def test_the_budget_blames_the_planted_source():
    sources, cells = performance.budget(SYSTEM, replace(IDEAL, switch_noise=1e-6, tap_mismatch=0.01), 1)
    assert [cost.name for cost in sources] == ["quantization", "switch_noise", "taps"]
    assert cells[0].name == "chopper"
    assert cells[0].cost == pytest.approx(
        sources[0].alone - 20 * np.log10(0.05 / np.sqrt(2 * 5e3) / 1e-6), abs=0.5
    )


def test_bad_shapes_are_refused():
    with pytest.raises(InputError, match="dac_errors has 2 values"):
        SYSTEM.start(replace(IDEAL, dac_errors=(0.1, 0.2)), 1)
    with pytest.raises(InputError, match="dac_skews has 1 values"):
        SYSTEM.start(replace(IDEAL, dac_skews=(1e-9,)), 1)
    with pytest.raises(InputError, match="did you mean 'vi_noise'"):
        SYSTEM.without(PAPER, ["vi_nose"])
