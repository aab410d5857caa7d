"""A test bench: the circuit under test, with the ideal sources and loads around it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Self

from skyloom.base.errors import InputError, nearest
from skyloom.pdk.bins import SCALE
from skyloom.pdk.expansion import Expander
from skyloom.pdk.library import Draw
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Alter, Analysis, Noise, node
from skyloom.sim.conditions import Condition
from skyloom.sim.jobs import Job, Outcome, Rating
from skyloom.sim.placement import place
from skyloom.sim.waves import Waves

DEFAULT_OPTIONS = {"reltol": 1e-4, "gmin": 1e-15}
"""Tighter than ngspice's own: its gmin of 1e-12 S swamps a pseudo-resistor."""
_NOISE_VECTORS = ("onoise_spectrum", "inoise_spectrum", "onoise_total", "inoise_total")


def pulse(
    low: float, high: float, period: float, delay: float = 0, edge: float = 1e-9, width: float | None = None
) -> str:
    """A clock for a source's `wave`. `width` is the time between the middles of its edges."""
    top = (period / 2 if width is None else width) - edge
    return "pulse(" + " ".join(f"{v:.12g}" for v in (low, high, delay, edge, edge, top, period)) + ")"


def sine(offset: float, amplitude: float, frequency: float, delay: float = 0) -> str:
    """A tone for a source's `wave`."""
    return "sin(" + " ".join(f"{v:.12g}" for v in (offset, amplitude, frequency, delay)) + ")"


def pwl(points: Iterable[tuple[float, float]]) -> str:
    """Straight lines through (time, value) points, for a source's `wave`."""
    return "pwl(" + " ".join(f"{time:.12g} {value:.12g}" for time, value in points) + ")"


class Testbench:
    """Made by `Lab.testbench`. The circuit's ports are nets of the same name, and `0` is ground."""

    __test__ = False

    def __init__(
        self,
        circuit: Circuit,
        condition: Condition,
        expander: Expander,
        draw: Draw,
        submit: Callable[[Job], Outcome],
    ) -> None:
        self.circuit, self.condition = circuit, condition
        self._expander, self._draw, self._submit = expander, draw, submit
        self._parts: list[tuple[Circuit, str, Mapping[str, str]]] = []
        self._cuts: dict[str, str] = {}
        self._lines: dict[str, str] = {}
        self._saved: dict[str, None] = {}
        self._initial: dict[str, dict[str, float]] = {".ic": {}, ".nodeset": {}}
        self._options: dict[str, float | str] = dict(DEFAULT_OPTIONS)

    def voltage(self, net: str, dc: float = 0, ac: float = 0, wave: str = "", minus: str = "0") -> str:
        """Drive a net, in place of any earlier source on it. Returns the source's name, `v` and the net's."""
        return self.element(f"v{node(net)}", (net, minus), _source(dc, ac, wave))

    def current(self, net: str, dc: float = 0, ac: float = 0, wave: str = "", source: str = "0") -> str:
        """Push a current into a net, out of the net `source`. Returns the name, `i` and the net's."""
        return self.element(f"i{node(net)}", (source, net), _source(dc, ac, wave))

    def resistor(self, one: str, other: str, ohms: float, noisy: bool = False) -> str:
        return self.element(f"r_{len(self._lines)}", (one, other), f"{ohms:.12g} noisy={int(noisy)}")

    def capacitor(self, one: str, other: str, farads: float) -> str:
        return self.element(f"c_{len(self._lines)}", (one, other), f"{farads:.12g}")

    def element(self, name: str, nets: Iterable[str], rest: str) -> str:
        """Any ngspice element, such as `element("e1", ("a", "0", "b", "0"), "0.5")`."""
        name, nodes = name.lower(), [node(net) for net in nets]
        self._lines[name] = " ".join((name, *nodes, rest))
        self.save(*nodes, *([f"{name}#branch"] if name[0] in "velh" else []))
        return name

    def card(self, text: str) -> Self:
        """A dot card, such as the `.model` of an ideal switch."""
        self._lines[text] = text
        return self

    def place(self, name: str, circuit: Circuit | None = None, /, **nets: str) -> Self:
        """Add a fixture of PDK devices, free of mismatch, or else a copy of the circuit with its mismatch.

        Its inner nets are `name.net`. A port that is not given is on the net of its own name.
        """
        part = self.circuit if circuit is None else circuit.flat()
        for port in nets:
            if port not in part.ports:
                raise InputError(f"{part.name}: no port '{port}'; {nearest(port, part.ports)}")
        ports = {port: nets.get(port, "0" if port == "vss" else port) for port in part.ports}
        self._parts.append((part, name and f"{name}.", ports))
        return self.save(*ports.values())

    def cut(self, net: str, *pins: str) -> Self:
        """Move pins of the circuit's devices, such as `cmfb.in_a.g`, to a new net: this opens a loop."""
        for pin in pins:
            device, _, terminal = pin.rpartition(".")
            if device not in self.circuit.instances or terminal not in self.circuit.instances[device].nets:
                raise InputError(
                    f"{self.circuit.name}: no pin '{pin}'; {nearest(device, self.circuit.instances)}"
                )
            self._cuts[pin] = net
        return self.save(net)

    def initial(self, volts: Mapping[str, float], hint: bool = False) -> Self:
        """Where a transient starts; with `hint`, only a first guess at the operating point."""
        self._initial[".nodeset" if hint else ".ic"] |= {node(net): value for net, value in volts.items()}
        return self

    def options(self, **options: float | str) -> Self:
        """ngspice's `.options`."""
        self._options |= options
        return self

    def save(self, *nets: str) -> Self:
        """Keep inner nets, such as `ring_p.top`, beside the bench's own."""
        self._saved |= dict.fromkeys(node(net) for net in nets if node(net) != "0")
        return self

    def probe(self, device: str, *quantities: str) -> Self:
        """Keep a FET's `gm`, `id`, `vdsat` or the like, for `Waves.device`."""
        self._saved |= dict.fromkeys(f"@m.{node(device)}[{quantity}]" for quantity in quantities)
        return self

    def job(self, *steps: Analysis | Alter) -> Job:
        """The bench as a job."""
        models: dict[str, str] = {}
        lines: list[str] = []
        ratings: list[Rating] = []
        nets: dict[str, None] = {}
        for part, prefix, ports in self._parts:
            tested = part is self.circuit
            cuts = tuple(self._cuts.items()) if not prefix else ()
            placed = place(part, self._expander, prefix, tuple(ports.items()), cuts)
            lines += placed.lines(self._draws(prefix) if tested else None, models)
            ratings += placed.ratings if tested else ()
            nets |= dict.fromkeys(placed.nets)
        hidden = tuple(net for net in nets if net not in self._saved)
        for keyword, volts in self._initial.items():
            if unknown := [net for net in volts if net not in nets and net not in self._saved]:
                raise InputError(f"{self.circuit.name}: no net '{unknown[0]}'; {nearest(unknown[0], nets)}")
            lines += [f"{keyword} v({net})={value:.9g}" for net, value in volts.items()]
        spectra = _NOISE_VECTORS if any(isinstance(s, Noise) for s in steps) else ()
        options = " ".join(f"{key}={value}" for key, value in self._options.items())
        head = [
            f"* {self.circuit.name}",
            f".options scale={SCALE} {options}",
            f".temp {self.condition.temp:g}",
        ]
        save = " ".join((".save", *self._saved, *hidden, *spectra))
        deck = "\n".join((*head, *self._lines.values(), *lines, save, *models.values()))
        return Job(deck, tuple(step.step() for step in steps), tuple(ratings), hidden)

    def run(self, analysis: Analysis) -> Waves:
        """Run one analysis."""
        return self.run_all(analysis)[0]

    def run_all(self, *steps: Analysis | Alter) -> list[Waves]:
        """Run several analyses on one loaded deck, and return a result for each."""
        job = self.job(*steps)
        scales = (step.scale for step in job.steps if step.analysis)
        return [Waves(plot, scale) for plot, scale in zip(self._submit(job).plots, scales, strict=True)]

    def _draws(self, prefix: str) -> Draw:
        return (lambda name: self._draw(name.removeprefix(prefix.lower()))) if prefix else self._draw


def _source(dc: float, ac: float, wave: str) -> str:
    """A source with a wave takes its DC value from the wave's start."""
    return (wave or f"dc {dc:.15g}") + (f" ac {abs(ac):.15g} {180 if ac < 0 else 0}" if ac else "")
