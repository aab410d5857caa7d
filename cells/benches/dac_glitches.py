"""The glitches of a capacitor DAC, from the charge that they send through the transconductor behind it.

Elements of equal total weight trade places and trade back, as they do under rotation, which leaves only glitches.
What both ways share comes from the skew between an element's rise and its fall. What changes sign comes from the
difference between the two sides' delays.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from skyloom.sim.analyses import Tran
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl

EDGE, SETTLING, SMALL_INPUT = 1e-9, 60e-9, 1e-3
Trade = tuple[Sequence[int], Sequence[int]]
"""The elements that rise first, and those that fall."""


class Glitches(NamedTuple):
    """For each element, in seconds: how much later it rises than it falls, and acts than the smallest.

    The skews are those of a lone element. They grow by the share `crowding` for each step that toggles at once.
    """

    skews: tuple[float, ...]
    delays: tuple[float, ...]
    crowding: float


def glitches(
    lab: Lab,
    bench: Callable[[], Testbench],
    meters: Sequence[str],
    weights: Sequence[int],
    steps: Sequence[float],
) -> Glitches:
    """`bench` has its input on `diff` and its bits on `d0` and up. `meters` carry its two output currents.

    `weights` come in pairs that double, with at least four of the largest. `steps` are the same in volts.
    """

    def areas(trade: Trade) -> tuple[float, float]:
        """In volt-seconds at the input: the sum of both ways, and the first less the second."""
        tb = bench().options(reltol=1e-5, trtol=1, chgtol=1e-16, bypass=0)
        there, back, done, end = (SETTLING * (k + 0.1) for k in range(4))
        for elements, (a, b) in zip(trade, ((0.0, lab.supply), (lab.supply, 0.0)), strict=True):
            for k in elements:
                tb.voltage(f"d{k}", wave=pwl([(there, a), (there + EDGE, b), (back, b), (back + EDGE, a)]))
        tb.voltage("diff", wave=pwl([(done, 0), (done + EDGE, SMALL_INPUT)]))
        waves = tb.run(Tran(end, EDGE / 2))
        plus, minus = map(waves.current, meters)

        def mean(until: float, share: float = 0.1) -> float:
            return waves.mean(plus - minus, until - share * SETTLING, until)

        gm = (mean(end) - mean(done)) / SMALL_INPUT
        first, second = (SETTLING * (mean(until, 1) - mean(until)) / gm for until in (back, done))
        return first + second, first - second

    firsts = [weights.index(weight) for weight in sorted(set(weights))]
    top = firsts[-1]
    swaps: list[Trade] = [([k], [k + 1]) for k in firsts]
    carries: list[Trade] = [([k], [k - 2, k - 1]) for k in firsts[1:]]
    crowded, *found = lab.map(areas, [([top, top + 2], [top + 1, top + 3]), *swaps, *carries])
    growth = crowded[0] / (2 * found[len(swaps) - 1][0])
    crowding = (growth - 1) / (weights[top] * (4 - 2 * growth))
    skews, delays = {}, {weights[0]: 0.0}
    for k, (both, _) in zip(firsts, found, strict=False):
        skews[weights[k]] = both / (steps[k] + steps[k + 1]) / (1 + 2 * weights[k] * crowding)
    for k, (_, apart) in zip(firsts[1:], found[len(swaps) :], strict=True):
        delays[weights[k]] = delays[weights[k - 1]] + apart / (2 * steps[k])
    each_skew, each_delay = (tuple(float(each[w]) for w in weights) for each in (skews, delays))
    return Glitches(each_skew, each_delay, crowding)
