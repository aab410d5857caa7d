"""Checks a pairing of nets device by device, and says in words where it does not hold."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from skyloom.layout.lvs.netlist import LayoutNetlist
from skyloom.layout.lvs.pairing import Drawn, Wanted
from skyloom.layout.lvs.parts import PINS, agree

#: Past this many ways to pair what is left, the two are different circuits, and each device is just listed.
_MOST_CHOICES = 40_000
_UNITS = {"w": " µm", "l": " µm", "area": " µm²", "count": ""}


class Audit:
    """With no `differences`, `nets` is one to one and `pairs` holds every device, pins in the same order."""

    def __init__(
        self, layout: LayoutNetlist, drawn: Sequence[Drawn], wanted: Sequence[Wanted], nets: Mapping[int, str]
    ) -> None:
        self._layout = layout
        self.nets = dict(nets)
        self._taken = set(nets.values())
        self.pairs: list[tuple[Drawn, Wanted]] = []
        self._missing = dict.fromkeys(wanted)
        extra = self._pair_equal(drawn)
        extra = self._pair_alike(extra)
        told = [line for pair in self.pairs for line in self._compare(*pair)]
        told += [f"{_name(part)} ({_summary(part)}) is missing from the layout" for part in self._missing]
        told += [f"the {_summary(part)} at {part.members[0].place} is not in the schematic" for part in extra]
        self.differences = list(dict.fromkeys(told))

    def _pair_equal(self, drawn: Sequence[Drawn]) -> list[Drawn]:
        by_nets: dict[tuple[str | None, ...], list[Wanted]] = defaultdict(list)
        for wanted in self._missing:
            by_nets[wanted.model, *wanted.nets].append(wanted)
        left = []
        for part in drawn:
            equal = (
                (side, wanted)
                for side in (part, part.turned())
                for wanted in by_nets[side.model, *map(self.nets.get, side.nets)]
                if wanted in self._missing and not _other_sizes(side, wanted)
            )
            if pair := next(equal, None):
                self._pair(*pair)
            else:
                left.append(part)
        return left

    def _pair_alike(self, extra: list[Drawn]) -> list[Drawn]:
        """Pair what is left, the most alike first, and learn nets from each pair."""
        if len(extra) * len(self._missing) > _MOST_CHOICES:
            return extra
        for least in (7, 6, 5, 4, 3, 2):
            while True:
                before = len(extra)
                extra = [part for part in extra if not self._pair_best(part, least)]
                if len(extra) == before:
                    break
        return extra

    def _pair_best(self, part: Drawn, least: int) -> bool:
        choices = [(side, w) for w in self._missing if w.kind == part.kind for side in (part, part.turned())]
        best = max(choices, key=lambda pair: self._likeness(*pair), default=None)
        if best is None or self._likeness(*best) < least:
            return False
        self._pair(*best)
        for net, name in zip(best[0].nets, best[1].nets, strict=False):
            if net not in self.nets and name not in self._taken:
                self.nets[net] = name
                self._taken.add(name)
        return True

    def _likeness(self, part: Drawn, wanted: Wanted) -> float:
        same = [
            1.0
            if self.nets.get(net) == name
            else 0.5
            if net not in self.nets and name not in self._taken
            else 0
            for net, name in zip(part.nets, wanted.nets, strict=False)
        ]
        return 5 * sum(same) / len(same) + (part.model == wanted.model) + (not _other_sizes(part, wanted))

    def _pair(self, part: Drawn, wanted: Wanted) -> None:
        self.pairs.append((part, wanted))
        del self._missing[wanted]

    def _compare(self, part: Drawn, wanted: Wanted) -> Iterator[str]:
        who = f"{_name(wanted)} at {part.members[0].place}"
        if part.model != wanted.model:
            yield f"{who} is {part.model} in the layout, and {wanted.model} in the schematic"
        elif len(part.nets) != len(wanted.nets):
            yield f"{who} has {len(part.nets)} pins in the layout, and {len(wanted.nets)} in the schematic"
        for size in _other_sizes(part, wanted):
            drawn, asked = (f"{side.sizes[size]:.6g}{_UNITS[size]}" for side in (part, wanted))
            yield f"{who}: {size} is {drawn} in the layout, and {asked} in the schematic"
        for pin, net, name in zip(PINS[part.kind], part.nets, wanted.nets, strict=False):
            found = self.nets.get(net)
            if found == name:
                continue
            if pin not in ("g", "b"):  # merging may have turned the device round
                own = wanted.members[0].nets.items()
                pin = next((called for called, on in own if on == name and called not in ("g", "b")), pin)
            if pin == "b":
                on = found or self._layout.describe(net)
                yield f"{who}: its bulk is on {on} in the layout, and on {name} in the schematic"
            elif found is None:
                yield f"open: pin {pin} of {who} is cut off from the rest of net {name}"
            elif name not in self._taken:
                yield f"short: nets {' and '.join(sorted((found, name)))} are one net in the layout"
            else:
                yield f"{who}: pin {pin} is on {found} in the layout, and on {name} in the schematic"


def _other_sizes(part: Drawn, wanted: Wanted) -> list[str]:
    asked = wanted.sizes
    return [size for size, value in part.sizes.items() if not agree(value, asked[size])]


def _name(part: Wanted) -> str:
    names = list(dict.fromkeys(instance.name for instance in part.members))
    return " + ".join(names) if len(names) <= 3 else f"{names[0]} with {len(names) - 1} more"


def _summary(part: Drawn | Wanted) -> str:
    return " ".join((part.model, *(f"{size}={value:.6g}" for size, value in part.sizes.items())))
