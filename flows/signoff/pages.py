"""`skyloom pages`: a Markdown page per cell, from its sign-off, and their index."""

import io
from collections.abc import Sequence
from pathlib import Path

from PIL import Image

from skyloom import __version__
from skyloom.base.files import make_folder, write_bytes, write_text
from skyloom.cells.base import Cell
from skyloom.flows import markdown
from skyloom.flows.catalogue import sizing_table, summary
from skyloom.flows.loading import Target, cell_names, load_cell
from skyloom.flows.result import Metric, Result
from skyloom.flows.signoff.datasheet import Steps, corner_table, mismatch_table, physical_table, sweep_sizes
from skyloom.flows.signoff.run import signoff
from skyloom.schematics.drawing import to_svg


def pages(
    targets: Sequence[Target] = (),
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Sign these cells off, or all built-in ones, and write their pages."""
    cells = [load_cell(target) for target in targets or cell_names()]
    folder = make_folder(Path(out if out is not None else "build/pages"))
    return write_pages(folder, [(cell, signoff(cell, jobs=jobs, scheduler=scheduler)) for cell in cells])


def write_pages(folder: Path, signed: Sequence[tuple[Cell, Result]]) -> Result:
    """Write the pages of finished sign-offs."""
    files = {cell.name: _write_page(folder, cell, result).name for cell, result in signed}
    files["index"] = write_text(folder / "README.md", _index(signed)).name
    failed = [f"{result.title}: {result.status}" for _, result in signed if not result.passed]
    metrics = {"cells": Metric(len(signed)), "not_signed_off": Metric(len(failed), max=0)}
    return Result(
        "pages", folder, "fail" if failed else "pass", metrics, files, {"skyloom": __version__}, failed
    ).save()


def _write_page(folder: Path, cell: Cell, result: Result) -> Path:
    name = cell.name
    steps: Steps = {
        step: Result.load(result.path(step)) if step in result.files else Result(step, folder, status, {})
        for step, status in result.provenance["steps"].items()
    }
    write_text(folder / f"{name}.svg", to_svg(cell.circuit()))
    over_corners, under_mismatch = sweep_sizes(steps)
    blocks = [
        f"# `{name}`",
        cell.about.replace("<", "&lt;"),
        f"Sign-off: **{result.status}**, with ngspice {result.provenance.get('ngspice')}. "
        "`skyloom pages` writes this page.",
        "\n".join(f"- {markdown.line(message)}" for message in result.messages),
        f"![Schematic]({name}.svg)",
        "## Results",
        over_corners,
        markdown.table(*corner_table(steps)),
        "## Mismatch",
        under_mismatch,
        markdown.table(*mismatch_table(steps)),
        "## Layout",
        markdown.table(*physical_table(steps)),
    ]
    if "picture" in steps["layout"].files:
        write_bytes(folder / f"{name}.png", _smaller(steps["layout"].path("picture")))
        blocks.append(f"![Layout]({name}.png)")
    blocks += ["## Parameters", markdown.table(*sizing_table(cell))]
    return write_text(folder / f"{name}.md", "\n\n".join(filter(None, blocks)) + "\n")


def _smaller(picture: Path) -> bytes:
    """With a palette, a picture takes a third of the room in a repository."""
    buffer = io.BytesIO()
    with Image.open(picture) as image:
        image.convert("RGB").quantize(dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
    return buffer.getvalue()


def _index(signed: Sequence[tuple[Cell, Result]]) -> str:
    lines = [
        "# Cells\n",
        "All figures are simulated. A limit decides the sign-off, at every corner, before and after layout.",
        "An aim is a goal at the typical corner. `skyloom pages` writes these pages.\n",
        markdown.table(
            ("Cell", "Circuit", "Sign-off", "Area", "Fill", "Aims met", "Aims missed", "Limits relaxed"), ()
        ),
    ]
    for cell, result in signed:
        metrics = result.metrics
        sizes = (metrics[n].show(metrics[n].value) if n in metrics else "" for n in ("area", "fill"))
        met, missed = ([n for n, m in metrics.items() if m.aim_met is flag] for flag in (True, False))
        relaxed = [n for n, m in metrics.items() if "missed" in m.details]
        row = markdown.row((summary(cell), result.status, *sizes, *map(", ".join, (met, missed, relaxed))))
        lines.append(f"| [`{cell.name}`]({cell.name}.md) {row}")
    return "\n".join(lines) + "\n"
