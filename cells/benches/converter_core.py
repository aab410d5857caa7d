"""INL and DNL of the charge-halving ADC, from two conversions and five lone amplifications.

A ramp would take a thousand conversions at each corner. But charge is conserved on C3, so the residue before
any decision is the amplified input less the steps so far, and a code begins where that residue is zero.
Two conversions of opposite inputs take every step in both directions, and so give each step's weight and its
part that ignores the direction. Three inputs at each gain give the amplification as a cubic. All 255
thresholds follow. Noise is left out, and the comparator's offset moves every threshold alike.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skyloom.base.errors import RunError
from skyloom.cells.benches.stepped_amplifier import EDGE, staircase
from skyloom.cells.parts.charge_halving import BITS, COMMON_MODE, FULL_SCALE, PERIOD, STEP_BIAS
from skyloom.pdk.corners import SUPPLIES_1V8
from skyloom.sim import measure
from skyloom.sim.analyses import Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl
from skyloom.sim.waves import Waves

LOGIC = ("clk", "amp", "add", "sub", "b2", "b4", "g0", "g1", "g2")
SUM, GATE = "analog.sum", "analog.gate"
"""The stems of the nets on each side of the offset's store: the summing nodes, and the amplifier's inputs."""
GAINS = (1, 8)
NUDGE = 20e-9
STEPS = 30
"""Time steps in a period, at least."""
RESTARTS = (12e-9, 45e-9)
"""After each edge, the solver starts afresh. On ever longer steps it would overshoot the slow phases."""
RATED_RESTARTS, TIMER_RESTARTS = (7e-9, 20e-9), np.arange(75e-9, 300e-9, 30e-9)
"""More of them, after each edge and after `amp` rises, on a supply that leaves the ratings no millivolt."""
PAIR_SOURCE, CONDUCTING = "analog.comparator.common", 0.6
"""The comparator is about to weigh its input, and has not yet kicked it, when this net falls to this voltage."""
SOONEST = 20e-9
"""After a rise of the clock, for a comparator that does not wait."""
CHANGE = 0.1
"""Periods into a sample's last decision at which the next sample's input and gain are set."""
CLEAR = 30e-3
"""A residue that the comparator must get right even on this bench's time steps, too long for its latch."""


class Sample(NamedTuple):
    """An input, as a share of its gain's full scale, and the sign of the residue before each step."""

    gain: int
    share: float
    signs: tuple[int, ...] = ()


def converted(gain: int, share: float) -> Sample:
    """The sample with the steps that an ideal converter takes."""
    code = min(int((share + 1) * 2 ** (BITS - 1)), 2**BITS - 1)
    return Sample(gain, share, tuple(1 if code >> bit & 1 else -1 for bit in range(BITS - 1, 0, -1)))


OPPOSITES = converted(1, 0.925), converted(1, -0.925)
"""The two conversions. Only their fifth and sixth steps turn round."""


def drive(tb: Testbench, supply: float, samples: Sequence[Sample]) -> list[Vector]:
    """Play the sequencer with these steps. Returns the times at which each sample's comparisons begin."""
    changes: dict[str, list[tuple[float, float]]] = {net: [] for net in (*LOGIC, "inp", "inn")}

    def put(cycle: float, **levels: float) -> None:
        for net, level in levels.items():
            changes[net].append((cycle * PERIOD, level * supply if net in LOGIC else level))

    strobes: list[Vector] = []
    cycle = 0
    for gain, share, signs in samples:
        half = share * FULL_SCALE / gain / 2
        put(cycle + CHANGE, inp=COMMON_MODE + half, inn=COMMON_MODE - half)
        put(cycle + CHANGE, **{f"g{bit}": gain - 1 >> bit & 1 for bit in range(3)})
        put(cycle + 0.5, amp=1, b2=1, b4=1, add=0, sub=0)
        put(cycle + 2, amp=0, b4=0)
        for step, sign in enumerate(signs):
            put(cycle + 2 + step, b2=STEP_BIAS[step] > 1)
            put(cycle + 2.5 + step, sub=sign > 0, add=sign < 0)
        strobes.append(PERIOD * (cycle + 2 + np.arange(len(signs) + 1, dtype=np.float64)))
        cycle += 2 + len(signs)
    put(cycle + 0.5, add=0, sub=0)  # It ends with the clock low, so that the comparator stays as it is.
    halves = np.arange(1, 2 * cycle + 2)
    for edge in halves.tolist():
        put(edge / 2, clk=edge % 2 == 0)
    edges = PERIOD / 2 * halves
    _restart(tb, "mark", edges, RESTARTS)
    if supply >= max(SUPPLIES_1V8):
        _restart(tb, "rated_mark", edges, RATED_RESTARTS)
        _restart(tb, "timer_mark", [times[0] - 1.5 * PERIOD for times in strobes], TIMER_RESTARTS)
    for net, wave in changes.items():
        first = {"clk": supply, "inp": wave[0][1] if wave else 0, "inn": wave[0][1] if wave else 0}.get(
            net, 0
        )
        tb.voltage(net, wave=staircase(first, wave))
    return strobes


def _restart(tb: Testbench, net: str, events: Iterable[float], delays: Collection[float]) -> None:
    """A corner in any source makes the solver start afresh, with a short step."""
    times = [event + delay for event in events for delay in delays]
    tb.voltage(net, wave=pwl((time, index % 2) for index, time in enumerate([0, *times])))


@dataclass(frozen=True)
class Steps:
    """What each step takes from the charge on C3, in volts. In the direction s, that is s × `weights` + `even`.

    At the amplifier's input, each step leaves s × `unsettled`, and each decision finds what the clocks' edge
    and the amplifier's offset have `disturbed`. The comparator sees both, times `closed_gain`. The `offsets`
    at the end of each step also stay on C1, where they make later steps depend on the directions of earlier
    ones. The wires `add` and `sub` add ±`pull` to the next decision, and take it back when they change.
    """

    weights: Vector
    even: Vector
    offsets: Vector
    unsettled: Vector
    disturbed: Vector
    closed_gain: float
    pull: float

    def memory(self, signs: Sequence[int]) -> Vector:
        """What the offsets left on C1 add to each step."""
        left, added = 0.0, []
        for sign, offset in zip(signs, self.offsets, strict=False):
            added.append(sign * left / 2)
            left = (left + sign * offset) / 2
        return np.array(added)

    def threshold(self, code: int) -> float:
        """The amplified input at which this code begins: where its lowest 1 is decided."""
        count = BITS - (code & -code).bit_length()
        signs = [1 if code >> (BITS - 1 - step) & 1 else -1 for step in range(count)]
        taken = np.array(signs) * self.weights[:count] + self.even[:count] + self.memory(signs)
        seen = self.disturbed[count] + (signs[-1] * self.unsettled[count - 1] if signs else 0)
        return float(taken.sum() - self.closed_gain * seen - (signs[-1] * self.pull if signs else 0))

    def thresholds(self) -> Vector:
        """Those of codes 1 to 255. A decision that is never reached leaves its code missing, with no width."""
        found: Vector = np.r_[-np.inf, [self.threshold(code) for code in range(1, 2**BITS)], np.inf]
        for code in sorted(range(1, 2**BITS), key=lambda code: -(code & -code)):
            reach = code & -code
            found[code] = np.clip(found[code], found[code - reach], found[code + reach])
        return found[1:-1]


def identify(
    signs: Sequence[int], charges: Vector, inputs: Vector, deciding: Vector, closed_gain: float
) -> Steps:
    """The steps of a conversion with these `signs` (first row) and of its opposite (second row).

    `charges` are C3's at each decision. The amplifier's input is `inputs` after each step, and `deciding`
    at each decision. The pull of `add` and `sub` shows only in steps that turn round. It is what keeps
    the last three weights from being a geometric series plus a constant, so `signs` must be as in `OPPOSITES`.
    """
    taken = -np.diff(charges)
    weights, unsettled = ((both[0] - both[1]) / 2 * signs for both in (taken, deciding[:, 1:]))
    ratio = (weights[2] - weights[3]) / (weights[1] - weights[2])
    turns, series = np.diff(signs, prepend=0) * signs, np.array([ratio, -1 - ratio, 1])
    steered = -float(series @ weights[-3:] / (series @ turns[-3:]))
    steps = Steps(
        weights + steered * turns,
        taken.mean(0),
        inputs.mean(0),
        unsettled,
        deciding.mean(0),
        closed_gain,
        steered,
    )
    return replace(steps, even=steps.even - steps.memory(signs))


def errors(thresholds: Vector) -> tuple[Vector, Vector]:
    """INL from the least-squares line, and DNL, in LSB."""
    codes = np.arange(len(thresholds))
    line = np.polyfit(codes, thresholds, 1)
    return (thresholds - np.polyval(line, codes)) / line[0], np.diff(thresholds) / line[0] - 1


def inputs_for(residues: Vector, shares: Sequence[float], amplified: Vector) -> Vector:
    """The inputs that give these residues, on the odd cubic with an offset through three measured points."""
    offset, slope, cubic = np.linalg.solve(np.array(shares)[:, None] ** np.array([0, 1, 3]), amplified)
    grid = np.linspace(-1.3, 1.3, 2001)
    curve = offset + slope * grid + cubic * grid**3
    if np.diff(curve).min() <= 0 or residues[0] < curve[0] or residues[-1] > curve[-1]:
        raise RunError("the amplified input does not cover the range of the steps")
    return np.interp(residues, curve, grid)


class Transfer(NamedTuple):
    """The inputs at which codes 1 to 255 begin at each gain, as shares of full scale, and how they came about."""

    thresholds: dict[int, Vector]
    steps: Steps
    power: float
    waves: Waves


def transfer(lab: Lab, tb: Testbench) -> Transfer:
    """Measure the core, which `tb` has powered up."""
    # The first sample is 0.2 LSB off, and is not used. Nor may two lone ones in a row have a gain of 8.
    samples = [Sample(1, 0), Sample(8, 0.5), Sample(1, 0.5), Sample(8, 0.98), *OPPOSITES, Sample(8, -0.98)]
    strobes = drive(tb, lab.supply, samples)
    tb.save(PAIR_SOURCE)
    quiet = strobes[-1][-1] + 0.7 * PERIOD
    tb.current("outp", wave=staircase(0, [(quiet, NUDGE)]), source="outn")
    probe = _Probe(tb.run(Tran(quiet + PERIOD / 4, PERIOD / STEPS)), lab.supply, quiet)
    whole, firsts = np.array(strobes[-3:-1]), np.array([times[0] for times in strobes])
    # A last decision is read before the gain's pins switch: a running chip's stand still.
    latest = np.array([times[-1] for times in strobes]) + CHANGE * PERIOD
    weighing = np.minimum(probe.weighing(whole), latest[-3:-1, None])
    charges, amplified = probe.seen(weighing), probe.seen(np.minimum(probe.weighing(firsts), latest))
    # The store fills over the first samples, which moves them by the gain less one. A running chip's is steady.
    stored = probe.read(GATE, firsts - PERIOD) - probe.read(SUM, firsts - PERIOD)
    amplified += (np.array([sample.gain for sample in samples]) - 1) * (stored - stored[-1])
    probe.check_decisions(whole, charges)
    inputs, deciding = probe.read(SUM, whole[:, 1:]), probe.read(SUM, weighing)
    steps = identify(OPPOSITES[0].signs, charges, inputs, deciding, probe.closed_gain)
    levels, thresholds = steps.thresholds(), {}
    for gain in GAINS:
        chosen = [index for index, sample in enumerate(samples) if sample.gain == gain and sample.share]
        thresholds[gain] = inputs_for(levels, [samples[index].share for index in chosen], amplified[chosen])
    return Transfer(thresholds, steps, _power(probe.waves, lab.supply, *whole[:, -1]), probe.waves)


class _Probe:
    """Reads a run. From `quiet` on, a current nudges the outputs while C3 only holds its charge."""

    def __init__(self, waves: Waves, supply: float, quiet: float) -> None:
        self.waves, self._supply = waves, supply
        out, summed = (np.diff(self.read(stem, np.array([quiet, waves.x[-1]]))) for stem in ("out", SUM))
        self.closed_gain = float(out[0] / summed[0])

    def read(self, stem: str, times: Vector) -> Vector:
        return np.asarray(np.interp(times, self.waves.x, self.waves.across(f"{stem}p", f"{stem}n")))

    def seen(self, times: Vector) -> Vector:
        """The output that the charge on the summing nodes stands for, settled or not."""
        return self.read("out", times) - self.closed_gain * self.read(SUM, times)

    def weighing(self, strobes: Vector) -> Vector:
        """When the comparator's pair begins to conduct, after each rise of the clock."""
        time, source, soonest = self.waves.x, self.waves[PAIR_SOURCE], strobes + SOONEST
        falls = np.r_[measure.crossings(time, source, CONDUCTING, rising=False), np.inf]
        waits = np.interp(soonest, time, source) > CONDUCTING
        times: Vector = np.where(waits, falls[np.searchsorted(falls, soonest)], soonest)
        if np.any(times > strobes + PERIOD / 2):
            raise RunError("the comparator does not start within half a clock")
        return times

    def check_decisions(self, strobes: Vector, residues: Vector) -> None:
        high = np.interp(strobes + PERIOD / 2 - EDGE, self.waves.x, self.waves["cmp"]) > self._supply / 2
        if np.any(wrong := np.where(high, residues, -residues) < -CLEAR):
            raise RunError(f"the comparator misjudges a residue of {np.abs(residues[wrong]).max():.3g} V")


def _power(waves: Waves, supply: float, start: float, stop: float) -> float:
    """A logic pin's driver takes from the supply all the charge that it delivers."""
    pins = sum(np.maximum(waves.current(f"v{net}"), 0) for net in LOGIC)
    sources = sum(waves.power(net, start, stop) for net in ("vdd", "refp", "refn", "vcm"))
    return sources + supply * waves.mean(np.asarray(pins), start, stop)


def linearity(lab: Lab, tb: Testbench) -> dict[str, float]:
    """The metrics of `pg_adc_core`."""
    thresholds, steps, power, waves = transfer(lab, tb)
    found = {f"gain {gain}": errors(levels) for gain, levels in thresholds.items()}
    for index, name in enumerate(("INL", "DNL")):
        curves = {label: pair[index] for label, pair in found.items()}
        lab.plot(name, 1 + np.arange(2**BITS - 1 - index), curves, ("Code", ""), (name, "LSB"))
    level = (waves["outp"] + waves["outn"]) / 2 - COMMON_MODE
    curves = {"residue": waves.across("outp", "outn"), "mean less vcm": level}
    lab.plot("Five amplifications and two conversions", waves.x, curves, ("Time", "s"), ("Output", "V"))
    lab.note("INL and DNL follow from the measured weight of each step, without noise.")
    ideal = np.arange(1, 2**BITS) / 2 ** (BITS - 1) - 1
    lines = {gain: np.polyfit(levels, ideal, 1) for gain, levels in thresholds.items()}
    return {
        "inl": max(float(np.abs(inl).max()) for inl, _ in found.values()),
        "dnl": max(float(np.abs(dnl).max()) for _, dnl in found.values()),
        "power": power,
        "halving": float(steps.weights[1:3].sum() / steps.weights[:2].sum()),
        "feedback": 1 / steps.closed_gain,
        "gain_error": float(lines[1][0] - 1),
        "gain_error_8": float(lines[8][0] - 1),
        "offset": float(-lines[1][1] * FULL_SCALE),
    }
