"""`skyloom pex`: a layout's parasitics, as a subcircuit for plain ngspice."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from skyloom.base.errors import RunError
from skyloom.base.files import write_csv, write_text
from skyloom.base.units import format_quantity
from skyloom.flows.layout_source import Source, first_few, load_layout
from skyloom.flows.lvs import EXTRACTED, compared
from skyloom.flows.report import Report, new_figure, plain_label
from skyloom.flows.result import Metric, Result, output_folder
from skyloom.layout.pex.extract import extract
from skyloom.layout.pex.parasitics import GROUND, Parasitics
from skyloom.layout.pex.unpaired import self_paired
from skyloom.pdk.corners import corner_name
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.matching import symmetric_nets
from skyloom.schematics.spice_writer import export_warnings, exported

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from skyloom.flows.loading import Target

_LISTED = 20

#: Two nets, and the farads of each.
Balance = tuple[str, str, float, float]


def pex(
    target: "Target",
    netlist: str | Path | None = None,
    *,
    top: str | None = None,
    settings: Mapping[str, object] | None = None,
    corner: str = "tt",
    resistance: bool = False,
    out: str | Path | None = None,
) -> Result:
    """Extract a cell's layout, or a GDS or OASIS file. A file's `netlist` gives it names and port order."""
    corner = corner_name(corner)
    return pex_of(load_layout(target, top, settings), netlist, corner, resistance, out)


def pex_of(
    source: Source,
    netlist: str | Path | None = None,
    corner: str = "tt",
    resistance: bool = False,
    out: str | Path | None = None,
    keep: Callable[[Parasitics], None] | None = None,
) -> Result:
    """Extract a layout that is already loaded. `keep` is given the parasitics of all corners."""
    paired = (
        self_paired(source.top) if netlist is None and source.circuit is None else compared(source, netlist)
    )
    if not paired.matches:
        more = (
            f" (and {len(paired.differences) - 1} more; see `skyloom lvs`)" if paired.differences[1:] else ""
        )
        raise RunError(f"{source.name} is not extracted: {paired.differences[0]}{more}")
    found, flat = extract(paired, resistance), paired.schematic.circuit
    if keep:
        keep(found)
    balances = _balances(source.circuit if source.circuit and netlist is None else flat, found.totals(corner))
    provenance = source.provenance | {"corner": corner, "resistance": resistance}
    folder = output_folder(out, source.name, "pex")
    result = Result(
        f"{source.name}: parasitics", folder, "pass", _metrics(found, corner, balances), {}, provenance
    )
    result.messages = first_few([f"note: {note}" for note in paired.notes], "what `skyloom lvs` writes")
    if GROUND in found.totals():
        result.messages.append("note: no tap or label ties the substrate to a net, so it is SPICE's ground")
    result.messages += export_warnings(flat)
    result.files |= {"netlist": f"{source.name}.pex.spice", "parasitics": "parasitics.csv"}
    kind = "resistance and capacitance" if resistance else "capacitance"
    write_text(
        result.path("netlist"), f"{EXTRACTED}: {kind} at {corner}.\n{exported(found.applied(flat, corner))}"
    )
    rows = [("capacitance", a, b, farads, "F") for (a, b), farads in found.between_nets(corner).items()]
    rows += [("resistance", a, b, ohms, "Ω") for a, b, ohms in found.ohms(corner)]
    write_csv(result.path("parasitics"), ("kind", "from", "to", "value", "unit"), rows)
    _report(result, found, corner, balances)
    return result.save()


def _balances(circuit: Circuit, totals: Mapping[str, float]) -> list[Balance]:
    """The symmetric nets, the least equal first. Without layout intent, ports such as inp and inn."""
    ports = {port.lower(): port for port in circuit.ports}
    twins = (
        (port, re.sub(r"p$", end, name)) for name, port in ports.items() for end in "nm" if name[-1] == "p"
    )
    pairs = symmetric_nets(circuit) or [(port, ports[twin]) for port, twin in twins if twin in ports]
    return sorted(
        ((a, b, totals[a], totals[b]) for a, b in pairs if a in totals and b in totals), key=_imbalance
    )[::-1]


def _imbalance(balance: Balance) -> float:
    _, _, one, other = balance
    return 2 * abs(one - other) / (one + other)


def _metrics(found: Parasitics, corner: str, balances: list[Balance]) -> dict[str, Metric]:
    between = found.between_nets(corner)
    metrics = {
        "capacitance": Metric(sum(between.values()), "F", doc="all parasitic capacitance"),
        "capacitors": Metric(len(found.capacitors), doc="parasitic capacitors in the netlist"),
        "resistors": Metric(len(found.resistors), doc="parasitic resistors in the netlist"),
    }
    for (a, b), farads in list(between.items())[:1]:
        metrics["largest"] = Metric(farads, "F", doc=f"the largest parasitic, from {a} to {b}")
    for worst in balances[:1]:
        doc = f"the least equal symmetric nets, {worst[0]} and {worst[1]}: difference over mean"
        metrics["imbalance"] = Metric(_imbalance(worst), doc=doc)
    return metrics


def _report(result: Result, found: Parasitics, corner: str, balances: list[Balance]) -> None:
    def farads(value: float) -> str:
        return format_quantity(value, "F")

    report = Report(result)
    if totals := list(found.totals(corner).items())[:_LISTED]:
        report.figure(_bars(totals), "The nets with the most parasitic capacitance.")
    largest = list(found.between_nets(corner).items())[:_LISTED]
    report.heading("Largest capacitances").table(
        ("From", "To", "Value"), ((*pair, farads(c)) for pair, c in largest)
    )
    if balances:
        rows = ((*b[:2], farads(b[2]), farads(b[3]), f"{_imbalance(b):.2%}") for b in balances)
        report.heading("Symmetric nets").table(("Net", "Twin", "Total", "Twin's total", "Imbalance"), rows)
    if found.resistors:
        worst = sorted(found.ohms(corner), key=lambda resistor: -resistor[2])[:_LISTED]
        report.heading("Largest resistances")
        report.table(("From", "To", "Value"), ((a, b, format_quantity(ohms, "Ω")) for a, b, ohms in worst))
    report.save()


def _bars(totals: list[tuple[str, float]]) -> "Figure":
    figure = new_figure(height=0.9 + 0.2 * len(totals))
    axes = figure.add_subplot(xlabel="Total capacitance (fF)")
    bars = axes.barh([plain_label(net[-40:]) for net, _ in totals], [value * 1e15 for _, value in totals])
    axes.bar_label(bars, fmt="%.3g", padding=2, fontsize=7)
    axes.grid(visible=False, axis="y")
    axes.invert_yaxis()
    return figure
