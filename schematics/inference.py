"""Finds the layout intent of a netlist that states none: pairs, their symmetric halves, mirrors and arrays."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations

from skyloom.pdk.devices import MAX_UNITS, Device, Diode, Fet, Mim, Mom, Resistor, StandardCell, on_grid
from skyloom.schematics.circuit import Circuit, Instance

#: The longest segment, in µm, of a resistor that has to be divided.
_SEGMENT = 50.0


def with_intent(circuit: Circuit) -> tuple[Circuit, list[str]]:
    """A copy that is ready for layout, and a line for each size that is drawn otherwise.

    Equal devices in parallel become one device of several units.
    """
    notes: list[str] = []
    done: dict[int, Circuit] = {}

    def visit(source: Circuit) -> Circuit:
        if id(source) not in done:
            copy = done[id(source)] = Circuit(source.name, source.ports)
            for instance in _merged(
                _tidied(source, instance, notes) for instance in source.instances.values()
            ):
                copy.put(
                    replace(instance, part=visit(instance.part))
                    if isinstance(instance.part, Circuit)
                    else instance
                )
            _find_symmetry(copy)
            _find_ratios(copy)
        return done[id(source)]

    return visit(circuit), notes


def _tidied(circuit: Circuit, instance: Instance, notes: list[str]) -> Instance:
    """A device in a size that can be drawn. A FET gets its source where its bulk is, if either end is there."""
    part, nets = instance.part, instance.nets
    if isinstance(part, Fet) and nets["d"] == nets["b"] != nets["s"]:
        nets = {**nets, "d": nets["s"], "s": nets["d"]}
    if not isinstance(part, Circuit) and part.problem():
        drawn, how = _drawable(part)
        if not drawn.problem():
            notes.append(f"{circuit.name}/{instance.name}: {how}")
            part = drawn
    return Instance(instance.name, part, nets)


def _drawable(part: Device) -> tuple[Device, str]:
    """What a person would draw for a size that schematics allow and layout does not."""
    if isinstance(part, Fet):
        width = round(on_grid(part.finger_width) * part.nf, 3)
        return replace(part, w=width), f"w={part.w:g} µm is drawn as {width:g}, to be on the grid"
    if isinstance(part, Diode) and part.w * part.l > 0:
        side = on_grid(math.sqrt(part.w * part.l))
        return replace(part, w=side, l=side), f"its area is drawn as a square of {side:g} µm"
    if isinstance(part, Resistor) and 0 < part.l < _SEGMENT * MAX_UNITS:
        count = math.ceil(part.l / _SEGMENT)
        drawn = replace(part, l=on_grid(part.l / count), segments=part.segments * count)
        return drawn, f"l={part.l:g} µm is drawn as {count} × {drawn.l:g}"
    return part, ""


def _merged(instances: Iterable[Instance]) -> list[Instance]:
    found: dict[Hashable, Instance] = {}
    for instance in instances:
        part, nets = instance.part, instance.nets
        key: Hashable = instance.name
        if isinstance(part, Fet):
            key = replace(part, m=1), nets["g"], nets["b"], frozenset((nets["d"], nets["s"]))
        elif isinstance(part, Mim | Mom):
            key = replace(part, m=1), nets["top"], nets["bottom"]
        first = found.setdefault(key, instance)
        if (
            first is not instance
            and isinstance(part, Fet | Mim | Mom)
            and isinstance(first.part, Fet | Mim | Mom)
        ):
            if first.part.m + part.m > MAX_UNITS:
                found[instance.name] = instance
            else:
                found[key] = replace(first, part=replace(first.part, m=first.part.m + part.m))
    return list(found.values())


def _by(instances: Iterable[Instance], key: Callable[[Instance], Hashable]) -> list[list[Instance]]:
    """The sets of two or more instances that agree in a key."""
    found: dict[Hashable, list[Instance]] = {}
    for instance in instances:
        found.setdefault(key(instance), []).append(instance)
    return [members for members in found.values() if len(members) > 1]


def _seeds(circuit: Circuit) -> Iterator[tuple[Instance, Instance]]:
    """Equal FETs on one tail, the largest first, and then equal FETs that are cross-coupled."""
    fets = [instance for instance in circuit.instances.values() if isinstance(instance.part, Fet)]
    rails = {fet.nets["b"] for fet in fets} & set(circuit.ports)
    alike = _by(fets, lambda fet: (fet.part, fet.nets["s"]))
    alike.sort(key=lambda members: -_gate_area(members[0]))
    for members in alike:
        if members[0].nets["s"] not in rails:
            yield from (
                (a, b) for a, b in combinations(members[:8], 2) if all(a.nets[p] != b.nets[p] for p in "gd")
            )
    for members in _by(fets, lambda fet: (fet.part, frozenset((fet.nets["g"], fet.nets["d"])))):
        if members[0].nets["g"] == members[1].nets["d"] != members[0].nets["d"]:
            yield members[0], members[1]
    inputs = [fet for fet in fets if fet.nets["g"] in circuit.ports and fet.nets["s"] not in rails]
    for members in _by(inputs, lambda fet: fet.part):
        if len(members) == 2 and all(members[0].nets[pin] != members[1].nets[pin] for pin in "gds"):
            yield members[0], members[1]


def _gate_area(instance: Instance) -> float:
    assert isinstance(instance.part, Fet)
    return instance.part.w * instance.part.l * instance.part.m


def _find_symmetry(circuit: Circuit) -> None:
    """Grow the two halves outwards from each seed, through the nets that they mirror."""
    images: dict[str, str] = {}
    on_net: dict[str, list[Instance]] = {}
    for instance in circuit.instances.values():
        for net in dict.fromkeys(instance.nets.values()):
            on_net.setdefault(net, []).append(instance)
    paired: set[str] = set()
    for seed in _seeds(circuit):
        waiting = [seed]
        while waiting:
            one, other = waiting.pop(0)
            fresh = None if {one.name, other.name} & paired else _implied(one, other, images)
            if fresh is None:
                continue
            images |= fresh
            paired |= {one.name, other.name}
            circuit.intent.mirrored.append((one.name, other.name))
            if not isinstance(one.part, Circuit | StandardCell):
                circuit.match(one.name, other.name)
            for net, image in fresh.items():
                if net < image:
                    circuit.symmetric(net, image)
                    waiting += [
                        (a, b) for a in on_net[net] for b in on_net[image] if _facing(a, b, net, image)
                    ]


def _facing(one: Instance, other: Instance, net: str, image: str) -> bool:
    if one is other or one.part != other.part:
        return False
    return any(here == net and other.nets[pin] == image for pin, here in one.nets.items())


def _implied(one: Instance, other: Instance, images: Mapping[str, str]) -> dict[str, str] | None:
    """The further net images that make these two twins, or None if they contradict those known."""
    fresh: dict[str, str] = {}
    for pin, net in one.nets.items():
        for a, b in ((net, other.nets[pin]), (other.nets[pin], net)):
            if images.get(a, fresh.get(a, b)) != b:
                return None
            if a not in images:
                fresh[a] = b
    return fresh


def _find_ratios(circuit: Circuit) -> None:
    """Match the FETs of each current mirror, and unit capacitors that share a top plate."""
    instances = list(circuit.instances.values())
    fets = [instance for instance in instances if isinstance(instance.part, Fet)]
    diodes = {(fet.nets["g"], _model(fet)) for fet in fets if fet.nets["g"] == fet.nets["d"]}
    biased = [fet for fet in fets if (fet.nets["g"], _model(fet)) in diodes]
    groups = _by(biased, lambda fet: (_model(fet), fet.nets["g"], fet.nets["s"]))
    caps = [instance for instance in instances if isinstance(instance.part, Mim | Mom)]
    groups += _by(caps, lambda cap: (replace(cap.part, m=1), cap.nets["top"]))  # type: ignore[type-var]
    for members in groups:
        circuit.match(*(member.name for member in members))


def _model(instance: Instance) -> tuple[str, float]:
    assert isinstance(instance.part, Fet)
    return instance.part.model, instance.part.l
