"""The `ct_sdm` system, after Köfinger's master's thesis, JKU Linz, 2023."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from skyloom.base.errors import InputError
from skyloom.behavioral.showing import require_positive
from skyloom.behavioral.system import Plan, Study, System
from skyloom.behavioral.systems.ct_sdm.loop import Modulator, sample_rate
from skyloom.behavioral.systems.ct_sdm.params import PAPER, Params
from skyloom.behavioral.systems.ct_sdm.studies import STUDIES

RANGES = {
    "osr": (16, 4096),
    "levels": (2, 65),
    "fir_taps": (1, 32),
    "loop_delay": (0, 1),
    "time_constant_error": (-0.9, 9),
}


class CtSdm(System[Params]):
    name = "ct_sdm"
    title = "Fourth-order continuous-time ΔΣ modulator"
    ideal = Params()
    paper = PAPER
    published = MappingProxyType({"noise": 3.9e-6, "power": 8.8e-6})
    difference = (
        "The thesis built no chip, and designed only the front end. Its 3.9 µV and its HD3 requirement are "
        "inputs of this model, and they set SNR and SNDR: the 130 dB that it aimed at would need 58 nV. "
        "The power is the front end's alone."
    )

    def plan(self, params: Params) -> Plan:
        require_positive(params, "band reference full_scale state_peak integrator_gain swing")
        require_positive(params, "noise jitter dac_mismatch", or_zero=True)
        if params.form not in ("ciff", "cifb"):
            raise InputError(f"form={params.form}: it must be ciff or cifb")
        for name, (low, high) in RANGES.items():
            if not low <= getattr(params, name) <= high:
                raise InputError(f"{name}={getattr(params, name):g}: it must be from {low:g} to {high:g}")
        return Plan(
            fs=sample_rate(params),
            band=params.band,
            full_scale=params.full_scale,
            amplitude=params.full_scale,
            frequency=0.24 * params.band,
            samples=1024 * params.osr,
            sweep_samples=256 * params.osr,
            settle=8 * params.osr,
            order=params.order,
        )

    def start(self, params: Params, seed: int) -> Modulator:
        return Modulator(params, seed)

    def power(self, params: Params) -> Mapping[str, float]:
        return {"front end": params.front_end_power} if params.front_end_power else {}

    def studies(self, params: Params, seed: int) -> Iterable[Study]:
        return (study(self, params, seed) for study in STUDIES)


SYSTEM = CtSdm()
