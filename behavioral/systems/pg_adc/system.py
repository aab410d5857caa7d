"""The `pg_adc` system, after the programmable-gain ADC for neural recording of IEEE TBioCAS."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from skyloom.base.errors import InputError
from skyloom.behavioral.showing import require_positive
from skyloom.behavioral.system import Plan, Study, System
from skyloom.behavioral.systems.pg_adc.converter import RATED_FS, Adc
from skyloom.behavioral.systems.pg_adc.digital import LARGEST_BIAS, mean_bias
from skyloom.behavioral.systems.pg_adc.params import PAPER, Params
from skyloom.behavioral.systems.pg_adc.studies import STUDIES


class PgAdc(System[Params]):
    name = "pg_adc"
    title = "8-bit charge-halving ADC with programmable gain"
    ideal = Params()
    paper = PAPER
    published = MappingProxyType({"sndr": 47.27, "sfdr": 62.5, "enob": 7.56, "power": 1.52e-6})
    difference = (
        "The model holds quantization, kT/C, amplifier noise and the errors that the text analyses. The "
        "chip also had noise from its comparator, its reference buffer and its source, for which the text "
        "gives no figures. Its DNL of 0.48 LSB is several times what its own mismatch figure predicts, and "
        "points to parasitics at the division node. The model's power is the text's, scaled with the rate."
    )

    def plan(self, params: Params) -> Plan:
        require_positive(params, "fs reference unit ota_gain ota_gm ota_current")
        require_positive(params, "parasitic load store mismatch", or_zero=True)
        require_positive(params, "ota_offset ota_step_offset comparator_offset", or_zero=True)
        if not 1 <= params.gain <= 8:
            raise InputError(f"gain={params.gain}: it must be from 1 to 8")
        if params.ota_excess_noise < -1:
            raise InputError(f"ota_excess_noise={params.ota_excess_noise:g}: it must be −1 or more")
        for name in ("mismatch", "c1_error", "c2_error", "c3_error", "c4_error"):
            if abs(getattr(params, name)) > (most := 0.1 if name == "mismatch" else 0.5):
                raise InputError(
                    f"{name}={getattr(params, name):g}: it is a ratio, and must be within {most}"
                )
        full_scale = params.reference / params.gain
        return Plan(
            fs=params.fs,
            band=params.fs / 2,
            full_scale=full_scale,
            amplitude=0.98 * full_scale,
            frequency=params.fs / 64,
            samples=2**16,
            sweep_samples=2**14,
            settle=0,
            order=0,
        )

    def start(self, params: Params, seed: int) -> Adc:
        return Adc(params, seed)

    def power(self, params: Params) -> Mapping[str, float]:
        blocks = {
            "amplifier": params.ota_power * (1 if params.stepped_bias else LARGEST_BIAS / mean_bias()),
            "comparator": params.comparator_power,
            "bias, clocks and switches": params.other_power,
            "digital": params.digital_power,
        }
        return {block: watts * params.fs / RATED_FS for block, watts in blocks.items() if watts}

    def studies(self, params: Params, seed: int) -> Iterable[Study]:
        return (study(self, params, seed) for study in STUDIES)


SYSTEM = PgAdc()
