"""Runs a system's recipe, and knows when a stored calibration no longer holds."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from skyloom import __version__
from skyloom.base.errors import InputError, RunError, SkyloomError, nearest
from skyloom.behavioral.system import Value, find_system
from skyloom.flows.calibration.file import Calibration, Request
from skyloom.flows.calibration.lab import Lab, digest, fingerprint
from skyloom.flows.loading import load_cell
from skyloom.pdk.corners import SUPPLIES_1V8
from skyloom.pdk.library import library
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine


def supplies_of(system: str) -> Sequence[float]:
    """The system's lowest, nominal and highest supply."""
    return getattr(_recipe(system), "SUPPLIES", SUPPLIES_1V8)


def run_recipe(request: Request, engine: Engine, condition: Condition | None = None) -> Calibration:
    """Simulate the cells, at the request's condition unless a Monte Carlo sample's is given."""
    condition = condition or Condition(request.corner, request.temp, request.supply)
    for key, value in request.settings.items():  # Before any simulation, so that a slip costs no time.
        cell, _, name = key.partition(".")
        load_cell(cell, {name: value})
    lab = Lab(engine, condition, request.post_layout, request.settings, supplies_of(request.system))
    found: dict[str, Value] = _recipe(request.system).calibrate(lab)
    for key in sorted(lab.unused_settings):
        cell, used = key.partition(".")[0], {cell.name for cell in lab.used.values()}
        raise InputError(f"--set {key}: {request.system} does not use the cell {cell}; {nearest(cell, used)}")
    values = {name: replace(value, value=_plain(name, value.value)) for name, value in found.items()}
    provenance = {
        "skyloom": __version__,
        "models": library(condition.corner).identity,
        "ngspice": engine.version,
    }
    return Calibration(request, values, list(lab.used.values()), _method(request), provenance)


def why_stale(calibration: Calibration) -> str | None:
    """What has changed since the calibration was made, if anything."""
    for used in calibration.cells:
        try:
            same = fingerprint(load_cell(used.name, used.settings)) == used.fingerprint
        except SkyloomError:
            same = False
        if not same:
            return f"the cell {used.name} has changed"
    if calibration.method != _method(calibration.request):
        return "the recipe, the device models or Skyloom have changed"
    return None


def _recipe(system: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{find_system(system).name}")


def _method(request: Request) -> str:
    folders = ["pdk", "rtl", "flows.calibration", *(["layout"] if request.post_layout else [])]
    roots = [Path(str(resources.files(f"skyloom.{folder}"))) for folder in folders]
    files = [path for root in roots for kind in ("*.py", "*.v") for path in root.rglob(kind)]
    return digest(files, __version__ + library(request.corner).identity)


def _plain(name: str, setting: Any) -> Any:
    """A value without numpy's types, as the file would give it back."""
    array = np.asarray(setting)
    if array.dtype.kind == "f" and np.isnan(array).any():
        raise RunError(f"the calibration gave no number for {name}")
    return tuple(array.tolist()) if array.ndim else array.item()
