"""The `dt_sdm` system, after Chen et al., Sci China Inf Sci 65(4), 2022."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from skyloom.base.errors import InputError
from skyloom.behavioral.showing import require_positive
from skyloom.behavioral.system import Plan, Study, System
from skyloom.behavioral.systems.dt_sdm.digital import UNITS
from skyloom.behavioral.systems.dt_sdm.loop import Modulator
from skyloom.behavioral.systems.dt_sdm.params import PAPER, Params
from skyloom.behavioral.systems.dt_sdm.studies import STUDIES


class DtSdm(System[Params]):
    name = "dt_sdm"
    title = "Second-order 3-bit switched-capacitor ΣΔ modulator"
    ideal = Params()
    paper = PAPER
    published = MappingProxyType({"sndr": 110.0, "snr": 117.0, "sfdr": 115.0, "dr": 124.0, "power": 2.75e-3})
    difference = (
        "The text's own noise figures (4 pF, 20.7 nV/√Hz, 1.5 µV of 1/f noise) add up to an SNR near 113 dB "
        "once the 5/8 scaling is undone, so the chip's 117 dB needs larger capacitors or a quieter amplifier "
        "than it states. Its DR is 7 dB above its SNR at full scale, which takes noise that grows with the "
        "signal, as a source's or a reference's does. The model has neither, and no distortion from the "
        "amplifier's gain curve, so its SNDR, SNR and DR nearly coincide."
    )

    def plan(self, params: Params) -> Plan:
        require_positive(params, "fs band reference sampling_capacitance ota_gain ota_ugb ota_slew ota_swing")
        require_positive(
            params, "mismatch ota_noise ota_noise_band ota_flicker comparator_offset", or_zero=True
        )
        osr = params.fs / (2 * params.band)
        if not 8 <= osr <= 2**14:
            raise InputError(f"fs and band give an oversampling ratio of {osr:g}; it must be from 8 to 16384")
        sweep = 64 * 2 ** round(osr - 1).bit_length()
        return Plan(
            fs=params.fs,
            band=params.band,
            full_scale=params.reference,
            amplitude=params.reference,
            frequency=0.312 * params.band,
            samples=8 * sweep,
            sweep_samples=sweep,
            band_low=params.band / 250,
            order=2,
        )

    def start(self, params: Params, seed: int) -> Modulator:
        return Modulator(params, seed)

    def power(self, params: Params) -> Mapping[str, float]:
        blocks = {
            "amplifiers": 2 * params.ota_power,
            "comparators": UNITS * params.comparator_energy * params.fs,
            "input switches": 2 * params.switch_power,
            "digital": params.digital_power,
            "references and clocks": params.other_power,
        }
        return {block: watts for block, watts in blocks.items() if watts}

    def studies(self, params: Params, seed: int) -> Iterable[Study]:
        return (study(self, params, seed) for study in STUDIES)


SYSTEM = DtSdm()
