"""dt_sdm, ct_sdm, pg_adc and atc, against closed forms that are worked out here."""

from dataclasses import replace

import numpy as np
import pytest

from skyloom.base.errors import InputError
from skyloom.behavioral.settling import unsettled
from skyloom.behavioral.system import find_system
from skyloom.behavioral.tone import run_tone, sine

NAMES = ["dt_sdm", "ct_sdm", "pg_adc", "atc"]
KT = 1.380649e-23 * 300.15


def tone(name, amplitude=None, samples=None, **changes):
    system = find_system(name)
    return run_tone(system, replace(system.ideal, **changes), amplitude=amplitude, samples=samples)


def missed(system, params):
    return {
        name: figure
        for study in system.studies(params, 1)
        for name, figure in study.figures.items()
        if not (figure.min is None or figure.value >= figure.min)
        or not (figure.max is None or figure.value <= figure.max)
    }


@pytest.mark.parametrize("name", NAMES)
def test_the_paper_set_shows_all_that_it_must(name):
    system = find_system(name)
    assert not missed(system, system.build(system.paper))


@pytest.mark.full
@pytest.mark.parametrize("name", NAMES)
def test_the_ideal_set_shows_all_that_it_must(name):
    assert not missed(find_system(name), find_system(name).ideal)


@pytest.mark.parametrize("name", NAMES)
def test_blocks_and_seeds_give_the_same_record(name):
    system = find_system(name)
    params = system.build(system.paper)
    plan = system.plan(params)
    wave = sine(plan, plan.amplitude, plan.frequency, 3000)
    whole, chip = system.start(params, 5).convert(wave), system.start(params, 5)
    blocks = [chip.convert(block).volts for block in np.split(wave, [1, 8, 1001])]
    assert np.concatenate(blocks) == pytest.approx(whole.volts, abs=1e-12)
    assert (system.start(params, 6).convert(wave).codes != whole.codes).any()


@pytest.mark.parametrize("name", NAMES)
def test_too_large_an_input_is_reported(name):
    system = find_system(name)
    full_scale = system.plan(system.ideal).full_scale
    assert tone(name).output.overloads == 0
    assert tone(name, amplitude=2.5 * full_scale).output.overloads > 0


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("dt_sdm", {"sampling_capacitance": 0.0}),
        ("dt_sdm", {"band": 1e-3}),
        ("ct_sdm", {"form": "crff"}),
        ("ct_sdm", {"loop_delay": 1.5}),
        ("ct_sdm", {"peak_gain": 3.0}),
        ("pg_adc", {"gain": 9}),
        ("pg_adc", {"c1_error": 3.0}),
        ("atc", {"phases": 0}),
        ("atc", {"carrier": 1e8}),
    ],
)
def test_a_parameter_that_makes_no_converter_is_named(name, change):
    with pytest.raises(InputError, match=next(iter(change))):
        tone(name, **change)


@pytest.mark.parametrize("step", [0.05, -0.4, 2.0])
def test_settling_equals_an_integrated_slewing_amplifier(step):
    left = step
    for _ in range(50_000):
        left -= np.clip(left, -0.1, 0.1) * 1e-4
    assert unsettled(step, 0.1, 5.0) == pytest.approx(left, rel=1e-3)


@pytest.mark.parametrize("capacitance", [4e-12, 1e-12])
def test_dt_sdm_noise_is_ktc_over_the_oversampling_ratio(capacitance):
    noise = tone("dt_sdm", samples=2**21, sampling_capacitance=capacitance).analysis.noise
    assert noise == pytest.approx(8 / 5 * np.sqrt(4 * KT / capacitance / 4096), rel=0.1)


def test_dt_sdm_distorts_with_a_slow_amplifier_and_a_bent_switch():
    assert tone("dt_sdm", ota_ugb=5e6, ota_slew=1e7).analysis.sndr > 130
    assert tone("dt_sdm", ota_ugb=5e6, ota_slew=4e5).analysis.sndr < 100
    assert tone("dt_sdm", switch_thd=-100.0).analysis.thd == pytest.approx(-100, abs=0.1)


def test_dt_sdm_leaks_quantization_noise_through_finite_gain():
    # Each integrator's zero moves to 1 − gain/A, far above the band, so the NTF is flat there.
    floor = (0.5 / 100) * (2 / 100) * (2.25 / 4) / np.sqrt(12 * 4096) * 8 / 5
    assert tone("dt_sdm", samples=2**20, ota_gain=40.0).analysis.noise == pytest.approx(floor, rel=0.5)


def test_ct_sdm_passes_its_front_ends_noise_and_distortion_unshaped():
    analysis = tone("ct_sdm", samples=2**18, noise=3.9e-6, hd3=-80.0).analysis
    assert analysis.noise == pytest.approx(3.9e-6, rel=0.08)
    assert analysis.thd == pytest.approx(-80, abs=0.2)


def test_ct_sdm_needs_dwa_with_a_mismatched_two_bit_dac():
    cifb = {"form": "cifb", "levels": 4, "fir_taps": 1, "reference": 0.35, "dac_mismatch": 0.005}
    assert tone("ct_sdm", **cifb).analysis.sndr > tone("ct_sdm", dwa=False, **cifb).analysis.sndr + 30


@pytest.mark.parametrize("gain", [1, 3, 8])
def test_the_ideal_pg_adc_is_a_floor_function(gain):
    system = find_system("pg_adc")
    volts = np.random.default_rng(3).uniform(-0.7, 0.7, 5000) / gain
    codes = system.start(replace(system.ideal, gain=gain), 1).convert(volts).codes
    assert list(codes) == list(np.clip(np.floor(volts * gain / 0.6 * 128) + 128, 0, 255))


def test_pg_adc_loses_bits_to_small_capacitors_and_a_slow_amplifier():
    assert tone("pg_adc", ktc=True, unit=10e-15).analysis.enob < tone("pg_adc", ktc=True).analysis.enob - 0.5
    slow = {"ota_gm": 0.8e-6, "ota_current": 50e-9, "load": 50e-15, "parasitic": 40e-15}
    assert (
        tone("pg_adc", **slow).analysis.enob < 7.5 < tone("pg_adc", stepped_bias=False, **slow).analysis.enob
    )


def test_atc_noise_is_its_density_through_the_capacitive_divider():
    noise = tone("atc", samples=2**17, noise=36e-9).analysis.noise
    assert noise == pytest.approx(36e-9 * np.sqrt(11e3) * 302 / 288, rel=0.06)


def test_atc_slips_on_an_offset_unless_the_ripple_loop_runs():
    system = find_system("atc")
    offsets = replace(system.ideal, offset=2e-3)
    assert not any(run_tone(system, offsets, seed).output.overloads for seed in range(4))
    assert any(
        run_tone(system, replace(offsets, pump_current=0.0), seed).output.overloads for seed in range(4)
    )
