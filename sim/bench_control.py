"""A user's analyses and `.control` blocks, made into one script that is safe to run a thousand times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from skyloom.base.errors import InputError
from skyloom.base.expressions import ExpressionError, Node
from skyloom.base.spice_text import Card
from skyloom.base.spice_tree import Scope

ANALYSES = frozenset(("op", "dc", "ac", "tran", "noise", "tf", "pz", "sens", "disto", "sp"))
_PICTURES = frozenset(("plot", "iplot", "gnuplot", "asciiplot", "hardcopy", "display", "listing", "edit"))
_WRITERS = frozenset(("write", "wrdata", "wrs2p", "wrnodev", "eprvcd", "shell", "cd"))
_READERS = frozenset(("source", "load", "codemodel", "osdi", "pre_osdi", "pre_codemodel"))
_OPENERS = frozenset(("if", "while", "dowhile", "repeat", "foreach"))
_TEMPERATURE = re.compile(r"(?<=\s)temp\s*=\s*\S+", re.IGNORECASE)
_OWN_SETTING = re.compile(
    r"setseed\b|(set|option)s?\s+(rndseed|seed|num_threads|numdgt|ngbehavior)\b", re.IGNORECASE
)


@dataclass
class Script:
    """The commands, and what the user should know of any that were left out."""

    commands: list[str] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)


def script_for(cards: Sequence[Card], scope: Scope) -> Script:
    """The bench's own commands, and then its dot analyses, as `ngspice -b` would run them."""
    script = Script()
    control = [card for card in cards if card.control and card.keyword not in (".control", ".endc")]
    temperatures = [
        c for c in control if c.keyword in ("set", "option", "options") and _TEMPERATURE.search(c.text)
    ]
    sweeps_temperature = len(temperatures) > 1 or any("$" in card.text for card in temperatures)
    if sweeps_temperature:
        script.notes[
            f"{temperatures[0].where}: the bench sets its own temperatures, which override the run's."
        ] = None
    depth, ran, stopped = 0, False, False
    for card in control:
        word, text = card.keyword, card.text
        depth += (word in _OPENERS) - (word == "end")
        ran = ran or word == "run"
        if word in ("quit", "exit"):
            if stopped := depth == 0:
                break
        elif word in _READERS:
            raise InputError(
                f"{card.where}: `{word}` reads a file as it runs, which cannot be followed; use .include"
            )
        elif word in _WRITERS:
            script.notes["The bench's commands that write files or run a shell are left out."] = None
        elif word not in _PICTURES and not _OWN_SETTING.match(text):
            if card in temperatures and not sweeps_temperature:
                text = _TEMPERATURE.sub("", text).strip()
            if word in ("echo", "print", "show", "showmod", "meas"):
                text = re.sub(r"""\s*>>?&?\s*("[^"]*"|[^\s"]+)\s*$""", "", text)
            script.commands += [text] if text.lower() not in ("set", "option", "options") else []
    has_own = any(command.split()[0].lower() in ANALYSES for command in script.commands)
    if not ran and not (stopped and has_own):
        script.commands += _dot_analyses(cards, scope)
    return script


def is_analysis(card: Card) -> bool:
    return card.keyword.removeprefix(".") in ANALYSES and card.control != card.keyword.startswith(".")


def _dot_analyses(cards: Sequence[Card], scope: Scope) -> list[str]:
    """One command each: `run` would take the `.meas` lines of the last analysis only."""
    commands = []
    for card in cards:
        if is_analysis(card) and not card.control:
            kind, *words = re.findall(r"\{[^{}]*\}|'[^']*'|\S+", card.text[1:])
            commands.append(" ".join((kind, *(_computed(word, scope, card) for word in words))))
            if kind.lower() == "op":
                prints = (c.text.split(None, 2) for c in cards if c.keyword == ".print")
                commands += [
                    f"print {line[2]}" for line in prints if len(line) > 2 and line[1].lower() == "op"
                ]
    return commands


def _computed(word: str, scope: Scope, card: Card) -> str:
    if word[0] not in "{'" and word.lower() not in scope.block.parameters:
        return word
    try:
        value = scope.value(word)
    except ExpressionError as error:
        raise InputError(f"{card.where}: {error}") from None
    if isinstance(value, Node):
        raise InputError(f"{card.where}: {word} is not a number")
    return f"{value:.15g}"
