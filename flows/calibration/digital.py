"""The power of a system's Verilog, for its calibration."""

from collections.abc import Sequence

from skyloom.base.errors import ToolError
from skyloom.base.progress import say
from skyloom.behavioral.system import Value
from skyloom.rtl.design import PACKAGES, Design, program
from skyloom.rtl.icarus import Step
from skyloom.rtl.yosys import synthesize


def digital_power(design: Design, steps: Sequence[Step], supply: float, skip: float = 0.0) -> Value:
    """An estimate from the gates' toggles. Without the tools the block is left out, and the note says so."""
    try:
        for name in PACKAGES:
            program(name)
    except ToolError as error:
        say(f"the power of {design.top}.v is left out: {error}")
        return Value(0.0, "assumed", f"left out of the total: {error}")
    gates = synthesize(design)
    note = (
        f"{design.top}.v, an estimate: toggles of its {gates.gates} gates and {gates.flip_flops} flip-flops, "
        f"as hd cells at {supply:g} V, without glitches, clock buffers or leakage"
    )
    return Value(gates.power(steps, supply, skip), "simulated", note)
