"""The command line: its output, its one-line errors and its exit statuses."""

import json
import subprocess
import sys

import pytest
from stock import run_deck

import skyloom
from skyloom.pdk.install import install


def test_help_loads_nothing_heavy():
    code = "import sys; from skyloom import cli; cli._parser(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pandas", "matplotlib", "klayout", "gdsfactory", "PySpice", "numba"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(skyloom, name) is not None for name in skyloom.__all__)


def test_sim_writes_what_it_prints_and_its_deck_repeats(skyloom_cli, examples, tmp_path):
    done = skyloom_cli(
        "sim", examples / "amplifier.py", "--set", "current=8µA", "--corner", "ss", "--temp=-40", "--json"
    )
    result, out = json.loads(done.stdout), tmp_path / "build/amplifier/sim"
    assert done.returncode == 0 and done.stdout == (out / "result.json").read_text()
    assert (result["format"], result["status"], result["metrics"]["gain"]["min"]) == (1, "pass", 30)
    assert {"models", "ngspice", "seed"} <= result["provenance"].keys()
    assert result["provenance"]["parameters"]["current"] == 8e-6 and result["provenance"]["corner"] == "ss"
    assert all((out / name).exists() for name in result["files"].values())
    assert "data:image/png" in (out / "report.html").read_text()
    (deck,) = (out / "decks").glob("*.spice")
    assert "rror" not in run_deck(deck) and (out / "decks/step2.raw").exists()


@pytest.mark.parametrize(
    ("arguments", "env", "status", "words"),
    [
        (["sim", "vcoo"], {}, 2, "did you mean 'vco'"),
        (["sim", "vco", "--set", "stagse=8"], {}, 2, "did you mean 'stages'"),
        (["sim", "vco", "--set", "stages=100000"], {}, 2, "above its maximum"),
        (["sim", "vco", "--corner", "fss"], {}, 2, "no corner 'fss'"),
        (["sim", "vco", "--jobs", "x"], {}, 2, "--jobs"),
        (["sim", "gone.spice"], {}, 2, "gone.spice: no such file"),
        (["sim", "vco"], {"NGSPICE_LIBRARY_PATH": "/no/libngspice.so"}, 3, "ngspice is missing"),
        (["sim", "vco", "--pdk", "/no/pdk"], {}, 3, "not an open_pdks install"),
    ],
)
def test_bad_input_gets_one_line(skyloom_cli, arguments, env, status, words):
    done = skyloom_cli(*arguments, env=env)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert words in done.stderr


def test_a_missed_limit_is_status_1(skyloom_cli, examples):
    done = skyloom_cli("sim", examples / "amplifier.py", "--set", "current=1u", "--jobs", 1)
    assert done.returncode == 1 and "ugb is" in done.stderr and "fail" in done.stdout


def test_a_fault_in_a_users_cell_names_its_line(skyloom_cli, examples, tmp_path):
    text = (examples / "amplifier.py").read_text().replace("self.load, d=", "self.lode, d=", 1)
    (tmp_path / "mine.py").write_text(text)
    line = text[: text.index("self.lode")].count("\n") + 1
    done = skyloom_cli("netlist", "mine.py")
    assert done.returncode == 2 and done.stderr.startswith(f"skyloom: mine.py:{line}: AttributeError")


def test_an_open_pdks_install_can_stand_in(skyloom_cli, examples, tmp_path):
    (tech := tmp_path / "pdk/sky130A/libs.tech").mkdir(parents=True)
    (tech / "combined").symlink_to(install().models.parent)
    theirs, ours = (
        json.loads(skyloom_cli("sim", examples / "amplifier.py", "--json", "--jobs", 1, *more).stdout)
        for more in (["--pdk", "pdk"], [])
    )
    assert theirs["metrics"] == ours["metrics"] and theirs["provenance"]["models"].startswith("open_pdks")


def test_list_and_doctor(skyloom_cli):
    assert {"vco", "vco_adc"} <= {
        entry["name"] for entry in json.loads(skyloom_cli("list", "--json").stdout)["entries"]
    }
    assert "stages" in skyloom_cli("list", "vco").stdout
    assert "67.1 µA" in skyloom_cli("doctor").stdout
    assert skyloom_cli("doctor", env={"NGSPICE_LIBRARY_PATH": "/no/lib.so"}).returncode == 3
