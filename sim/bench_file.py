"""A user's ngspice bench, pointed at our PDK and set to a condition."""

import hashlib
import re
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from skyloom.base.errors import InputError, nearest
from skyloom.base.expressions import spice_number
from skyloom.base.files import MAX_TEXT_BYTES
from skyloom.base.spice_text import Card, Include, Includer, file_cards, locate
from skyloom.base.spice_tree import Scope, parse_tree
from skyloom.base.units import parse_quantity
from skyloom.pdk.corners import NOMINAL_TEMPERATURE
from skyloom.pdk.diodes import as_call, with_sized_diodes
from skyloom.pdk.install import is_pdk_file
from skyloom.pdk.library import SWITCHES, library
from skyloom.pdk.slicing import Slice, subcircuit_text, words_of
from skyloom.sim.bench_control import is_analysis, script_for
from skyloom.sim.bench_devices import BenchDevices
from skyloom.sim.conditions import Condition
from skyloom.sim.jobs import Job

_DC_SOURCE = re.compile(
    r"(\S+\s+\S+\s+\S+\s+(?:dc\s*=?\s*)?)(\{[^{}]*\}|'[^']*'|[^\s(]+)((?:\s+ac\b[^(]*)?)", re.IGNORECASE
)
_DATA_FILE = re.compile(r"""(\b\w*file\s*=\s*)"([^"]+)\"""", re.IGNORECASE)
_RUN_OPTION = re.compile(r"(?<=\s)(temp|seed)\s*=\s*(\{[^{}]*\}|'[^']*'|\S+)", re.IGNORECASE)
_LEFT_OUT = (".temp", ".title", ".plot", ".print")


@dataclass(frozen=True)
class _Prepared:
    """The bench at one supply voltage, without its models."""

    body: str
    devices: BenchDevices
    scope: Scope
    notes: tuple[str, ...]


class BenchFile:
    """`settings` replace top-level `.param`s. `supply` names the `.param` or source that a condition sets."""

    def __init__(
        self, path: Path, settings: Mapping[str, object] | None = None, supply: str | None = None
    ) -> None:
        self.path = path
        self.own_corner: str | None = None
        self._files: dict[str, bytes] = {}
        includer = Includer(self._redirect)
        # The first line is a title, whatever it holds; but a dot card there is surely meant.
        cards = [card for card in file_cards(path) if card.line > 1 or card.text[0] == "."]
        self._cards = [self._with_data_files(card) for card in includer.expand(cards)]
        self.included = includer.files
        self._top = parse_tree(self._cards)
        self._settings = {self._parameter(name): _setting(name, v) for name, v in (settings or {}).items()}
        self._supply = supply and supply.lower()
        self._source = self._supply_source()
        self._prepared: dict[float | None, _Prepared] = {}
        self._slices: dict[tuple[str, float | None], Slice] = {}
        self._lock = threading.RLock()
        self._prepare(None)
        if not any(map(is_analysis, self._cards)):
            raise InputError(f"{path}: the bench has no analysis, such as .op or tran")

    @property
    def measurements(self) -> list[str]:
        """The names that its `.meas` and `meas` lines promise."""
        lines = (card.text.split() for card in self._cards if card.keyword in ("meas", ".meas", ".measure"))
        return list(dict.fromkeys(w[2].lower() for w in lines if len(w) > 2 and not re.search(r"[${]", w[2])))

    @property
    def commands(self) -> str:
        return "\n".join(
            card.text for card in self._cards if card.control or card.keyword == ".print"
        ).lower()

    @property
    def own_supply(self) -> float | None:
        """The supply voltage that the bench has by itself."""
        text = self._source[1][2] if self._source else self._supply
        value = self._prepare(None).scope.value(text) if text else None
        return value if isinstance(value, float) else None

    @cached_property
    def notes(self) -> list[str]:
        """Where the runs depart from what the bench says."""
        notes = list(self._prepare(None).notes)
        if self.own_corner not in (None, "tt"):
            notes.append(f"The bench names the corner {self.own_corner}, which is overridden (see --corner).")
        written = (
            re.fullmatch(r"(?:\.temp\s+|.*\stemp\s*=\s*)(\S+).*", c.text, re.IGNORECASE) for c in self._cards
        )
        if any(match and spice_number(match[1]) != NOMINAL_TEMPERATURE for match in written):
            notes.append("The bench names a temperature, which is overridden (see --temp).")
        return notes

    def job(self, condition: Condition) -> Job:
        """The whole deck of one run. ngspice draws the mismatch, from a seed that the sample decides."""
        prepared = self._prepare(condition.supply)
        seed = int.from_bytes(hashlib.sha256(f"{condition.seed}/{condition.sample}".encode()).digest()[:4])
        head = ["* bench", f".temp {condition.temp:g}", f".option seed={seed % (2**31 - 2) + 1}"]
        models = ""
        if prepared.devices.uses or self.own_corner or "sky130_" in prepared.body.lower():
            shared = prepared.scope.block.parameters.keys() & library().top.parameters.keys()
            own = {name: prepared.scope.value(name) for name in shared}
            process = condition.draw if condition.process else None
            models = self._slice(condition, prepared).text(condition.mismatch, process, own)
        return Job("\n".join((*head, models, prepared.body)), files=tuple(self._files.items()))

    def _slice(self, condition: Condition, prepared: _Prepared) -> Slice:
        key = (condition.corner, condition.supply)
        with self._lock:
            if key not in self._slices:
                top = prepared.scope.block
                words = words_of(prepared.body) - top.children.keys() - top.models.keys()
                models = with_sized_diodes(library(condition.corner))
                self._slices[key] = Slice(models, prepared.devices.uses, words)
            return self._slices[key]

    def _prepare(self, supply: float | None) -> _Prepared:
        with self._lock:
            if supply not in self._prepared:
                cards = _with_diode_calls(self._set(supply))
                top = parse_tree(cards)
                devices, scope = BenchDevices(top, cards), Scope(top)
                script = script_for(cards, scope)
                lines = [subcircuit_text(block) for block in devices.standard_cells.values()]
                lines += [text for card in cards if (text := _circuit_text(card))]
                lines += [".control", "set numdgt=12", *script.commands, ".endc"]
                self._prepared[supply] = _Prepared("\n".join(lines), devices, scope, tuple(script.notes))
            return self._prepared[supply]

    def _set(self, supply: float | None) -> list[Card]:
        """The cards with the settings and this supply. The PDK's Monte Carlo switches are ours to set."""
        values: dict[str, float | None] = {**self._settings, **dict.fromkeys(SWITCHES)}
        edits: dict[Card, str] = {}
        if supply is not None and self._source:
            edits[self._source[0]] = f"{self._source[1][1]}{supply!r}{self._source[1][3]}"
        elif supply is not None:
            if not self._supply:
                raise InputError(
                    f"{self.path}: name the .param or source to set, as in --supplies vdd={supply:g}"
                )
            values[self._supply] = supply
        for card in self._top.cards:
            if card.keyword == ".param" and values.keys() & (pairs := card.fields()[1]).keys():
                kept = [
                    f"{key}={new}"
                    for key, text in pairs.items()
                    if (new := values.get(key, text)) is not None
                ]
                edits[card] = " ".join((".param", *kept)) if kept else ""
        return [card._replace(text=text) for card in self._cards if (text := edits.get(card, card.text))]

    def _parameter(self, name: str) -> str:
        if name.lower() not in self._top.parameters:
            raise InputError(
                f"{self.path}: no .param '{name}'; {nearest(name.lower(), self._top.parameters)}"
            )
        return name.lower()

    def _supply_source(self) -> tuple[Card, re.Match[str]] | None:
        if not self._supply or self._supply in self._top.parameters:
            return None
        sources = {card.keyword: card for card in self._top.elements if card.keyword[0] == "v"}
        if self._supply not in sources:
            known = [*sources, *self._top.parameters]
            raise InputError(
                f"{self.path}: no .param or source '{self._supply}'; {nearest(self._supply, known)}"
            )
        card = sources[self._supply]
        if not (match := _DC_SOURCE.fullmatch(card.text)):
            raise InputError(
                f"{card.where}: {self._supply} is not a DC source; name a .param of its level instead"
            )
        return card, match

    def _redirect(self, include: Include) -> Iterable[Card] | None:
        if not is_pdk_file(include.name):
            return None
        self.own_corner = include.section or self.own_corner
        return ()

    def _with_data_files(self, card: Card) -> Card:
        """Take the files that a model reads into the job, so that they travel with it and key the cache."""

        def take(match: re.Match[str]) -> str:
            path = locate(match[2], card.file)
            if path is None or path.stat().st_size > MAX_TEXT_BYTES:
                raise InputError(
                    f"{card.where}: '{match[2]}' does not exist, or is over {MAX_TEXT_BYTES >> 20} MiB"
                )
            data = path.read_bytes()
            self._files[name := f"data_{hashlib.sha256(data).hexdigest()[:12]}"] = data
            return f'{match[1]}"{name}"'

        return card._replace(text=_DATA_FILE.sub(take, card.text)) if card.keyword == ".model" else card


def _with_diode_calls(cards: list[Card]) -> list[Card]:
    """The cards, with `D` lines on the PDK's models as calls, which get their size right."""
    own = {name for card in cards if card.keyword == ".model" for name in card.text.lower().split()[1:2]}
    top = with_sized_diodes(library()).top
    return [as_call(card, top, own) for card in cards]


def _setting(name: str, value: object) -> float:
    try:
        return parse_quantity(str(value))
    except InputError as error:
        if (number := spice_number(str(value).strip())) is not None and "ambiguous" not in str(error):
            return number
        raise InputError(f"{name}: {error}") from None


def _circuit_text(card: Card) -> str:
    """A card as the deck has it; empty if it is left out."""
    if card.control or card.keyword in _LEFT_OUT:
        return ""
    if card.keyword in (".option", ".options", ".opt"):
        return text if len((text := _RUN_OPTION.sub("", card.text)).split()) > 1 else ""
    return card.text.replace("µ", "u").replace("μ", "u")
