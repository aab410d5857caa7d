"""`skyloom drc`: the shuttle's deck, the published rules that it lacks, and Magic's."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import klayout.db as db

from skyloom.base.files import atomic, write_csv
from skyloom.flows.layout_source import Source, first_few, load_layout
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder, verdict
from skyloom.layout.drc.checks import check_advice, check_rules
from skyloom.layout.drc.deck import run_deck
from skyloom.layout.drc.findings import Findings, write_markers
from skyloom.layout.drc.magic import run_magic, why_no_magic

if TYPE_CHECKING:
    from skyloom.flows.loading import Target

_ABOUT = {
    "deck": "under the shuttle's deck",
    "skyloom": "of the published rules that the deck lacks",
    "magic": "under Magic's full rules, which marks one fault in several pieces",
    "advice": "published margins that neither the deck nor Magic asks for",
}
_ROWS = 500


def drc(
    target: "Target",
    *,
    top: str | None = None,
    settings: Mapping[str, object] | None = None,
    out: str | Path | None = None,
    magic: bool = True,
) -> Result:
    """Check the design rules of a cell's layout, or of a GDS or OASIS file."""
    return drc_of(load_layout(target, top, settings), out, magic)


def drc_of(source: Source, out: str | Path | None = None, magic: bool = True) -> Result:
    """Check a layout that is already loaded."""
    folder = output_folder(out, source.name, "drc")
    runs = [run_deck(source.top), check_rules(source.top, beside_deck=True)]
    no_magic = why_no_magic() if magic else "it was switched off"
    if no_magic is None:
        runs.append(run_magic(source.top))
    advice = check_advice(source.top)
    violations = [violation for run in runs for violation in run.violations]
    metrics = {"violations": Metric(len(violations), max=0, doc="broken design rules")}
    for run in runs:
        doc = f"violations {_ABOUT[run.checker]}"
        metrics[f"{run.checker}_violations"] = Metric(
            len(run.violations), doc=doc, details=dict(run.counts())
        )
    metrics["advice"] = Metric(len(advice.violations), doc=_ABOUT["advice"], details=dict(advice.counts()))
    runs.append(advice)
    metrics["rules"] = Metric(sum(len(run.rules) for run in runs), doc="rules run, named in rules.csv")

    versions = {run.checker: run.version for run in runs if run.version}
    provenance = source.provenance | {"magic": f"not run: {no_magic}"} | versions
    result = Result(f"{source.name}: design rules", folder, verdict(metrics), metrics, provenance=provenance)
    result.messages = first_few([f"{source.name}: {violation}" for violation in violations], "violations.csv")
    result.messages += [
        f"advice, in {count} places: {advice.rules[rule]}" for rule, count in advice.counts().items()
    ]
    _write_tables(result, runs, source.top.name)
    _report(result, runs, source.top, no_magic)
    return result.save()


def _write_tables(result: Result, runs: list[Findings], top: str) -> None:
    result.files |= {"markers": "markers.lyrdb", "violations": "violations.csv", "rules": "rules.csv"}
    with atomic(result.path("markers")) as scratch:
        write_markers(runs, top, scratch)
    rows = ((v.checker, v.rule, v.text, *box) for run in runs for v in run.violations for box in v.boxes)
    write_csv(result.path("violations"), ("checker", "rule", "text", "left", "bottom", "right", "top"), rows)
    write_csv(result.path("rules"), ("checker", "rule", "text", "violations"), _rules(runs))


def _rules(runs: list[Findings]) -> list[tuple[str, str, str, int]]:
    rows = []
    for run in runs:
        counts, texts = run.counts(), run.rules | {v.rule: v.text for v in run.violations}
        rows += [(run.checker, rule, text, counts[rule]) for rule, text in texts.items()]
    return rows


def _report(result: Result, runs: list[Findings], top: db.Cell, no_magic: str | None) -> None:
    from skyloom.layout.picture import layout_picture

    violations = [violation for run in runs for violation in run.violations]
    report = Report(result, f"Magic's rules were not run: {no_magic}." if no_magic else "")
    marks = [db.DBox(*box) for v in violations[:_ROWS] if v.checker != "advice" for box in v.boxes]
    report.image(layout_picture(top, marks=marks), "Violations are ringed." if marks else "")
    if violations:
        report.heading("Findings").text("To see them in KLayout: klayout LAYOUT -m markers.lyrdb")
        rows = ((v.checker, v.rule, v.place, v.text) for v in violations[:_ROWS])
        report.table(("Checker", "Rule", "Place (µm)", "What it asks"), rows)
    report.heading("Rules run")
    for run in runs:
        report.text(f"{run.checker}: {', '.join(run.rules)}")
    report.save()
