"""Runs a cell's own benches on the extracted frame, through the frame's pins."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from skyloom.cells.base import Cell
from skyloom.cells.benches.oscillator import part_of
from skyloom.flows.cell_subject import CellSubject
from skyloom.flows.runs import Run
from skyloom.layout.shuttle.pin_map import SIGNALS, PinMap
from skyloom.layout.shuttle.shell import CELL
from skyloom.pdk.devices import Resistance
from skyloom.pdk.shuttles import LOGIC_VOLTS
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import node
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench

_SHELL = "shuttle."

#: The port that feeds the buffers, so that a bench's `power` is still the cell's.
_BUFFER_SUPPLY = f"{_SHELL}supply"


def why_not_benched(cell: Cell, pin_map: PinMap) -> str | None:
    """Why the cell's benches cannot be run through these pins; None if they can."""
    if not any("corners" in bench.flows for bench in cell.benches()):
        return "the cell has no bench for `corners`"
    for port, link in pin_map.links.items():
        kind = pin_map.ports[port].kind
        if link.kind not in SIGNALS and kind not in ("supply", "ground"):
            return f"its benches need {port}, which is on no pin"
        if link.kind in ("input", "output") and pin_map.shifts_levels:
            return f"its benches take {port} to 3.3 V, and the pin is for 1.8 V"
        if link.kind in ("input", "output") and kind == "analog":
            return f"its benches take {port} for analog"
    return None


class FramedCell(CellSubject):
    """The benches that `corners` runs, on an extracted frame whose pins go by the names of the cell's ports."""

    def __init__(self, cell: Cell, extracted: Circuit, pin_map: PinMap) -> None:
        super().__init__(cell, "corners")
        self._framed = _as_cell(extracted, pin_map)
        self.nominal_supply = pin_map.shuttle.rails.get(
            pin_map.of("rail").get("vdd", ""), self.nominal_supply
        )
        self.drives: dict[str, tuple[float, str]] = {}
        """By port, the steady current into it or voltage on it that the benches apply first, and its unit."""

    def lab(self, engine: Engine, condition: Condition) -> Lab:
        return _FrameLab(self._framed, condition, engine, self.flow, post_layout=True)

    def run(self, engine: Engine, condition: Condition) -> Run:
        run = super().run(engine, condition)
        for port in self._framed.ports:
            net = re.escape(node(port))
            for _, job in run.record.jobs:
                for pattern, unit in ((rf"^i{net} \S+ {net}", "A"), (rf"^v{net} {net} 0", "V")):
                    if found := re.search(rf"{pattern} dc (\S+)", job.deck, re.MULTILINE):
                        self.drives.setdefault(port, (float(found[1]), unit))
        return run

    def provenance(self) -> dict[str, Any]:
        return super().provenance() | {"view": "extracted C, of the whole frame"}

    def write_netlist(self, out: Path) -> dict[str, str]:
        return {}


class _FrameLab(Lab):
    def testbench(self, variant: Circuit | None = None, /, **nets: str) -> Testbench:
        """A bench on a part of the cell loses the output buffers, whose drivers it may have left out."""
        if variant is not None and _BUFFER_SUPPLY in variant.ports:
            kept = [
                name for name, instance in variant.instances.items() if not name.startswith(f"{_SHELL}output")
            ]
            variant = part_of(variant, tuple(kept), variant.ports)
        bench = super().testbench(variant, **nets)
        if _BUFFER_SUPPLY in bench.circuit.ports:
            bench.voltage(_BUFFER_SUPPLY, LOGIC_VOLTS)
        return bench


def _as_cell(extracted: Circuit, pin_map: PinMap) -> Circuit:
    """Rename the frame's devices and nets to the cell's. Tied and idle pins are held still, as on the chip."""
    shuttle = pin_map.shuttle
    ports = {link.pin: port for port, link in pin_map.links.items()}
    ground = ports[shuttle.ground] = "vss" if "vss" in pin_map.links else ports.get(shuttle.ground, "vss")
    ports = dict.fromkeys(extracted.ports, ground) | {shuttle.logic_rail: _BUFFER_SUPPLY} | ports

    def renamed(name: str) -> str:
        return name.removeprefix(f"{CELL}.") if name.startswith(f"{CELL}.") else _SHELL + name

    circuit = Circuit(extracted.name, list(dict.fromkeys((*pin_map.links, ground, _BUFFER_SUPPLY))))
    for name, instance in extracted.instances.items():
        nets = {pin: ports.get(net) or renamed(net) for pin, net in instance.nets.items()}
        if not name.startswith((f"{CELL}.", "pex.")):
            nets |= {pin: _BUFFER_SUPPLY for pin, net in instance.nets.items() if net == shuttle.logic_rail}
        if name.startswith(f"{CELL}.") or (
            len(set(nets.values())) > 1 and not isinstance(instance.part, Resistance)
        ):
            circuit.put(replace(instance, name=renamed(name), nets=nets))
    return circuit
