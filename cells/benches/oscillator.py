"""Starting a ring of differential stages in its fundamental mode, and timing it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from skyloom.base.errors import RunError
from skyloom.pdk.devices import Capacitance, Resistance
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.sim.analyses import Ac, Alter, Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.measure import crossings
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

MIN_SWING = 0.15
"""Volts. Below this a ring only amplifies rounding errors."""
GUESSED_SWING, GUESSED_CHARGE, WIRED_CHARGE = 0.65, 9.5e-15, 19e-15
"""Where the search for a ring's pace begins: its supply, and what a stage takes to switch, bare and laid out."""
COARSE_STEPS, FINE_STEPS = 5.38, 9.38
"""Time steps in the delay of one stage. At a whole number, every stage would make the same error."""
_SCOUT_DELAYS, _SCOUT_STEPS = 28, 2.88
EVEN, GUARDED, ADAPTIVE = 100, 15, 7
"""ngspice's `trtol`: never shorten a step; only where a level shifter would overshoot; and as by default."""
TAP_LOAD = 4e-15
"""The clock pins of a counter that counts both edges."""


@dataclass(frozen=True)
class Ring:
    """The nets of one ring in a flat circuit. `prefix` leads its devices' names."""

    prefix: str
    top: str
    outputs: tuple[tuple[str, str], ...]

    @classmethod
    def find(cls, circuit: Circuit, prefix: str = "") -> Self:
        """Read the nets off the devices, so that it works before and after layout."""
        devices = circuit.instances
        outputs: list[tuple[str, str]] = []
        while (down := f"{prefix}stage{len(outputs)}.down") + "_a" in devices:
            outputs.append((devices[f"{down}_b"].nets["d"], devices[f"{down}_a"].nets["d"]))
        return cls(prefix, devices[f"{prefix}stage0.up_a"].nets["s"], tuple(outputs))

    @property
    def stages(self) -> int:
        return len(self.outputs)

    def watch(self, tb: Testbench) -> None:
        """Keep every net of the ring."""
        tb.save(self.top, *(net for pair in self.outputs for net in pair))

    def start(self, tb: Testbench, swing: float = GUESSED_SWING) -> None:
        """Begin with one edge, about to enter the first stage."""
        self.watch(tb)
        tb.initial({self.top: swing})
        for plus, minus in self.outputs:
            tb.initial({plus: 0.0, minus: swing})

    def edges(self, waves: Waves, start: float = 0.0, stop: float = np.inf) -> tuple[Vector, Vector]:
        """The times at which any stage switches, in order, and which stage it is. A period has two of each."""
        found = []
        for stage, pair in enumerate(self.outputs):
            for rising in (True, False):
                times = crossings(waves.x, waves.across(*pair), 0.0, rising)
                found += [(time, stage) for time in times if start <= time <= stop]
        table = np.array(sorted(found)).reshape(-1, 2)
        return table[:, 0], table[:, 1]

    def differences(self, waves: Waves) -> Vector:
        """The voltage between the two outputs of each stage, a row for each."""
        return np.array([waves.across(*pair) for pair in self.outputs])

    def edge_counts(self, waves: Waves) -> Vector:
        """At each instant, how many stages disagree with their input."""
        high = self.differences(waves) > 0
        counts: Vector = (high[1:] != high[:-1]).sum(axis=0) + (high[0] == high[-1])
        return counts

    def swing(self, waves: Waves, start: float) -> float:
        """The least peak voltage between the two outputs of any stage."""
        return float(abs(self.differences(waves)[:, waves.x >= start]).max(axis=1).min())

    def period(self, waves: Waves, start: float, stop: float = np.inf) -> float:
        """The period between two times, as the mean over every stage that completes one."""
        times, stages = self.edges(waves, start, stop)
        lap = 2 * self.stages
        if len(times) <= lap or self.swing(waves, start) < MIN_SWING:
            raise RunError("the ring stops, or slows down too much to be timed")
        if np.any(np.diff(stages) % self.stages != 1):
            raise RunError("the ring does not run in its fundamental mode: it carries several edges")
        return float(np.mean(times[lap:] - times[:-lap]))


def run_ring(tb: Testbench, stop: float, step: float, uic: bool = False, trtol: float = EVEN) -> Waves:
    """A transient in steps of one length where `trtol` allows, so that its error is the same in every period."""
    return _stepped(tb, trtol).run(Tran(stop, step, uic=uic))


def time_ring(lab: Lab, tb: Testbench, stop: float, delay: float, trtol: float = EVEN) -> Waves:
    """A transient to read a frequency from. Sweeps read it up to 1 % low, and `sim` to 0.1 %.

    The short steps of `sim` allow a damped trapezoidal rule, which Gear's method equals only at twice the cost.
    """
    if lab.flow != "sim":
        return run_ring(tb, stop, delay / COARSE_STEPS, trtol=trtol)
    return _stepped(tb, trtol).options(method="trap", xmu=0.45).run(Tran(stop, delay / FINE_STEPS))


def _stepped(tb: Testbench, trtol: float) -> Testbench:
    """In long steps the trapezoidal rule rings after each fast edge. `bypass` moves the frequency by 0.5 %."""
    return tb.options(method="gear", reltol=1e-3, gmin=1e-12, abstol=1e-10, trtol=trtol, itl4=50)


class Pace(NamedTuple):
    """A ring's rough period and supply: enough to plan a short, exact run."""

    period: float
    swing: float
    stages: int

    @property
    def delay(self) -> float:
        """Seconds for one stage."""
        return self.period / (2 * self.stages)


def find_pace(bench: Callable[[], Testbench], rings: Sequence[Ring], current: float) -> Pace:
    """The pace of the slowest of these rings, each fed about this current."""
    return scout(bench, rings, current)[1]


def scout(bench: Callable[[], Testbench], rings: Sequence[Ring], current: float) -> tuple[Waves, Pace]:
    """Start the rings alike, and run ever longer until they switch steadily."""
    wired = any(isinstance(instance.part, Capacitance) for instance in bench().circuit.instances.values())
    span = _SCOUT_DELAYS * (WIRED_CHARGE if wired else GUESSED_CHARGE) / current
    for _ in range(5):
        tb = bench()
        for ring in rings:
            ring.start(tb)
        waves = run_ring(tb, span, span / (_SCOUT_DELAYS * _SCOUT_STEPS), trtol=ADAPTIVE)
        paces = [pace for ring in rings if (pace := _pace(ring, waves, span))]
        if len(paces) == len(rings):
            return waves, max(paces)
        span *= 2.5
    supply = min(waves.value(ring.top) for ring in rings)
    raise RunError(
        f"the ring does not oscillate: its supply is {supply:.2g} V and its stages do not keep switching; "
        "check its current, the input's common mode and the size of its latch"
    )


def _pace(ring: Ring, waves: Waves, span: float) -> Pace | None:
    """None for a ring that stands still, or that only coasts on its initial charge."""
    times, _ = ring.edges(waves, span / 2)
    if len(times) < 9 or ring.swing(waves, 0) < MIN_SWING:
        return None
    early, late = times[4] - times[0], times[-1] - times[-5]
    if abs(late / early - 1) > 0.15 or span - times[-1] > late:
        return None
    count = 4 * ((len(times) - 1) // 4)
    period = 2 * ring.stages * (times[-1] - times[-1 - count]) / count
    swing = waves.mean(waves[ring.top], times[-5])
    return Pace(float(f"{period:.3g}"), round(swing, 3), ring.stages)


def spacing_error(times: Vector, period: float) -> Vector:
    """How far the gaps between the edges of one period are from even, as a share of the even gap."""
    phases = np.sort(times % period)
    gaps: Vector = np.diff(phases, append=phases[0] + period)
    return gaps * len(gaps) / period - 1


def part_of(circuit: Circuit, prefix: str | tuple[str, ...], ports: Sequence[str]) -> Circuit:
    """The devices of a flat circuit under one prefix, with their parasitics. Those that leave go to `vss`."""
    part = Circuit(circuit.name, list(dict.fromkeys((*ports, "vss"))))
    for instance in circuit.instances.values():
        if instance.name.startswith(prefix) and not isinstance(instance.part, Capacitance | Resistance):
            part.put(instance)
    _add_wires(part, circuit)
    inside = set(part.nets)
    for instance in circuit.instances.values():
        if isinstance(instance.part, Capacitance):
            nets = {pin: net if net in inside else "vss" for pin, net in instance.nets.items()}
            if len(set(nets.values())) > 1:
                part.put(Instance(instance.name, instance.part, nets))
    return part


def stage_capacitance(lab: Lab, circuit: Circuit, ring: Ring, swing: float) -> float:
    """Farads at the two outputs of a stage, as a mean over the swing, with every stage driven in antiphase."""
    tb = lab.testbench(circuit)
    tb.voltage(ring.top, swing)
    source = tb.voltage("level", ac=1)
    for stage, (plus, minus) in enumerate(ring.outputs):
        tb.element(f"eplus{stage}", (plus, "0", "level", "0"), "1")
        tb.element(f"eminus{stage}", (minus, "0", ring.top, "level"), "1")
    levels = swing * (np.arange(8) + 0.5) / 8
    runs = tb.run_all(*(step for level in levels for step in (Alter(source, "dc", level), Ac(1e6, 1e6))))
    currents = [ac.current("eplus1")[0] - ac.current("eminus1")[0] for ac in runs]
    return float(np.mean(currents).imag / (2e6 * np.pi))


def _add_wires(part: Circuit, circuit: Circuit) -> None:
    """Every extracted resistor that is joined to the part, directly or through others."""
    wires = [instance for instance in circuit.instances.values() if isinstance(instance.part, Resistance)]
    inside = set(part.nets)
    while joined := [wire for wire in wires if inside & set(wire.nets.values())]:
        for wire in joined:
            part.put(wire)
            inside |= set(wire.nets.values())
        wires = [wire for wire in wires if wire.name not in part.instances]
