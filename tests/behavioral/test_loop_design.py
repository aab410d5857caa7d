import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skyloom.base.errors import InputError
from skyloom.behavioral.loop_filter import (
    ContinuousLoop,
    match_paths,
    pulse_integrals,
    realize,
    realize_continuous,
)
from skyloom.behavioral.modulator import LoopModulator
from skyloom.behavioral.ntf import Ntf, design_ntf, zero_frequencies
from skyloom.behavioral.spectrum import power_spectrum

ZEROS = {0: "dc", 1: "spread", 2: "spread_dc", 4: "spread_dc"}


@pytest.fixture
def reference(shared_data):
    return json.loads((shared_data / "deltasigma" / "reference.json").read_text())


def upper_half(roots):
    return np.array(sorted(([r.real, abs(r.imag)] for r in roots if r.imag > -1e-9), key=lambda r: r[1]))


def snr(loop, levels, osr, amplitude, cycles, count=8192):
    """As the toolbox measures it: a Hann window, and three bins of signal."""
    steps = np.arange(count + 200)
    tone = amplitude * np.sin(2 * np.pi * cycles / count * steps) * np.minimum(steps / 100, 1)
    codes = LoopModulator(loop, levels).run(tone)[0][-count:]
    power = power_spectrum(2 * codes / (levels - 1) - 1)[: count // (2 * osr) + 1]
    signal = power[cycles - 1 : cycles + 2].sum()
    return 10 * np.log10(signal / (power.sum() - signal))


def test_spread_zeros_are_the_roots_of_legendre_polynomials():
    for order in range(1, 9):
        roots = np.polynomial.legendre.leggauss(order)[0]
        assert np.sort(zero_frequencies(order, "spread")) == pytest.approx(roots, abs=1e-9)


def test_plain_differences_give_the_textbook_noise_and_coefficients():
    ntf = Ntf.differences(2)
    assert ntf.noise_share(256) == pytest.approx(np.pi**4 / 5 / 256**5, rel=1e-4)
    assert realize(ntf, "cifb").feedback[:, 0] == pytest.approx([1, 2])
    assert realize_continuous(ntf, "cifb").feedback == pytest.approx([1, 1.5])
    late = realize_continuous(ntf, "ciff", delay=0.5)
    assert [*late.output, *late.direct] == pytest.approx([2, 1, 0.875])


@given(
    st.integers(1, 5),
    st.sampled_from(["cifb", "ciff"]),
    st.sampled_from(["dc", "spread"]),
    st.integers(0, 8),
    st.integers(1, 12),
)
def test_any_compensated_and_scaled_loop_keeps_its_ntf(order, form, zeros, eighths, taps):
    ntf = design_ntf(order, 64, zeros)
    loop = realize_continuous(ntf, form, eighths / 8, [1 / taps] * taps).scaled(3.0 ** np.arange(order), 0.5)
    assert ntf.gain(0.5) == pytest.approx(1.5)
    assert np.abs(ntf.poles).max() < 1
    assert loop.sampled().pulse_response(60) == pytest.approx(ntf.loop_response(60), rel=1e-5)


def test_a_late_dac_without_a_direct_path_is_refused():
    loop = realize_continuous(Ntf.differences(2), "ciff")
    paths = [replace(loop, output=unit, delay=0.5).sampled() for unit in np.eye(2)]
    with pytest.raises(InputError, match="direct path"):
        match_paths(Ntf.differences(2), paths)


@pytest.mark.parametrize(
    ("order", "osr", "gain"), [(0, 64, 1.5), (9, 64, 1.5), (2, 1, 1.5), (2, 64, 1), (2, 64, 4.1)]
)
def test_impossible_ntfs_are_refused(order, osr, gain):
    with pytest.raises(InputError):
        design_ntf(order, osr, peak_gain=gain)


@pytest.mark.shared
def test_zeros_and_poles_match_the_toolbox(reference):
    for order, rows in reference["optzeros"]["values"].items():
        for option, column in enumerate(np.atleast_2d(rows).T):
            ours = zero_frequencies(int(order[1:]), ZEROS[option])
            assert np.sort(ours) == pytest.approx(np.sort(column), abs=1e-5)
    for case in reference["ntf"]:
        ntf = design_ntf(case["order"], case["osr"], ZEROS[case["opt"]], case["Hinf"])
        # With opt=4 the toolbox also nudges the zeros for the poles' slope, by 0.0003.
        tolerance = 4e-4 if case["opt"] == 4 else 1e-4
        assert upper_half(ntf.zeros) == pytest.approx(np.array(case["zeros"]), abs=tolerance)
        assert upper_half(ntf.poles) == pytest.approx(np.array(case["poles"]), abs=tolerance)


@pytest.mark.shared
@pytest.mark.parametrize("form", ["cifb", "ciff"])
def test_discrete_coefficients_match_the_toolbox(reference, form):
    table = reference["realizeNTF"]
    for order, case in table["by_form_and_order"][form.upper()].items():
        loop = realize(design_ntf(int(order), table["osr"], "spread_dc", table["Hinf"]), form)
        ours = {
            "a": loop.feedback[:, 0] if form == "cifb" else loop.output,
            "g": -np.diag(loop.a, 1)[int(order) % 2 :: 2],
            "b": [*loop.input, loop.through],
        }
        for name, values in ours.items():
            assert values == pytest.approx(case[name], abs=table["atol"], rel=table["rtol"])


@pytest.mark.shared
def test_continuous_coefficients_match_the_toolbox(reference):
    feedback, forward, late, mixed, resonant = (
        np.array(case["ABCDc"]) for case in reference["realizeNTF_ct"]
    )
    second, third = Ntf.differences(2), design_ntf(3, 32, "spread_dc")
    for loop, matrix in (
        (realize_continuous(second, "cifb"), feedback),
        (realize_continuous(second, "ciff"), forward),
        (realize_continuous(second, "ciff", 0.5), late),
        (realize_continuous(third, "cifb"), resonant),
    ):
        top = np.column_stack([loop.a, loop.input, -loop.feedback])
        assert np.vstack([top, [*loop.output, 0, -loop.direct.sum()]]) == pytest.approx(matrix, abs=2e-6)

    chain, unit, none = np.eye(3, k=-1), np.eye(3), np.zeros(0)
    whole = [ContinuousLoop(chain, into, into, unit[2], none, np.ones(1), 1.0).sampled() for into in unit[:2]]
    halves = [
        replace(whole[0], feedback=pulse_integrals(chain, unit[2], start, start + 0.5))
        for start in (0.5, 1.0)
    ]
    weights = match_paths(Ntf.differences(3), whole + halves)
    assert weights == pytest.approx(-mixed[:3, 4:].sum(axis=0), abs=1e-4)


@pytest.mark.shared
def test_simulated_snrs_match_the_toolbox(reference):
    for case in reference["snr"]:
        ntf = design_ntf(case["order"], case["osr"], ZEROS[case["opt"]], case["Hinf"])
        loop, size = exact_loop(ntf), (case["levels"], case["osr"])
        assert peak_snr(loop, *size) == pytest.approx(case["peak_snr_db"], abs=2)
        if tone := case.get("tone"):
            near = [snr(loop, *size, tone["amp_fs"] * k, tone["bin"]) for k in np.linspace(0.99, 1.01, 9)]
            assert np.mean(near) == pytest.approx(tone["snr_db"], abs=2)
        if "ct_peak_snr_db" in case:
            continuous = realize_continuous(ntf, "cifb").sampled()
            assert peak_snr(continuous, *size) == pytest.approx(case["ct_peak_snr_db"], abs=2)


def peak_snr(loop, levels, osr):
    """In steps of 1 dB with a tone in the middle of the band, on an odd bin so that it never repeats."""
    return max(snr(loop, levels, osr, 10 ** (level / 20), 8192 // (4 * osr) - 1) for level in range(-10, 1))


def exact_loop(ntf):
    """Zeros on the unit circle and a signal transfer of 1, which is what the toolbox simulates."""
    loop = realize_continuous(ntf, "cifb").sampled()
    return replace(loop, input=loop.feedback[:, 0], through=1.0)
