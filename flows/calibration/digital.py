"""The power of a system's Verilog, for its calibration."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from skyloom.base.errors import ToolError
from skyloom.base.files import cache_dir, write_text
from skyloom.base.progress import say
from skyloom.behavioral.system import Value
from skyloom.flows.calibration.lab import digest
from skyloom.pdk import logic
from skyloom.rtl import yosys
from skyloom.rtl.design import PACKAGES, Design, program
from skyloom.rtl.icarus import Step


def digital_power(design: Design, steps: Sequence[Step], supply: float, skip: float = 0.0) -> Value:
    """An estimate from the gates' toggles. Without the tools the block is left out, and the note says so."""
    try:
        for name in PACKAGES:
            program(name)
    except ToolError as error:
        say(f"the power of {design.top}.v is left out: {error}")
        return Value(0.0, "assumed", f"left out of the total: {error}")
    watts, gates, flip_flops = _estimate(design, steps, skip)
    note = (
        f"{design.top}.v, an estimate: toggles of its {gates} gates and {flip_flops} flip-flops, "
        f"as hd cells at {supply:g} V, without glitches, clock buffers or leakage"
    )
    return Value(watts * (supply / logic.SUPPLY) ** 2, "simulated", note)


def _estimate(design: Design, steps: Sequence[Step], skip: float) -> tuple[float, int, int]:
    """Watts at the nominal supply, gates and flip-flops. It takes seconds and no corner changes it, so it is kept."""
    files = [*design.sources, *(Path(str(module.__file__)) for module in (logic, yosys))]
    path = cache_dir("logic") / f"{digest(files, repr((design.top, design.parameters, steps, skip)))}.json"
    with suppress(OSError, ValueError, TypeError):  # absent or damaged
        watts, gates, flip_flops = json.loads(path.read_text())
        return float(watts), int(gates), int(flip_flops)
    made = yosys.synthesize(design)
    found = made.power(steps, skip=skip), made.gates, made.flip_flops
    write_text(path, json.dumps(found))
    return found
