"""A ring's phase noise and jitter, from its impulse sensitivity function. docs/phase-noise.md has the method.

The sensitivity is kept in seconds per coulomb: how far a charge moves the ring's edges ahead, for good.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skyloom.cells.benches.oscillator import FINE_STEPS, Pace, Ring, part_of, run_ring
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.sim import measure
from skyloom.sim.analyses import Alter, Noise
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

KICK = 0.12
"""The injected charge, as a share of what the ring draws in one stage delay."""
AROUND_EDGE = (-2.2, -1.3, -0.65, 0.0, 0.65, 1.4, 2.8)
"""When charge is injected, in stage delays from each edge of the stage's output."""
OFFSETS = np.geomspace(0.1, 1e9, 11)
"""Hz. At the last, a FET's flicker noise is far below its thermal noise."""
_STAGE, _DEVICES = 1, ("down_b", "up_b", "latch_b", "keeper_b")
_SHORT = 4
_LEAST_DELAYS = 24
"""Between kicks, for the ring's supply to settle."""


@dataclass(frozen=True)
class Sensitivity:
    """One period of a stage's plus output, from its rising edge. `time` holds the instants of the kicks."""

    period: float
    time: Vector
    output: Vector
    supply: float
    waves: Waves
    origin: float

    def volts(self, net: str, time: Vector) -> Vector:
        return np.interp(self.origin + time % self.period, self.waves.x, self.waves[net])

    def at(self, time: Vector) -> Vector:
        return np.interp(time, self.time, self.output, period=self.period)


@dataclass(frozen=True)
class RingNoise:
    """The one-sided spectrum of the ring's relative frequency: a white part, and flicker at `OFFSETS`."""

    sensitivity: Sensitivity
    white: float
    flicker: Vector

    @property
    def period_jitter(self) -> float:
        """Seconds rms that thermal noise adds with each period: n periods gather √n times as much."""
        return float(np.sqrt(self.white * self.sensitivity.period / 2))

    @property
    def flicker_corner(self) -> float:
        """The offset at which the two parts are equal."""
        return float(np.exp(np.interp(-np.log(self.white), -np.log(self.flicker[:-1]), np.log(OFFSETS[:-1]))))

    def flicker_at(self, offsets: Vector) -> Vector:
        return np.exp(np.interp(np.log(offsets), np.log(OFFSETS[:-1]), np.log(self.flicker[:-1])))

    def phase_noise(self, offsets: Vector, white: bool = True, flicker: bool = True) -> Vector:
        """Single-sideband phase noise in dBc/Hz."""
        density = white * self.white + flicker * self.flicker_at(offsets)
        return 10 * np.log10(density / (2 * (offsets * self.sensitivity.period) ** 2))

    def current(self, offsets: Vector) -> Vector:
        """The noise current into the ring's supply, in A/√Hz, that would move its frequency as much."""
        return np.sqrt(self.white + self.flicker_at(offsets)) / abs(self.sensitivity.supply)


def ring_noise(lab: Lab, circuit: Circuit, ring: Ring, current: float, pace: Pace) -> RingNoise:
    """The noise of a flat ring that an ideal current feeds. One half of one stage stands for all."""

    def bench() -> Testbench:
        tb = lab.testbench(circuit)
        tb.current(ring.top, current)
        ring.start(tb, pace.swing)
        return tb

    isf = sensitivity(bench, ring, current, pace)
    knots = np.append(isf.time, isf.time[0] + isf.period)
    bounds = np.interp(np.arange(3 * len(isf.time) + 1) / 3, np.arange(len(knots)), knots)
    time, share = (bounds[1:] + bounds[:-1]) / 2, np.diff(bounds) / isf.period
    white, flicker = 0.0, np.zeros(len(OFFSETS))
    for name in _DEVICES:
        device = circuit.instances[f"{ring.prefix}stage{_STAGE}.{name}"]
        from_ground = device.nets["s"] != ring.top
        gate, drain = (isf.volts(device.nets[pin], time) for pin in "gd")
        source = 0 * time if from_ground else isf.volts(ring.top, time)
        density = channel_noise(lab, device, gate - source, drain - source)
        gain = isf.at(time) - (0 if from_ground else isf.supply)
        white += float(share @ (gain**2 * density[:, -1]))
        amplitude = np.sqrt(np.maximum(density - density[:, -1:], 1e-60))
        flicker += ((share * gain * np.sign(drain - source)) @ amplitude) ** 2
    return RingNoise(isf, 2 * ring.stages * white, 2 * ring.stages * flicker)


def short_ring_noise(lab: Lab, circuit: Circuit, ring: Ring, current: float, pace: Pace) -> RingNoise:
    """The same at a tenth of the cost, from the ring's first four stages closed on themselves.

    At one current, the white part is the same for any number of stages, and flicker falls with that number.
    """
    (last_plus, last_minus), (plus, minus) = ring.outputs[-1], ring.outputs[_SHORT - 1]
    moved = {last_plus: plus, last_minus: minus}
    kept = tuple(f"{ring.prefix}stage{stage}." for stage in range(_SHORT))
    rewired = Circuit(circuit.name, circuit.ports)
    for instance in circuit.instances.values():
        nets = {pin: moved.get(net, net) for pin, net in instance.nets.items()}
        rewired.put(replace(instance, nets=nets) if instance.name.startswith(kept) else instance)
    short = part_of(rewired, kept, [ring.top])
    share = _SHORT / ring.stages
    # Rounded, so that runs which differ only in `vdd` are one run to the cache.
    quick = Pace(float(f"{pace.period * share:.2g}"), round(pace.swing, 2), _SHORT)
    noise = ring_noise(lab, short, Ring.find(short, ring.prefix), current, quick)
    return replace(noise, flicker=noise.flicker * share)


def sensitivity(bench: Callable[[], Testbench], ring: Ring, current: float, pace: Pace) -> Sensitivity:
    """Kick one output, each time at another phase, and then the supply. Read each shift before the next kick."""
    outputs, step = ring.outputs[_STAGE], pace.delay / FINE_STEPS
    free = run_ring(bench(), 2.2 * pace.period + 8 * pace.delay, step)
    period = ring.period(free, 0.9 * pace.period)
    origin = measure.crossings(free.x, free.across(*outputs), 0.0)[1]
    delay = period / (2 * ring.stages)
    around = delay * np.array([offset for offset in AROUND_EDGE if abs(offset) < 0.47 * ring.stages])
    phases = np.concatenate((around, around + period / 2))
    gap = period * np.ceil(_LEAST_DELAYS / (2 * ring.stages))
    kicks = origin + gap * np.arange(1, len(phases) + 3) + np.pad(phases, (0, 2), mode="edge")
    charges: Vector = np.resize([1.0, -1.0], len(phases) + 1) * float(KICK * current * delay)
    tb = bench()
    tb.element("boutput", ("0", outputs[0]), _kicks(kicks[:-2], charges[:-1], delay / 4))
    tb.element("bsupply", ("0", ring.top), _kicks(kicks[-2:-1], charges[-1:], delay / 4))
    waves = run_ring(tb, kicks[-1], step)
    gains = -np.diff(_lateness(ring.edges(waves)[0], 2 * ring.stages, kicks - delay)) / charges
    rises = measure.crossings(waves.x, waves.across(*outputs), 0.0)
    nearest = abs((kicks[:-2] - phases)[:, None] - rises).argmin(axis=1)
    return Sensitivity(period, kicks[:-2] - rises[nearest], gains[:-1], float(gains[-1]), free, origin)


def _lateness(edges: Vector, lap: int, instants: Vector) -> Vector:
    """How late the last edges before each instant are, had the period before the first gone on for ever."""
    recent = np.searchsorted(edges, instants)[:, None] - np.arange(1, 5)
    period = np.mean(edges[recent[0]] - edges[recent[0] - lap])
    first = recent[0, 0] + 1 - lap
    laps, place = np.divmod(recent - first, lap)
    late: Vector = (edges[recent] - edges[first + place] - laps * period).mean(axis=1)
    return late


def _kicks(times: Vector, charges: Vector, sigma: float) -> str:
    """Gaussian pulses: a corner would make ngspice change its step, which moves the edges as much as a kick."""
    peaks = charges / (sigma * np.sqrt(2 * np.pi))
    shape = "{0:.9g}*exp(-min(60,(time-{1:.9g})*(time-{1:.9g})/{2:.9g}))"
    return "i=" + "+".join(shape.format(*pulse, 2 * sigma**2) for pulse in zip(peaks, times, strict=True))


def channel_noise(lab: Lab, device: Instance, gate: Vector, drain: Vector) -> Vector:
    """A FET's drain noise in A²/Hz, by the PDK's model: a row for each bias, a column for each of `OFFSETS`."""
    alone = Circuit("fet", ports="d g vss")
    alone.add("fet", device.part, d="d", g="g", s="vss", b="vss")
    tb = lab.testbench(alone)
    sources = tb.voltage("g", ac=1), tb.voltage("d")
    tb.element("hout", ("out", "0"), f"{sources[1]} 1")
    steps: list[Alter | Noise] = []
    for bias in zip(gate.round(4), drain.round(4), strict=True):
        steps += [Alter(source, "dc", volts) for source, volts in zip(sources, bias, strict=True)]
        steps.append(Noise("out", sources[0], OFFSETS[0], OFFSETS[-1], per_decade=1))
    return np.array([waves["onoise_spectrum"] ** 2 for waves in tb.run_all(*steps)])


def plot_noise(lab: Lab, noise: RingNoise) -> None:
    """The sensitivity function, and the phase noise with its two parts."""
    isf, offsets = noise.sensitivity, np.geomspace(10, 1e6, 51)
    curves = {"into a stage's output": isf.output, "into the supply": np.full(len(isf.time), isf.supply)}
    radians = {label: 2e-15 * np.pi * curve / isf.period for label, curve in curves.items()}
    axes = ("Time from the output's rising edge", "s"), ("Phase advance", "rad/fC")
    lab.plot("Impulse sensitivity", isf.time, radians, *axes, points=True)
    parts = {
        "total": noise.phase_noise(offsets),
        "thermal": noise.phase_noise(offsets, flicker=False),
        "flicker": noise.phase_noise(offsets, white=False),
    }
    lab.plot("Phase noise of a ring", offsets, parts, ("Offset", "Hz"), ("Phase noise", "dBc/Hz"), log="x")
