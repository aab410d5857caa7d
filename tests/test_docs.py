"""The tutorial runs as written, and the docs point only at what exists."""

import re
import shlex
from pathlib import Path

import pytest

import skyloom

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.full
def test_the_tutorial(skyloom_cli, tmp_path):
    text = (ROOT / "docs/tutorial.md").read_text()
    (source,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    (tmp_path / "follower.py").write_text(source)
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        done = skyloom_cli(*shlex.split(line, comments=True)[1:])
        assert done.returncode == ("exits with 1" in line), f"{line}: {done.stderr}"
    for path in re.findall(r"`(build/[^`]+)`", text):
        assert (tmp_path / path).exists()
    assert skyloom.drc(
        skyloom.Result.load(tmp_path / "build/follower/tapeout").path("gds"), out=tmp_path
    ).passed


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)", page.read_text()):
            path = page.parent / target if target else page
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor and path.is_file() else []
            slugs = {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
            if not path.exists() or (anchor and anchor not in slugs):
                broken.append(f"{page.name}: {target}#{anchor}")
    assert not broken


def test_the_public_api_is_what_the_docs_say():
    section = (ROOT / "docs/interface.md").read_text().split("## Python")[1].split("\n## ")[0]
    rows = "\n".join(line for line in section.splitlines() if line.startswith("|"))
    assert set(re.findall(r"`(\w+)`", rows)) == set(skyloom.__all__)


def test_every_cell_has_a_page():
    assert {page.stem for page in (ROOT / "docs/cells").glob("*.md")} == {"README", *skyloom.cell_names()}
