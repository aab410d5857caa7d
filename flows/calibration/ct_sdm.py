"""`ct_sdm` from linear_gm, its front end. The other integrators, the DACs and the clock stay assumed."""

from skyloom.behavioral.system import Value
from skyloom.flows.calibration.lab import Lab

FROM_FRONT_END = {"noise": "noise", "hd3": "hd3_assisted", "front_end_power": "power"}


def calibrate(lab: Lab) -> dict[str, Value]:
    front_end = lab.measure("linear_gm")
    return {name: front_end.value(front_end[metric], metric) for name, metric in FROM_FRONT_END.items()}
