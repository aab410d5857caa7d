"""Which of a FET model's size bins a device falls in."""

import functools
import re
from collections.abc import Sequence

from skyloom.base.expressions import spice_number
from skyloom.base.spice_text import Card

SCALE = 1e-6
"""The library's `.option scale`: sizes are in µm."""

_TOLERANCE = 1e-9
_BOUND = re.compile(r"\b([lw]m(?:in|ax))\s*=\s*(\S+)", re.IGNORECASE)


@functools.cache
def bounds(card: Card) -> dict[str, float]:
    """A model's `lmin`, `lmax`, `wmin` and `wmax` in metres; empty unless it has all four."""
    found = {name.lower(): spice_number(text) for name, text in _BOUND.findall(card.text)}
    numbers = {name: value for name, value in found.items() if value is not None}
    return numbers if len(numbers) == 4 else {}


def is_binned(cards: Sequence[Card]) -> bool:
    return "." in cards[0].text.split(None, 2)[1] and all(map(bounds, cards))


def bins_for(cards: Sequence[Card], l: float, finger_width: float) -> list[Card]:
    """The bins that hold this size in µm, in the library's order. A size on an edge is in several."""

    def holds(box: dict[str, float], axis: str, size: float) -> bool:
        return box[f"{axis}min"] - _TOLERANCE < size * SCALE < box[f"{axis}max"] + _TOLERANCE

    return [card for card in cards if holds(bounds(card), "l", l) and holds(bounds(card), "w", finger_width)]


def size_range(cards: Sequence[Card]) -> str:
    """The sizes that these bins cover, for a message."""

    def span(axis: str) -> str:
        low, high = min(bounds(c)[f"{axis}min"] for c in cards), max(bounds(c)[f"{axis}max"] for c in cards)
        return f"{low / SCALE:g} to {high / SCALE:g} µm"

    return f"l from {span('l')}, and w per finger from {span('w')}"
