"""What a rule check found, and the marker file that KLayout shows it with."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import klayout.db as db
import klayout.rdb as rdb

#: Left, bottom, right and top in µm.
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Violation:
    """One broken rule. `boxes` are in the top cell: more than one if it is in a cell that is repeated."""

    checker: str
    rule: str
    text: str
    boxes: tuple[Box, ...]

    def __str__(self) -> str:
        return f"{self.rule} at {self.place}: {self.text}"

    @property
    def place(self) -> str:
        left, bottom, right, top = self.boxes[0]
        more = f" and {len(self.boxes) - 1} more in copies of its cell" if len(self.boxes) > 1 else ""
        return f"({(left + right) / 2:.3f}, {(bottom + top) / 2:.3f}){more}"


@dataclass
class Findings:
    """One checker's run: the rules that it ran, with their texts, and the violations."""

    checker: str
    version: str = ""
    rules: dict[str, str] = field(default_factory=dict)
    violations: list[Violation] = field(default_factory=list)

    def add(self, rule: str, text: str, *boxes: db.DBox) -> None:
        corners = tuple(
            (round(b.left, 4), round(b.bottom, 4), round(b.right, 4), round(b.top, 4)) for b in boxes
        )
        self.violations.append(Violation(self.checker, rule, text, corners))

    def counts(self) -> Counter[str]:
        """Violations by rule."""
        return Counter(violation.rule for violation in self.violations)


def write_markers(runs: list[Findings], top: str, path: Path) -> None:
    """Write a report database for KLayout's marker browser, with a category for each broken rule."""
    database = rdb.ReportDatabase("Skyloom DRC")
    database.top_cell_name = top
    cell = database.create_cell(top)
    for run in runs:
        parent = database.create_category(run.checker)
        categories = {rule: database.create_category(parent, rule) for rule in run.counts()}
        for violation in run.violations:
            category = categories[violation.rule]
            category.description = violation.text
            item = database.create_item(cell.rdb_id(), category.rdb_id())
            for box in violation.boxes:
                item.add_value(db.DBox(*box))
    database.save(str(path))
