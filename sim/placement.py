"""A flat circuit, made ready to go into decks at one corner."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass

from skyloom.base.errors import InputError
from skyloom.pdk.devices import FET_MODELS, Capacitance, Fet, Resistance, StandardCell
from skyloom.pdk.expansion import Expander, Template
from skyloom.pdk.install import install
from skyloom.pdk.library import Draw
from skyloom.schematics.calls import calls
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.spice_writer import device_lines
from skyloom.sim.analyses import node
from skyloom.sim.conditions import Condition
from skyloom.sim.jobs import Rating

_HD_FET = FET_MODELS["nfet_01v8"]
# The library's netlists have no junctions, so a node inside a stack of a standard cell floats past the rails
# as it cannot on silicon. The FETs on the cell's pins see the same supply, and are rated.
_INNER_NODE = re.compile(r"\.a_n?\d+_n?\d+")


def expander_for(condition: Condition) -> Expander:
    """The device templates of a condition. Only a process sample needs its own."""
    if condition.process:
        return Expander(condition.corner, condition.mismatch, condition.draw)
    return _expander(install().models, condition.corner, condition.mismatch)


@functools.lru_cache(maxsize=64)
def _expander(models: object, corner: str, mismatch: bool) -> Expander:
    return Expander(corner, mismatch)


@dataclass(frozen=True)
class Placed:
    """A circuit's devices, with names and nets as a deck has them. Only the mismatch is still open."""

    devices: tuple[tuple[Template, str, tuple[str, ...]], ...]
    parasitics: tuple[str, ...]
    nets: tuple[str, ...]
    ratings: tuple[Rating, ...]

    def lines(self, draw: Draw | None, models: dict[str, str]) -> list[str]:
        written = (line for part, name, nets in self.devices for line in part.write(name, nets, draw, models))
        return [*written, *self.parasitics]


@functools.lru_cache(maxsize=32)
def place(
    circuit: Circuit,
    expander: Expander,
    prefix: str,
    ports: tuple[tuple[str, str], ...],
    cuts: tuple[tuple[str, str], ...],
) -> Placed:
    """Put a flat circuit on a bench's nets. `cuts` move single pins, named `device.pin`, to other nets."""
    outer, moved = dict(ports), dict(cuts)
    devices, parasitics, ratings = [], [], []
    nets: dict[str, None] = {}
    for instance in circuit.instances.values():
        if instance.dummy and len(set(instance.nets.values())) == 1:
            continue  # With every pin on one net, it carries no current and no charge.
        wired = {
            pin: node(moved.get(f"{instance.name}.{pin}") or outer.get(net, prefix + net))
            for pin, net in instance.nets.items()
        }
        nets |= dict.fromkeys(wired.values())
        own = Instance(node(prefix + instance.name), instance.part, wired, instance.extracted)
        if isinstance(own.part, Capacitance | Resistance):
            parasitics += device_lines(own)
            continue
        for call in calls(own):
            try:
                template = expander.template(call.subcircuit, call.sizes)
            except InputError as error:
                raise InputError(f"{circuit.name}/{instance.name.replace('.', '/')}: {error}") from None
            if len(template.ports) != len(call.nets):
                raise InputError(f"{circuit.name}/{instance.name}: its pins are {', '.join(template.ports)}")
            devices.append((template, call.name, call.nets))
            ratings += _ratings(own, template, dict(zip(template.ports, call.nets, strict=True)))
    nets |= dict.fromkeys(net for rating in ratings for net in rating[1:4])
    nets.pop("0", None)
    return Placed(tuple(devices), tuple(parasitics), tuple(nets), tuple(ratings))


def _ratings(instance: Instance, template: Template, ports: Mapping[str, str]) -> list[Rating]:
    if not isinstance(instance.part, Fet | StandardCell):
        return []
    kind = instance.part.kind if isinstance(instance.part, Fet) else _HD_FET
    fets = (element.nets(instance.name, ports) for element in template.elements if element.name[0] == "m")
    return [
        Rating(instance.name, d, g, s, kind.rating, kind.drain_rating)
        for d, g, s, _ in fets
        if not _INNER_NODE.search(f"{d} {s}")
    ]
