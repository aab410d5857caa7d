import numpy as np
import pytest

from skyloom.behavioral.dac import running_sums, select
from skyloom.behavioral.decimator import Cic, Fir, lowpass
from skyloom.behavioral.noise import Noise
from skyloom.behavioral.performance import ramp_linearity
from skyloom.behavioral.playback import Interpolator
from skyloom.behavioral.spectrum import band_power

CUTS = [1, 7, 8, 300]


def test_noise_has_its_density_and_corner():
    samples = Noise(1e-8, 1e4, 1, "a", corner=100).take(1 << 19)
    for low, high in ((1, 10), (10, 100), (300, 1000)):
        expected = 1e-16 * (high - low + 100 * np.log(high / low))
        assert band_power(samples, 1e4, high, low) == pytest.approx(expected, rel=0.15)


def test_noise_is_the_same_in_any_blocks():
    whole, cut = (Noise(1.0, 1e4, 1, "a", corner=100) for _ in range(2))
    assert np.concatenate([cut.take(n) for n in CUTS]).tolist() == whole.take(sum(CUTS)).tolist()


def test_decimators_match_convolution_in_any_blocks():
    codes = np.random.default_rng(1).integers(-9, 9, 1000)
    cic, fir = Cic(3, 8), Fir(lowpass(4), 4)
    kernel = np.convolve(np.convolve(np.ones(8), np.ones(8)), np.ones(8))
    got = np.concatenate([cic.process(block) for block in np.split(codes, CUTS)])
    assert got.tolist() == np.convolve(codes, kernel)[7:1000:8].tolist()
    got = np.concatenate([fir.process(block) for block in np.split(codes * 1.0, CUTS)])
    assert got == pytest.approx(np.convolve(codes, fir.taps)[:1000:4])


def test_rotation_uses_every_element_equally():
    sums, pointer, total = running_sums(np.array([1.0, 10.0, 100.0])), 0, 0.0
    for level in (2, 2, 1, 3, 1):
        weight, pointer = select(sums, level, pointer, True)
        total += weight
    assert total == 333


def test_interpolation_follows_a_tone_between_its_samples():
    source = Interpolator(np.split(np.sin(0.9 * np.arange(900)), CUTS), 1.0)
    for start in (50, 400):
        times = start + np.arange(0, 300, 0.137)
        source.forget(start)
        assert source.at(times) == pytest.approx(np.sin(0.9 * times), abs=2e-4)


def test_a_wide_code_shows_in_dnl_and_inl():
    widths = np.array([100, 100, 150, 50, 100, 100])
    _, dnl, inl = ramp_linearity(np.repeat(np.arange(6.0), widths))
    assert (dnl.tolist(), inl.tolist()) == ([0, 0.5, -0.5, 0], [0, 0.5, 0, 0])
