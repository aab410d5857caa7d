"""`skyloom bench`: speed and memory, as ratios taken in one run."""

import importlib
import pkgutil
import platform
import tempfile
from collections.abc import Sequence
from pathlib import Path

from skyloom import __version__
from skyloom.base.errors import InputError, RunError, ToolError, nearest
from skyloom.base.progress import say
from skyloom.flows import benchmarks
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, verdict
from skyloom.sim.engine import core_count


def benchmark(
    *, only: Sequence[str] | None = None, jobs: int | None = None, out: str | Path | None = None
) -> Result:
    """Run every section, or those named. Run it on an idle machine."""
    sections = [found.name for found in pkgutil.iter_modules(benchmarks.__path__) if found.name[0] != "_"]
    for name in only or ():
        if name not in sections:
            raise InputError(f"no section '{name}'; {nearest(name, sections)}")
    folder, cores = output_folder(out, "skyloom", "bench"), jobs or core_count()
    metrics: dict[str, Metric] = {}
    messages = []
    for name in only or sections:
        say(f"bench: {name}")
        with tempfile.TemporaryDirectory(prefix="skyloom-bench-") as work:
            try:
                metrics |= importlib.import_module(f"{benchmarks.__name__}.{name}").measure(Path(work), cores)
            except (RunError, ToolError) as error:
                metrics[name] = Metric(None, doc="This section did not finish")
                messages.append(f"{name}: {error}")
    provenance = {"skyloom": __version__, "cores": cores, "machine": platform.platform()}
    result = Result("bench", folder, verdict(metrics), metrics, {}, provenance, messages)
    Report(result).save()
    return result.save()
