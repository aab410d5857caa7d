"""Runs Magic's full DRC, where a new enough Magic is on the PATH."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import klayout.db as db

from skyloom.base.errors import ToolError
from skyloom.layout.drc.findings import Findings
from skyloom.layout.gds import require_shapes, write_cell
from skyloom.pdk.deck import MAGIC_VERSION, magic_tech

_SCRIPT = """\
scalegrid 1 2
drc off
gds maskhints yes
gds read cell.gds
load checked
select top cell
expand
puts "SKYLOOM tech [tech name]"
puts "SKYLOOM size [box width]"
drc on
drc euclidean on
drc style drc(full)
drc check
drc catchup
puts "SKYLOOM scale [cif scale out]"
foreach {why boxes} [drc listall why] {
    foreach box $boxes { puts "SKYLOOM error $box $why" }
}
puts "SKYLOOM end ok"
quit -noprompt
"""


def magic_version() -> tuple[int, ...] | None:
    """The version of the Magic on the PATH, if there is one."""
    program = shutil.which("magic")
    if program is None:
        return None
    run = subprocess.run([program, "--version"], stdin=subprocess.DEVNULL, capture_output=True, check=False)
    found = re.search(rb"(\d+)\.(\d+)\.(\d+)", run.stdout)
    return tuple(int(part) for part in found.groups()) if found else None


def why_no_magic() -> str | None:
    """Why Magic cannot be run here; None if it can."""
    version = magic_version()
    if version is None:
        return "no magic on the PATH"
    if version < MAGIC_VERSION:
        return f"Magic {_dotted(version)} is older than the {_dotted(MAGIC_VERSION)} that SKY130's rules need"
    return None


def run_magic(cell: db.Cell) -> Findings:
    """Check a cell in Magic's `drc(full)` style. Magic names only the rules that were broken."""
    require_shapes(cell)
    with tempfile.TemporaryDirectory() as scratch:
        _write_flat(cell, Path(scratch, "cell.gds"))
        Path(scratch, "check.tcl").write_text(_SCRIPT)
        Path(scratch, "empty.rc").touch()
        shutil.copy(magic_tech(), Path(scratch, "sky130A.tech"))
        command = ["magic", "-dnull", "-noconsole", "-rcfile", "empty.rc", "-T", "sky130A", "check.tcl"]
        run = subprocess.run(command, cwd=scratch, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    lines = re.findall(r"^SKYLOOM (\w+) (.*)$", run.stdout.decode(errors="replace"), re.MULTILINE)
    said = dict(lines)
    if said.get("end") != "ok" or said.get("tech") != "sky130A" or said.get("size") in ("0", "1"):
        cause = (run.stderr.decode(errors="replace").strip().splitlines() or ["no message"])[-1]
        raise ToolError(f"Magic did not finish its DRC: {cause}")
    findings = Findings("magic", _dotted(magic_version() or ()), {"drc(full)": "Magic's full rule set"})
    for *corners, why in (line.split(" ", 4) for kind, line in lines if kind == "error"):
        named = re.fullmatch(r"(.*?)\s*\(([^()]*)\)", why)
        text, rule = named.groups() if named else (why, "drc(full)")
        findings.add(rule, text, db.DBox(*(int(value) * float(said["scale"]) for value in corners)))
    return findings


def _write_flat(cell: db.Cell, path: Path) -> None:
    """Magic reads each cell by itself, and so misreads a device or via whose layers lie in several."""
    layout = db.Layout()
    layout.dbu = cell.layout().dbu
    flat = layout.create_cell("checked")
    flat.copy_tree(cell)
    flat.flatten(True)
    for index in layout.layer_indexes():
        flat.shapes(index).clear(db.Shapes.STexts)
    write_cell(flat, path)


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
