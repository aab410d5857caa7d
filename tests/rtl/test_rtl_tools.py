import pytest

from skyloom.base.errors import InputError, RunError, ToolError
from skyloom.pdk import logic
from skyloom.rtl.design import Design
from skyloom.rtl.icarus import Icarus
from skyloom.rtl.yosys import synthesize

COUNTER = """module counter #(parameter BITS = 2) (input clk, input reset, output reg [BITS-1:0] count);
  always @(posedge clk or posedge reset) if (reset) count <= 0; else count <= count + 1'b1;
endmodule"""


def design(tmp_path, text, top="counter", **parameters):
    path = tmp_path / "a file; with spaces.v"
    path.write_text(text)
    return Design(top, [path], parameters)


def clocked(cycles):
    start = [(0.0, {"clk": 0, "reset": 1}), (0.0, {"reset": 0})]
    return start + [((k + 1) * 0.5e-6, {"clk": 1 - k % 2}) for k in range(2 * cycles)]


def test_a_counter_counts_with_its_parameter_and_writes_waves(tmp_path):
    waves = tmp_path / "count.vcd"
    with Icarus(design(tmp_path, COUNTER, BITS=5), ["clk", "reset"], ["count"], waves) as run:
        counts = [row["count"] for row in run.run(clocked(40))[2::2]]
    assert counts == [(k + 1) % 32 for k in range(40)]
    assert "#39500000" in waves.read_text()


def test_an_unknown_output_is_an_error(tmp_path):
    with (
        Icarus(design(tmp_path, COUNTER), ["clk"], ["count"]) as run,
        pytest.raises(RunError, match="count is unknown"),
    ):
        run.run([(0, {"clk": 1})])


def test_bad_verilog_and_bad_names_are_named(tmp_path):
    with pytest.raises(ToolError, match="syntax error"):
        Icarus(design(tmp_path, "module counter(; endmodule"), ["clk"], [])
    with pytest.raises(InputError, match="not a Verilog name"):
        Design("top; stat", [])


def test_a_missing_tool_names_its_package(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ToolError, match="apt install yosys"):
        synthesize(design(tmp_path, COUNTER))


def test_a_latch_is_refused(tmp_path):
    text = "module hold(input open, input d, output reg q); always @* if (open) q = d; endmodule"
    with pytest.raises(RunError, match="1 latch"):
        synthesize(design(tmp_path, text, "hold"))


def test_power_of_a_divider_equals_its_toggles_counted_by_hand(tmp_path):
    divider = synthesize(design(tmp_path, COUNTER, BITS=1))
    assert (divider.flip_flops, divider.gates) == (1, 1)
    each_cycle = 2 * logic.CLOCK_EDGE + logic.FLIP_FLOP_TOGGLE + logic.NAND_TOGGLE
    assert divider.power(clocked(100)) == pytest.approx(each_cycle * 1e6, rel=0.02)
    assert divider.power(clocked(100), supply=0.9) == pytest.approx(each_cycle * 1e6 / 4, rel=0.02)
