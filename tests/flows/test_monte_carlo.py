"""Monte Carlo against stock ngspice, the Pelgrom coefficients and closed forms."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from stock import stock

import skyloom
from skyloom import (
    Ac,
    Cell,
    Circuit,
    Limit,
    Mim,
    Mom,
    Op,
    bench,
    nfet_01v8,
    pfet_01v8_lvt,
    res_high_po,
    res_xhigh_po,
)
from skyloom.flows.bench_subject import BenchSubject
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.statistics import clopper_pearson, contributions, spread
from skyloom.schematics.spice_writer import to_spice
from skyloom.sim.conditions import Condition

PARTS = {
    "n": nfet_01v8(7, 8), "p": pfet_01v8_lvt(2, 1, m=4), "high": res_high_po(0.35, 5),
    "xhigh": res_xhigh_po(0.35, 5, 2), "mim": Mim(4, 4), "mom": Mom(4, 4),
}  # fmt: skip


@dataclass(frozen=True)
class Parts(Cell):
    """One of each device, with a source of 0.9 V across it."""

    def circuit(self):
        c = Circuit("parts", [*PARTS, "vss"])
        for name, part in PARTS.items():
            driven = ("s", "b") if name == "p" else ("d", "g", "p", "top")
            c.add(name, part, **{pin: name if pin in driven else "vss" for pin in part.pins})
        return c

    def spec(self):
        return {f"y_{name}": Limit("S") for name in PARTS} | {"vth": Limit("V")}

    @bench("y_*", "vth")
    def admittances(self, lab):
        tb = lab.testbench().probe("n", "vth")
        sources = {name: tb.voltage(name, 0.9, ac=1) for name in PARTS}
        op, ac = tb.run_all(Op(), Ac(1e3, 1e3))
        return {f"y_{n}": abs(ac.current(s)[0]) for n, s in sources.items()} | {
            "vth": op.device("n", "vth")[0]
        }


def as_bench(copies):
    lines = [to_spice(Parts().circuit())]
    for k in range(copies):
        lines += [f"v{n}{k} {n}{k} 0 0.9 ac 1" for n in PARTS] + [
            f"x{k} {' '.join(f'{n}{k}' for n in PARTS)} 0 parts"
        ]
    prints = (f"let y_{n} = mag(i(v{n}{k}))\nprint y_{n}" for k in range(copies) for n in PARTS)
    return "\n".join((*lines, ".control", "set numdgt=12", "ac lin 1 1k 1k", *prints, ".endc"))


def sample(subject, engine, count, **condition):
    runs = [subject.run(engine, Condition(sample=k, **condition)) for k in range(count)]
    assert not any(run.errors for run in runs)
    return {name: [run.values[name] for run in runs] for name in runs[0].values}


def assert_same_sigma(ours, theirs, names=PARTS):
    for name in names:
        (low, high), (other_low, other_high) = (spread(s[f"y_{name}"]).sigma_interval for s in (ours, theirs))
        assert 0 < low < other_high and other_low < high, name


@pytest.fixture(scope="module")
def mismatched(engine):
    return sample(CellSubject(Parts(), "mc"), engine, 400)


def test_sigma_follows_the_pelgrom_coefficients(mismatched):
    expected = {
        "vth": 3.356e-3 / math.sqrt(7 * 8),
        "y_mim": np.mean(mismatched["y_mim"]) * 4.7e-3 / 4.15,
        "y_mom": np.mean(mismatched["y_mom"]) * 9e-3 / 4,
    }
    for name, sigma in expected.items():
        low, high = spread(mismatched[name]).sigma_interval
        assert low < sigma < high, name


@pytest.mark.full
def test_mismatch_agrees_with_stock_ngspice(mismatched, engine, tmp_path):
    theirs = stock(tmp_path, "tt_mm", ".option seed=1\n" + as_bench(120))
    assert_same_sigma(mismatched, theirs)
    (tmp_path / "own.spice").write_text("* own\n" + as_bench(1))
    assert_same_sigma(sample(BenchSubject(tmp_path / "own.spice", None, None, None), engine, 120), theirs)


@pytest.mark.long
def test_process_spread_agrees_with_stock_ngspice(engine, tmp_path):
    runs = [stock(tmp_path, "mc", f".option seed={k + 1}\n" + as_bench(1)) for k in range(30)]
    theirs = {name: [run[name][0] for run in runs] for name in runs[0]}
    assert_same_sigma(
        sample(CellSubject(Parts(), "mc"), engine, 200, vary="process"), theirs, ("n", "p", "mim")
    )


def test_process_draws_are_common_to_all_devices_and_mismatch_is_not(engine, tmp_path):
    text = "* two\nv1 a 0 0 ac 1\nv2 b 0 0 ac 1\n"
    text += "".join(f"x{n} {n} 0 sky130_fd_pr__cap_mim_m3_1 w=3 l=3\n" for n in "ab")
    text += ".control\nac lin 1 1k 1k\nlet one = mag(i(v1))\nlet ratio = one / mag(i(v2))\nprint one ratio\n.endc\n"
    (tmp_path / "two.spice").write_text(text)
    subject = BenchSubject(tmp_path / "two.spice", None, None, None)
    process, mismatch = (sample(subject, engine, 40, vary=vary) for vary in ("process", "mismatch"))
    low, high = spread(np.array(process["one"]) / np.mean(process["one"])).sigma_interval
    assert low < 2 * 0.024 / 3.15 < high  # Both sides move by the PDK's 24 nm.
    assert np.std(process["ratio"]) < 1e-12 < 1e-3 < np.std(mismatch["ratio"])


@pytest.mark.parametrize("example", ["amplifier.py", "amplifier_bench.spice"])
def test_a_sample_depends_on_its_number_and_seed_alone(examples, tmp_path, example):
    def offsets(**options):
        return list(
            skyloom.monte_carlo(examples / example, cache=False, out=tmp_path, **options).table.offset
        )

    six = offsets(runs=6, jobs=1)
    assert offsets(runs=5, jobs=2) == six[:5] and len(set(six)) == 6
    assert offsets(sample=4, jobs=1) == six[4:5] != offsets(sample=4, seed=2, jobs=1)


def test_yield_and_the_devices_to_blame(examples, tmp_path):
    (tmp_path / "spec.toml").write_text(
        '[limits]\noffset = { max = "-3m", min_yield = 0.5, sigma_max = "1m" }'
    )
    result = skyloom.monte_carlo(
        examples / "amplifier.py", runs=100, spec=tmp_path / "spec.toml", out=tmp_path, jobs=1
    )
    table = result.table
    assert (
        result["yield"]
        == result["offset_yield"]
        == (table.offset <= -3e-3).mean()
        == (table.status == "pass").mean()
    )
    assert result.metrics["offset_yield"].passed and not result.metrics["offset_sigma"].passed
    assert result.status == "fail" and "Failing runs" in result.path("report").read_text()
    shares = result.metrics["offset"].details["contributors"]
    assert shares.keys() == {"pair_a", "pair_b", "load", "load_diode"}
    assert shares["pair_a"] == pytest.approx((3.356e-3 / 4 / result["offset_sigma"]) ** 2, rel=0.3)
    assert skyloom.Result.load(tmp_path).as_json() == result.as_json()


def test_intervals_match_published_tables():
    assert clopper_pearson(100, 100) == pytest.approx((0.9638, 1), abs=1e-4)
    assert clopper_pearson(2, 20) == pytest.approx((0.0123, 0.3170), abs=1e-4)
    found = spread([-1, 1] * 5)
    assert found.mean_interval[1] == pytest.approx(2.262 * found.sigma / math.sqrt(10), rel=1e-3)
    assert np.array(found.sigma_interval) / found.sigma == pytest.approx([0.688, 1.826], abs=1e-3)


def test_too_few_samples_blame_only_the_certain():
    z = np.random.default_rng(1).standard_normal((40, 200))
    draws = [{f"m{k}#0": value for k, value in enumerate(row)} for row in z]
    assert list(contributions(5 * z[:, 7] + z[:, 8], draws)) == ["m7"]
    assert contributions(np.random.default_rng(2).standard_normal(40), draws) == {}
