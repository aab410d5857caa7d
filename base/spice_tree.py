"""SPICE cards as a tree of subcircuits, and the values of their parameters."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from skyloom.base.errors import InputError
from skyloom.base.expressions import Expression, ExpressionError, Node, fold, parse
from skyloom.base.spice_text import Card

_FUNCTION = re.compile(r"\.(?:func|param)\s+(\w+)\s*\(([^()]*)\)\s*=?\s*(.+)", re.IGNORECASE)


@dataclass(eq=False)
class Block:
    """A subcircuit, or the top level. `cards` are its own, without those of nested subcircuits."""

    header: Card | None = None
    parent: "Block | None" = None
    cards: list[Card] = field(default_factory=list)
    children: dict[str, "Block"] = field(default_factory=dict)

    @cached_property
    def name(self) -> str:
        return self.header.text.split(None, 2)[1] if self.header else ""

    @cached_property
    def ports(self) -> tuple[str, ...]:
        return tuple(self.header.fields()[0][2:]) if self.header else ()

    @cached_property
    def parameters(self) -> dict[str, str]:
        """Each parameter's expression, from the header and the `.param` cards. The last one counts."""
        found = self.header.fields()[1] if self.header else {}
        for card in self.cards:
            if card.keyword == ".param" and not _FUNCTION.match(card.text):
                found |= card.fields()[1]
        return found

    @cached_property
    def functions(self) -> dict[str, tuple[list[str], str]]:
        """Each `.func`, as its arguments and body."""
        matches = filter(None, (_FUNCTION.match(card.text) for card in self.cards))
        return {m[1].lower(): (re.findall(r"\w+", m[2].lower()), m[3]) for m in matches}

    @cached_property
    def elements(self) -> list[Card]:
        return [card for card in self.cards if card.text[0] != "." and not card.control]

    @cached_property
    def models(self) -> dict[str, list[Card]]:
        """The `.model` cards by name. The size bins `name.1`, `name.2` and so on go under `name`."""
        found: dict[str, list[Card]] = {}
        for card in self.cards:
            if card.keyword == ".model" and len(words := card.text.split(None, 2)) > 1:
                found.setdefault(re.sub(r"\.\d+$", "", words[1].lower()), []).append(card)
        return found

    def subcircuit(self, name: str) -> "Block | None":
        """The subcircuit of this name, as seen from here."""
        return self.children.get(name.lower()) or (self.parent.subcircuit(name) if self.parent else None)


def parse_tree(cards: Iterable[Card]) -> Block:
    """Nest cards into their subcircuits. As in ngspice, a subcircuit's first definition counts."""
    block = top = Block()
    for card in cards:
        keyword = "" if card.control else card.keyword
        if keyword == ".subckt":
            if len(card.text.split(None, 2)) < 2:
                raise InputError(f"{card.where}: .subckt has no name")
            child = Block(card, block)
            block.children.setdefault(child.name.lower(), child)
            block = child
        elif keyword == ".ends":
            if block.parent is None:
                raise InputError(f"{card.where}: .ends has no .subckt")
            block = block.parent
        else:
            block.cards.append(card)
    if block.header:
        raise InputError(f"{block.header.where}: .subckt {block.name} has no .ends")
    return top


class Scope:
    """The parameters of one instance of a block. What it cannot compute stays an expression.

    `random` answers for `gauss` and its kin, given the call and the name of the parameter that holds it.
    """

    def __init__(
        self,
        block: Block,
        outer: "Scope | None" = None,
        given: Mapping[str, Expression] | None = None,
        random: Callable[[Node, str], Expression] | None = None,
    ) -> None:
        self.block, self.outer = block, outer
        self._values = dict(given or {})
        self._random = random

    def value(self, text: str) -> Expression:
        """The value of an expression."""
        try:
            return self._fold(text, ())
        except RecursionError:
            raise ExpressionError(f"{text} never ends: a function calls itself") from None

    def arguments(self, texts: Mapping[str, str]) -> dict[str, Expression]:
        """The values on an instance's line. One may use those beside it, as xschem's `ad` uses `W` and `nf`."""
        own = {key: self.value(text) for key, text in texts.items()}
        beside = Scope(
            Block(), self, {key: value for key, value in own.items() if not isinstance(value, Node)}
        )
        return {
            key: beside.value(texts[key]) if isinstance(value, Node) else value for key, value in own.items()
        }

    def _fold(self, text: str, pending: tuple[str, ...]) -> Expression:
        return fold(parse(text), lambda node: self._resolve(node, pending))

    def _resolve(self, node: Node, pending: tuple[str, ...]) -> Expression:
        name, args = node
        if args is None:
            if name not in self._values and name in self.block.parameters and name not in pending:
                self._values[name] = self._fold(self.block.parameters[name], (*pending, name))
            if name in self._values:
                return self._values[name]
        elif name in ("gauss", "agauss", "unif", "aunif", "limit") and self._random:
            return self._random(node, pending[-1] if pending else "")
        elif name in self.block.functions:
            formals, body = self.block.functions[name]
            return Scope(Block(), self, dict(zip(formals, args, strict=False)))._fold(body, ())
        return self.outer._resolve(node, ()) if self.outer else node
