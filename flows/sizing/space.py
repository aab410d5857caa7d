"""The parameters that the optimiser may move, and the legal sizes that its numbers stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

from skyloom.base.errors import InputError, nearest
from skyloom.base.params import Parameter, configure, parameters
from skyloom.cells.base import Cell
from skyloom.pdk.devices import Diode, Fet, Mim, Mom, Resistor
from skyloom.schematics.circuit import Circuit

REACH = 16
"""A parameter stays within this factor of its start."""
STEP = 0.01
_GEOMETRY = {Fet: ("w", "l"), Resistor: ("l",), Mim: ("w", "l"), Mom: ("w", "l")}


@dataclass(frozen=True)
class Variable:
    """A parameter on a logarithmic axis whose zero is its start. Its legal values are multiples of `step`."""

    name: str
    start: float
    low: float
    high: float
    step: float | None

    @property
    def bounds(self) -> tuple[float, float]:
        return math.log(self.low / self.start) - 1e-9, math.log(self.high / self.start) + 1e-9

    def value(self, coordinate: float) -> float:
        exact = self.start * math.exp(coordinate)
        stepped = (
            float(f"{exact:.3g}") if self.step is None else round(round(exact / self.step) * self.step, 6)
        )
        return min(max(stepped, self.low), self.high)


def variables(cell: Cell, patterns: Sequence[str] | None) -> list[Variable]:
    """The named parameters; by default widths, lengths and bias currents, and never a bench's loads or levels."""
    known = parameters(cell)
    movable = {name: variable for name, p in known.items() if (variable := _variable(cell, p))}
    for pattern in patterns or ():
        if not any(fnmatchcase(name, pattern) for name in movable):
            raise InputError(
                f"{cell.name}: no parameter '{pattern}' that can be sized; {nearest(pattern, movable)}"
            )
    if patterns:
        return [v for name, v in movable.items() if any(fnmatchcase(name, pattern) for pattern in patterns)]

    def sets_limits(variable: Variable) -> bool:
        other = variable.high if variable.start < variable.high else variable.low
        return configure(cell, {variable.name: other}).spec() != cell.spec()

    sizes = [v for name, v in movable.items() if known[name].unit in ("µm", "A") and not sets_limits(v)]
    if not sizes:
        raise InputError(f"{cell.name}: it has no device sizes; name parameters with --vary")
    return sizes


def _variable(cell: Cell, parameter: Parameter) -> Variable | None:
    if parameter.kind not in (int, float) or parameter.choices is not None or parameter.value <= 0:
        return None
    *path, field = parameter.name.split(".")
    owner: Any = cell
    for name in path:
        owner = getattr(owner, name)
    start = float(parameter.value)
    low, high = max(start / REACH, parameter.min or 0), min(start * REACH, parameter.max or math.inf)
    step: float | None = 1.0 if parameter.kind is int else STEP if parameter.unit == "µm" else None
    if type(owner) in _GEOMETRY and parameter.kind is float:
        if field not in _GEOMETRY[type(owner)]:
            return None
        step = STEP * (owner.nf if isinstance(owner, Fet) and field == "w" else 1)
        low, high = (_legal_end(owner, field, end, step) for end in (low, high))
    elif parameter.kind is int:
        if field == "nf":
            return None
        low, high = math.ceil(low), math.floor(high)
    return Variable(parameter.name, start, low, high, step) if low < high else None


def _legal_end(device: Fet | Resistor | Mim | Mom, field: str, wanted: float, step: float) -> float:
    """The legal size nearest to `wanted`, found by asking the device."""
    start = float(getattr(device, field))

    def legal(steps: int) -> bool:
        change: dict[str, Any] = {field: round(steps * step, 6)}
        return replace(device, **change).problem() is None

    good, bad = round(start / step), round(wanted / step)
    if legal(bad):
        good = bad
    while abs(bad - good) > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if legal(middle) else (good, middle)
    return (min if wanted < start else max)(start, round(good * step, 6))


def device_area(circuit: Circuit) -> float:
    """The µm² of gates, diffusion, resistor bodies and plates: what layout's area grows with."""
    area = 0.0
    for instance in circuit.flat().instances.values():
        match part := instance.part:
            case Fet():
                area += part.m * (part.w * part.l + part.junctions()["ad"] + part.junctions()["as"])
            case Resistor():
                area += part.segments * part.w * part.l
            case Mim() | Mom():
                area += part.m * part.w * part.l
            case Diode():
                area += part.w * part.l
    return area
