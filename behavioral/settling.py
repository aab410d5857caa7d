"""How far a switched-capacitor stage is from settled when its phase ends."""

import math

from skyloom.behavioral.numerics import compiled


@compiled
def unsettled(step: float, linear: float, time_constants: float) -> float:
    """What is left of `step` after slewing down to `linear`, then settling with one pole.

    The slew rate is `linear` for each time constant, so the two regimes join smoothly.
    """
    size = abs(step)
    if size <= linear:
        return step * math.exp(-time_constants)
    slewing = size / linear - 1
    if slewing >= time_constants:
        return math.copysign(size - linear * time_constants, step)
    return math.copysign(linear * math.exp(slewing - time_constants), step)
