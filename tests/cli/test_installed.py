"""Skyloom installed outside its checkout. The dependencies are those of this environment."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def repository(folder):
    """The checkout's files as they are now, in a repository of their own."""
    for name in run("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file() and not name.startswith("docs/"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((ROOT / name).read_bytes())
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org")
    for words in (("init", "-q"), ("add", "."), ("commit", "-qm", "Copy")):
        run(*git, *words, cwd=folder)
    return folder


@pytest.mark.full
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_sim_vco_works_when_installed(way, tmp_path):
    source, home = repository(tmp_path / "source"), tmp_path / "env"
    wanted = f"git+{source.as_uri()}"
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, source, cwd=tmp_path)
        (wanted,) = tmp_path.glob("skyloom-*.whl")
    run(sys.executable, "-m", "venv", "--without-pip", home)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        home / "bin/python",
        "install",
        "--no-deps",
        wanted,
        cwd=tmp_path,
    )
    (site,) = home.glob("lib/python*/site-packages")
    # A plain path brings the dependencies, and not the editable install's own hook.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib") + os.linesep)

    where = run(home / "bin/python", "-c", "import skyloom.cells as c; print(c.__file__)", cwd=home)
    assert where.startswith(str(site))
    result = json.loads(run(home / "bin/skyloom", "sim", "vco", "--only", "f0", "--json", cwd=home))
    assert result["status"] == "pass" and 2e6 < result["metrics"]["f0"]["value"] < 6e6
    for shipped in ("rtl/vco_adc.v", "examples/amplifier_bench.spice", "flows/report.html", "py.typed"):
        assert (site / "skyloom" / shipped).is_file()
