"""`skyloom layout`: a cell, or a user's own subcircuit, compiled to GDS."""

import hashlib
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from skyloom import __version__
from skyloom.base.errors import InputError, SkyloomError
from skyloom.base.files import write_bytes, write_text
from skyloom.base.params import values
from skyloom.flows.layout_source import is_layout_file
from skyloom.flows.loading import Target, load_cell
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, verdict
from skyloom.layout.compiler import CompiledLayout, compile_layout
from skyloom.layout.lef import to_lef
from skyloom.layout.picture import layout_picture
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.inference import with_intent
from skyloom.schematics.matching import unmatched
from skyloom.schematics.spice_reader import read_circuit
from skyloom.schematics.spice_writer import exported


def lay_out(
    target: Target | Circuit,
    *,
    top: str | None = None,
    settings: Mapping[str, object] | None = None,
    out: str | Path | None = None,
) -> Result:
    """Lay out a cell, a Circuit or a SPICE subcircuit, and write its GDS, LEF, netlist and picture."""
    circuit, provenance, notes = _load(target, top, settings)
    folder = output_folder(out, circuit.name, "layout")
    if (
        isinstance(target, str | Path)
        and Path(target).resolve() == (folder / _netlist_name(circuit)).resolve()
    ):
        raise InputError(f"{target} would be overwritten by the netlist with dummies: choose another --out")
    try:
        compiled = compile_layout(circuit)
    except SkyloomError:
        _retire(folder, circuit.name)
        raise
    return layout_result(compiled, folder, provenance, notes)


def layout_result(
    compiled: CompiledLayout, folder: Path, provenance: Mapping[str, Any], notes: list[str] | None = None
) -> Result:
    """Write the files and the report of a layout that is already compiled."""
    name, gds, metrics = compiled.circuit.name, compiled.gds(), _metrics(compiled)
    files = {
        "gds": f"{name}.gds",
        "lef": f"{name}.lef",
        "netlist": _netlist_name(compiled.circuit),
        "picture": f"{name}.png",
    }
    versions = {"skyloom": __version__, "klayout": metadata.version("klayout")}
    provenance = {**versions, **provenance, "sha256": hashlib.sha256(gds).hexdigest()}
    result = Result(
        f"{name}: layout", folder, verdict(metrics), metrics, files, provenance, list(notes or ())
    )
    result.messages += [f"note: {line}" for line in unmatched(compiled.circuit)]
    result.messages += [
        f"{net}: its terminals take wires for only {ratio:.0%} of its current; give them more fingers"
        for net, ratio in compiled.current_margins.items()
        if ratio < 1
    ]
    picture = layout_picture(compiled.top)
    write_bytes(result.path("picture"), picture)
    write_text(result.path("netlist"), exported(compiled.circuit))
    write_text(result.path("lef"), to_lef(compiled))
    write_bytes(result.path("gds"), gds)
    _report(result, compiled, picture)
    return result.save()


def _netlist_name(circuit: Circuit) -> str:
    return f"{circuit.name}.built.spice"


def _load(
    target: Target | Circuit, top: str | None, settings: Mapping[str, object] | None
) -> tuple[Circuit, dict[str, Any], list[str]]:
    if isinstance(target, Circuit) or is_layout_file(target):
        if settings:
            raise InputError("--set and --sizing are for cells; a netlist has its sizes")
        if isinstance(target, Circuit):
            return target, {}, []
        path = Path(str(target))
        circuit, notes = with_intent(read_circuit(path, top))
        return circuit, {"netlist": path.name}, notes
    if top is not None:
        raise InputError("--top chooses a subcircuit of a netlist; a Skyloom cell is its own top")
    cell = load_cell(target, settings)
    return cell.built(), {"parameters": values(cell)}, []


def _retire(folder: Path, name: str) -> None:
    """Keep an earlier run's layout, under names that no one takes for this run's."""
    for file in (f"{name}.gds", f"{name}.lef", f"{name}.png", "report.html"):
        if (folder / file).is_file():
            (folder / file).replace(folder / f"{file}.stale")


def _metrics(compiled: CompiledLayout) -> dict[str, Metric]:
    metrics = {
        "area": Metric(round(compiled.area, 2), "µm²", doc="Area within the cell's boundary"),
        "width": Metric(compiled.width, "µm"),
        "height": Metric(compiled.height, "µm"),
        "fill": Metric(
            round(compiled.fill, 4), doc="Share that devices and their guard rings take", aim_min=0.5
        ),
    }
    if errors := compiled.centroid_errors:
        doc = "Farthest that a matched device's centroid lies from its group's; zero for even counts"
        metrics["centroid_error"] = Metric(
            max(errors.values()), "µm", doc=doc, details={"groups": dict(errors)}
        )
    return metrics | current_margin(compiled.current_margins)


def current_margin(margins: Mapping[str, float]) -> dict[str, Metric]:
    """The metric of the weakest net, if any net states a current."""
    if not margins:
        return {}
    doc = "What a supply's wires and vias can carry, over its stated current"
    return {"current_margin": Metric(min(margins.values()), min=1, doc=doc, details={"nets": dict(margins)})}


def _report(result: Result, compiled: CompiledLayout, picture: bytes) -> None:
    report = Report(result, "Check it with `skyloom drc` and `skyloom lvs`. The netlist holds the dummies.")
    report.image(picture).heading("Pins")
    pins = (
        (name, pin.layer, pin.side, *(f"{(pin.box[axis] + pin.box[axis + 2]) / 2000:.2f}" for axis in (0, 1)))
        for name, pin in compiled.pins.items()
    )
    report.table(("Port", "Layer", "Edge", "x (µm)", "y (µm)"), pins)
    if intent := list(_intent(compiled.circuit, {})):
        report.heading("Intent").table(("Subcircuit", "Kind", "Members"), intent)
    if compiled.centroid_errors:
        rows = ((name, f"{error:.3f}") for name, error in compiled.centroid_errors.items())
        report.heading("Matched groups").table(("Group, by its first device", "Centroid error (µm)"), rows)
    report.save()


def _intent(circuit: Circuit, seen: dict[str, None]) -> Iterator[tuple[str, str, str]]:
    seen[circuit.name] = None
    intent = circuit.intent
    for kind, groups in (
        ("matched", intent.matched),
        ("symmetric nets", intent.symmetric),
        ("ring", intent.rings),
    ):
        yield from ((circuit.name, kind, ", ".join(group)) for group in groups)
    for instance in circuit.instances.values():
        if isinstance(instance.part, Circuit) and instance.part.name not in seen:
            yield from _intent(instance.part, seen)
