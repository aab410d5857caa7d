"""A circuit's intent, resolved into the groups that layout draws as one and the nets that mirror."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from skyloom.pdk.devices import DIFFUSION_LENGTH, Diode, Fet, Mim, Mom, Resistor, StandardCell
from skyloom.schematics import patterns
from skyloom.schematics.circuit import Circuit, Instance

_GROUND_NAMES = ("vss", "vgnd", "gnd", "avss", "vssa", "agnd", "0")

# What a row of fingers needs beyond them, in µm, and the shape that a group should have.
_ROW_ENDS, _ROW_WIRING = 4.0, 2.5
_ASPECT, _WIDEST = 1.5, 100.0
_MOST_DUMMIES = 4

# Two capacitors of up to this many units each make a compact checkerboard, whatever their count.
_FEW_UNITS = 8

# Cross-coupled rows give twins equal junctions, which is worth this much worse a shape.
_BALANCE_WORTH = 2.5


@dataclass(frozen=True)
class Group:
    """Matched devices of one unit size, and their pattern. `twins` fill a mirror image of the group.

    FETs may be drawn in one of the `flatter` patterns instead, with the same number of dummies.
    """

    members: tuple[Instance, ...]
    pattern: patterns.Pattern
    twins: tuple[Instance, ...] = ()
    flatter: tuple[patterns.Pattern, ...] = ()

    @property
    def name(self) -> str:
        return self.members[0].name


def units(instance: Instance) -> int:
    """How many fingers, segments or unit capacitors a device has."""
    part = instance.part
    if isinstance(part, Fet):
        return part.nf * part.m
    if isinstance(part, Resistor):
        return part.segments
    return part.m if isinstance(part, Mim | Mom) else 1


def twins(circuit: Circuit) -> dict[str, str]:
    """Each mirrored instance's other half, both ways."""
    found: dict[str, str] = {}
    for one, other in circuit.intent.mirrored:
        if one != other and one not in found and other not in found:
            found |= {one: other, other: one}
    return found


def mirror_nets(circuit: Circuit) -> dict[str, str]:
    """Each symmetric net's other half, both ways: those stated, and those that mirrored instances imply."""
    pairs = list(circuit.intent.symmetric)
    for one, other in circuit.intent.mirrored:
        theirs = circuit.instances[other].nets
        pairs += [(net, theirs[pin]) for pin, net in circuit.instances[one].nets.items() if pin in theirs]
    found: dict[str, str] = {}
    for one, other in pairs:
        if one != other and one not in found and other not in found:
            found |= {one: other, other: one}
    return found


def symmetric_nets(circuit: Circuit) -> list[tuple[str, str]]:
    """The stated pairs of every level, by their flat names.

    A subcircuit's pair is left out where its parent gives either net another twin: the two inputs of an
    amplifier in one half of a differential circuit, for one.
    """
    twins = mirror_nets(circuit)
    pairs = {frozenset(pair): pair for pair in circuit.intent.symmetric}
    for name, instance in circuit.instances.items():
        if isinstance(instance.part, Circuit):
            for inner in symmetric_nets(instance.part):
                one, other = (instance.nets.get(net, f"{name}.{net}") for net in inner)
                if one != other and twins.get(one, other) == other and twins.get(other, one) == one:
                    pairs.setdefault(frozenset((one, other)), (one, other))
    return list(pairs.values())


def ring_nets(circuit: Circuit) -> list[list[str]]:
    """The nets between the stages of each ring, in groups that should see one load.

    Nets that also feed something else, such as taps, are a group of their own.
    """
    pins = Counter(net for instance in circuit.instances.values() for net in instance.nets.values())
    alike: dict[Hashable, list[str]] = {}
    for ring in circuit.intent.rings:
        inside = Counter(net for name in ring for net in circuit.instances[name].nets.values())
        for net, count in inside.items():
            if 1 < count < len(ring):
                alike.setdefault((ring, count, pins[net], net in circuit.ports), []).append(net)
    return list(alike.values())


def substrate_pins(circuit: Circuit) -> Iterator[tuple[str, str]]:
    """The (device, net) of each pin of a flat circuit that is the substrate."""
    for instance in circuit.instances.values():
        part = instance.part
        if isinstance(part, Resistor) or (isinstance(part, Fet) and part.kind.polarity == "n"):
            yield instance.name, instance.nets["b"]
        elif isinstance(part, Diode) and "pw2nd" in part.model:
            yield instance.name, instance.nets["anode"]
        elif isinstance(part, StandardCell) and "VNB" in instance.nets:
            yield instance.name, instance.nets["VNB"]


def ground(circuit: Circuit, group: Group) -> str:
    """The net of a capacitor array's dummies: the substrate, a net named as ground, or a bottom plate."""
    nets = circuit.nets
    quiet = [net for _, net in substrate_pins(circuit.flat()) if net in nets]
    quiet += [net for net in nets if net.lower() in _GROUND_NAMES]
    return quiet[0] if quiet else min(group.members, key=units).nets["bottom"]


def groups(circuit: Circuit) -> list[Group]:
    """The matched devices that can share a pattern. Those of different unit sizes or wells cannot."""
    halves, found = twins(circuit), []
    taken: set[str] = set()
    for names in circuit.intent.matched:
        alike: dict[Hashable, list[Instance]] = {}
        for instance in (circuit.instances[name] for name in names if name not in taken):
            if (key := _unit(instance)) is not None:
                alike.setdefault(key, []).append(instance)
        for members in alike.values():
            if len(members) > 1 and (group := _group(members, halves)):
                found.append(group)
                taken.update(member.name for member in members)
    return found


def unmatched(circuit: Circuit) -> Iterator[str]:
    """A line for each matched set, at any depth, whose devices cannot all share one pattern."""
    waiting, seen = [circuit], {circuit.name}
    while waiting:
        here = waiting.pop(0)
        for names in here.intent.matched:
            if len({_unit(here.instances[name]) for name in names}) > 1:
                listed = ", ".join(names[:6]) + (", ..." if len(names) > 6 else "")
                yield (
                    f"{here.name}: {listed} differ in unit size, model or bulk, "
                    "so only the equal ones are interleaved"
                )
        for part in (instance.part for instance in here.instances.values()):
            if isinstance(part, Circuit) and part.name not in seen:
                seen.add(part.name)
                waiting.append(part)


def _unit(instance: Instance) -> Hashable | None:
    part = instance.part
    if isinstance(part, Fet):
        return part.model, part.l, round(part.finger_width, 3), instance.nets["b"]
    if isinstance(part, Resistor):
        return part.model, part.w, part.l, instance.nets["b"]
    return (part.model, part.w, part.l) if isinstance(part, Mim | Mom) else None


def _group(members: list[Instance], halves: dict[str, str]) -> Group | None:
    part, paired = members[0].part, _in_pairs(members, halves)
    members = paired or members
    counts = [units(member) for member in members]
    if isinstance(part, Fet):
        pattern, flatter = _finger_pattern(part, counts, bool(paired))
        return Group(tuple(members), pattern, flatter=flatter)
    if isinstance(part, Resistor):
        return Group(tuple(members), (tuple(patterns.palindrome(counts, chunk=1)),))
    assert isinstance(part, Mim | Mom)
    aspect = part.w / part.l
    mirrored = members[0].name in halves
    if counts == [1, 1] and mirrored:
        return None
    if len(paired) == 2 and (counts[0] <= _FEW_UNITS or (mirrored and counts[0] % 2 == 0)):
        return Group(tuple(members), patterns.checkerboard(counts[0], aspect))
    if paired and mirrored:
        return Group(tuple(members[::2]), patterns.dispersed(counts[::2], aspect), tuple(members[1::2]))
    return Group(tuple(members), patterns.dispersed(counts, aspect))


def _in_pairs(members: Sequence[Instance], halves: dict[str, str]) -> list[Instance]:
    """The members with each followed by its equal twin, or nothing if some have none."""
    if len(members) == 2:
        return list(members) if units(members[0]) == units(members[1]) else []
    left, ordered = {member.name: member for member in members}, []
    while left:
        one = left.pop(next(iter(left)))
        other = left.pop(halves.get(one.name, ""), None)
        if other is None or units(other) != units(one):
            return []
        ordered += [one, other]
    return ordered


def _finger_pattern(
    fet: Fet, counts: list[int], paired: bool
) -> tuple[patterns.Pattern, tuple[patterns.Pattern, ...]]:
    """The pattern of the best shape, and its flatter forms."""

    def cost(pattern: patterns.Pattern) -> float:
        width = max(map(len, pattern)) * (fet.l + DIFFUSION_LENGTH) + _ROW_ENDS
        height = len(pattern) * (fet.finger_width + _ROW_WIRING)
        return width * height * (1 + 0.15 * math.log(width / height / _ASPECT) ** 2) * max(1, width / _WIDEST)

    folded = min((patterns.folded(counts, r) for r in range(1, min(sum(counts), 64) + 1)), key=cost)
    if paired:
        common = math.gcd(*counts)
        rows = [r for r in range(1, common + 1) if common % r == 0 and (r % 2 == 0 or common % 2)]
        crossed = min((patterns.cross_coupled(counts[::2], r) for r in rows), key=cost)
        if cost(crossed) < _BALANCE_WORTH * cost(folded):
            return crossed, _flatter(crossed, counts, paired=True)
    return folded, _flatter(folded, counts, paired=False)


def _flatter(pattern: patterns.Pattern, counts: list[int], paired: bool) -> tuple[patterns.Pattern, ...]:
    """The patterns in fewer rows that can share out this one's dummies, and keep its centroids."""
    rows = len(pattern)
    fewer = [r for r in range(1, rows) if rows % r == 0 and rows // r <= _MOST_DUMMIES]
    if not paired:
        return tuple(p for p in (patterns.folded(counts, r) for r in fewer) if len(p) in fewer)
    found = [patterns.cross_coupled(counts[::2], r) for r in fewer if r % 2 == rows % 2]
    if rows % 2 == 0 and 1 in fewer:
        upper, lower = patterns.cross_coupled(counts[::2], 2)
        found.append(((*upper, *lower),))
    return tuple(found)
