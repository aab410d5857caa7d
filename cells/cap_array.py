"""Matched capacitor arrays for DACs and gain networks."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.errors import InputError
from skyloom.base.params import param
from skyloom.base.units import format_quantity
from skyloom.cells.base import Cell, bench
from skyloom.pdk import mom
from skyloom.pdk.devices import Mim, Mom
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Ac
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec

FREQUENCY = 1e5
MAX_ELEMENTS, MAX_UNITS = 255, 1024


@dataclass(frozen=True)
class CapArray(Cell):
    """Common-centroid array of unit capacitors, MIM or MOM, inside a border of dummies on `vss`.

    All elements share the plate `top`, and element k has its other plate on `bk`. The weights are binary,
    thermometer or a list. A code selects the largest elements first, and equal ones in their order.
    """

    samples: ClassVar[int] = 1000

    kind: str = param("mim", "kind of capacitor", choices=("mim", "mom"))
    coding: str = param("binary", "the elements' weights", choices=("binary", "thermometer", "weights"))
    bits: int = param(8, "resolution of a binary or thermometer array", min=1, max=10)
    weights: tuple[int, ...] = param((), "units in each element; a list overrides `coding`", min=1, max=512)
    unit: float = param(20e-15, "unit capacitor; a MIM cannot be under 10 fF", unit="F", min=1e-15, max=1e-12)

    @property
    def elements(self) -> tuple[int, ...]:
        """The number of units in each element."""
        if self.coding == "weights" and not self.weights:
            raise InputError("cap_array: coding=weights needs a list, such as weights=1,1,2,4")
        coded = (
            (1,) * (2**self.bits - 1) if self.coding == "thermometer" else [2**k for k in range(self.bits)]
        )
        counts = tuple(self.weights or coded)
        if any(count != int(count) for count in counts):
            raise InputError("cap_array: weights count unit capacitors, so they must be whole numbers")
        if len(counts) > MAX_ELEMENTS or sum(counts) > MAX_UNITS:
            raise InputError(
                f"cap_array: {sum(counts)} units in {len(counts)} elements are too many; "
                f"the most is {MAX_UNITS} in {MAX_ELEMENTS}"
            )
        return counts

    def capacitor(self, units: int = 1) -> Mim | Mom:
        """That many near-square units, of the value asked for."""
        part = Mim.square(self.unit, units) if self.kind == "mim" else _square_mom(self.unit, units)
        if part.problem() or abs(part.farads / units / self.unit - 1) > 0.05:
            other = "mom" if self.kind == "mim" else "mim"
            asked = format_quantity(self.unit, "F")
            raise InputError(
                f"cap_array: no {self.kind.upper()} capacitor has unit={asked}; try kind={other}"
            )
        return part

    def circuit(self) -> Circuit:
        counts = self.elements
        c = Circuit("cap_array", ports=["top", *(f"b{k}" for k in range(len(counts))), "vss"])
        for k, count in enumerate(counts):
            c.add(f"c{k}", self.capacitor(count), top="top", bottom=f"b{k}")
        c.match(*c.instances)
        return c

    def spec(self) -> Spec:
        return {
            "unit": Limit("F", "Mean unit capacitor", aim_min=0.9 * self.unit, aim_max=1.1 * self.unit),
            "inl": Limit(
                "LSB", "Largest distance from the line through the end points", max=0.5, min_yield=0.99
            ),
            "dnl": Limit("LSB", "Largest error of a step", max=0.5, min_yield=0.99),
            "ratio_error": Limit("", "Largest relative error of an element against the mean unit"),
            "top_parasitic": Limit("F", "Capacitance from `top` to `vss`"),
            **{
                f"c{k}": Limit("F", f"Element {k}, of weight {count}")
                for k, count in enumerate(self.elements)
            },
        }

    @bench("unit", "inl", "dnl", "ratio_error", "top_parasitic", "c[0-9]*")
    def capacitances(self, lab: Lab) -> dict[str, float]:
        """A tone on `top`, and the current out of each grounded element: what a DAC's step would couple."""
        counts, tb = self.elements, lab.testbench()
        drive = tb.voltage("top", ac=1)
        plates = [tb.voltage(f"b{k}") for k in range(len(counts))]
        ac, omega = tb.run(Ac(FREQUENCY, FREQUENCY)), 2 * np.pi * FREQUENCY
        farads = np.array([-ac.current(plate)[0].imag / omega for plate in plates])
        unit = farads.sum() / sum(counts)
        codes, inl = integral_error(counts, farads)
        dnl = np.diff(inl)
        curves = {"INL": inl[1:], "DNL": dnl}
        lab.plot("Linearity", codes[1:], curves, ("Code", ""), ("Error", "LSB"))
        if lab.condition.mismatch:
            lab.note(
                "Mismatch is the PDK's random part, which falls with area. It has no gradient across the array."
            )
        stray = ac.current(drive)[0].imag / omega - farads.sum()
        return {
            "unit": unit,
            "inl": np.abs(inl).max(),
            "dnl": np.abs(dnl).max(),
            "ratio_error": round(np.abs(farads / counts / unit - 1).max(), 12),
            "top_parasitic": abs(round(stray / unit, 9)) * unit,
            **{f"c{k}": value for k, value in enumerate(farads)},
        }


def integral_error(counts: Sequence[int], farads: Vector) -> tuple[Vector, Vector]:
    """The codes that these weights can make, and each one's error in units, to the solver's nine digits."""
    errors = np.asarray(farads) / np.sum(farads) * sum(counts) - counts
    codes = np.arange(sum(counts) + 1)
    left, inl = codes.copy(), np.zeros(len(codes))
    for k in sorted(range(len(counts)), key=lambda k: -counts[k]):
        used = left >= counts[k]
        left -= used * counts[k]
        inl += used * errors[k]
    return codes[left == 0], inl[left == 0].round(9)


def _square_mom(farads: float, units: int) -> Mom:
    """The length comes first, since the value may step with it; the width then trims the value."""

    def side(value: Callable[[float], float]) -> float:
        hundredths = range(round(100 * mom.MIN_SIDE), round(100 * mom.MAX_SIDE))
        return (hundredths.start + bisect_left(hundredths, farads, key=lambda h: value(h / 100))) / 100

    length = side(lambda size: mom.mom_capacitance(size, size))
    return Mom(side(lambda size: mom.mom_capacitance(size, length)), length, units)
