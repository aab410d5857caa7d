"""The dummy devices that layout puts around matched groups.

Every pin of a dummy is on one net, so dummies change no simulation.
"""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from skyloom.pdk.devices import Device, Fet, Mim, Resistor, on_grid
from skyloom.pdk.geometry import DUMMY_LENGTH, DUMMY_PLATE
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.matching import Group, ground, groups
from skyloom.schematics.patterns import FILLER

_PREFIX = "dummy"


def with_dummies(circuit: Circuit) -> Circuit:
    """The circuit as it is built. Applying this twice adds nothing more."""
    return _with_dummies(circuit, {})


def is_added(instance: Instance) -> bool:
    """Whether this is a dummy of `with_dummies`, which its group's generator draws."""
    return instance.dummy and instance.name.startswith(_PREFIX) and len(set(instance.nets.values())) == 1


def dummy_length(fet: Fet) -> float:
    """The gate length of the dummy fingers beside this FET."""
    return min(fet.l, DUMMY_LENGTH)


def bordered(group: Group) -> list[list[tuple[int, float, float]]]:
    """The (member, w, l) of each site of a capacitor array, inside a border of narrow dummies."""
    unit = group.members[0].part
    width, length = unit.w, unit.l  # type: ignore[union-attr]
    edge = [(FILLER, width, DUMMY_PLATE)] * len(group.pattern[0])
    rows = [edge, *([(member, width, length) for member in row] for row in group.pattern), edge]
    return [[(FILLER, DUMMY_PLATE, row[0][2]), *row, (FILLER, DUMMY_PLATE, row[0][2])] for row in rows]


def _with_dummies(circuit: Circuit, done: dict[int, Circuit]) -> Circuit:
    if id(circuit) in done:
        return done[id(circuit)]
    built = done[id(circuit)] = Circuit(circuit.name, circuit.ports)
    built.intent = copy.deepcopy(circuit.intent)
    for instance in circuit.instances.values():
        if isinstance(instance.part, Circuit):
            built.put(replace(instance, part=_with_dummies(instance.part, done)))
        elif not is_added(instance):
            built.put(instance)
    for group in groups(circuit):
        for index, (part, net) in enumerate(_dummies(circuit, group)):
            name = f"{_PREFIX}{index}_{group.name}"
            built.put(Instance(name, part, dict.fromkeys(part.pins, net), dummy=True))
    return built


def _dummies(circuit: Circuit, group: Group) -> Iterator[tuple[Device, str]]:
    first = group.members[0]
    part = first.part
    if isinstance(part, Fet):
        finger = Fet(part.model, on_grid(part.finger_width), dummy_length(part), m=2 * len(group.pattern))
        yield finger, first.nets["b"]
    elif isinstance(part, Resistor):
        yield from [(replace(part, segments=1), first.nets["b"])] * 2
    elif isinstance(part, Mim):
        net = ground(circuit, group)
        sizes = Counter((w, l) for row in bordered(group) for member, w, l in row if member == FILLER)
        for (w, l), count in sizes.items():
            yield Mim(w, l, count * (2 if group.twins else 1)), net
