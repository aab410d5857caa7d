"""The bootstrapped switch's benches, against RC tracking and a switch without the bootstrap."""

from dataclasses import dataclass

import pytest

from skyloom.cells.bootstrap_switch import BootstrapSwitch
from skyloom.flows.cell_subject import CellSubject
from skyloom.pdk.devices import nfet_g5v0d10v5
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Op
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab


@dataclass(frozen=True)
class PlainSwitch(BootstrapSwitch):
    """The gate follows the clock."""

    def driver(self) -> Circuit:
        c = Circuit("plain", ports="signal gate clk clkb vdd vss")
        c.add("up", self.helper_p, d="gate", g="clkb", s="vdd", b="vdd")
        c.add("down", self.helper_n, d="gate", g="clkb", s="vss", b="vss")
        return c


def test_without_the_bootstrap_distortion_fails_its_limit(engine: Engine) -> None:
    subject = CellSubject(PlainSwitch(switch=nfet_g5v0d10v5(8, 0.5, 2)), only=["distortion"])
    assert subject.run(engine, Condition()).values["thd"] > -75


def test_on_resistance_is_that_of_the_device_with_nearly_the_supply_on_its_gate(engine: Engine) -> None:
    cell, c = BootstrapSwitch(), Circuit("device", ports="d g s vss")
    c.add("switch", cell.switch, d="d", g="g", s="s", b="vss")
    found = CellSubject(cell, only=["resistance"]).run(engine, Condition()).values
    tb, top = Lab(c, Condition(), engine).testbench(), 2.5 + cell.amplitude / 2
    tb.voltage("s", top)
    tb.voltage("g", top + 4.85)
    tb.current("d", 1e-6)
    expected = tb.run(Op()).across("d", "s")[0] / 1e-6
    assert found["ron"] == pytest.approx(expected, rel=0.05)
