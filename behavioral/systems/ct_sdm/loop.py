"""The loop: designed, scaled, then built with its circuit errors."""

import math
from dataclasses import fields, replace
from functools import lru_cache

import numpy as np

from skyloom.base.errors import InputError
from skyloom.behavioral.dac import draw_weights
from skyloom.behavioral.loop_filter import ContinuousLoop, Form, realize_continuous
from skyloom.behavioral.modulator import LoopModulator
from skyloom.behavioral.noise import Noise
from skyloom.behavioral.ntf import Ntf, design_ntf
from skyloom.behavioral.numerics import Floats, stream
from skyloom.behavioral.showing import cubic
from skyloom.behavioral.system import Conversion
from skyloom.behavioral.systems.ct_sdm.params import Params

HD3_AMPLITUDE = 0.26
NOISE_BAND = 128.0
RUNAWAY = 3.0  # times the scaled peak


def sample_rate(params: Params) -> float:
    return 2 * params.band * params.osr


def noise_transfer(params: Params) -> Ntf:
    return design_ntf(params.order, params.osr, "dc", params.peak_gain)


def prototype(params: Params) -> ContinuousLoop:
    """The loop filter before scaling."""
    form: Form = "cifb" if params.form == "cifb" else "ciff"
    taps = np.full(params.fir_taps, 1 / params.fir_taps)
    if params.compensate:
        return realize_continuous(noise_transfer(params), form, params.loop_delay, list(taps))
    return replace(realize_continuous(noise_transfer(params), form), taps=taps, delay=params.loop_delay)


def scaled(params: Params) -> ContinuousLoop:
    """The loop filter with its states in volts."""
    design = {f.name: getattr(params, f.name) for f in fields(params) if "source" not in f.metadata}
    return prototype(params).scaled(_peaks(replace(Params(**design), compensate=True)), params.state_peak)


@lru_cache(maxsize=16)
def _peaks(params: Params) -> Floats:
    """The largest value of each state, with a full-scale tone near the band edge."""
    steps = np.arange(64 * params.osr)
    fade = np.minimum(steps / (4 * params.osr), 1)
    tone = params.full_scale / params.reference * fade * np.sin(0.9 * np.pi * steps / params.osr)
    states = np.abs(LoopModulator(prototype(params).sampled(), params.levels).run(tone)[1])
    if np.abs(states @ prototype(params).output).max() > 1e3:
        raise InputError(
            f"the loop is unstable at its full scale of {params.full_scale:g} V: "
            "raise reference or levels, or lower peak_gain"
        )
    return np.asarray(states.max(axis=0))


class Modulator:
    """One chip."""

    def __init__(self, params: Params, seed: int) -> None:
        loop, rng = scaled(params), stream(seed, "mismatch")
        speed = 1 / (1 + params.time_constant_error)
        unity = np.abs(np.r_[loop.input[0] / params.reference, np.diag(loop.a, -1)])  # radians a period
        leak = np.diag(unity * 10 ** (-params.integrator_gain / 20))
        taps = loop.taps * draw_weights(np.ones(params.fir_taps), params.dac_mismatch, rng)
        built = replace(
            loop,
            a=speed * (loop.a - leak),
            input=speed * loop.input,
            feedback=speed * loop.feedback,
            taps=taps,
        )
        self._loop = LoopModulator(
            built.sampled(),
            params.levels,
            weights=draw_weights(np.ones(params.levels - 1), params.dac_mismatch, rng),
            dwa=params.dwa,
            swing=params.swing,
            edge=built.feedback,
            taps=taps,
        )
        self._params, self._jitter = params, stream(seed, "jitter")
        self._noise = Noise(params.noise / math.sqrt(NOISE_BAND), sample_rate(params), seed, "noise")

    def convert(self, volts: Floats) -> Conversion:
        params, count = self._params, len(volts)
        bent = volts - cubic(params.hd3, HD3_AMPLITUDE) * volts * volts * volts
        jitter = params.jitter * sample_rate(params) * self._jitter.standard_normal(count)
        codes, states = self._loop.run((bent + self._noise.take(count)) / params.reference, jitter)
        overloaded = np.abs(states) >= min(params.swing, RUNAWAY * params.state_peak)
        return Conversion(
            codes,
            (2 * codes / (params.levels - 1) - 1) * params.reference,
            int(overloaded.any(axis=1).sum()),
            {f"integrator_{k + 1}": states[:, k] for k in range(params.order)},
        )
