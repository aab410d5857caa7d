"""Workers that die, commands that are killed, a damaged cache, and a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import skyloom
from skyloom.sim.cache import RunCache
from skyloom.sim.engine import Engine
from skyloom.sim.jobs import Job, Step


def divider(volts, stop=1e-6):
    return Job(
        f"* d\nv1 a 0 {volts}\nr1 a b 1\nr2 b 0 1", (Step(f"tran 1n {stop} 0 1n", True, "time", stop),)
    )


def wait_for(condition, what):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, what
        time.sleep(0.05)
    return found


def test_a_worker_killed_mid_run_loses_nothing():
    with Engine(jobs=1, cache=False) as engine, ThreadPoolExecutor() as threads:
        assert engine.version
        (worker,) = engine.backend._idle
        pending = threads.submit(engine.run, divider(2, 2e-4))
        wait_for(lambda: not engine.backend._idle, "the run never began")
        worker.process.kill()
        assert pending.result().plots[0]["b"][-1] == pytest.approx(1)


def test_the_cache_is_keyed_on_the_simulator_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path))
    with Engine(jobs=1) as engine:
        first = engine.run(divider(2))
        assert (engine.run(divider(2)).plots[0]["b"] == first.plots[0]["b"]).all()
        assert RunCache("another version").get(divider(2)) is None
        (stored,) = (path for path in tmp_path.rglob("*") if path.is_file())
        stored.write_bytes(stored.read_bytes()[:-8] + bytes(8))
        assert engine.run(divider(2)).plots[0]["b"][-1] == pytest.approx(1)
        assert (engine.ran, engine.reused) == (2, 1)


def start(examples, folder, out):
    line = [
        sys.executable,
        "-m",
        "skyloom",
        "mc",
        examples / "amplifier.py",
        "--runs",
        "150",
        "--jobs",
        "1",
        "--json",
    ]
    environment = os.environ | {"SKYLOOM_CACHE": str(folder / "cache")}
    pipe = subprocess.PIPE
    # A shell starts background jobs with Ctrl-C ignored, and their children would inherit that.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            [*line, "--out", folder / out], env=environment, stdout=pipe, stderr=pipe, text=True
        )
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_leaves_no_worker_and_two_commands_carry_on_together(examples, tmp_path, stop):
    stopped = start(examples, tmp_path, "out")
    wait_for(lambda: len(list(tmp_path.glob("cache/runs-1/*/[0-9a-f]*"))) >= 10, "no run finished")
    workers = psutil.Process(stopped.pid).children(recursive=True)
    stopped.send_signal(stop)
    assert "Traceback" not in stopped.communicate()[1] and workers
    assert stopped.returncode == (130 if stop == signal.SIGINT else -9)

    def gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, workers)), "a worker was left behind")
    one, other = (
        json.loads(p.communicate()[0]) for p in [start(examples, tmp_path, "out") for _ in range(2)]
    )
    assert one["provenance"]["engine"]["reused"] >= 10 and one["status"] == "pass"
    assert (
        one["metrics"]
        == other["metrics"]
        == json.loads((tmp_path / "out/result.json").read_text())["metrics"]
    )


def test_a_cluster_with_no_shared_files_gives_the_same_samples(examples, tmp_path):
    import distributed

    # The workers are told of a PDK and a cache that do not exist, so they cannot be reading the client's.
    elsewhere = {"SKYLOOM_PDK": str(tmp_path / "none"), "SKYLOOM_CACHE": "/dev/null/none"}
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, worker_dashboard_address=None,
        env=elsewhere, local_directory=str(tmp_path),
    )  # fmt: skip
    with cluster:
        for example in ("amplifier.py", "amplifier_bench.spice"):
            options = {"runs": 8, "vary": "both", "cache": False, "out": tmp_path / "out"}
            remote = skyloom.monte_carlo(
                examples / example, scheduler=cluster.scheduler_address, **options
            ).table
            assert remote.equals(skyloom.monte_carlo(examples / example, jobs=1, **options).table)
