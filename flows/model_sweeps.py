"""A system over corners and over Monte Carlo samples, on the same sweeps as a cell."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from skyloom.base.errors import InputError, RunError
from skyloom.behavioral.performance import shorted
from skyloom.behavioral.tone import run_tone
from skyloom.flows import sweep
from skyloom.flows.calibration.choice import Choice, Options, choose
from skyloom.flows.calibration.recipes import run_recipe, supplies_of
from skyloom.flows.corners import corners as sweep_corners
from skyloom.flows.model import overload_metric
from skyloom.flows.monte_carlo import monte_carlo
from skyloom.flows.result import Result
from skyloom.flows.runs import Run
from skyloom.sim.conditions import MAX_RUNS, Condition
from skyloom.sim.engine import Engine
from skyloom.sim.spec import Limit, Spec, SpecFile


class SystemSubject:
    """A run converts the test tone, after simulating the cells anew if its process differs."""

    samples = 100

    def __init__(self, choice: Choice, spec: str | Path | None) -> None:
        self.choice, self.name, self.about = choice, choice.system.name, f"{choice.title}, on its test tone."
        supplies = supplies_of(self.name)
        self.supplies: Sequence[float | None] = supplies
        self.nominal_supply: float | None = supplies[1]
        bounds = choice.system.limits if choice.set_name == "sky130" else {}
        kinds = {
            "sndr": ("dB", "SNDR"),
            "sfdr": ("dB", "SFDR"),
            "noise": ("V", "Input noise beside the tone"),
            "noise_shorted": ("V", "Input noise with the input shorted"),
        }
        if choice.system.power(choice.params):
            kinds["power"] = ("W", "Power")
        limits = {
            name: Limit(*kind, *bounds.get(name.removesuffix("_shorted"), (None, None)))
            for name, kind in kinds.items()
        }
        limits["overloads"] = Limit("", overload_metric(0).doc, max=0)
        self.limits = SpecFile(spec).over(limits) if spec else limits

    def run(self, engine: Engine, condition: Condition) -> Run:
        system = self.choice.system
        seed = self.choice.seed if condition.sample is None else condition.seed * MAX_RUNS + condition.sample
        seed = condition.seed if condition.vary == "process" else seed
        try:
            params = self._chip(engine, condition).params
            tone = run_tone(system, params, seed)
        except RunError as error:
            return Run(condition, errors=[str(error)])
        found, gain = tone.analysis, tone.analysis.amplitude / system.plan(params).amplitude
        values = {"sndr": found.sndr, "sfdr": found.sfdr, "noise": found.noise / gain}
        values["noise_shorted"] = shorted(system, params, seed, len(tone.output.codes))[0] / gain
        values |= {"power": sum(system.power(params).values()), "overloads": tone.output.overloads}
        return Run(condition, {name: values[name] for name in self.limits})

    def _chip(self, engine: Engine, condition: Condition) -> Choice:
        """Mismatch is the model's to draw, so only a corner or a process sample needs the cells."""
        typical = self.choice.calibration
        if typical is None or (condition.sample is not None and not condition.process):
            return self.choice
        found = run_recipe(typical.request, engine, replace(condition, vary="process"))
        held = {name: typical.values[name] for name in self.choice.system.trimmed if name in typical.values}
        return replace(self.choice, calibration=replace(found, values=found.values | held))

    def spec(self, runs: Sequence[Run]) -> Spec:
        return self.limits

    def provenance(self) -> dict[str, Any]:
        return self.choice.provenance() | {"held_at_typical": list(self.choice.system.trimmed)}

    def write_netlist(self, out: Path) -> dict[str, str]:
        return self.choice.files()


def system_corners(
    system: str,
    *,
    corners: Sequence[str] | None = None,
    temps: Sequence[float] | None = None,
    supplies: Sequence[float] | None = None,
    spec: str | Path | None = None,
    **options: Unpack[Options],
) -> Result:
    """Calibrate a system at every corner, and convert the test tone at each."""
    if options.get("params", "sky130") != "sky130":
        raise InputError("corners need --params sky130")
    choice = choose(system, "corners", options)
    subject = SystemSubject(choice, spec)
    return sweep_corners(subject, corners=corners, temps=temps, supplies=supplies, **_engine_options(choice))


def system_monte_carlo(
    system: str,
    *,
    runs: int | None = None,
    vary: str = "mismatch",
    spec: str | Path | None = None,
    **options: Unpack[Options],
) -> Result:
    """The spread and yield of SNDR over chips, each with its own mismatch and noise."""
    if vary != "mismatch" and options.get("params", "sky130") != "sky130":
        raise InputError(f"--vary {vary} needs --params sky130")
    choice = choose(system, "mc", options)
    at = choice.calibration.request if choice.calibration else Condition()
    return monte_carlo(
        SystemSubject(choice, spec),
        runs=runs,
        seed=choice.seed,
        vary=vary,
        corner=at.corner,
        temp=at.temp,
        supply=at.supply,
        **_engine_options(choice),
    )


def _engine_options(choice: Choice) -> sweep.Options:
    given = choice.options
    return {
        "out": choice.out,
        "jobs": given.get("jobs"),
        "scheduler": given.get("scheduler"),
        "cache": given.get("cache", True),
    }
