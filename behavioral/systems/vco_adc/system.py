"""The VCO ADC as a `System`."""

from collections.abc import Iterable, Mapping

from skyloom.base.errors import InputError
from skyloom.behavioral.system import Plan, Study, System
from skyloom.behavioral.systems.vco_adc import studies
from skyloom.behavioral.systems.vco_adc.loop import Loop
from skyloom.behavioral.systems.vco_adc.params import PAPER, Params

RANGE = 0.25  # volts, peak: the paper's 500 mVpp
HEADROOM = 4  # DAC steps at each end, for the loop's own noise and the V/I's offset


class VcoAdc(System[Params]):
    """The rings integrate the residue. The logic differences their counts, and sums them again for the DAC."""

    name = "vco_adc"
    title = "First-order VCO ADC for EEG"
    ideal = Params()
    paper = PAPER
    published: Mapping[str, float] = dict(sndr=62.1, sfdr=65.1, dr=55.2, noise=8.64e-6, power=17.1e-6)  # noqa: C408
    difference = (
        "The text gives rates and word widths, but no kvco, capacitor, noise or mismatch, so the paper set is "
        "mostly assumed. The chip's SNDR is set by a spur at -65.1 dB that the text does not explain and the "
        "model does not have. Its 8.64 µV is below the model's quantization noise at one count for each step of "
        "an 8-bit DAC. Its dynamic range is below its own SNDR, so it cannot be full scale over noise, as here."
    )
    limits = {"sndr": (62.1, None), "noise": (None, 8.64e-6), "input_range": (2 * RANGE, None)}  # noqa: RUF012
    trimmed = ("gain", "dac_trims")

    def plan(self, params: Params) -> Plan:
        if params.chop_period % 2:
            raise InputError(f"chop_period={params.chop_period} must be even, for two equal phases")
        if params.top_code <= 4 * HEADROOM:
            raise InputError(f"a DAC of {params.top_code} steps is too coarse: raise dac_pairs or dac_top")
        for name in ("dac_errors", "dac_trims", "dac_skews", "dac_delays"):
            if len(given := getattr(params, name)) not in (0, len(params.weights)):
                raise InputError(f"{name} has {len(given)} values, for {len(params.weights)} DAC elements")
        return Plan(
            fs=params.fs,
            band=params.band,
            band_low=0.5,
            full_scale=(params.top_code / 2 - HEADROOM) * params.lsb,
            amplitude=0.05,
            frequency=min(1375.0, params.band / 3.2),
            samples=524_288,
            sweep_samples=65_536,
            settle=1024,
            substeps=2,
            idle_chips=15,
        )

    def start(self, params: Params, seed: int) -> Loop:
        self.plan(params)
        return Loop(params, seed)

    def power(self, params: Params) -> Mapping[str, float]:
        blocks = {
            "V/I and rings": params.power_core,
            "other analog": params.power_rest,
            "counters": params.power_counters,
            "sampled logic": params.power_logic,
        }
        return {name: watts for name, watts in blocks.items() if watts}

    def studies(self, params: Params, seed: int) -> Iterable[Study]:
        for study in studies.SIMULATED:
            yield study(self, params, seed)
        if self.power(params):
            yield studies.quantizers(params)
