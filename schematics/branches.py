"""Sorts a circuit's FETs and resistors into current branches: columns from the supply down to ground."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

from skyloom.pdk.devices import Fet, Resistor
from skyloom.schematics.circuit import Circuit, Instance

LEFT, CENTRE, RIGHT = -1, 0, 1
_SUPPLY = re.compile(r"[ad]?vdd\w*|vcc\w*|v[ad]?pwr", re.IGNORECASE)
_GROUND = re.compile(r"[ad]?vss\w*|v?gnd|0", re.IGNORECASE)


@dataclass(frozen=True)
class Link:
    """A device, with the pin that is drawn uppermost and the one below it."""

    instance: Instance
    upper: str
    lower: str

    @property
    def top(self) -> str:
        return self.instance.nets[self.upper]

    @property
    def bottom(self) -> str:
        return self.instance.nets[self.lower]


@dataclass
class Stage:
    """Devices that share current. `levels` count rows down from the supply; rails have none."""

    columns: list[tuple[int, list[Link]]]
    levels: dict[str, int]
    depth: int


def is_supply(net: str) -> bool:
    return bool(_SUPPLY.fullmatch(net))


def is_ground(net: str) -> bool:
    return bool(_GROUND.fullmatch(net))


def is_rail(net: str) -> bool:
    return is_supply(net) or is_ground(net)


def stages(circuit: Circuit, instances: Iterable[Instance]) -> list[Stage]:
    """The stages, in the order written. The two halves of a differential stage are one."""
    links = _oriented([i for i in instances if isinstance(i.part, Fet | Resistor)])
    twins = dict(circuit.intent.mirrored)
    sides = _sides(circuit, links)
    groups: list[tuple[set[str], list[Link]]] = []
    for link in links:
        name = link.instance.name
        keys = {net for net in (link.top, link.bottom) if not is_rail(net)} | {f"/{twins.get(name, name)}"}
        touching = [group for group in groups if group[0] & keys] or [(set(), [])]
        if not touching[0][1]:
            groups.append(touching[0])
        for other in touching[1:]:
            keys |= other[0]
            touching[0][1].extend(other[1])
            groups.remove(other)
        touching[0][0].update(keys)
        touching[0][1].append(link)
    return [_stage(members, sides, twins) for _, members in groups]


def _oriented(instances: list[Instance]) -> list[Link]:
    """PMOS sources and NMOS drains go up, unless that would close a loop or point a rail the wrong way."""
    below: dict[str, set[str]] = {}

    def reaches(start: str, goal: str) -> bool:
        seen, todo = set(), [start]
        while todo:
            seen.add(net := todo.pop())
            todo += below.get(net, set()) - seen
        return goal in seen

    links = {}
    for instance in sorted(instances, key=lambda i: isinstance(i.part, Resistor)):
        part = instance.part
        pins = (
            ("p", "n")
            if not isinstance(part, Fet)
            else ("s", "d")
            if part.kind.polarity == "p"
            else ("d", "s")
        )
        link = Link(instance, *pins)
        if link.top == link.bottom or all(map(is_supply, (link.top, link.bottom))):
            continue
        if all(map(is_ground, (link.top, link.bottom))):
            continue
        if is_ground(link.top) or is_supply(link.bottom) or reaches(link.bottom, link.top):
            link = Link(instance, link.lower, link.upper)
        below.setdefault(link.top, set()).add(link.bottom)
        links[instance.name] = link
    return [links[i.name] for i in instances if i.name in links]


def _sides(circuit: Circuit, links: list[Link]) -> dict[str, int]:
    """A mirrored device has its own side. Any other takes the side of the nets that it hangs on."""
    sides = {
        name: side for pair in circuit.intent.mirrored for name, side in zip(pair, (LEFT, RIGHT), strict=True)
    }
    pulls: dict[str, int] = {}
    for link in links:
        for net in (link.top, link.bottom):
            pulls[net] = pulls.get(net, 0) + sides.get(link.instance.name, CENTRE)
    for link in links:
        pull = sum(pulls[net] for net in (link.top, link.bottom) if not is_rail(net))
        sides.setdefault(link.instance.name, (pull > 0) - (pull < 0))
    return sides


def _stage(links: list[Link], sides: Mapping[str, int], twins: Mapping[str, str]) -> Stage:
    above = {
        net: [k.top for k in links if k.bottom == net] for link in links for net in (link.top, link.bottom)
    }
    levels: dict[str, int] = {}
    for net in TopologicalSorter(above).static_order():
        levels[net] = 0 if is_supply(net) else max((levels[other] + 1 for other in above[net]), default=1)
    depth = max(level + (not is_ground(net)) for net, level in levels.items())
    columns = {
        side: _columns([k for k in links if sides[k.instance.name] == side], levels) for side in (-1, 0, 1)
    }
    places = {twins.get(k.instance.name): n for n, column in enumerate(columns[LEFT]) for k in column}
    columns[RIGHT].sort(key=lambda column: -min(places.get(k.instance.name, len(places)) for k in column))
    ordered = [(side, column) for side in (LEFT, CENTRE, RIGHT) for column in columns[side]]
    return Stage(ordered, {net: level for net, level in levels.items() if not is_rail(net)}, depth)


def _columns(links: list[Link], levels: Mapping[str, int]) -> list[list[Link]]:
    """Chains of devices in series, the longest first."""
    columns, left = [], sorted(links, key=lambda link: -levels[link.top])
    while left:
        best: dict[str, list[Link]] = {}
        for link in left:
            chain = [link, *([] if is_rail(link.bottom) else best.get(link.bottom, []))]
            best[link.top] = max(best.get(link.top, []), chain, key=len)
        columns.append(column := max(reversed(best.values()), key=len))
        left = [link for link in left if not any(link is used for used in column)]
    return columns
