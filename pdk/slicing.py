"""Model slicing for users' benches: the library's own text, less all that the bench does not use."""

import re
from collections.abc import Iterable, Iterator, Mapping

from skyloom.base.expressions import Expression, unparse
from skyloom.base.spice_text import Card
from skyloom.base.spice_tree import Block
from skyloom.pdk.bins import SCALE, bins_for, is_binned
from skyloom.pdk.library import Draw, Library

Uses = Mapping[str, frozenset[tuple[float, float]] | None]
"""Each subcircuit used, with the (length, finger width) of its instances; None where those are unknown."""

_WORD = re.compile(r"[a-z_][\w.]*")


def words_of(text: str) -> set[str]:
    """Every word that could name a parameter, model or subcircuit."""
    return set(_WORD.findall(text.lower()))


class Slice:
    """The subcircuits, size bins, models and parameters that some words lead to."""

    def __init__(self, library: Library, uses: Uses, words: Iterable[str]) -> None:
        self._library = library
        top, sizes = library.top, dict(uses)
        needed, todo = set(), {*words, *uses}
        while todo:
            needed.add(word := todo.pop())
            if block := top.children.get(word):
                called = {name for card in block.elements for name in words_of(card.text)}
                sizes |= dict.fromkeys(called & top.children.keys() - {word})
                todo |= words_of(" ".join(_text(block, uses.get(word)))) - needed
            todo |= words_of(" ".join(card.text for card in top.models.get(word, ()))) - needed
        lines = [card.text for name in sorted(needed) for card in top.models.get(name, ())]
        lines += [
            line
            for name in sorted(needed & top.children.keys())
            for line in _text(top.children[name], sizes.get(name))
        ]
        self._definitions = "\n".join(lines)
        self._parameters = sorted((needed | words_of(self._definitions)) & top.parameters.keys())

    def text(self, mismatch: bool, process: Draw | None, own: Mapping[str, Expression]) -> str:
        """The slice, with its global parameters as numbers. `own` are those that the bench sets itself."""
        scope = self._library.scope(mismatch, process, own)
        parameters = (
            f".param {name}={unparse(scope.value(name))}" for name in self._parameters if name not in own
        )
        return "\n".join((f".option scale={SCALE}", *parameters, self._definitions))


def subcircuit_text(block: Block) -> str:
    """A whole subcircuit, such as a standard cell."""
    return "\n".join(_text(block, None))


def _text(block: Block, sizes: frozenset[tuple[float, float]] | None) -> Iterator[str]:
    assert block.header is not None
    unused: set[Card] = set()
    for cards in block.models.values():
        if sizes is not None and is_binned(cards):
            unused |= set(cards).difference(*(bins_for(cards, l, w) for l, w in sizes))
    yield block.header.text
    yield from (card.text for card in block.cards if card not in unused)
    for child in block.children.values():
        yield from _text(child, None)
    yield ".ends"
