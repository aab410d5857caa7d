"""Capacitor arrays against the closed forms of a DAC's errors."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from skyloom.base.errors import InputError
from skyloom.cells.cap_array import CapArray, integral_error
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.loading import load_cell
from skyloom.flows.sizing_file import read_sizing
from skyloom.pdk.devices import Capacitance
from skyloom.schematics.circuit import Instance
from skyloom.schematics.matching import groups
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab

ATC = Path(__file__).parents[2] / "examples" / "atc_array.toml"


def test_a_parasitic_on_the_top_bit_fails_the_limit_and_one_to_ground_does_not(engine: Engine) -> None:
    cell = CapArray()
    flat, unit = cell.built().flat(), cell.capacitor().farads
    flat.put(Instance("coupled", Capacitance(0.8 * unit), {"p": "top", "n": "b7"}))
    flat.put(Instance("stray", Capacitance(1e-13), {"p": "top", "n": "vss"}))
    flat.put(Instance("harmless", Capacitance(1e-12), {"p": "b3", "n": "vss"}))
    found = cell.capacitances(Lab(flat, Condition(supply=1.8), engine))
    assert found["dnl"] == pytest.approx(0.8 * 254 / 255.8, rel=1e-3)
    assert found["inl"] == pytest.approx(0.8 * 127 / 255.8, rel=1e-3)
    assert found["top_parasitic"] == pytest.approx(1e-13, rel=1e-3, abs=0)
    assert cell.spec()["dnl"].margin(found["dnl"]) < 0


@pytest.mark.parametrize("kind", ["mim", "mom"])
def test_mismatch_falls_with_the_root_of_the_weight(engine: Engine, kind: str) -> None:
    subject = CellSubject(CapArray(kind=kind, weights=(1, 16)), "mc")
    runs = [subject.run(engine, Condition(sample=n)).values for n in range(120)]
    one, many = (np.array([run[name] for run in runs]) for name in ("c0", "c1"))
    assert one.mean() == pytest.approx(CapArray().unit, rel=0.02, abs=0)
    assert many.std() / one.std() == pytest.approx(4, rel=0.25)


@pytest.mark.full
@pytest.mark.parametrize("kind", ["mim", "mom"])
def test_eight_bits_hold_half_an_lsb_with_wiring_and_mismatch(engine: Engine, kind: str) -> None:
    subject = CellSubject(CapArray(kind=kind), "mc", post_layout=True)
    runs = [subject.run(engine, Condition(sample=n)).values for n in range(100)]
    assert all(run["top_parasitic"] > 0 and max(run["inl"], run["dnl"]) < 0.5 for run in runs)
    assert len({run["dnl"] for run in runs}) > 50


def test_codes_select_as_binary_and_thermometer_decoders_do() -> None:
    generator = np.random.default_rng(1)
    for counts in ([1, 2, 4, 8, 16], [1] * 7):
        farads = counts + 0.05 * generator.standard_normal(len(counts))
        top = sum(counts)
        bits = [
            [code >> k & 1 if top == 31 else k < code for k in range(len(counts))] for code in range(top + 1)
        ]
        expected = np.array(bits) @ farads * top / farads.sum() - np.arange(top + 1)
        assert integral_error(counts, farads)[1] == pytest.approx(expected, abs=1e-8)


def test_any_unit_in_range_is_met() -> None:
    generator = random.Random(1)
    for _ in range(100):
        for kind, least in (("mim", -14), ("mom", -14.7)):
            unit = 10 ** generator.uniform(least, -12.3)
            assert CapArray(kind=kind, unit=unit).capacitor().farads == pytest.approx(unit, rel=0.02, abs=0)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"unit": "2fF"}, "try kind=mom"),
        ({"coding": "weights"}, "needs a list"),
        ({"weights": "1,2.5"}, "whole number"),
        ({"coding": "thermometer", "bits": 10}, "too many"),
    ],
)
def test_an_impossible_array_is_refused(settings: dict[str, object], cause: str) -> None:
    with pytest.raises(InputError, match=cause):
        load_cell("cap_array", settings)


def test_the_atc_array_is_four_by_seven() -> None:
    cell = load_cell("cap_array", read_sizing(ATC))
    assert isinstance(cell, CapArray)
    (group,) = groups(cell.circuit())
    assert sorted((len(group.pattern), len(group.pattern[0]))) == [4, 7]
    unit = cell.capacitor()
    assert unit.w * unit.l == pytest.approx(2.7**2, rel=0.05)
    assert replace(cell, weights=(), coding="thermometer", bits=3).elements == (1,) * 7
