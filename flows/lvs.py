"""`skyloom lvs`: a layout against its schematic."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from skyloom.base.errors import InputError
from skyloom.base.files import read_text, write_text
from skyloom.flows.layout_source import Source, first_few, is_layout_file, load_layout
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, verdict
from skyloom.layout.lvs.compare import Comparison, compare
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.spice_reader import read_circuit

if TYPE_CHECKING:
    from skyloom.flows.loading import Target

#: The first line of what `skyloom pex` writes starts so.
EXTRACTED = "* Extracted by Skyloom"
_EXTRACTOR = re.compile(rf"^\* \w*SPICE\w* file created from .*\.ext|^{re.escape(EXTRACTED)}", re.MULTILINE)
_ROWS = 500


def lvs(
    target: "Target",
    netlist: str | Path | None = None,
    *,
    top: str | None = None,
    settings: Mapping[str, object] | None = None,
    out: str | Path | None = None,
) -> Result:
    """Compare a cell's layout with its circuit, or a GDS or OASIS file with a SPICE netlist."""
    if netlist is None and is_layout_file(target):
        raise InputError(f"LVS needs a netlist to compare with: skyloom lvs {target} NETLIST")
    return lvs_of(load_layout(target, top, settings), netlist, out)


def lvs_of(source: Source, netlist: str | Path | None = None, out: str | Path | None = None) -> Result:
    """Compare a layout that is already loaded."""
    paired = compared(source, netlist)
    layout = paired.layout
    metrics = {
        "differences": Metric(len(paired.differences), max=0, doc="between layout and schematic"),
        "devices": Metric(len(layout.devices), doc="fingers, segments and plates in the layout"),
        "nets": Metric(
            len({net for d in layout.devices for net in layout.nets(d)}), doc="that reach a device"
        ),
        "ports": Metric(len(paired.schematic.circuit.ports), doc="compared by name"),
    }
    folder = output_folder(out, source.name, "lvs")
    provenance = source.provenance | {"subcircuit": paired.schematic.circuit.name}
    if netlist is not None:
        provenance["netlist"] = Path(netlist).name
    result = Result(
        f"{source.name}: layout versus schematic", folder, verdict(metrics), metrics, {}, provenance
    )
    result.messages = first_few([f"{source.name}: {line}" for line in paired.differences], "differences.txt")
    result.messages += first_few([f"note: {note}" for note in paired.notes], "differences.txt")
    result.files["differences"] = "differences.txt"
    lines = (*paired.differences, *(f"note: {note}" for note in paired.notes))
    write_text(result.path("differences"), "".join(f"{line}\n" for line in lines))
    _report(result, paired)
    return result.save()


def compared(source: Source, netlist: str | Path | None) -> Comparison:
    """LVS against a netlist file, or else against the circuit that the layout was compiled from."""
    if netlist is None:
        return source.comparison
    text = read_text(Path(netlist))
    return compare(
        source.top, _subcircuit(Path(netlist), text, source), parasitics=bool(_EXTRACTOR.search(text))
    )


def _subcircuit(path: Path, text: str, source: Source) -> Circuit:
    """The one named like the top cell, or else the one that no other uses."""
    defined = re.search(rf"^\s*\.subckt\s+{re.escape(source.top.name)}\s", text, re.IGNORECASE | re.MULTILINE)
    return read_circuit(path, source.top.name if defined else None)


def _report(result: Result, paired: Comparison) -> None:
    report = Report(result)
    if paired.differences:
        report.heading("Differences").table(("Places are in µm",), ((d,) for d in paired.differences[:_ROWS]))
    drawn = Counter(device.model for device in paired.layout.devices)
    wanted = Counter(part.model for part in paired.schematic.parts)
    report.heading("Devices").text(
        "Parallel fingers and series segments are merged before they are compared."
    )
    report.table(
        ("Model", "In the layout", "In the schematic"),
        ((m, drawn[m], wanted[m]) for m in sorted(drawn | wanted)),
    )
    rows = (
        (
            part.members[0].name,
            part.model,
            f"{found.w:g} × {found.l:g}",
            len(found.members),
            found.members[0].place,
        )
        for found, part in sorted(paired.pairs, key=lambda pair: pair[1].members[0].name)[:_ROWS]
    )
    report.table(("Schematic", "Model", "Drawn w × l (µm)", "Pieces", "Place (µm)"), rows).save()
