"""Runs the shuttle's own KLayout deck."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import klayout.db as db
import klayout.rdb as rdb

from skyloom.base.errors import ToolError
from skyloom.layout.drc.findings import Findings
from skyloom.layout.gds import require_shapes, write_cell
from skyloom.pdk.deck import drc_deck

# Each section of the deck is off unless it is switched on, and the deck then passes anything.
_SWITCHES = ("thr=1", "feol=true", "beol=true", "offgrid=true")
_SECTIONS = {"front-end": r"nwell\.", "back-end": r"(met1|m1)\.", "off-grid": r"OFFGRID"}


def run_deck(cell: db.Cell, deck: Path | None = None) -> Findings:
    """Check a cell with the deck, in the `klayout` program."""
    require_shapes(cell)
    program = shutil.which("klayout")
    if program is None:
        raise ToolError("the shuttle's DRC deck needs the klayout program: apt install klayout")
    deck = deck or drc_deck()
    with tempfile.TemporaryDirectory() as scratch:
        gds, report = Path(scratch, "cell.gds"), Path(scratch, "report.lyrdb")
        write_cell(cell, gds)
        command = [program, "-b", "-r", str(deck.resolve())]
        for setting in (f"input={gds}", f"report={report}", *_SWITCHES):
            command += ["-rd", setting]
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if run.returncode:
            cause = (run.stderr.strip().splitlines() or [f"exit status {run.returncode}"])[0]
            raise ToolError(f"klayout failed on the DRC deck: {cause}")
        findings = read_report(report, cell)
    release = re.search(r"^release (\S+)", run.stdout, re.MULTILINE)
    findings.version = f"{deck.name} {release[1]}" if release else deck.name
    return findings


def read_report(path: Path, top: db.Cell) -> Findings:
    """The deck's report, with each violation wherever its cell is placed. A partial report is an error."""
    database = rdb.ReportDatabase("")
    try:
        database.load(str(path))
    except RuntimeError:
        raise ToolError("the DRC deck left no readable report, so nothing is known to be clean") from None
    findings = Findings("deck")
    names: dict[int, str] = {}
    for category in database.each_category():
        name = names[category.rdb_id()] = category.name().rstrip(": ")
        findings.rules.setdefault(name, category.description.split(":", 1)[-1].strip())
    for section, pattern in _SECTIONS.items():
        if not any(re.search(pattern, rule) for rule in findings.rules):
            raise ToolError(f"the DRC deck ran none of its {section} rules, so nothing is known to be clean")
    for item in database.each_item():
        text = database.category_by_id(item.category_id()).description.split(":", 1)[-1].strip()
        boxes = (_extent(item).transformed(trans) for trans in _placements(database, item.cell_id(), top))
        findings.add(names[item.category_id()], text, *boxes)
    return findings


def _placements(database: rdb.ReportDatabase, cell_id: int, top: db.Cell) -> list[db.DCplxTrans]:
    cell = database.cell_by_id(cell_id)
    if cell.name() == top.name:
        return [db.DCplxTrans()]
    walk = top.begin_instances_rec()
    target = top.layout().cell(cell.name())
    if target is not None and not cell.variant():
        walk.targets = [target.cell_index()]
        return [step.dtrans() * step.inst_dtrans() for step in walk.each()] or [db.DCplxTrans()]
    # A variant stands for some placements only, of which the report gives one.
    return [reference.trans for reference in cell.each_reference()] or [db.DCplxTrans()]


def _extent(item: rdb.RdbItem) -> db.DBox:
    box = db.DBox()
    for value in item.each_value():
        if value.is_edge_pair():
            box += value.edge_pair().bbox()
        elif value.is_polygon():
            box += value.polygon().bbox()
        elif value.is_edge():
            box += value.edge().bbox()
        elif value.is_box():
            box += value.box()
    return box
