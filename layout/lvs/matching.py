"""Finds the one-to-one pairing of nets under which a layout and a schematic are the same circuit.

Nets are coloured by their surroundings until the colours settle. Where symmetry leaves several nets of one
colour, one pair is tried, and taken back if it fails. KLayout's matcher does not always take it back, and
so rejects some symmetric circuits.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyloom.layout.lvs.pairing import Drawn, Wanted
from skyloom.layout.lvs.parts import SWAPPABLE, Part, agree

Colours = NDArray[np.uint64]

#: Wrong guesses after which the search gives up, and the circuits count as different.
MAX_RETRIES = 2000


def match_nets(
    drawn: Sequence[Drawn], wanted: Sequence[Wanted], pinned: Mapping[int, str]
) -> dict[int, str] | None:
    """The pairing that extends `pinned`, or None if there is none."""
    left = list(dict.fromkeys((*pinned, *(net for part in drawn for net in part.nets))))
    right = list(dict.fromkeys((*pinned.values(), *(net for part in wanted for net in part.nets))))
    if len(left) != len(right) or len(drawn) != len(wanted):
        return None
    graph = _Graph([*drawn, *wanted], {net: index for index, net in enumerate((*left, *right))})
    start = np.zeros((2, len(left)), np.uint64)
    start[:, : len(pinned)] = np.arange(1, len(pinned) + 1)
    choices, retries = [iter([start.ravel()])], 0
    while choices and retries <= MAX_RETRIES:
        guess = next(choices[-1], None)
        if guess is None:
            choices.pop()
            continue
        sides = graph.settled(guess).reshape(2, -1)
        order = sides.argsort(axis=1, kind="stable")
        ours, theirs = np.take_along_axis(sides, order, axis=1)
        ties = ours[1:][ours[1:] == ours[:-1]]
        if (ours != theirs).any():
            retries += 1
        elif len(ties):
            choices.append(_guesses(sides, ties[0]))
        else:
            return {left[a]: right[b] for a, b in order.T}
    return None


def _guesses(sides: Colours, colour: np.uint64) -> Iterator[Colours]:
    """The layout's first net of a colour, set apart with each of the schematic's in turn."""
    ours, theirs = (np.flatnonzero(side == colour) for side in sides)
    for other in theirs:
        guess = sides.copy()
        guess[0, ours[0]] = guess[1, other] = ~colour
        yield guess.ravel()


class _Graph:
    """Both circuits' pins, each with its device, its net and its role."""

    def __init__(self, parts: Sequence[Part[Any, Any]], index: Mapping[Any, int]) -> None:
        pins = [
            (number, index[net], 0 if pin in SWAPPABLE.get(part.kind, ()) else pin + 1)
            for number, part in enumerate(parts)
            for pin, net in enumerate(part.nets)
        ]
        self._device, self._net, role = np.array(pins, np.int64).reshape(-1, 3).T
        self._role = _mixed(role.astype(np.uint64))
        self._kinds = _mixed(np.array(_kinds(parts), np.uint64))

    def settled(self, colours: Colours) -> Colours:
        count = -1
        while count < (count := len(np.unique(colours))):
            devices, colours = self._kinds.copy(), _mixed(colours)
            np.add.at(devices, self._device, _mixed(colours[self._net] ^ self._role))
            np.add.at(colours, self._net, _mixed(devices[self._device] ^ self._role))
        return colours


def _kinds(parts: Sequence[Part[Any, Any]]) -> list[int]:
    """A number for each device, the same for those of one model whose sizes agree."""
    known: dict[str, list[tuple[int, list[float]]]] = {}
    kinds = []
    for number, part in enumerate(parts):
        sizes, seen = list(part.sizes.values()), known.setdefault(part.model, [])
        kind = next((kind for kind, other in seen if all(map(agree, sizes, other))), number)
        if kind == number:
            seen.append((number, sizes))
        kinds.append(kind)
    return kinds


def _mixed(values: Colours) -> Colours:
    """SplitMix64: a hash whose sums do not collide in practice. `Audit` checks the outcome in any case."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
