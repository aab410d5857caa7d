"""SPICE files as cards: continuations joined, comments dropped, includes followed, places remembered."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from skyloom.base.errors import InputError
from skyloom.base.files import read_text

MAX_NESTING = 32
MAX_CARDS = 2_000_000
MAX_INCLUDES = 10_000

_COMMENT = re.compile(r"""("[^"]*")|;.*|\s\$\s.*|\s//\s.*|\s\$$""")
_KEY = re.compile(r"""\{[^{}]*\}|'[^']*'|"[^"]*"|(?<![\w.])([A-Za-z_][\w.]*)\s*=(?!=)""")
_WORD = re.compile(r"""\{[^{}]*\}|'[^']*'|"[^"]*"|\S+""")


class Card(NamedTuple):
    """One logical line. `control` marks the lines of a `.control` block, its first and last included."""

    text: str
    file: Path
    line: int
    control: bool = False

    @property
    def keyword(self) -> str:
        """The first word in lower case: a dot command, or an element's name."""
        return self.text[:256].split(None, 1)[0].lower()

    @property
    def where(self) -> str:
        return f"{self.file}:{self.line}"

    def fields(self) -> tuple[list[str], dict[str, str]]:
        """The leading words, and the `name=value` pairs after them, with names in lower case."""
        text = self.text
        keys = [match for match in _KEY.finditer(text) if match[1]]
        ends = [match.start() for match in keys] + [len(text)]
        pairs = {
            k[1].lower(): text[k.end() : end].strip(" \t,") for k, end in zip(keys, ends[1:], strict=True)
        }
        return [word for word in _WORD.findall(text[: ends[0]]) if word.lower() != "params:"], pairs


class Include(NamedTuple):
    """An `.include FILE` or `.lib FILE SECTION` card, with the file's name as written."""

    card: Card
    name: str
    section: str | None


def cards_of(text: str, file: Path) -> list[Card]:
    """The cards of one file's text. Includes are left as they are."""
    starts: list[tuple[list[str], int, bool]] = []
    control = False
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if not line or line[0] in "*$;":
            continue
        if not control and (";" in line or "$" in line or "//" in line):
            line = _COMMENT.sub(lambda match: match[1] or "", line).rstrip()
        if line[0] == "+":
            if starts:
                starts[-1][0].append(line[1:])
            continue
        head = line[:8].lower()
        control = control or head == ".control"
        starts.append(([line], number, control))
        control = control and not head.startswith(".endc")
    if control:
        raise InputError(f"{file}:{starts[-1][1]}: the .control block has no .endc")
    return [Card(" ".join(parts), file, number, inside) for parts, number, inside in starts]


def file_cards(path: Path) -> list[Card]:
    """The cards of one file."""
    return cards_of(read_text(path), path)


class Includer:
    """Replaces include cards by what they include, and records the files read.

    `redirect` may answer for an include with cards of its own; `read` may be a cached `file_cards`.
    """

    def __init__(
        self,
        redirect: Callable[[Include], Iterable[Card] | None] = lambda include: None,
        read: Callable[[Path], list[Card]] = file_cards,
    ) -> None:
        self.files: list[Path] = []
        self._redirect, self._read = redirect, read
        self._count = 0

    def expand(self, cards: list[Card], chain: tuple[tuple[Path, str | None], ...] = ()) -> Iterator[Card]:
        """These cards, with includes followed. Sections that a file defines count only when asked for."""
        self._count += len(cards)
        if self._count > MAX_CARDS or len(self.files) > MAX_INCLUDES:
            raise InputError(
                f"{cards[0].file}: over the limit of {MAX_CARDS} lines or {MAX_INCLUDES} includes"
            )
        if not chain and cards:
            chain = ((cards[0].file.resolve(), None),)
        defining = False
        for card in cards:
            keyword = card.keyword if card.text[0] == "." and not card.control else ""
            if keyword == ".endl":
                defining = False
            elif defining or (keyword == ".end" and len(chain) > 1):
                continue
            elif keyword == ".end":
                return
            elif keyword not in (".include", ".inc", ".lib"):
                yield card
            elif (include := _include(card)) is None:
                defining = True
            else:
                answer = self._redirect(include)
                yield from self._follow(include, chain) if answer is None else answer

    def _follow(self, include: Include, chain: tuple[tuple[Path, str | None], ...]) -> Iterator[Card]:
        card, name, section = include
        path = locate(name, card.file)
        if path is None:
            raise InputError(f"{card.where}: the included file '{name}' does not exist")
        link = (path.resolve(), section)
        if link in chain:
            raise InputError(f"{card.where}: include cycle; '{name}' is already being read")
        if len(chain) >= MAX_NESTING:
            raise InputError(f"{card.where}: includes are nested over the limit of {MAX_NESTING} deep")
        self.files.append(path)
        cards = self._read(path)
        if section is not None:
            if section not in (found := sections(cards)):
                raise InputError(f"{card.where}: '{name}' has no section '{section}'")
            cards = found[section]
        yield from self.expand(cards, (*chain, link))


def locate(name: str, beside: Path) -> Path | None:
    """A file that a netlist names: beside that netlist, or else in the working folder."""
    written = Path(os.path.expandvars(name.replace("\\", "/"))).expanduser()
    return next((path for path in (beside.parent / written, written) if path.is_file()), None)


def sections(cards: Iterable[Card]) -> dict[str, list[Card]]:
    """The `.lib NAME` ... `.endl` sections that these cards define."""
    found: dict[str, list[Card]] = {}
    current: list[Card] = []
    for card in cards:
        if card.keyword == ".lib" and _include(card) is None:
            current = found.setdefault(card.text.split()[1].lower(), [])
        elif card.keyword == ".endl":
            current = []
        else:
            current.append(card)
    return found


def _include(card: Card) -> Include | None:
    """What the card includes; None if it opens a section."""
    keyword, *words = _WORD.findall(card.text)
    if not words:
        raise InputError(f"{card.where}: {keyword} names no file")
    section = None
    if keyword.lower() == ".lib":
        if len(words) > 1:
            section = words.pop().strip("'\"").lower()
        elif not re.search(r"[./\\]", words[0]):
            return None
    return Include(card, " ".join(words).strip("'\""), section)
