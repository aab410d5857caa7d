"""A circuit: devices, subcircuits, their connections, and what layout must keep matched."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from skyloom.base.errors import InputError, nearest
from skyloom.pdk.devices import Device

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.\[\]]*")


@dataclass(frozen=True)
class Instance:
    """A device or subcircuit, with a net on each pin.

    `extracted` holds measured values that replace the estimates, per unit: a FET's `ad`, `as`, `pd` and
    `ps`, or a MOM capacitor's `c`. A `dummy` is there only to give its neighbours equal surroundings.
    """

    name: str
    part: "Device | Circuit"
    nets: Mapping[str, str]
    extracted: Mapping[str, float] = field(default_factory=dict)
    dummy: bool = False


@dataclass
class Intent:
    """What layout must honour, by instance and net name.

    `matched` groups are interdigitated or common-centroid; `mirrored` pairs are the two halves of a
    differential circuit; `symmetric` nets get equal wiring; `rings` list stages in signal order;
    `currents` are the amperes that a net must carry; other circuits' wires go round one that is `shielded`.
    """

    matched: list[tuple[str, ...]] = field(default_factory=list)
    mirrored: list[tuple[str, str]] = field(default_factory=list)
    symmetric: list[tuple[str, str]] = field(default_factory=list)
    rings: list[tuple[str, ...]] = field(default_factory=list)
    currents: dict[str, float] = field(default_factory=dict)
    shielded: bool = False


class Circuit:
    """A subcircuit under construction. Nets exist by being named; there is no global net."""

    def __init__(self, name: str, ports: str | Sequence[str]) -> None:
        self.name = name
        self.ports = tuple(ports.split() if isinstance(ports, str) else ports)
        self.instances: dict[str, Instance] = {}
        self.intent = Intent()
        self._mirror: dict[str, str] | None = None
        self._folded: set[str] = set()
        for word in (name, *self.ports):
            self._check_name(word)
        if len({port.lower() for port in self.ports}) < len(self.ports):
            raise InputError(f"{name}: a port is named twice in '{' '.join(self.ports)}'")

    @property
    def pins(self) -> tuple[str, ...]:
        return self.ports

    @property
    def nets(self) -> list[str]:
        """Every net, ports first."""
        inner = (net for instance in self.instances.values() for net in instance.nets.values())
        return list(dict.fromkeys((*self.ports, *inner)))

    def add(self, name: str, part: "Device | Circuit", /, **nets: str) -> None:
        """Place a device or subcircuit, with `pin="net"` for each of its pins."""
        if self._mirror is None:
            self.put(Instance(name, part, nets))
            return
        twins = f"{name}_a", f"{name}_b"
        self.put(Instance(twins[0], part, nets))
        self.put(Instance(twins[1], part, {pin: self._mirror.get(net, net) for pin, net in nets.items()}))
        self.intent.mirrored.append(twins)
        if not isinstance(part, Circuit):
            self.match(*twins)

    def put(self, instance: Instance) -> None:
        """Place a finished instance."""
        where = f"{self.name}/{instance.name}"
        for word in (instance.name, *instance.nets.values()):
            self._check_name(word)
        if instance.name.lower() in self._folded:
            raise InputError(f"{where}: this name is already used (SPICE ignores letter case)")
        if not isinstance(instance.part, Device | Circuit):
            raise InputError(f"{where}: needs a device or a Circuit, not a {type(instance.part).__name__}")
        pins = instance.part.pins
        for pin in instance.nets:
            if pin not in pins:
                raise InputError(f"{where}: no port '{pin}'; {nearest(pin, pins)}")
        if missing := [pin for pin in pins if pin not in instance.nets]:
            raise InputError(f"{where}: port '{missing[0]}' is not connected")
        self._folded.add(instance.name.lower())
        self.instances[instance.name] = replace(instance, nets={pin: instance.nets[pin] for pin in pins})

    @contextmanager
    def mirrored(self, **pairs: str) -> Iterator[None]:
        """Add each instance twice: `name_a` as written, and `name_b` with these pairs of nets swapped."""
        for one, other in pairs.items():
            self.symmetric(one, other)
        self._mirror = pairs | {other: one for one, other in pairs.items()}
        try:
            yield
        finally:
            self._mirror = None

    def match(self, *names: str) -> None:
        """Ask for these instances to be matched. Groups that share a member become one."""
        group = self._known(names)
        overlapping = [g for g in self.intent.matched if set(g) & set(group)]
        self.intent.matched = [g for g in self.intent.matched if g not in overlapping]
        self.intent.matched.append(tuple(dict.fromkeys(n for g in (*overlapping, group) for n in g)))

    def symmetric(self, one: str, other: str) -> None:
        """Ask for equal wiring on two nets."""
        if not {(one, other), (other, one)} & set(self.intent.symmetric):
            self.intent.symmetric.append((one, other))

    def ring(self, *names: str) -> None:
        """Ask for these stages, in signal order, to be folded so that all see equal loads."""
        self.intent.rings.append(self._known(names))

    def carries(self, **amperes: float) -> None:
        """State the current of supply nets, so that their wires are wide enough."""
        self.intent.currents |= amperes

    def shield(self) -> None:
        """Ask that no other circuit's wires cross this one, where there is a way round."""
        self.intent.shielded = True

    def flat(self) -> "Circuit":
        """The same circuit with devices only. Inner names are dotted paths, such as `ring_p.stage3.up`."""
        flat = Circuit(self.name, self.ports)
        self._flatten_into(flat, "", {port: port for port in self.ports})
        return flat

    def _flatten_into(self, flat: "Circuit", prefix: str, outer: Mapping[str, str]) -> None:
        def net(name: str) -> str:
            return outer.get(name, prefix + name)

        def devices(names: Sequence[str]) -> bool:
            return not any(isinstance(self.instances[name].part, Circuit) for name in names)

        for instance in self.instances.values():
            nets = {pin: net(name) for pin, name in instance.nets.items()}
            if isinstance(instance.part, Circuit):
                instance.part._flatten_into(flat, f"{prefix}{instance.name}.", nets)
            else:
                flat.put(replace(instance, name=prefix + instance.name, nets=nets))
        intent = self.intent
        flat.intent.matched += [tuple(prefix + n for n in g) for g in intent.matched if devices(g)]
        flat.intent.mirrored += [(prefix + a, prefix + b) for a, b in intent.mirrored if devices((a, b))]
        for one, other in intent.symmetric:
            flat.symmetric(net(one), net(other))
        flat.intent.currents |= {net(name): amperes for name, amperes in intent.currents.items()}

    def _known(self, names: Sequence[str]) -> tuple[str, ...]:
        for name in names:
            if name not in self.instances:
                raise InputError(f"{self.name}: no instance '{name}'; {nearest(name, self.instances)}")
        return tuple(names)

    def _check_name(self, name: str) -> None:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(f"{self.name}: {name!r} is not a name; use letters, digits and underscores")
