"""`skyloom netlist`: a cell as SPICE, as xschem files and as a drawing."""

from collections.abc import Mapping
from pathlib import Path

from skyloom import __version__
from skyloom.base.files import write_text
from skyloom.base.params import values
from skyloom.flows.loading import Target, load_cell
from skyloom.flows.result import Metric, Result, output_folder
from skyloom.schematics.drawing import to_svg
from skyloom.schematics.spice_writer import export_warnings, exported
from skyloom.schematics.xschem import to_xschem


def netlist(
    target: Target, *, settings: Mapping[str, object] | None = None, out: str | Path | None = None
) -> Result:
    """Write the cell's views. The netlist and the xschem schematic hold the layout's dummies."""
    cell = load_cell(target, settings)
    folder, circuit = output_folder(out, cell.name, "netlist"), cell.built()
    files = {"netlist": write_text(folder / f"{cell.name}.spice", exported(circuit)).name}
    files["drawing"] = write_text(folder / f"{cell.name}.svg", to_svg(cell.circuit())).name
    for name, text in to_xschem(circuit).items():
        write_text(folder / "xschem" / name, text)
    files |= {"schematic": f"xschem/{circuit.name}.sch", "symbol": f"xschem/{circuit.name}.sym"}
    dummies = [instance.dummy for instance in circuit.flat().instances.values()]
    metrics = {
        "devices": Metric(dummies.count(False), doc="Devices, less the dummies"),
        "dummies": Metric(dummies.count(True), doc="Dummy devices that the layout adds"),
    }
    provenance = {"skyloom": __version__, "parameters": values(cell)}
    return Result(
        f"{cell.name} netlist", folder, "pass", metrics, files, provenance, export_warnings(circuit)
    ).save()
