"""Frames a cell, checks the frame, and exports it only if every check passes."""

import hashlib
import re
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.base.files import make_folder, write_bytes, write_text
from skyloom.base.params import values
from skyloom.cells.base import Cell
from skyloom.flows.drc import drc_of
from skyloom.flows.layout import current_margin
from skyloom.flows.layout_source import load_layout
from skyloom.flows.loading import Target, load_cell, users_code
from skyloom.flows.lvs import EXTRACTED, lvs_of
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, verdict
from skyloom.flows.simulate import single_run_result
from skyloom.flows.sweep import run_sweep
from skyloom.flows.tapeout import export, views
from skyloom.flows.tapeout.benches import FramedCell, why_not_benched
from skyloom.flows.tapeout.manual import PIN_HEADER, Drives, manual, pin_rows
from skyloom.layout.gds import write_cell
from skyloom.layout.lef import macro_lef
from skyloom.layout.pex.extract import extract
from skyloom.layout.picture import layout_picture
from skyloom.layout.shuttle.pin_map import PinMap, map_pins
from skyloom.layout.shuttle.ports import read_ports
from skyloom.layout.shuttle.project import Project, build_project
from skyloom.pdk.install import install
from skyloom.pdk.shuttles import TINY_TAPEOUT, Shuttle, find_shuttle, wrapper_frame
from skyloom.schematics.spice_writer import exported
from skyloom.sim.conditions import Condition

#: The folder, inside the output folder, with the evidence against an export that was refused.
REFUSED = "refused"
_NO_AUTHOR = "Anonymous"


def tapeout(
    target: Target,
    *,
    shuttle: str = "tinytapeout",
    pins: Mapping[str, str] | None = None,
    name: str | None = None,
    author: str | None = None,
    simulate: bool = True,
    settings: Mapping[str, object] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
) -> Result:
    """Write a folder to submit to `tinytapeout` or `caravan`. `pins` puts ports on pins of your choice.

    Raises InputError if the shuttle cannot take the cell. If a check fails, the result says why, its folder
    is `refused` inside `out`, and an earlier export stays as it was.
    """
    chosen, cell = find_shuttle(shuttle), load_cell(target, settings)
    top = _top_name(chosen, cell, name)
    with users_code():
        circuit, supplies = cell.built(), cell.supplies
        ports = read_ports(circuit, cell.logic_inputs, cell.logic_outputs)
    pin_map = map_pins(cell.name, ports, supplies, chosen, pins or {})
    project = build_project(top, circuit, pin_map)
    folder = output_folder(out, cell.name, "tapeout" if chosen is TINY_TAPEOUT else f"tapeout-{chosen.name}")
    export.earlier_files(folder)
    with tempfile.TemporaryDirectory(prefix=".staged-", dir=folder) as scratch:
        staged = Path(scratch, "export")
        result = _unchecked(cell, project, staged)
        figures, drives = _check(result, cell, project, simulate, jobs)
        result.messages += _notes(pin_map)
        if not result.passed:
            return _refuse(result, project, folder)
        _write_views(result, cell, project, author or _NO_AUTHOR, manual(cell, pin_map, figures, drives))
        if not author:
            result.messages.append("note: info.yaml names no author; give one with --author")
        _report(result, project)
        result.files["manifest"] = export.MANIFEST
        kept = export.edited_files(result.save().out, folder)
        result.messages += [f"note: your own {old} is now {new}" for old, new in kept.items()]
        export.publish(result.save().out, folder, kept, result.provenance)
    _clear_refusal(folder)
    return replace(result, out=folder)


def _top_name(shuttle: Shuttle, cell: Cell, name: str | None) -> str:
    if shuttle is not TINY_TAPEOUT:
        fixed = wrapper_frame().name
        if name not in (None, fixed):
            raise InputError(f"--name {name}: {shuttle.title}'s top cell is always {fixed}")
        return fixed
    name = name or "tt_um_" + re.sub(r"\W", "_", cell.name, flags=re.ASCII)
    if not re.fullmatch(r"tt_um_\w{1,100}", name, re.ASCII):
        raise InputError(f"--name {name}: write tt_um_ and then up to 100 letters, digits and underscores")
    return name


def _unchecked(cell: Cell, project: Project, staged: Path) -> Result:
    """Write the layout and its netlist, and begin their result."""
    top, pin_map, frame = project.top.name, project.pin_map, project.frame
    margins = project.current_margins
    metrics = {
        "width": Metric(frame.width / 1000, "µm", doc="Of the frame"),
        "height": Metric(frame.height / 1000, "µm", doc="Of the frame"),
        "analog_pins": Metric(len(pin_map.of("analog")), doc="Analog pins in use"),
        "digital_pins": Metric(len(pin_map.of("input", "output")), doc="Digital pins in use"),
        **current_margin(margins),
    }
    files = {"gds": f"gds/{top}.gds", "netlist": f"spice/{top}.spice"}
    provenance = {
        "shuttle": pin_map.shuttle.name,
        "frame": frame.name,
        "top": top,
        "cell": cell.name,
        "cell_sha256": hashlib.sha256(project.cell.gds()).hexdigest(),
        "parameters": values(cell),
        "pins": {port: link.pin for port, link in pin_map.links.items()},
        "pdk": install().name,
    }
    result = Result(
        f"{cell.name} on {pin_map.shuttle.title}", staged, verdict(metrics), metrics, files, provenance
    )
    result.messages += [
        f"{net}: its wires carry only {ratio:.0%} of its current"
        for net, ratio in margins.items()
        if ratio < 1
    ]
    make_folder(result.path("gds").parent)
    write_cell(project.top, result.path("gds"))
    write_text(result.path("netlist"), views.lvs_netlist(project))
    return result


def _check(
    result: Result, cell: Cell, project: Project, simulate: bool, jobs: int | None
) -> tuple[Mapping[str, Metric], Drives]:
    """Check the GDS file as it was written. Returns what the cell's benches measured and applied."""
    source = replace(load_layout(result.path("gds"), None, None), circuit=project.circuit)
    checks = result.out / "checks"
    _take(
        result, "drc", drc_of(source, checks / "drc"), "violations", ("skyloom", "klayout", "deck", "magic")
    )
    _take(result, "lvs", lvs_of(source, out=checks / "lvs"), "differences", ())
    if not result.passed:
        return {}, {}
    if why_not := why_not_benched(cell, project.pin_map) if simulate else "it was switched off":
        result.provenance["ngspice"] = f"not run: {why_not}"
        result.messages.append(f"note: the frame was not simulated: {why_not}")
        return {}, {}
    paired = source.comparison
    extracted = extract(paired).applied(paired.schematic.circuit)
    result.files["extracted"] = f"spice/{project.top.name}.pex.spice"
    write_text(result.path("extracted"), f"{EXTRACTED}: capacitance at tt.\n{exported(extracted)}")
    subject = FramedCell(cell, extracted, project.pin_map)
    typical = Condition(supply=subject.nominal_supply)
    simulated = single_run_result(run_sweep(subject, "sim", [typical], {"out": checks / "sim", "jobs": jobs}))
    _take(result, "sim", simulated, None, ("models", "ngspice"))
    result.metrics |= {
        f"sim_{name}" if name in result.metrics else name: m for name, m in simulated.metrics.items()
    }
    if not simulated.passed:
        result.messages.append("the cell misses its spec in the frame; --no-simulate exports it all the same")
    return simulated.metrics, subject.drives


def _take(result: Result, role: str, check: Result, metric: str | None, versions: tuple[str, ...]) -> None:
    """Add a check's verdict, report and tools to the export's."""
    result.files[role] = check.path("report").relative_to(result.out).as_posix()
    result.provenance |= {tool: check.provenance[tool] for tool in versions}
    if metric:
        result.metrics[metric] = replace(check.metrics[metric], doc=f"{role.upper()} of the whole frame")
    if not check.passed:
        result.status = check.status
        result.messages += [f"{role.upper()} failed: {message}" for message in check.messages[:3]]


def _notes(pin_map: PinMap) -> list[str]:
    digital = pin_map.of("input", "output")
    reasons = {
        "only standard cells are on them": [port for port in digital if pin_map.ports[port].inferred],
        "--pin says so": [port for port in digital if pin_map.ports[port].kind == "analog"],
    }
    return [f"note: taken for logic, as {why}: {' '.join(ports)}" for why, ports in reasons.items() if ports]


def _refuse(result: Result, project: Project, folder: Path) -> Result:
    """Keep the evidence, with the layout under a name that no one submits."""
    result.path("gds").replace(result.out / "refused.gds")
    result.path("gds").parent.rmdir()
    result.files["layout"] = "refused.gds"
    del result.files["gds"]
    earlier = "; the earlier export is as it was" if export.earlier_files(folder) else ""
    result.messages.append(f"{result.title}: export refused{earlier}")
    _report(result, project)
    _clear_refusal(folder)
    if (folder / REFUSED).exists():
        raise InputError(f"{result.messages[0]}; and {folder / REFUSED} is in the way of the evidence")
    return replace(result, out=result.save().out.replace(folder / REFUSED))


def _clear_refusal(folder: Path) -> None:
    if (folder / REFUSED / "refused.gds").is_file():
        shutil.rmtree(folder / REFUSED)


def _write_views(result: Result, cell: Cell, project: Project, author: str, page: str) -> None:
    top, stub = project.top.name, views.verilog_stub(project)
    summary = " ".join(cell.about.split("\n\n")[0].split()) or cell.name
    texts = {
        "lef": (
            f"lef/{top}.lef",
            macro_lef(project.top, result["width"], result["height"], project.frame.pins),
        ),
        "info": ("info.yaml", views.info_yaml(project, cell.name, author, summary)),
        "manual": ("docs/info.md", page),
    }
    if project.pin_map.shuttle is TINY_TAPEOUT:
        # The project's repository holds the stub under one name, and the precheck reads it under another.
        texts |= {"verilog": ("src/project.v", stub), "precheck_verilog": (f"gds/{top}.v", stub)}
    else:
        texts |= {
            "verilog": (f"verilog/rtl/{top}.v", stub),
            "pad_modes": ("verilog/rtl/user_defines.v", views.pad_modes(project)),
            "lvs_settings": (f"lvs/{top}/lvs_config.json", views.lvs_settings(project, result.files)),
        }
    for role, (path, text) in texts.items():
        result.files[role] = path
        write_text(result.path(role), text)


def _report(result: Result, project: Project) -> None:
    tile = project.pin_map.shuttle is TINY_TAPEOUT
    picture = layout_picture(project.top, None if tile else project.window)
    result.files["picture"] = "docs/layout.png"
    write_bytes(result.path("picture"), picture)
    report = Report(
        result, "DRC and LVS ran on the GDS file. Any electrical figure is simulated, without the pads."
    )
    report.image(
        picture,
        f"The {project.frame.name} tile." if tile else "The cell, in the wrapper's upper right corner.",
    )
    report.heading("Pins").table(PIN_HEADER, pin_rows(project.pin_map))
    report.heading("Files").table(("Role", "File"), result.files.items()).save()
