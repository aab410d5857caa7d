"""An amplifier with switched-capacitor common-mode feedback and a stepped bias, at work in a conversion."""

from collections.abc import Mapping, Sequence

import numpy as np

from skyloom.cells.parts.charge_halving import BITS, COMMON_MODE, FULL_SCALE, PERIOD, STEP_BIAS
from skyloom.sim.analyses import Tran, node
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl
from skyloom.sim.waves import Waves

EDGE, GAP = 2e-9, 10e-9
UNIT, LARGEST_GAIN, COMPARATOR = 100e-15, 8, 30e-15
"""The capacitors of the converter's paper, and an allowance for what else hangs on each output."""
_STEPS = FULL_SCALE * np.r_[1, -(0.5 ** np.arange(1, BITS))]
_STARTS, _ENDS = np.r_[0.5, np.arange(2, BITS + 1) + 0.5], np.arange(2, BITS + 2)
"""The amplification and the seven steps: their volts, and their times in periods."""


def staircase(first: float, changes: Sequence[tuple[float, float]]) -> str:
    """A source's wave that starts at `first` and moves to each (time, value).

    Times are whole picoseconds, since ngspice stalls between two corners that differ only by rounding.
    """
    points = [(0.0, first)]
    for time, value in changes:
        if value != points[-1][1]:
            points += [(time, points[-1][1]), (time + EDGE, value)]
    return pwl((round(time, 12), value) for time, value in points)


def tie(tb: Testbench, control: str, pairs: Mapping[str, str]) -> None:
    """Ideal switches, each from a net to another, that are closed while `control` is at 1 V and not at 0."""
    tb.card(".model tie sw vt=0.5 ron=100 roff=1e15")
    for net, other in pairs.items():
        tb.element(f"s{control}_{node(net)}", (net, other, control, "0"), "tie")


def conversion_steps(lab: Lab, current: float) -> dict[str, float]:
    """`settling_error`, `transfer_error`, `level_error` and `power` of a full-scale conversion at the largest gain.

    Each transfer is judged at the end of its own phase. Its final value is that of a slower clock.
    """
    (waves, moved), (_, final) = (_converted(lab, current, period) for period in (PERIOD, 3 * PERIOD))
    out, level = waves.across("outp", "outn"), (waves["outp"] + waves["outn"]) / 2 - COMMON_MODE
    curves = {"differential": out, "mean less vcm": level}
    lab.plot("A conversion", waves.x, curves, ("Time", "s"), ("Output", "V"))
    return {
        "settling_error": float(np.abs(moved - final).max()),
        "transfer_error": float(np.abs(moved - _STEPS).max()),
        "level_error": float(np.abs(np.interp(PERIOD * _ENDS - EDGE, waves.x, level)).max()),
        "power": waves.power(),
    }


def _converted(lab: Lab, current: float, period: float) -> tuple[Waves, Vector]:
    """Ideal sources step the input capacitors. Also returns how far each transfer moves the output."""
    starts, ends = period * _STARTS, period * _ENDS
    tb, supply = lab.testbench().options(reltol=1e-3, method="gear"), lab.supply
    tb.current("iref", current, source="vdd")
    tb.voltage("vcm", COMMON_MODE)
    for first, phase in enumerate(("p1", "p2")):
        halves = period / 2 * np.arange(first, 2 * (BITS + 1), 2)
        edges = [edge for start in halves for edge in ((start + GAP, supply), (start + period / 2, 0))]
        tb.voltage(phase, wave=staircase(0, edges))
    # The bias nodes are too slow to follow the steps, so the operating point is taken near their mean.
    for net, level in (("b2", 2), ("b4", 4)):
        later = [(t, supply * (bias >= level)) for t, bias in zip(ends, STEP_BIAS, strict=False)]
        tb.voltage(net, wave=staircase(supply * (level == 2), [(GAP, 0), (starts[0], supply), *later]))
    tb.voltage("rest", wave=staircase(1, [(GAP / 2, 0)]))
    tie(tb, "rest", {"control": "iref"} | dict.fromkeys(("inp", "inn", "outp", "outn"), "vcm"))
    tb.voltage("amplify", wave=staircase(1, [(ends[0], 0)]))
    for side, other, sign in (("p", "n", 0.5), ("n", "p", -0.5)):
        tb.capacitor(f"in{side}", f"out{other}", UNIT)
        tb.capacitor(f"out{side}", "0", COMPARATOR)
        tb.voltage(f"signal{side}", wave=staircase(0, [(starts[0] + GAP, sign * _STEPS[0] / LARGEST_GAIN)]))
        tb.capacitor(f"signal{side}", f"sampled{side}", LARGEST_GAIN * UNIT)
        tie(tb, "amplify", {f"sampled{side}": f"in{side}"})
        halved = list(zip(starts[1:] + GAP, 2 * sign * np.cumsum(_STEPS[1:]), strict=True))
        tb.voltage(f"halved{side}", wave=staircase(0, halved))
        tb.capacitor(f"halved{side}", f"in{side}", UNIT / 2)
    waves = tb.run(Tran(ends[-1] - EDGE, period / 25))
    before, after = (np.interp(t - EDGE, waves.x, waves.across("outp", "outn")) for t in (starts, ends))
    return waves, np.asarray(after - before)
