"""Skyloom: from one description of an analog cell to a SKY130 shuttle submission.

The names below are the public API. They load on first use, so that importing Skyloom costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_PUBLIC = {
    "base.errors": "InputError RunError SkyloomError ToolError",
    "base.params": "param",
    "pdk.devices": "Diode Fet Mim Mom Resistor StandardCell cap_vpp nfet_01v8 nfet_01v8_lvt nfet_g5v0d10v5 "
    "pfet_01v8 pfet_01v8_hvt pfet_01v8_lvt pfet_g5v0d10v5 res_high_po res_xhigh_po",
    "schematics.circuit": "Circuit",
    "sim.analyses": "Ac Alter Dc Noise Op Tran",
    "sim.lab": "Lab",
    "sim.spec": "Limit",
    "sim.testbench": "Testbench pulse pwl sine",
    "sim.waves": "Waves",
    "cells.base": "Cell bench",
    "flows.result": "Metric Result",
    "flows.loading": "cell_names load_cell",
    "flows.simulate": "simulate",
    "flows.corners": "corners",
    "flows.monte_carlo": "monte_carlo",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name == "measure":
        return importlib.import_module("skyloom.sim.measure")
    if name not in _HOMES:
        raise AttributeError(f"module 'skyloom' has no attribute '{name}'")
    return getattr(importlib.import_module(f"skyloom.{_HOMES[name]}"), name)
