"""The parameters that a model runs with: a set, its calibration if it has one, and the user's changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from skyloom import __version__
from skyloom.base.errors import InputError, nearest
from skyloom.base.params import configure
from skyloom.base.progress import Progress, say
from skyloom.base.units import format_quantity
from skyloom.behavioral.system import PARAMETER_SETS, Setting, System, Value, find_system
from skyloom.flows.calibration.file import FILE_NAME, Calibration, Request
from skyloom.flows.calibration.recipes import run_recipe, supplies_of, why_stale
from skyloom.flows.report import Report
from skyloom.flows.result import output_folder
from skyloom.pdk.corners import NOMINAL_TEMPERATURE
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine


class Options(TypedDict, total=False):
    """The keyword arguments of every flow that runs a model, as on the command line.

    `settings` holds the model's parameters by name, and its cells' as `cell.parameter`. `off` turns error
    sources off; `only` turns all others off.
    """

    params: str
    settings: Mapping[str, object] | None
    off: Sequence[str] | None
    only: Sequence[str] | None
    calibration: str | Path | None
    corner: str
    temp: float
    supply: float | None
    post_layout: bool
    seed: int
    out: str | Path | None
    jobs: int | None
    scheduler: str | None
    cache: bool


@dataclass(frozen=True)
class Choice:
    """A system, ready to run."""

    system: System[Any]
    options: Options
    out: Path
    calibration: Calibration | None

    @property
    def set_name(self) -> str:
        return self.options.get("params", "sky130")

    @property
    def seed(self) -> int:
        return self.options.get("seed", 1)

    @property
    def title(self) -> str:
        after = self.calibration and self.calibration.request.post_layout
        return f"{self.system.name} with {self.set_name} values" + (" after layout" if after else "")

    @property
    def params(self) -> Any:
        own = {name: value for name, value in (self.options.get("settings") or {}).items() if "." not in name}
        params = configure(self.system.build(self._given()), own, self.system.name)
        if (only := self.options.get("only")) is not None:
            self.system.without(params, only)  # checks the names
            params = self.system.only(params, *only)
        return self.system.without(params, self.options.get("off") or ())

    def values(self) -> dict[str, Value]:
        """Every parameter, with its origin."""
        given, params, found = self._given(), self.params, {}
        for name, about in self.system.described().items():
            if self.set_name == "ideal":
                unset = Value(getattr(self.system.ideal, name), "ideal")
            else:
                note = "not modelled in this set" if "source" in about else "the model's default"
                unset = Value(getattr(self.system.ideal, name), "assumed", note)
            value = given.get(name, unset)
            found[name] = (
                value if getattr(params, name) == value.value else Value(getattr(params, name), "set")
            )
        return found

    def files(self) -> dict[str, str]:
        """Keep the calibration beside the result."""
        return {"calibration": self.calibration.save(self.out / FILE_NAME).name} if self.calibration else {}

    def provenance(self) -> dict[str, Any]:
        values = self.values()
        found = {
            "skyloom": __version__,
            "system": self.system.name,
            "params": self.set_name,
            "seed": self.seed,
        }
        if self.calibration:
            found |= self.calibration.provenance | vars(self.calibration.request)
        assumed = [name for name, value in values.items() if value.origin == "assumed"]
        return found | {
            "parameters": {name: value.value for name, value in values.items()},
            "assumed": assumed,
        }

    def trace(self, report: Report) -> None:
        """Add the table that says where each value comes from."""
        described = self.system.described()
        rows = [
            (name, _shown(v.value, about["unit"]), about["doc"], about.get("source", ""), v.origin, v.note)
            for name, v in self.values().items()
            for about in (described[name],)
        ]
        report.heading("Where each value comes from")
        report.table(("Parameter", "Value", "Meaning", "Error source", "Origin", "From"), rows)

    def _given(self) -> dict[str, Value]:
        if self.set_name == "ideal":
            return {}
        return {**self.system.paper, **(self.calibration.values if self.calibration else {})}


def choose(name: str, verb: str, options: Options, afresh: bool = False) -> Choice:
    """Check the options, and for `sky130` find a calibration that still holds, or make one."""
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    system, wanted = find_system(name), options.get("params", "sky130")
    if wanted not in PARAMETER_SETS:
        raise InputError(f"no parameter set '{wanted}'; {nearest(wanted, PARAMETER_SETS)}")
    if options.get("seed", 1) < 0:
        raise InputError("the seed must be 0 or more")
    request, usual = _request(name, options), Request(name)
    if wanted != "sky130" and (request != usual or options.get("calibration")):
        raise InputError(
            f"corners, layout, calibrations and cells' parameters need --params sky130, not {wanted}"
        )
    choice = Choice(system, options, Path(), None)
    system.plan(choice.params)  # A slip in a setting is named before any simulation.
    suffix = "-post-layout" if request.post_layout else ""
    choice = replace(choice, out=output_folder(options.get("out"), name, verb + suffix))
    if wanted != "sky130":
        return choice
    if given := options.get("calibration"):
        stored = Calibration.load(Path(given))
        if request not in (usual, stored.request) or stored.request.system != name:
            raise InputError(
                f"{given}: this calibration is of another system, corner or setting: {stored.request}"
            )
        request, places = stored.request, [Path(given)]
    else:
        places = [Path("build", name, "calibrate" + suffix, FILE_NAME), choice.out / FILE_NAME]
    found = None if afresh or not options.get("cache", True) else _fresh(request, places, system)
    if found is None:
        found = _made(request, options)
        if (
            request == replace(usual, post_layout=request.post_layout)
            and not given
            and not options.get("out")
        ):
            found.save(places[0])
    return replace(choice, calibration=found)


def _request(name: str, options: Options) -> Request:
    condition = Condition(options.get("corner", "tt"), options.get("temp", NOMINAL_TEMPERATURE))
    supply = options.get("supply")
    if supply is not None and not 0 < supply < 2 * supplies_of(name)[-1]:
        raise InputError(f"a supply of {supply:g} V is far from {name}'s {supplies_of(name)[1]:g} V")
    settings = {key: str(value) for key, value in (options.get("settings") or {}).items() if "." in key}
    return Request(
        name, condition.corner, condition.temp, supply, options.get("post_layout", False), settings
    )


def _fresh(request: Request, places: Sequence[Path], system: System[Any]) -> Calibration | None:
    reasons = []
    for path in filter(Path.exists, places):
        if (stored := Calibration.load(path)).request != request:
            continue
        if reason := why_stale(stored):
            reasons.append(f"{path} is out of date: {reason}")
            continue
        configure(
            system.ideal, {n: v.value for n, v in stored.values.items() if v.value != float("inf")}, str(path)
        )
        return stored
    say(f"{reasons[0] if reasons else f'{system.name} has no such calibration yet'}; simulating its cells")
    return None


def _made(request: Request, options: Options) -> Calibration:
    engine = Engine(options.get("jobs"), options.get("scheduler"), options.get("cache", True))
    with engine, Progress(f"{request.system} calibrate") as progress:
        engine.on_run = progress.advance
        return run_recipe(request, engine)


def _shown(value: Setting, unit: str) -> str:
    if isinstance(value, tuple):
        return f"{', '.join(f'{item:.4g}' for item in value)} {unit}" if value else "none"
    return str(value) if isinstance(value, bool | str) else format_quantity(value, unit)
