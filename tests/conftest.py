import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared_data():
    """The outside reference data. A test that needs it fails, and never skips, where it is absent."""
    folder = Path(os.environ.get("SKYLOOM_SHARED", ROOT.parent / "shared")) / "data"
    assert folder.is_dir(), f"{folder} is missing; set SKYLOOM_SHARED"
    return folder


@pytest.fixture
def skyloom_cli(tmp_path):
    """Run the command as a user would, in an empty folder."""

    def run(*arguments, env=None):
        return subprocess.run(
            [sys.executable, "-m", "skyloom", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            check=False,
        )

    return run


@pytest.fixture(scope="session")
def engine():
    """One ngspice worker, with no cache."""
    from skyloom.sim.engine import Engine

    with Engine(jobs=1, cache=False) as running:
        yield running


@pytest.fixture(scope="session")
def examples():
    return ROOT / "examples"
