"""`skyloom cosim`: a system's transistors and its Verilog in one closed loop, held against its model."""

import importlib
from dataclasses import replace
from typing import Unpack

from skyloom.base.errors import InputError, nearest
from skyloom.behavioral.system import system_names
from skyloom.flows.calibration.choice import Options, choose
from skyloom.flows.cosim.session import open_session
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, verdict
from skyloom.flows.spectra import add_study, study_metrics
from skyloom.rtl.design import program
from skyloom.rtl.yosys import synthesize

SYSTEMS = ("vco_adc", "pg_adc", "dt_sdm")
"""Each has a module here with `SAMPLES`, `FEWEST_SAMPLES`, `DESIGN` and `run(session)`, which returns studies."""
MOST_SAMPLES = 100_000


def cosim(system: str, *, samples: int | None = None, **options: Unpack[Options]) -> Result:
    """Run the closed loop for `samples`, writing codes and waveforms as it goes, and compare the model."""
    if system not in SYSTEMS:
        why = (
            f"{system} has no circuit to co-simulate" if system in system_names() else f"no system '{system}'"
        )
        raise InputError(f"{why}; {nearest(system, SYSTEMS)}")
    if options.get("params", "sky130") != "sky130":
        raise InputError("a co-simulation is held against the sky130 values only")
    module = importlib.import_module(f"{__package__}.{system}")
    samples = module.SAMPLES if samples is None else samples
    if not module.FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
        raise InputError(
            f"samples={samples} is outside the limits of {module.FEWEST_SAMPLES} to {MOST_SAMPLES}"
        )
    for name in sorted((options.get("settings") or {}).keys() & getattr(module, "FIXED", ())):
        raise InputError(f"--set {name}: the co-simulation of {system} cannot change it")
    program("iverilog")
    gates = synthesize(module.DESIGN)
    choice = choose(system, "cosim", options)
    (choice.out / "result.json").unlink(missing_ok=True)  # It marks a finished folder.
    kept = choice.files()
    with open_session(choice, samples) as session:
        studies = list(module.run(session))
    metrics = {name: replace(m, doc=s.title) for s in studies for name, m in study_metrics(s).items()}
    metrics |= {
        "samples": Metric(session.recorded, doc="Samples of the closed loop"),
        "cpu_time": Metric(session.seconds, "s", doc="Of ngspice, Icarus and the bridge"),
        "gates": Metric(gates.gates, doc="Two-input gates and multiplexers of the Verilog, by Yosys"),
        "flip_flops": Metric(gates.flip_flops, doc="Flip-flops of the Verilog; it has no latch"),
    }
    title = f"{system}: circuit against model" + (" after layout" if options.get("post_layout") else "")
    result = Result(title, choice.out, verdict(metrics), metrics, session.files | kept, choice.provenance())
    result.messages += [f"{system}: {name} misses its limit" for name, m in metrics.items() if not m.passed]
    if samples < module.SAMPLES:
        result.messages.append(f"a short run: the full comparison takes --samples {module.SAMPLES}")
    report = Report(
        result, f"{choice.system.title}: transistors in ngspice and Verilog in Icarus, in one loop."
    )
    for study in studies:
        add_study(report, study)
    choice.trace(report)
    report.save()
    return result.save()
