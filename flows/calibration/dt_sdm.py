"""`dt_sdm` from ffmc_ota, comparator, bootstrap_switch and cap_array, on 5 V."""

from dataclasses import replace

import numpy as np

from skyloom.behavioral.system import Value
from skyloom.behavioral.systems.dt_sdm import SYSTEM
from skyloom.behavioral.systems.dt_sdm.digital import UNITS
from skyloom.flows.calibration.benches import offset_sigma, unit_capacitor
from skyloom.flows.calibration.digital import digital_power
from skyloom.flows.calibration.lab import Lab
from skyloom.pdk import logic
from skyloom.pdk.corners import SUPPLIES_5V
from skyloom.rtl.design import built_in
from skyloom.rtl.icarus import Step

SUPPLIES = SUPPLIES_5V
UNIT = 0.5e-12
DESIGN = built_in("dt_sdm")
FROM_OTA = {
    "ota_gain": "gain",
    "ota_ugb": "ugb",
    "ota_slew": "slew",
    "ota_swing": "swing",
    "ota_noise": "white_noise",
    "ota_noise_band": "ugb",
    "ota_flicker": "lf_noise",
    "ota_power": "power",
}


def calibrate(lab: Lab) -> dict[str, Value]:
    ota, comparator = lab.measure("ffmc_ota"), lab.measure("comparator")
    unit, mismatch = unit_capacitor(lab, UNIT)
    switch, array = lab.measure("bootstrap_switch"), lab.measure("cap_array", unit=UNIT, weights=(1,) * UNITS)
    names = [f"c{k}" for k in range(UNITS)]
    slope, mean = np.polyfit(np.linspace(-1, 1, UNITS), [array[name] for name in names], 1)
    return {name: ota.value(ota[metric], metric) for name, metric in FROM_OTA.items()} | {
        "temperature": Value(lab.temp, "set", "the calibration's"),
        "sampling_capacitance": replace(unit, value=UNITS * array["unit"]),
        "mismatch": mismatch,
        "gradient": array.value(slope / mean, *names),
        "switch_thd": switch.value(switch["slow_thd"], "slow_thd"),
        "switch_power": switch.value(switch["power"], "power"),
        "comparator_offset": offset_sigma(lab, "comparator"),
        "comparator_energy": comparator.value(comparator["energy"], "energy"),
        "digital_power": digital_power(DESIGN, activity(), logic.SUPPLY),
        "other_power": Value(
            0.0, "assumed", "references, clocks and switch drivers are not built, and left out"
        ),
    }


def activity(samples: int = 2048) -> list[Step]:
    """The Verilog's inputs while the ideal loop converts a full-scale tone."""
    params = SYSTEM.ideal
    codes = (
        SYSTEM.start(params, 1)
        .convert(params.reference * np.sin(2 * np.pi * np.arange(samples) / samples))
        .codes
    )
    steps: list[Step] = [(0, {"clk": 0, "reset": 1, "thermometer": 0}), (0, {"reset": 0})]
    for n, code in enumerate(codes):
        steps += [
            ((n + 0.5) / params.fs, {"clk": 1}),
            ((n + 1) / params.fs, {"clk": 0, "thermometer": 2**code - 1}),
        ]
    return steps
