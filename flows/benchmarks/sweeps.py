"""Sweeps against the usual way: one `ngspice -b` per run on the whole library, on the same cores.

Skyloom's side is the command as a user types it: start-up, a cold cache and the report all count.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import resources
from pathlib import Path

from skyloom.base.errors import RunError, ToolError
from skyloom.base.files import write_text
from skyloom.flows.result import Metric, Result
from skyloom.pdk.install import install
from skyloom.sim.jobs import SETTINGS

SAMPLES = 1000
BASELINE_ROUNDS = 2
SMALL_SIGNAL = "gain,ugb,phase_margin,cm_phase_margin,white_noise"


def measure(work: Path, jobs: int) -> dict[str, Metric]:
    """Speed-ups, the share of time outside ngspice's analyses, and how time and memory grow."""
    examples = Path(str(resources.files("skyloom.examples")))
    cell, bench = examples / "amplifier.py", examples / "amplifier_bench.spice"
    baseline = _baseline(bench, work, jobs)

    def timed(*arguments: object) -> tuple[float, Result]:
        return _command(work, *arguments, "--jobs", jobs)

    as_cell, few = timed("mc", cell, "--runs", SAMPLES)
    as_bench, _ = timed("mc", bench, "--runs", SAMPLES)
    tenfold, many = timed("mc", cell, "--runs", 10 * SAMPLES)
    small_signal, ota = timed("corners", "ffmc_ota", "--only", SMALL_SIGNAL)
    transients, vco = timed("corners", "vco", "--corners", "tt,ss", "--only", "f0")
    outside = 1 - vco.provenance["engine"]["analysis_seconds"] / (transients * jobs)
    growth = many.provenance["engine"]["worker_bytes"] / few.provenance["engine"]["worker_bytes"]
    return {
        "baseline_run": Metric(baseline, "s", doc=f"Wall time per run of stock ngspice, {jobs} at a time"),
        "mc_cell_speedup": Metric(
            SAMPLES * baseline / as_cell, "×", 150, None, "1,000 mismatch samples of a Python cell", aim_min=1000
        ),
        "mc_bench_speedup": Metric(
            SAMPLES * baseline / as_bench, "×", 75, None, "The same as a SPICE bench", aim_min=1000
        ),
        "ota_corners_speedup": Metric(
            ota.provenance["runs"] * baseline / small_signal, "×", 15, None,
            "ffmc_ota's small-signal benches, against one stock run per corner",
        ),
        "vco_overhead": Metric(outside, "", None, 0.25, "Share of the cores' time outside ngspice's transients"),
        "tenfold_time": Metric(tenfold / as_cell, "×", None, 11, "Time for ten times the samples"),
        "tenfold_memory": Metric(growth, "×", None, 1.5, "Largest worker, with ten times the samples"),
    }  # fmt: skip


def _baseline(bench: Path, work: Path, jobs: int) -> float:
    if not shutil.which("ngspice"):
        raise ToolError("the baseline needs the ngspice program: run `sudo apt-get install ngspice`")
    text = re.sub(r"(?m)^\.lib .*", lambda _: f'.lib "{install().models}" tt_mm', bench.read_text())
    write_text(work / "stock.spice", re.sub(r"(?m)^plot .*", "quit", text))
    write_text(work / ".spiceinit", "\n".join(SETTINGS) + "\n")

    def run(_: int) -> None:
        done = subprocess.run(["ngspice", "-b", "stock.spice"], cwd=work, capture_output=True, check=False)
        if not re.search(rb"(?m)^ugb +=", done.stdout):
            raise RunError("stock ngspice did not finish the baseline")

    started = time.perf_counter()
    with ThreadPoolExecutor(jobs) as threads:
        list(threads.map(run, range(BASELINE_ROUNDS * jobs)))
    return (time.perf_counter() - started) / (BASELINE_ROUNDS * jobs)


def _command(work: Path, *arguments: object) -> tuple[float, Result]:
    folder = work / f"run{len(list(work.iterdir()))}"
    line = [sys.executable, "-m", "skyloom", *map(str, arguments), "--out", str(folder / "out")]
    started = time.perf_counter()
    done = subprocess.run(
        line, env=os.environ | {"SKYLOOM_CACHE": str(folder)}, capture_output=True, check=False
    )
    seconds = time.perf_counter() - started
    if done.returncode:
        raise RunError(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    return seconds, Result.load(folder / "out")
