"""`skyloom calibrate`: a system's model values, from simulations of its cells."""

from typing import Unpack

from skyloom.base.errors import InputError
from skyloom.flows.calibration.choice import Options, choose
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result


def calibrate(system: str, **options: Unpack[Options]) -> Result:
    """Simulate the cells that a system uses, and write `calibration.json`. Settings are `cell.parameter`."""
    for name in options.get("settings") or ():
        if "." not in name:
            raise InputError(f"--set {name}: a calibration takes cells' parameters, as CELL.{name}")
    choice = choose(system, "calibrate", options | {"params": "sky130"}, afresh=True)
    described = choice.system.described()
    metrics = {
        name: Metric(float(value.value), described[name]["unit"], doc=described[name]["doc"])
        for name, value in choice.values().items()
        if value.origin == "simulated" and isinstance(value.value, float | int)
    }
    result = Result(f"{system} calibrate", choice.out, "pass", metrics, choice.files(), choice.provenance())
    report = Report(result, f"{choice.system.title}. All figures are simulated.")
    choice.trace(report)
    report.save()
    return result.save()
