"""Turns a circuit's devices and intent into the units that the placer moves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

from skyloom.base.errors import InputError
from skyloom.layout.block import Block
from skyloom.layout.devices.cap_array import Sites, capacitor_array, unit_capacitor
from skyloom.layout.devices.diode import diode
from skyloom.layout.devices.fet import half_pair, matched_fets, single_fet
from skyloom.layout.devices.logic import SUPPLY_PINS, logic_rows
from skyloom.layout.devices.resistor import matched_resistors, single_resistor
from skyloom.layout.place.placer import Unit
from skyloom.layout.place.ring import folded_rings
from skyloom.pdk.devices import Diode, Fet, Mim, Mom, Resistor, StandardCell
from skyloom.schematics import matching
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.dummies import bordered, is_added

#: Up to this many units of an unmatched capacitor are placed one by one.
_LOOSE_UNITS = 6

#: With more groups than this on the axis, pairs of single fingers go to either side of it.
_AXIS_ROOM = 4

#: How firmly a matched group holds to the axis, where its wires can be exact mirror images.
_FET_LOYALTY, _TAIL_LOYALTY, _PASSIVE_LOYALTY = 2.0, 1.0, 0.7


class Builder(Protocol):
    """The compiler's part in making units."""

    def subcircuit(self, circuit: Circuit) -> Block:
        """A subcircuit, placed and wired."""

    def array(self, draw: Callable[[int], Block], mirror: Mapping[str, str] | None) -> Block:
        """A fixed arrangement, wired, with the least slack that lets it be."""


class Units:
    """One circuit's units. Each instance goes into the first that claims it."""

    def __init__(self, circuit: Circuit, builder: Builder, slack: int) -> None:
        self._circuit, self._builder, self._slack = circuit, builder, slack
        self._left = {name: inst for name, inst in circuit.instances.items() if not is_added(inst)}
        self._twins = matching.twins(circuit)
        self.mirror = matching.mirror_nets(circuit)

    def __iter__(self) -> Iterator[Unit]:
        groups = matching.groups(self._circuit)
        crowded = sum(self._centred(group.members) for group in groups) > _AXIS_ROOM
        for group in groups:
            apart = crowded and self._has_nothing_to_interleave(group)
            self._take(member.name for member in (*group.members, *group.twins))
            yield self._paired([half_pair(group.members[0])], group.name) if apart else self._matched(group)
        for names in self._circuit.intent.rings:
            if all(name in self._left and self._is(name, Circuit) for name in names):
                yield self._ring(names)
        yield from self._logic()
        while self._left:
            yield from self._single(next(iter(self._left)))

    def _take(self, names: Iterator[str] | Sequence[str]) -> list[Instance]:
        return [self._left.pop(name) for name in names]

    def _is(self, name: str, kind: type) -> bool:
        return isinstance(self._circuit.instances[name].part, kind)

    def _image(self, net: str) -> str:
        return self.mirror.get(net, net)

    def _has_image(self, name: str) -> bool:
        """Whether an instance has an equal twin, not yet placed, on the mirror images of its nets."""
        one, other = self._circuit.instances[name], self._left.get(self._twins.get(name, ""))
        if other is None or any(self._image(net) != other.nets.get(pin) for pin, net in one.nets.items()):
            return False
        if isinstance(one.part, Circuit) and isinstance(other.part, Circuit):
            return self._builder.subcircuit(one.part) is self._builder.subcircuit(other.part)
        return one.part == other.part

    def _has_nothing_to_interleave(self, group: matching.Group) -> bool:
        """Whether a group is two mirrored FETs of one finger each."""
        names = [member.name for member in group.members]
        lone = self._is(group.name, Fet) and group.pattern == ((0, 1),)
        return lone and self._twins.get(names[0]) == names[1] and self._has_image(names[0])

    def _paired(self, variants: Sequence[Block], matched: str = "") -> Unit:
        twins = tuple(block.mirrored().renamed(self.mirror) for block in variants)
        return Unit(tuple(variants), twins, matched=matched)

    def _centred(self, instances: Sequence[Instance]) -> bool:
        """Whether these hold both halves of symmetric nets, and so belong on the axis."""
        nets = {net for instance in instances for net in instance.nets.values()}
        return bool(nets & self.mirror.keys()) and all(self._image(net) in nets for net in nets)

    def _matched(self, group: matching.Group) -> Unit:
        part, centred = group.members[0].part, self._centred(group.members) and not group.twins
        mirror = self.mirror if centred else None
        if isinstance(part, Fet):
            return Unit(tuple(matched_fets(group, mirror)), on_axis=centred, loyalty=_FET_LOYALTY)
        if isinstance(part, Resistor):
            return Unit((matched_resistors(group, mirror),), on_axis=centred, loyalty=_PASSIVE_LOYALTY)
        sites, ground = bordered(group), matching.ground(self._circuit, group)
        shapes = [sites]
        if isinstance(part, Mim | Mom) and part.w == part.l and len(sites) != len(sites[0]) and not centred:
            shapes.append(
                [[(member, l, w) for member, w, l in column] for column in zip(*sites, strict=True)]
            )
        blocks = tuple(self._array(group.members, shape, ground, mirror) for shape in shapes)
        if not group.twins:
            return Unit(blocks, on_axis=centred, loyalty=_PASSIVE_LOYALTY)
        halves = zip(group.members, group.twins, strict=True)
        nets = {one.nets[pin]: other.nets[pin] for one, other in halves for pin in one.nets}
        twins = tuple(block.mirrored().renamed(nets) for block in blocks)
        return Unit(blocks, twins, matched=f"{group.name} against {group.twins[0].name}")

    def _array(
        self, members: Sequence[Instance], sites: Sites, ground: str, mirror: Mapping[str, str] | None
    ) -> Block:
        return self._builder.array(lambda slack: capacitor_array(members, sites, ground, slack), mirror)

    def _ring(self, names: Sequence[str]) -> Unit:
        paired = all(self._has_image(name) and self._twins[name] not in names for name in names)
        variants = folded_rings([self._subcircuit(stage) for stage in self._take(names)], self._slack + 1)
        if not paired:
            return Unit(variants)
        self._take([self._twins[name] for name in names])
        return self._paired(variants)

    def _logic(self) -> Iterator[Unit]:
        """A block of rows for each set of supplies; mirrored cells make two that mirror each other."""
        blocks: dict[tuple[object, ...], list[Instance]] = {}
        for name in [name for name in self._left if self._is(name, StandardCell)]:
            if name in self._left:
                paired = self._has_image(name)
                instance, *_ = self._take([name, self._twins[name]] if paired else [name])
                blocks.setdefault((paired, *map(instance.nets.get, SUPPLY_PINS)), []).append(instance)
        for (twinned, *_), instances in blocks.items():
            variants = logic_rows(instances, self._slack)
            yield self._paired(variants) if twinned else Unit(tuple(variants))

    def _single(self, name: str) -> Iterator[Unit]:
        paired = self._has_image(name)
        instance, *_ = self._take([name, self._twins[name]] if paired else [name])
        centred = not paired and self._centred([instance]) and self._is_symmetric(instance)
        loyalty = _FET_LOYALTY
        if not paired and self._feeds_both_halves(instance):
            centred, loyalty = True, _TAIL_LOYALTY
        matched = name if any(name in group for group in self._circuit.intent.matched) else ""
        for variants in self._blocks(instance, self.mirror if centred else None):
            if paired:
                yield self._paired(variants, matched)
            else:
                yield Unit(tuple(variants), on_axis=centred, loyalty=loyalty)

    def _feeds_both_halves(self, instance: Instance) -> bool:
        """Whether this is a FET on no symmetric net, whose drain both halves share: a tail, for one."""
        if not isinstance(instance.part, Fet) or self.mirror.keys() & instance.nets.values():
            return False
        halves = (self._circuit.instances[name].nets for name in self._twins)
        return instance.nets["d"] != instance.nets["b"] and any(
            nets.get("s") == instance.nets["d"] for nets in halves
        )

    def _is_symmetric(self, instance: Instance) -> bool:
        """Whether an instance's own mirror image swaps the nets that the circuit's does."""
        if not isinstance(instance.part, Circuit):
            return isinstance(instance.part, Fet)
        inner = matching.mirror_nets(instance.part)
        swapped = [pin for pin in instance.nets if inner.get(pin) in instance.nets]
        return any(self.mirror.get(instance.nets[pin]) == instance.nets[inner[pin]] for pin in swapped)

    def _blocks(self, instance: Instance, mirror: Mapping[str, str] | None) -> list[Sequence[Block]]:
        """The variants of each block that an instance is made of."""
        part = instance.part
        if isinstance(part, Circuit):
            return [[self._subcircuit(instance)]]
        if isinstance(part, Fet):
            return [single_fet(instance, mirror)]
        if isinstance(part, Resistor):
            return [[single_resistor(instance)]]
        if isinstance(part, Diode):
            return [[diode(instance)]]
        if isinstance(part, Mim | Mom):
            return self._capacitor(instance, part)
        model = getattr(part, "model", type(part).__name__.lower())
        raise InputError(f"{self._circuit.name}/{instance.name}: Skyloom has no layout generator for {model}")

    def _capacitor(self, instance: Instance, part: Mim | Mom) -> list[Sequence[Block]]:
        """Rectangular arrays for as many units as fill them, and the rest one by one."""
        blocks: list[Sequence[Block]] = []
        left = part.m
        while left > _LOOSE_UNITS:
            columns = max(1, min(left, round((left * part.l / part.w) ** 0.5)))
            sites = [[(0, part.w, part.l)] * columns] * (left // columns)
            blocks.append([self._array([instance], sites, instance.nets["bottom"], None)])
            left %= columns
        return blocks + [[unit_capacitor(instance)]] * left

    def _subcircuit(self, instance: Instance) -> Block:
        assert isinstance(instance.part, Circuit)
        return self._builder.subcircuit(instance.part).renamed(instance.nets)
