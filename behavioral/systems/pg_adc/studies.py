"""What the charge-halving ADC must show."""

import math
from dataclasses import replace

import numpy as np

from skyloom.behavioral.numerics import Floats
from skyloom.behavioral.system import Chart, Figure, Study, System
from skyloom.behavioral.systems.pg_adc.converter import Adc, capacitors, noiseless, thresholds
from skyloom.behavioral.systems.pg_adc.digital import BITS, LARGEST_BIAS, mean_bias
from skyloom.behavioral.systems.pg_adc.params import PAPER, Params
from skyloom.behavioral.tone import run_tone

HALF = 2 ** (BITS - 1)
CHIPS = 400
PUBLISHED = {90e3: (7.56, 1.52e-6), 27e3: (7.60, 515e-9)}  # ENOB and power at each rate


def text_linearity(params: Params, seed: int) -> tuple[float, float]:
    """INL at the top code and DNL at the middle, in LSB, as the text defines them.

    Its INL is the error of the summed steps, with only the input's own gain taken out. Its DNL is the
    whole jump at the MSB, which the two middle codes share.
    """
    edges = thresholds(params, seed)
    probe = edges[-1] + np.array([1e-5, 2e-5])
    slope = np.diff(Adc(noiseless(params), seed).residues(probe)[1][:, -1])[0] / 1e-5
    lsbs = edges * slope * HALF / params.reference
    return float(lsbs[-1] - (HALF - 1)), float(lsbs[HALF] - lsbs[HALF - 2] - 2)


def _mismatch_forms(params: Params, seed: int) -> tuple[float, float]:
    """Equations 3 and 4 for one chip. The DNL's term in Δdiv has the sign that the steps give it."""
    c1, c2, c3, _ = capacitors(params, seed) / params.unit
    division, integration = c1 - c2, c2 - c3
    inl = ((2 * HALF - BITS - 1) * division + (2 * HALF - 2) * integration) / 2
    return inl, 2 * integration - (HALF - BITS - 1) * division


def _ratio(found: float, expected: float, tolerance: float) -> Figure:
    return Figure(float(found / expected), min=1 - tolerance, max=1 + tolerance)


def mismatch(system: System[Params], params: Params, seed: int) -> Study:
    alone = Params(mismatch=params.mismatch or system.build(PAPER).mismatch)
    found = np.array([text_linearity(alone, seed + chip) for chip in range(CHIPS)])
    forms = np.array([_mismatch_forms(alone, seed + chip) for chip in range(CHIPS)])
    sigma, (inl, dnl) = math.sqrt(2) * HALF * alone.mismatch, found.std(axis=0)
    shares = (np.arange(CHIPS) + 0.5) / CHIPS
    curves = {
        f"{name}, {origin}": (np.sort(values[:, k]), shares)
        for k, name in enumerate(("INL", "DNL"))
        for origin, values in (("Monte Carlo", found), ("closed form", forms))
    }
    return Study(
        "Mismatch: closed forms against Monte Carlo",
        f"{CHIPS} chips with a σ of {alone.mismatch:.3%}, each with its 255 thresholds found by bisection, "
        "against equations 3 and 4. The text's large-n spread, 2^(n − 1/2)·σ, is 2 % high for the INL and "
        "7 % for the DNL at 8 bits. Its DNL is the whole jump at the MSB, which the two middle codes "
        "share, and its INL includes the error in the reference's scale, which a best-fit line would take "
        "out.",
        {
            "inl_sigma": Figure(float(inl), "LSB"),
            "dnl_sigma": Figure(float(dnl), "LSB"),
            "closed_form_sigma": Figure(sigma, "LSB"),
            "inl_sigma_ratio": _ratio(inl, forms[:, 0].std(), 0.05),
            "dnl_sigma_ratio": _ratio(dnl, forms[:, 1].std(), 0.05),
        },
        [Chart("Error (LSB)", "Share of chips below", curves)],
    )


def gain_and_injection(system: System[Params], params: Params, seed: int) -> Study:
    paper = system.build(PAPER)
    mu, b = 10 ** (-paper.ota_gain / 20), 1.5 + paper.parasitic / paper.unit
    injected = paper.injection / paper.unit
    forms = {
        "finite_gain": (HALF * (BITS + b - 3) * mu / (1 + b * mu), 2 * HALF * mu / (1 + b * mu)),
        "injection": (HALF / 2 * injected, injected),
    }
    rows = [
        (source, name, abs(found), expected)
        for source, pair in forms.items()
        for name, found, expected in zip(
            ("inl", "dnl"), text_linearity(system.only(paper, source), seed), pair, strict=True
        )
    ]
    return Study(
        "Finite gain and charge injection",
        "Each alone, with the paper's values, against equations 6, 7, 9 and 10.",
        {f"{source}_{name}_ratio": _ratio(found, expected, 0.05) for source, name, found, expected in rows},
        table=[
            {
                "Error": source.replace("_", " "),
                "Figure": name.upper(),
                "Model (LSB)": found,
                "Closed form (LSB)": expected,
            }
            for source, name, found, expected in rows
        ],
    )


def _best_fit_inl(edges: Floats) -> float:
    codes = np.arange(len(edges))
    line = np.polyfit(codes, edges, 1)
    return float(np.abs(edges - np.polyval(line, codes)).max() / line[0])


def settings(system: System[Params], params: Params, seed: int) -> Study:
    gains, enobs = np.arange(1, 9), {}
    for fs in PUBLISHED:
        runs = (run_tone(system, replace(params, fs=fs, gain=int(gain)), seed) for gain in gains)
        enobs[fs] = np.array([run.analysis.enob for run in runs])
    quantization = run_tone(system, system.ideal, seed, amplitude=system.ideal.reference).analysis.enob
    inl = [_best_fit_inl(thresholds(params, seed + chip)) for chip in range(100)]
    powers = {fs: sum(system.power(replace(params, fs=fs)).values()) for fs in PUBLISHED}
    return Study(
        "Gains, rates and bias steps",
        "Gains of 0 to 18 dB at both rates. The bias follows the rate, so the model settles alike at both. "
        "The INL is against the best line; the chip's was under 0.5 LSB.",
        {
            "enob_ideal": Figure(quantization, min=BITS - 0.05, max=BITS + 0.05),
            "enob_lowest": Figure(float(min(e.min() for e in enobs.values()))),
            "inl_worst_of_100": Figure(max(inl), "LSB"),
            "bias_saving": Figure(1 - mean_bias() / LARGEST_BIAS, min=0.55),
        },
        [
            Chart(
                "Gain (dB)",
                "ENOB",
                {f"{fs / 1e3:g} kS/s": (20 * np.log10(gains), e) for fs, e in enobs.items()},
            )
        ],
        [
            {
                "Rate (kS/s)": round(fs / 1e3),
                "ENOB": float(enobs[fs][0]),
                "Published ENOB": enob,
                "Power (µW)": 1e6 * powers[fs] or "not modelled",
                "Published power (µW)": 1e6 * power,
            }
            for fs, (enob, power) in PUBLISHED.items()
        ],
    )


STUDIES = (mismatch, gain_and_injection, settings)
