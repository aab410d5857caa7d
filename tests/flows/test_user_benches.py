"""A user's own ngspice bench, in every form that it comes in."""

import pytest
from stock import run_deck, scalars

import skyloom
from skyloom.base.errors import InputError
from skyloom.base.spice_text import MAX_NESTING
from skyloom.flows.bench_subject import BenchSubject
from skyloom.sim.conditions import Condition

BENCH = """A FET of 4 µm
.lib /home/someone/pdk/sky130A/libs.tech/ngspice/sky130.lib.spice tt
.param vg=0.9 width=2
XM1 a a 0 0 sky130_fd_pr__nfet_01v8 L=0.5 W={2*width} nf=4
Va a 0 {vg}
.control
op
let id = -i(Va)
print id
.endc
.end
"""
DIVIDER = """* divider
.param top=1k stop=1u
V1 in 0 dc 2 ac 1
R1 in out {top}
R2 out 0 1k tc1=0.01
"""


def values(engine, path, condition=None, **options):
    subject = BenchSubject(path, options.get("settings"), None, options.get("supply"))
    run = subject.run(engine, condition or Condition())
    assert not run.errors
    return run.values


def write(folder, text, name="bench.spice", encoding="utf-8"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda t: t.replace("\n", "\r\n"), "utf-8-sig"),
        (str, "utf-16"),
        (str, "latin-1"),
        (lambda t: t.replace("µ", "u").upper(), "utf-8"),
        (lambda t: t.replace(" W=", " ; width follows\n* a comment\n+ W = "), "utf-8"),
        (lambda t: t.replace("{2*width}", "'2 * width'").replace("{vg}", "'vg'"), "utf-8"),
        (
            lambda t: t.replace("print id", "plot v(a)\nwrite /no/where.raw\nprint id > log.txt\nquit"),
            "utf-8",
        ),
        (
            lambda t: t.replace("/home/someone/pdk", '"C:/My PDKs').replace(
                ".spice tt", '.spice" ff\n.temp 125'
            ),
            "utf-8",
        ),
    ],
)
def test_every_form_reads_the_same(engine, tmp_path, change, encoding):
    plain = values(engine, write(tmp_path, BENCH, "plain.spice"))
    assert values(engine, write(tmp_path, change(BENCH), encoding=encoding)) == plain
    assert plain["id"] > 50e-6


def test_nested_includes_with_spaces_count_towards_the_cache_key(engine, tmp_path):
    device = BENCH.split("\n")[3]
    write(tmp_path, '.include "deeper/the fet.spice"\n', "my parts/outer.spice")
    write(tmp_path, device, "my parts/deeper/the fet.spice", "utf-16")
    bench = write(tmp_path, BENCH.replace(device, ".include my parts/outer.spice"))
    first = skyloom.simulate(bench, out=tmp_path / "out", jobs=1)
    assert first["id"] == values(engine, write(tmp_path, BENCH, "plain.spice"))["id"]
    assert skyloom.simulate(bench, out=tmp_path / "out", jobs=1).provenance["engine"]["reused"] == 1
    (deck,) = first.path("decks").glob("*.spice")
    assert scalars(run_deck(deck))["id"] == [pytest.approx(first["id"])]
    write(tmp_path, device.replace("L=0.5", "L=1"), "my parts/deeper/the fet.spice")
    assert skyloom.simulate(bench, out=tmp_path / "out", jobs=1)["id"] < 0.7 * first["id"]


def test_dot_analyses_each_get_their_measurements(engine, tmp_path):
    lines = ".op\n.print op v(out)\n.ac dec 5 1 1k\n.tran 1n {stop}\n"
    lines += ".meas ac Gain find vm(out) at=10\n.measure tran level avg v(out) from=0 to={stop}\n"
    found = values(engine, write(tmp_path, DIVIDER + lines), settings={"TOP": "3k"})
    assert found == pytest.approx({"v(out)": 0.5, "gain": 0.25, "level": 0.5})


def test_supply_and_temperature_are_set(engine, tmp_path):
    bench = write(tmp_path, DIVIDER + ".option temp=0\n.control\nset temp=5\nop\nprint v(out)\n.endc\n")
    assert values(engine, bench, Condition(temp=127, supply=3), supply="v1") == pytest.approx({"v(out)": 2})
    assert values(engine, bench, Condition(supply=9e3), supply="top") == pytest.approx({"v(out)": 0.2})


def test_standard_cells_come_from_our_pdk(engine, tmp_path):
    text = "* logic\n.include /pdk/sky130A/libs.ref/sky130_fd_sc_hd/spice/sky130_fd_sc_hd.spice\nVd d 0 1.8\n"
    text += "x1 0 0 0 d d y sky130_fd_sc_hd__inv_1\n.op\n.print op v(y)\n"
    assert values(engine, write(tmp_path, text))["v(y)"] == pytest.approx(1.8, abs=1e-3)


def test_no_variable_is_carried_from_one_run_to_the_next(engine, tmp_path):
    script = "op\nlet seen = 0\nif $?before\nlet seen = 1\nend\nset before\nprint seen"
    bench = write(tmp_path, f"{DIVIDER}.control\n{script}\n.endc\n")
    assert [values(engine, bench)["seen"] for _ in range(2)] == [0, 0]


def test_a_missing_measurement_is_an_error_row_and_the_others_go_on(tmp_path):
    bench = write(
        tmp_path, DIVIDER + ".dc V1 0 2 0.1\n.meas dc trip when v(out)=1.1\n.meas dc top max v(out)\n"
    )
    result = skyloom.corners(bench, corners=["tt"], temps=[27, 127], out=tmp_path / "out", jobs=1)
    table = result.table
    assert (result.status, list(table.status)) == ("error", ["error", "pass"])
    assert "no measurement of trip" in table.reason[0] and table.top[0] == pytest.approx(1)
    assert table.trip[1] == pytest.approx(1.65) and not result.metrics["trip"].passed


def test_a_hung_bench_costs_one_run(tmp_path):
    script = "op\nif v(out) > 1.2\nwhile 1\nlet x = 1\nend\nend\nprint v(out)"
    bench = write(tmp_path, f"{DIVIDER}.control\n{script}\n.endc\n")
    table = skyloom.corners(
        bench, corners=["tt"], temps=[127, 27], timeout=3, out=tmp_path / "o", jobs=1
    ).table
    assert list(table.status) == ["error", "pass"] and "timed out" in table.reason[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("L=0.5", "L=0.1", r"bench.spice:4: XM1: l=0.1 w=4 nf=4 is out of range; .* l from 0.15 to 20.2"),
        ("L=0.5", "L=0.5u", r"bench.spice:4: XM1: l=5e-07 is out of range; sizes are in µm"),
        ("nfet_01v8", "nfet_1v8", r"bench.spice:4: no subcircuit .* did you mean 'sky130_fd_pr__nfet_01v8'"),
        ("a a 0 0", "a a 0", r"bench.spice:4: XM1 has 3 nets"),
        (
            "Va a",
            ".include gone.spice\nVa a",
            r"bench.spice:5: the included file 'gone.spice' does not exist",
        ),
        ("Va a", ".include bench.spice\nVa a", r"bench.spice:5: include cycle"),
        ("Va a", ".subckt s p\nx1 p s\n.ends\nx2 a s\nVa a", r"bench.spice:6: s holds itself"),
        ("print id", "plot id", "measures nothing"),
        (".endc", "", "has no .endc"),
    ],
)
def test_faults_are_named_with_file_and_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        BenchSubject(write(tmp_path, BENCH.replace(old, new)), None, None, None)


def test_stated_limits_refuse_quickly(tmp_path):
    for k in range(MAX_NESTING + 2):
        write(tmp_path, f"* level\n.include {k + 1}.spice\n", f"{k}.spice")
    with pytest.raises(InputError, match="over the limit of 32 deep"):
        skyloom.simulate(tmp_path / "0.spice")
    with (tmp_path / "huge.spice").open("wb") as file:
        file.truncate(2**27)
    with pytest.raises(InputError, match="over the limit of 64 MiB"):
        skyloom.simulate(tmp_path / "huge.spice")
    with pytest.raises(InputError, match="runs=2000000 is outside"):
        skyloom.monte_carlo(tmp_path / "huge.spice", runs=2_000_000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_a_spec_adds_limits_and_names_an_unknown_metric(tmp_path, encoding):
    bench = write(tmp_path, BENCH)
    spec = write(tmp_path, '[Limits.ID]\r\nunit = "A"\r\nMAX = "10µA"\r\n', "spec.toml", encoding)
    result = skyloom.simulate(bench, spec=spec, out=tmp_path / "out", jobs=1)
    assert (result.status, result.metrics["id"].max) == ("fail", 1e-5)
    write(tmp_path, "[limits]\n\nidd = { max = 1 }\n", "spec.toml", encoding)
    with pytest.raises(InputError, match=r"spec.toml:3: no metric 'idd'; did you mean 'id'"):
        skyloom.simulate(bench, spec=spec, out=tmp_path / "out")


def test_users_text_stays_text_in_the_report(tmp_path):
    bench = write(tmp_path, BENCH, "<script>$x^{.spice")
    page = skyloom.corners(bench, corners=["tt"], temps=[0, 27], out=tmp_path / "out", jobs=1).path("report")
    assert "<script>" not in page.read_text() and "&lt;script&gt;" in page.read_text()


@pytest.mark.shared
def test_a_cell_that_the_pdk_lacks_is_named(shared_data):
    with pytest.raises(
        InputError, match=r"example_por_tb.spice:70: .* lacks the cell sky130_fd_sc_hvl__buf_8"
    ):
        skyloom.simulate(shared_data / "layouts/example_por/example_por_tb.spice")
