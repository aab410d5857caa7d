"""Devices in the form that LVS compares: fingers, units and segments merged, on either side."""

from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

Net = TypeVar("Net", bound=int | str)
Member = TypeVar("Member")

PINS = {
    "fet": ("d", "g", "s", "b"),
    "resistor": ("p", "n", "b"),
    "mim": ("top", "bottom"),
    "mom": ("top", "bottom"),
    "diode": ("anode", "cathode"),
    "varactor": ("gate", "well", "b"),
}
#: The two pins that may change places.
SWAPPABLE = {"fet": (0, 2), "resistor": (0, 1), "mom": (0, 1)}
#: Sizes agree within half a grid step, plus this share, which allows for widths rounded finger by finger.
ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE = 0.0025, 0.001


@dataclass(frozen=True, eq=False)
class Part(Generic[Net, Member]):
    """`count` equal devices in parallel. A FET's `w` is its total width, and a resistor's `l` its total length.

    `members` are what was merged. `inner` are the nets that merging in series hid, each with its share of
    the way from the first pin to the second.
    """

    kind: str
    model: str
    nets: tuple[Net, ...]
    w: float
    l: float
    members: tuple[Member, ...]
    count: float = 1
    inner: tuple[tuple[Net, float], ...] = ()

    @property
    def sizes(self) -> dict[str, float]:
        """What is compared."""
        if self.kind == "fet":
            return {"w": self.w, "l": self.l}
        if self.kind == "diode":
            return {"area": self.w * self.l * self.count}
        return {"w": self.w, "l": self.l, "count": self.count}

    @property
    def inert(self) -> bool:
        """Whether every pin is on one net, as a dummy's are."""
        return len(set(self.nets)) == 1

    def turned(self) -> "Part[Net, Member]":
        """The same device with its swappable pins swapped."""
        if self.kind not in SWAPPABLE:
            return self
        a, b = SWAPPABLE[self.kind]
        nets = list(self.nets)
        nets[a], nets[b] = nets[b], nets[a]
        return replace(self, nets=tuple(nets), inner=tuple((net, 1 - share) for net, share in self.inner))


def agree(a: float, b: float) -> bool:
    """Whether two sizes are the same."""
    return abs(a - b) <= min(ABSOLUTE_TOLERANCE + RELATIVE_TOLERANCE * max(a, b), 0.1)


def reduced(parts: Iterable[Part[Net, Member]], keep: Set[Net]) -> list[Part[Net, Member]]:
    """Merge parallel devices, and resistors in series through any net that is not in `keep`."""
    merged = list(parts)
    while True:
        before = len(merged)
        merged = _in_parallel(_in_series(merged, keep))
        if len(merged) == before:
            return merged


def _in_parallel(parts: list[Part[Net, Member]]) -> list[Part[Net, Member]]:
    groups: dict[tuple[object, ...], list[Part[Net, Member]]] = defaultdict(list)
    for part in parts:
        part = min(part, part.turned(), key=lambda choice: choice.nets)
        size = {"fet": (part.l,), "diode": ()}.get(part.kind, (part.w, part.l))
        groups[part.model, part.nets, *(round(side, 3) for side in size)].append(part)
    return [_joined(group) for group in groups.values()]


def _joined(group: list[Part[Net, Member]]) -> Part[Net, Member]:
    members = tuple(member for part in group for member in part.members)
    first = replace(group[0], members=members, inner=tuple(net for part in group for net in part.inner))
    if first.kind == "fet":
        return replace(first, w=sum(part.w for part in group))
    if first.kind == "diode":
        return replace(first, count=sum(part.sizes["area"] for part in group) / (first.w * first.l))
    return replace(first, count=sum(part.count for part in group))


def _in_series(parts: list[Part[Net, Member]], keep: Set[Net]) -> list[Part[Net, Member]]:
    alive = dict(enumerate(parts))
    on_net: dict[Net, list[int]] = defaultdict(list)
    for number, part in alive.items():
        for net in part.nets:
            on_net[net].append(number)
    for net, numbers in on_net.items():
        if net in keep or len(numbers) != 2 or numbers[0] == numbers[1]:
            continue
        first, second = numbers
        if chain := _chained(alive[first], alive[second], net):
            for other in alive.pop(second).nets[:2]:
                on_net[other][:] = [first if number == second else number for number in on_net[other]]
            for bulk in chain.nets[2:]:
                if second in on_net[bulk]:
                    on_net[bulk][on_net[bulk].index(second)] = first
            alive[first] = chain
    return list(alive.values())


def _chained(a: Part[Net, Member], b: Part[Net, Member], net: Net) -> Part[Net, Member] | None:
    alike = (a.model, a.w, a.count, a.nets[2:]) == (b.model, b.w, b.count, b.nets[2:])
    if a.kind != "resistor" or not alike or net in a.nets[2:]:
        return None
    a, b = a if a.nets[1] == net else a.turned(), b if b.nets[0] == net else b.turned()
    length = a.l + b.l
    inner = (
        *((hidden, share * a.l / length) for hidden, share in a.inner),
        (net, a.l / length),
        *((hidden, (a.l + share * b.l) / length) for hidden, share in b.inner),
    )
    return replace(a, nets=(a.nets[0], *b.nets[1:]), l=length, members=a.members + b.members, inner=inner)
