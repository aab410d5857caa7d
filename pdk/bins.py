"""Which of a FET model's size bins a device falls in."""

import functools
import re
import struct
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


def chosen_bin(cards: Sequence[Card], l: float, w: float, nf: float) -> Card | None:
    """The one bin that ngspice takes for sizes written as plain numbers.

    Neighbouring bins can differ by several percent on their edge. ngspice first keeps those with
    min <= size < max in single precision, so rounding decides; of what is left, it takes the last.
    """
    length, width = _metres(l, 1), _metres(w, nf)

    def kept(card: Card) -> bool:
        box = {name: _single(value) for name, value in bounds(card).items()}
        return box["lmin"] <= length < box["lmax"] and box["wmin"] <= width < box["wmax"]

    holding = bins_for(cards, l, w / nf)
    return next(reversed(list(filter(kept, holding)) or holding), None)


def findable_width(w: float, nf: int, least: float) -> float:
    """`w`, raised by a hair where rounding would put the narrowest fingers below every bin, as in 2.1 / 5."""
    return w if _metres(w, nf) >= _single(least * SCALE) else w * (1 + 2e-7)


def _metres(size: float, fingers: float) -> float:
    return _single(_single(_single(SCALE) * _single(size)) / fingers)


def _single(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0])


def size_range(cards: Sequence[Card]) -> str:
    """The sizes that these bins cover, for a message."""

    def span(axis: str) -> str:
        low, high = min(bounds(c)[f"{axis}min"] for c in cards), max(bounds(c)[f"{axis}max"] for c in cards)
        return f"{low / SCALE:g} to {high / SCALE:g} µm"

    return f"l from {span('l')}, and w per finger from {span('w')}"
