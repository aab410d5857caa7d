"""Compiled loops in an install that cannot be written to. A file stands in the way of each folder."""

import os
import subprocess
import sys

import pytest

LOOP = """from skyloom.base.jit import cached_jit

@cached_jit
def double(x):
    return 2 * x

print(double(21))
"""


@pytest.mark.parametrize("has_home", [True, False])
def test_a_loop_runs_from_a_read_only_install(tmp_path, has_home):
    (tmp_path / "loop.py").write_text(LOOP)
    (tmp_path / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    env = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache"), "NUMBA_CACHE_DIR": ""}
    run = subprocess.run(
        [sys.executable, tmp_path / "loop.py"], env=env, capture_output=True, text=True, check=False
    )
    assert run.stdout == "42\n", run.stderr
    assert bool(list(tmp_path.rglob("*.nbc"))) == has_home
