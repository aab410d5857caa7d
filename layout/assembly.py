"""Builds a circuit from the bottom up: each subcircuit is placed and wired once, then used as a block."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skyloom.base.errors import InputError, RunError
from skyloom.layout.block import Block, Ints, scaled
from skyloom.layout.place.clusters import MOST_UNITS, clusters
from skyloom.layout.place.placer import Unit, place
from skyloom.layout.route.router import Demands, Routed, Unroutable, route
from skyloom.layout.units import Units
from skyloom.pdk.geometry import LEVELS
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.matching import ring_nets

#: The extra grid steps between blocks, on each try.
_SLACKS = (0, 1, 2, 4, 8)

#: What each node over a shielded block costs: as much as thirty steps around it.
_SHIELD_TOLL = 300


class Assembler:
    """Compiles one hierarchy. Equal subcircuits share one block. `jumpers` are (cell, net).

    Blocks are at least `room` extra grid steps apart.
    """

    def __init__(
        self, jumpers: Collection[tuple[str, str]], placements: dict[bytes, Ints], room: int = 0
    ) -> None:
        self._jumpers, self._placements, self._room = jumpers, placements, room
        self._by_identity: dict[int, Block] = {}
        self._by_content: dict[Hashable, Block] = {}
        self._names: set[str] = set()
        self._path: list[str] = []

    def top(self, circuit: Circuit) -> Routed:
        """The whole circuit, with each port wired to the edge."""
        return self._circuit(circuit, pins=True)

    def subcircuit(self, circuit: Circuit) -> Block:
        if id(circuit) not in self._by_identity:
            key = self._content(circuit)
            if key not in self._by_content:
                self._by_content[key] = self._circuit(circuit, pins=False).block
            self._by_identity[id(circuit)] = self._by_content[key]
        return self._by_identity[id(circuit)]

    def array(self, draw: Callable[[int], Block], mirror: Mapping[str, str] | None) -> Block:
        def attempt(slack: int) -> Routed:
            block = draw(slack)
            nets = list(dict.fromkeys(terminal.net for terminal in block.terminals))
            return route(block, Demands(nets, mirror=mirror), _margin(block, slack))

        return self._loosened(attempt).block

    def _circuit(self, circuit: Circuit, pins: bool) -> Routed:
        name = self._fresh_name(circuit.name)
        self._path.append(circuit.name)
        if not circuit.instances:
            raise InputError(f"{'/'.join(self._path)}: there is no device to lay out")

        def attempt(slack: int) -> Routed:
            source = Units(circuit, self, slack)
            jumpers = {net for cell, net in self._jumpers if cell == name}
            currents, equal = circuit.intent.currents, ring_nets(circuit)
            return self._wired(
                list(source), Demands(circuit.ports, pins, source.mirror, currents, equal, jumpers), slack
            )

        routed = self._loosened(attempt)
        self._path.pop()
        block = replace(
            routed.block,
            name=name,
            supplies=routed.block.supplies & frozenset(circuit.ports),
            centroid_errors=_qualified(name, routed.block.centroid_errors),
            current_margins=_qualified(name, routed.block.current_margins),
        )
        return replace(routed, block=_shielded(block) if circuit.intent.shielded else block)

    def _wired(self, units: Sequence[Unit], demands: Demands, slack: int) -> Routed:
        while len(units) > MOST_UNITS:
            parts = clusters(units)
            units = [self._cluster(part, parts, demands, slack) for part in parts]
        placed = place(units, slack, self._placements)
        placed = replace(placed, supplies=placed.supplies.union(demands.currents))
        if not any(unit.symmetric for unit in units):
            demands = replace(demands, mirror=None)
        return route(placed, demands, _margin(placed, slack) + (not demands.pins))

    def _cluster(
        self,
        part: list[Unit],
        parts: Collection[list[Unit]],
        demands: Demands,
        slack: int,
    ) -> Unit:
        outside = {net for other in parts if other is not part for unit in other for net in unit.nets}
        nets = dict.fromkeys(net for unit in part for net in unit.nets)
        ports = [net for net in nets if net in outside or net in demands.ports]
        routed = self._wired(part, replace(demands, ports=ports, pins=False), slack)
        return Unit((routed.block,), on_axis=any(unit.symmetric for unit in part))

    def _loosened(self, attempt: Callable[[int], Routed]) -> Routed:
        """The first of ever roomier layouts whose wires all fit."""
        for slack in _SLACKS:
            try:
                return attempt(self._room + slack)
            except Unroutable as error:
                nets = error.nets
        listed = ", ".join(nets[:6]) + (", ..." if len(nets) > 6 else "")
        raise RunError(f"{'/'.join(self._path)}: no room to route {listed}")

    def _content(self, circuit: Circuit) -> Hashable:
        instances = tuple(
            (
                i.name,
                self.subcircuit(i.part) if isinstance(i.part, Circuit) else i.part,
                tuple(i.nets.items()),
            )
            for i in circuit.instances.values()
        )
        return circuit.name, circuit.ports, instances, repr(circuit.intent)

    def _fresh_name(self, name: str) -> str:
        fresh = next(
            n
            for n in (name, *(f"{name}_{k}" for k in range(2, len(self._names) + 3)))
            if n not in self._names
        )
        self._names.add(fresh)
        return fresh


def _margin(block: Block, slack: int) -> int:
    """The tracks around a block. A MIM plate at the edge keeps met3 off the first."""
    return 1 + slack + ("mim" in block.zones)


def _shielded(block: Block) -> Block:
    cover = [(level, *scaled(block.box), _SHIELD_TOLL) for level in range(len(LEVELS))]
    return replace(block, avoid=np.concatenate([block.avoid, np.array(cover, np.int64)]))


def _qualified(cell: str, figures: Mapping[str, float]) -> dict[str, float]:
    return {name if "/" in name else f"{cell}/{name}": figure for name, figure in figures.items()}
