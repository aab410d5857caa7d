"""The optimiser, on a problem with a closed-form answer, and the gm/Id tables."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skyloom
from skyloom import Cell, Circuit, Limit, Op, Resistor, bench, param, res_high_po
from skyloom.base.params import configure
from skyloom.flows.sizing.search import shortfall
from skyloom.flows.sizing.space import variables
from skyloom.flows.sizing_file import read_sizing

FEW = {"corners": ["tt", "hh"], "temps": [27], "jobs": 1}


@dataclass(frozen=True)
class Load(Cell):
    """The least power that still draws 20 µA at the lowest supply and the highest resistance."""

    resistor: Resistor = param(res_high_po(0.35, 150))

    def circuit(self):
        c = Circuit("load", "vdd vss")
        c.add("r", self.resistor, p="vdd", n="vss", b="vss")
        return c

    def spec(self):
        return {"current": Limit("A", min=20e-6), "power": Limit("W")}

    @bench("current", "power")
    def draw(self, lab):
        op = lab.testbench().run(Op())
        return {"current": op.current("vvdd")[0], "power": op.power()}


def test_it_finds_the_optimum_at_the_worst_corner_and_resumes(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path / "cache"))
    short = skyloom.size(Load(), evaluations=60, out=tmp_path, **FEW)
    result = skyloom.size(Load(), evaluations=180, out=tmp_path, **FEW)
    current = result.metrics["current"].details
    assert result.passed and current["lowest_at"] == "hh 27 °C 1.62 V"
    assert current["lowest"] == pytest.approx(20e-6, rel=0.01) and result["power"] <= short["power"]
    assert result.provenance["engine"]["reused"] >= short.provenance["engine"]["run"] - 12
    assert (
        skyloom.simulate(Load(), settings=read_sizing(result.path("sizing")), out=tmp_path)["power"]
        == result["power"]
    )


def test_an_impossible_spec_ends_with_the_best_point_and_its_misses(tmp_path):
    (tmp_path / "spec.toml").write_text('[limits]\npower = { max = "1u" }')
    result = skyloom.size(Load(), evaluations=30, spec=tmp_path / "spec.toml", out=tmp_path, **FEW)
    assert result.status == "fail" and "misses" in result.messages[0] and "power" in result.messages[0]
    assert read_sizing(result.path("sizing"))["resistor.l"] > 0


@dataclass(frozen=True)
class Roomy(Load):
    """Its limit has so much room at the start that it is not tried, until the leader is checked."""

    resistor: Resistor = param(res_high_po(0.35, 15))


def test_a_limit_with_room_at_the_start_still_stops_the_search(tmp_path):
    result = skyloom.size(Roomy(), evaluations=180, out=tmp_path, **FEW)
    assert result.passed and result.metrics["current"].details["lowest"] == pytest.approx(20e-6, rel=0.03)


def test_a_miss_in_decibels_counts_as_its_ratio():
    assert shortfall(94, Limit("dB", min=100)) == pytest.approx(shortfall(1, Limit("V", min=2)), rel=0.01)


def test_by_default_a_bias_current_moves_but_no_load_and_nothing_that_sets_a_limit():
    ota, bias = ({v.name for v in variables(skyloom.load_cell(n), None)} for n in ("ffmc_ota", "bias"))
    assert {"current", "pair.w", "miller.l"} <= ota and not {"load", "input_level", "pair.nf"} & ota
    assert "resistor.l" in bias and "nominal" not in bias


def test_commands_take_a_sizing_file(skyloom_cli, examples, tmp_path):
    (tmp_path / "s.toml").write_text("format = 1\n[parameters]\npair.w = 20\ncurrent = 5e-6\n")
    done = skyloom_cli(
        "netlist", examples / "amplifier.py", "--sizing", "s.toml", "--set", "current=6u", "--json"
    )
    found = json.loads(done.stdout)["provenance"]["parameters"]
    assert (found["pair.w"], found["current"]) == (20, 6e-6)


@given(st.sampled_from(["ffmc_ota", "bias", "level_shifter"]), st.randoms(use_true_random=False))
def test_every_point_of_the_search_is_a_legal_size(name, random):
    cell = skyloom.load_cell(name)
    sized = configure(cell, {v.name: v.value(random.uniform(*v.bounds)) for v in variables(cell, None)})
    assert not any(part.problem() for part in vars(sized).values() if hasattr(part, "problem"))


def test_gm_id_obeys_its_physical_bound_and_the_slope_of_the_current(tmp_path):
    table = skyloom.gm_id("nfet_01v8", lengths=[1], out=tmp_path).table
    assert 20 < table.gm_id.max() < 1 / 0.02587 and table.gm_id.iloc[-1] < 2
    assert table.gm_id[5:-1].to_numpy() == pytest.approx(
        np.gradient(np.log(table.id_w), table.vgs)[5:-1], rel=0.03
    )
    strong = table.iloc[len(table) // 3]
    assert strong.ft == pytest.approx(strong.gm_id * strong.id_w / (2 * np.pi * 8.3e-15 * 2 / 3), rel=0.3)


@pytest.mark.long
def test_it_brings_ffmc_ota_back_from_a_poor_start(examples, tmp_path):
    start = read_sizing(examples / "ffmc_ota_poor_start.toml")
    before = skyloom.simulate("ffmc_ota", settings=start, only=["open_loop", "common_mode"], out=tmp_path)
    assert not any(before.metrics[name].passed for name in ("gain", "phase_margin", "cm_phase_margin"))
    result = skyloom.size("ffmc_ota", settings=start, minimise="none", out=tmp_path)
    assert result.passed and result.provenance["runs"] == 49
