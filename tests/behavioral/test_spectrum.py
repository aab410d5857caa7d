import numpy as np
import pytest

from skyloom.base.errors import InputError
from skyloom.behavioral.records.read import read_record
from skyloom.behavioral.spectrum import analyze

N = 8192


def tone(cycles, count=N, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * cycles * np.arange(count) / count + 0.7)


def noise(sndr, count=N, seed=1):
    values = np.random.default_rng(seed).standard_normal(count)
    return (values - values.mean()) / values.std() * 10 ** (-sndr / 20) / np.sqrt(2)


@pytest.mark.parametrize("cycles", [127, 127.5, 5.31, 3901.77])
@pytest.mark.parametrize("sndr", [30, 60, 90, 110, 130, 150])
def test_known_sndr(sndr, cycles):
    found = analyze(tone(cycles) + noise(sndr) + 3.0, 1e6)
    assert found.sndr == pytest.approx(sndr, abs=0.05)
    assert found.frequency == pytest.approx(cycles / N * 1e6, rel=1e-3)
    assert found.coherent == (cycles == 127)


@pytest.mark.parametrize("cycles", [301, 301.43])
@pytest.mark.parametrize(("order", "sndr"), [(1, 30), (2, 90), (4, 150)])
def test_known_sndr_of_shaped_noise(order, sndr, cycles):
    count, bins = 1 << 17, 2048
    rng = np.random.default_rng(2)
    shape = np.sin(np.pi * np.arange(count // 2 + 1) / count) ** order
    lines = shape * np.exp(2j * np.pi * rng.random(len(shape)))
    scale = 10 ** (-sndr / 20) / np.sqrt(np.sum(shape[: bins + 1] ** 2)) * count / 2
    found = analyze(tone(cycles, count) + np.fft.irfft(scale * lines), count, bins)
    assert found.sndr == pytest.approx(sndr, abs=0.2)
    assert "Tukey" in found.window


@pytest.mark.parametrize("cycles", [2999, 2999.37])
def test_harmonics_fold_back(cycles):
    found = analyze(
        tone(cycles) + tone(2 * cycles, amplitude=1e-3) + tone(3 * cycles, amplitude=1e-2) + noise(80), N
    )
    assert found.harmonics[2] == pytest.approx((N - 2 * cycles, -60), abs=0.05)
    assert found.harmonics[3] == pytest.approx((3 * cycles - N, -40), abs=0.05)
    assert (found.sfdr, found.snr, found.thd) == pytest.approx((40, 80, 10 * np.log10(1.01e-4)), abs=0.05)


def test_a_spur_that_is_no_harmonic_sets_sfdr_and_counts_as_noise():
    found = analyze(tone(127) + tone(1000, amplitude=1e-3) + noise(100), N)
    assert (found.sfdr, found.snr) == pytest.approx((60, 60), abs=0.05)


def test_an_ideal_quantizer_has_its_bits():
    assert analyze(np.round(tone(127.3, amplitude=2047)), 1.0).enob == pytest.approx(12, abs=0.02)


def test_no_thd_without_a_harmonic_in_the_band():
    assert analyze(tone(301) + noise(60), N, 400).thd is None


@pytest.mark.parametrize(
    ("samples", "band", "message"),
    [
        (noise(0), None, "no tone"),
        (np.diff(noise(0, N + 2), 2), None, "no tone"),
        (np.cumsum(noise(0)), None, "no tone|too short"),
        (np.arange(N) * 1.0, None, "no tone|too short"),
        (np.ones(N), None, "no tone"),
        (tone(3000) + noise(60), 0.1, "no tone"),
        (tone(3, 20), None, "too short"),
        (tone(1.2) + noise(60), None, "too short"),
        (np.where(np.arange(N) == 9, np.nan, tone(127)), None, "sample 10 is nan"),
        (tone(127), 0.6, "half the sample rate"),
    ],
)
def test_what_cannot_be_analysed_is_named(samples, band, message):
    with pytest.raises(InputError, match=message):
        analyze(samples, 1.0, band)


@pytest.mark.full
@pytest.mark.parametrize("cycles", [127, 127.3])
def test_agrees_with_adctoolbox(cycles):
    import adctoolbox

    samples = np.round(tone(cycles, amplitude=120) + tone(3 * cycles, amplitude=0.5) + 100 * noise(45))
    theirs, ours = adctoolbox.analyze_spectrum(samples, create_plot=False, side_bin=12), analyze(samples, 1.0)
    assert (ours.sndr, ours.sfdr) == pytest.approx((theirs["sndr_dbc"], theirs["sfdr_dbc"]), abs=0.2)


@pytest.mark.shared
def test_a_measured_capture(shared_data):
    import adctoolbox

    codes = read_record(shared_data / "signals/tt06_sar_clean_2048.csv").values()
    found = analyze(codes, 4e6)
    assert (found.sndr, found.sfdr) == pytest.approx((28.3, 38.3), abs=0.1)
    assert found.sndr == pytest.approx(
        adctoolbox.analyze_spectrum(codes, create_plot=False)["sndr_dbc"], abs=0.2
    )
