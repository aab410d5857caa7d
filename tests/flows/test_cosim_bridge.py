import numpy as np
import pytest

from skyloom.base.errors import InputError, RunError
from skyloom.flows.cosim.bridge import Bridge, Wiring
from skyloom.pdk.devices import nfet_01v8, pfet_01v8
from skyloom.rtl.design import Design
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.cosim import SteeredRun
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import pulse, pwl

LOOP = """module loop(input clk, input reset, input sensed, input fast, output reg q, output reg [7:0] edges);
  always @(posedge clk or posedge reset) if (reset) q <= 0; else q <= sensed;
  always @(posedge fast or posedge reset) if (reset) edges <= 0; else edges <= edges + 1'b1;
endmodule"""


@pytest.fixture
def new_bench():
    inverter = Circuit("inverter", "a y vdd vss")
    inverter.add("down", nfet_01v8(w=1, l=0.15), d="y", g="a", s="vss", b="vss")
    inverter.add("up", pfet_01v8(w=2, l=0.15), d="y", g="a", s="vdd", b="vdd")
    with Engine(jobs=1, cache=False) as engine:

        def make():
            bench = Lab(inverter.flat(), Condition(supply=1.8), engine).testbench()
            bench.resistor("y", "slow", 1e6)
            bench.capacitor("slow", "0", 1e-12)
            return bench

        yield make


def test_a_steered_run_equals_a_plain_transient_with_the_same_edges(new_bench):
    times = 0.4e-6 * np.arange(1, 9)
    with SteeredRun(new_bench(), Tran(times[-1], 5e-9), {"a": 0.0}, ["slow"]) as run:
        steered = []
        for k, time in enumerate(times):
            steered.append(run.advance(time).value("slow"))
            run.drive({"a": 1.8 * (1 - k % 2)})
    plain = new_bench()
    corners = [(t + late * 1e-9, 1.8 * ((k + late) % 2)) for k, t in enumerate(times) for late in (0, 1)]
    plain.voltage("a", wave=pwl([(0, 0), *corners]))
    waves = plain.run(Tran(times[-1], 5e-9))
    assert steered == pytest.approx(np.interp(times, waves.x, waves["slow"]), abs=1e-3)
    assert steered[1] == pytest.approx(1.8 * np.exp(-0.4), rel=0.01)


def test_a_flip_flop_and_an_inverter_toggle_each_other_while_every_fast_edge_is_counted(new_bench, tmp_path):
    (tmp_path / "loop.v").write_text(LOOP)
    bench = new_bench()
    bench.voltage("ticks", wave=pulse(0, 1.8, 10e-9, delay=2e-9))
    wiring = Wiring(
        1.8,
        inputs={"clk": 0, "reset": 0},
        reset={"reset": 1},
        to_spice={"q": ["a"]},
        to_verilog={"sensed": ["y"], "fast": ["ticks"]},
        outputs=["edges"],
        probes=["a"],
    )
    seen = []
    with Bridge(bench, Tran(1e-6, 2e-9), Design("loop", [tmp_path / "loop.v"]), wiring) as bridge:
        for half in range(1, 13):
            waves = bridge.advance(half * 50e-9)
            assert waves.value("a") + waves.value("y") == pytest.approx(1.8, abs=0.01)
            seen.append(bridge.set(clk=half % 2))
    assert [row["q"] for row in seen[::2]] == [1, 0, 1, 0, 1, 0]
    assert [row["edges"] for row in seen] == list(range(5, 61, 5))


def test_mistakes_and_failed_transients_are_errors(new_bench):
    with SteeredRun(new_bench(), Tran(1e-6, 1e-8), {"a": 0.0}, ["nowhere"]) as run:
        with pytest.raises(InputError, match="'b' is not driven"):
            run.drive({"b": 1.0})
        with pytest.raises(InputError, match="before the end"):
            run.advance(2e-6)
        with pytest.raises(RunError):
            run.advance(1e-7)
    shorted = new_bench()
    shorted.element("vclash", ("vdd", "0"), "dc 1")
    with (
        pytest.raises(RunError, match="ngspice"),
        SteeredRun(shorted, Tran(1e-6, 1e-8), {"a": 0.0}, ["y"]) as run,
    ):
        run.advance(1e-7)
