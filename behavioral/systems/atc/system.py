"""The `atc` system, after Leene and Constandinou, IEEE JSSC, 2018."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType

from skyloom.base.errors import InputError
from skyloom.behavioral.showing import require_positive
from skyloom.behavioral.system import Plan, Study, System
from skyloom.behavioral.systems.atc.loop import Atc, gain, sample_rate, steps
from skyloom.behavioral.systems.atc.params import PAPER, Params
from skyloom.behavioral.systems.atc.studies import STUDIES

MOST_STEPS = 128


class AtcSystem(System[Params]):
    name = "atc"
    title = "Asynchronous analog-to-time converter"
    ideal = Params()
    paper = PAPER
    published = MappingProxyType({"sfdr": 60.0, "noise": 3.8e-6, "power": 1.2e-6})
    difference = (
        "The noise floor is an input of the model; the capacitive divider and the 1/f noise left at the "
        "chopping frequency add to it. The text puts the chip's distortion down to poorly regulated bias "
        "currents and to common mode reaching the detectors. The model is differential and has neither, so "
        "its SFDR is higher."
    )

    def plan(self, params: Params) -> Plan:
        require_positive(
            params, "band supply phases chop gm ring_gain c_input c_feedback c_unit c_ripple r_pseudo"
        )
        require_positive(params, "carrier c_gain pump_current noise flicker offset mismatch", or_zero=True)
        fs = sample_rate(params)
        if params.band >= params.chop / 2:
            raise InputError(f"band={params.band:g}: it must be below half of chop, {params.chop:g} Hz")
        if steps(params) > MOST_STEPS:
            raise InputError(
                "the carrier or the loop is too fast beside chop: lower carrier or gm, or raise chop"
            )
        whole = params.supply / 2 / gain(params)  # for pulse widths of 0 to 100 %, where an XOR folds
        return Plan(
            fs=fs,
            band=params.band,
            full_scale=0.9 * whole,
            amplitude=whole / 2,
            frequency=params.band / 11,
            samples=2**17,
            sweep_samples=2**15,
            settle=4096,
        )

    def start(self, params: Params, seed: int) -> Atc:
        return Atc(params, seed)

    def power(self, params: Params) -> Mapping[str, float]:
        blocks = {
            "transconductor": params.gm_power,
            "rings": 2 * params.ring_power,
            "detectors": params.detector_power,
            "not split up": params.other_power,
        }
        return {block: watts for block, watts in blocks.items() if watts}

    def studies(self, params: Params, seed: int) -> Iterable[Study]:
        return (study(self, params, seed) for study in STUDIES)


SYSTEM = AtcSystem()
