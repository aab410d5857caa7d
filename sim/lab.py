"""The lab that a cell's benches work in: one circuit, under one condition."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from skyloom.base.errors import InputError, RunError
from skyloom.pdk.devices import Capacitance
from skyloom.schematics.checks import check
from skyloom.schematics.circuit import Circuit
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.jobs import Job, Outcome, Stress, Vector
from skyloom.sim.placement import expander_for
from skyloom.sim.stress import worst_stress
from skyloom.sim.testbench import Testbench

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Plot:
    """Curves over one axis, for the report and a CSV file. Each axis is a label and a unit."""

    title: str
    x: Vector
    curves: Mapping[str, Vector]
    x_axis: tuple[str, str]
    y_axis: tuple[str, str]
    log: str = ""
    points: bool = False


@dataclass
class Record:
    """What a condition's benches left behind, besides their numbers.

    `unextracted` are the benches that, after layout, simulated a variant without parasitics.
    """

    jobs: list[tuple[str, Job]] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    draws: dict[str, float] = field(default_factory=dict)
    stress: Stress = field(default_factory=Stress)
    unextracted: set[str] = field(default_factory=set)


class Lab:
    """`flow` is `sim`, `corners` or `mc`. A bench may do more in `sim`, the only flow that keeps plots."""

    def __init__(
        self,
        circuit: Circuit,
        condition: Condition,
        engine: Engine,
        flow: str = "sim",
        post_layout: bool = False,
    ) -> None:
        self.circuit, self.condition, self.flow, self.post_layout = circuit, condition, flow, post_layout
        self.record = Record()
        self.bench = "bench"
        self._engine = engine
        self._expander = expander_for(condition)
        self._outcomes: dict[str, Outcome] = {}
        self._lock = threading.Lock()

    @property
    def supply(self) -> float:
        """The supply voltage of this condition."""
        if self.condition.supply is None:
            raise InputError(f"{self.circuit.name}: this run has no supply voltage")
        return self.condition.supply

    def testbench(self, variant: Circuit | None = None, /, **nets: str) -> Testbench:
        """A bench with the circuit on it, `vss` at ground and `vdd` at the supply.

        Ports may be put on other nets by name. A `variant` takes the circuit's place; it is not laid out.
        """
        circuit = self.circuit if variant is None else check(variant).flat()
        if self.post_layout and not any(isinstance(i.part, Capacitance) for i in circuit.instances.values()):
            self.record.unextracted.add(self.bench)
        bench = Testbench(circuit, self.condition, self._expander, self._draw, self._submit)
        bench.place("", **nets)
        if "vdd" in circuit.ports:
            bench.voltage("vdd", self.supply)
        return bench

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Call a function that runs benches on each item, side by side."""
        return self._engine.map(function, items)

    def plot(
        self,
        title: str,
        x: ArrayLike,
        curves: Mapping[str, ArrayLike],
        x_axis: tuple[str, str],
        y_axis: tuple[str, str],
        log: str = "",
        points: bool = False,
    ) -> None:
        """Add a plot. `log` holds the logarithmic axes, such as `"xy"`; `points` marks the data."""
        if self.flow == "sim":
            arrays = {name: np.asarray(values, float) for name, values in curves.items()}
            self.record.plots.append(Plot(title, np.asarray(x, float), arrays, x_axis, y_axis, log, points))

    def note(self, text: str) -> None:
        """Add a sentence to the report, such as a limit of the models that the result leans on."""
        if text not in self.record.notes:
            self.record.notes.append(text)

    def _draw(self, name: str) -> float:
        if name not in self.record.draws:
            self.record.draws[name] = self.condition.draw(name)
        return self.record.draws[name]

    def _submit(self, job: Job) -> Outcome:
        if (outcome := self._outcomes.get(job.digest)) is None:
            outcome = self._outcomes[job.digest] = self._engine.run(job)
            with self._lock:
                self.record.jobs.append((self.bench, job))
                self.record.stress = worst_stress([self.record.stress, outcome.stress])
        if outcome.error:
            raise RunError(outcome.error)
        return outcome
