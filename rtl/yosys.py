"""Synthesis with Yosys: a design's gates, and an estimate of their power."""

import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from skyloom.base.errors import RunError
from skyloom.pdk import logic
from skyloom.rtl.design import Design, run_tool
from skyloom.rtl.icarus import Icarus, Step

_SCRIPT = """read_verilog {files}; {parameters} synth -flatten -top {top}; dfflegalize {storage};
abc -g AND,NAND,OR,NOR,XOR,XNOR,MUX; opt_clean -purge; check -assert; rename -enumerate;
write_json gates.json; write_verilog -noattr gates.v"""
_STORAGE = "-cell $_DFF_?_ x -cell $_DFF_???_ x -cell $_DLATCH_?_ x -cell $_DLATCH_???_ x"


@dataclass(frozen=True)
class Synthesis:
    """A design as two-input gates, multiplexers and flip-flops."""

    top: str
    verilog: str
    module: Mapping[str, Any]  # in Yosys's JSON

    @property
    def cells(self) -> Counter[str]:
        """How many there are of each kind."""
        return Counter(cell["type"].strip("$_") for cell in self.module["cells"].values())

    @property
    def flip_flops(self) -> int:
        return sum(count for kind, count in self.cells.items() if "DFF" in kind)

    @property
    def gates(self) -> int:
        """Cells other than flip-flops."""
        return self.cells.total() - self.flip_flops

    def power(self, steps: Sequence[Step], supply: float = logic.SUPPLY, skip: float = 0.0) -> float:
        """Watts, from the toggles that these steps cause in the gates after the time `skip`.

        Each toggle costs what it does in a smallest standard cell. Glitches, clock buffers and leakage are
        left out.
        """
        toggles, energy = self._toggles(steps, skip), 0.0
        for cell in self.module["cells"].values():
            pins = {pin: toggles[bits[0]] for pin, bits in cell["connections"].items()}
            if "Q" in pins:
                energy += pins["C"] * logic.CLOCK_EDGE + pins["Q"] * logic.FLIP_FLOP_TOGGLE
            else:
                large = cell["type"] in ("$_XOR_", "$_XNOR_", "$_MUX_")
                energy += pins["Y"] * (logic.XOR_TOGGLE if large else logic.NAND_TOGGLE)
        return energy * (supply / logic.SUPPLY) ** 2 / (steps[-1][0] - skip)

    def _toggles(self, steps: Sequence[Step], skip: float) -> Counter[int]:
        """How often each net changes."""
        inputs = [name for name, port in self.module["ports"].items() if port["direction"] == "input"]
        with tempfile.TemporaryDirectory(prefix="skyloom-") as folder:
            gates, waves = Path(folder, "gates.v"), Path(folder, "gates.vcd")
            gates.write_text(self.verilog)
            with Icarus(Design(self.top, [gates]), inputs, [], waves) as simulation:
                for step in steps:
                    simulation.set(*step)
            return _count_toggles(waves, self.module["netnames"], round(skip * 1e12))


def synthesize(design: Design) -> Synthesis:
    """Map a design to gates. A latch, a loop or an undriven wire is an error."""
    with tempfile.TemporaryDirectory(prefix="skyloom-") as name:
        folder = Path(name)
        files = [f"source{k}.v" for k in range(len(design.sources))]
        for path, file in zip(design.sources, files, strict=True):
            shutil.copy(path, folder / file)
        changes = "".join(
            f"chparam -set {key} {int(v)} {design.top}; " for key, v in design.parameters.items()
        )
        script = _SCRIPT.format(files=" ".join(files), parameters=changes, top=design.top, storage=_STORAGE)
        (folder / "script.ys").write_text(script.replace("\n", " "))  # Yosys 0.52 splits `-p` at commas.
        run_tool("yosys", ["-q", "-s", "script.ys"], folder)
        module = json.loads((folder / "gates.json").read_text())["modules"][design.top]
        synthesis = Synthesis(design.top, (folder / "gates.v").read_text(), module)
    if latches := sum(count for kind, count in synthesis.cells.items() if "LATCH" in kind):
        raise RunError(f"{design.top} has {latches} latch(es): give each signal a value on every path")
    return synthesis


def _count_toggles(waves: Path, nets: Mapping[str, Any], start: int) -> Counter[int]:
    bits: dict[str, list[int]] = {}  # by the VCD's short name, lowest first
    last: dict[int, str] = {}
    toggles: Counter[int] = Counter()
    counting = False
    with waves.open() as lines:
        for line in lines:
            if line.startswith("$var"):
                _, _, _, short, name, *_ = line.split()
                if net := nets.get(name.lstrip("\\")):
                    bits[short] = net["bits"]
            elif line[0] == "#":
                counting = int(line[1:]) > start
            elif line[0] in "01b":
                value, short = line[1:].split() if line[0] == "b" else (line[0], line[1:].strip())
                for bit, level in zip(bits.get(short, ()), value[::-1].ljust(256, "0"), strict=False):
                    if last.get(bit, level) != level and counting:
                        toggles[bit] += 1
                    last[bit] = level
    return toggles
