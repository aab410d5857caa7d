"""Wires a placement: every net takes its cheapest way, then pays more each round for nodes that it shares."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from skyloom.layout.block import Block, Box, Child, Drawing, Terminal, compose, grown, hull
from skyloom.layout.route.grid import Grid, Node
from skyloom.layout.route.metal import draw_wire
from skyloom.layout.route.search import EDGE, PIN
from skyloom.layout.route.tree import Blocked, Job, Wire
from skyloom.pdk.geometry import MET3

_ROUNDS, _SYMMETRIC_ROUNDS = 60, 30
_FIRST_CROWDING, _CROWDING_GROWTH, _HISTORY = 15.0, 1.35, 8.0


class Unroutable(Exception):
    """These nets found no room."""

    def __init__(self, nets: Sequence[str]) -> None:
        super().__init__(", ".join(nets))
        self.nets = nets


@dataclass(frozen=True)
class Demands:
    """What the wiring must honour.

    `ports` get a way to the edge: a drawn wire that ends on met3 if `pins`, or else room for one. Nets in
    `mirror` are mirror images about x = 0, and so is every other net where it can be; None asks for no
    symmetry. `strands` are the separate wires that a net needs for its current.
    """

    ports: Collection[str] = ()
    pins: bool = False
    mirror: Mapping[str, str] | None = None
    strands: Mapping[str, int] = field(default_factory=dict)
    jumpers: Collection[str] = ()


@dataclass(frozen=True)
class Routed:
    """A wired block, with one terminal per port, and the node at the edge where each port's wire ends."""

    block: Block
    pins: dict[str, Node]


def route(placed: Block, demands: Demands, margin: int) -> Routed:
    """Connect a block's terminals, using up to `margin` tracks around it. Raises Unroutable."""
    grid = Grid(placed, grown(placed.box, margin))
    jobs = _jobs(grid, placed, demands)
    try:
        _negotiate(grid, jobs)
    except Blocked as blocked:
        raise Unroutable([str(blocked)]) from None
    wires = [wire for job in jobs for wire in job.wires]
    drawing = Drawing()
    for wire in wires:
        draw_wire(drawing, grid, wire)
    block = compose([Child(placed)], drawing)
    used = {
        net: _nodes(grid, [w for w in wires if w.net == net]) for net in dict.fromkeys(w.net for w in wires)
    }
    box = grid.box if demands.pins else _outline(placed.box, used.values())
    terminals = [_exported(net, used[net], placed) for net in demands.ports if net in used]
    block = replace(
        block, box=box, zones={**block.zones, "wires": box}, terminals=tuple(terminals), wires=used
    )
    pins = {wire.net: grid.node(wire.pin) for wire in wires if wire.pin is not None}
    if demands.pins:
        pins |= _spare_pins(grid, [port for port in demands.ports if port not in pins])
    return Routed(block, pins)


def _jobs(grid: Grid, placed: Block, demands: Demands) -> list[Job]:
    terminals: dict[str, list[Terminal]] = {}
    for terminal in placed.terminals:
        terminals.setdefault(terminal.net, []).append(terminal)
    goal = PIN if demands.pins else EDGE
    wires = {
        net: Wire(
            net, found, goal if net in demands.ports else None, net in placed.supplies, net in demands.jumpers
        )
        for net, found in terminals.items()
    }
    jobs = []
    waiting = dict(wires)
    while waiting:
        wire = waiting.pop(next(iter(waiting)))
        if demands.mirror is None:
            jobs.append(Job(grid, wire))
        elif wire.net in demands.mirror:
            jobs.append(Job(grid, wire, waiting.pop(demands.mirror[wire.net], None)))
        else:
            jobs.append(Job(grid, wire, wire))
    return sorted(jobs, key=lambda job: (len(job.wires) == 1, job.wire.wide, len(job.wire.terminals)))


def _negotiate(grid: Grid, jobs: list[Job]) -> None:
    users, toll = grid.maze.users, grid.maze.toll
    grid.crowding, troubled = _FIRST_CROWDING, jobs

    def crowded(job: Job) -> bool:
        return any(wire.nodes and users[list(wire.nodes)].max() > 1 for wire in job.wires)

    for round_ in range(_ROUNDS):
        for job in troubled:
            if round_ < 2 or crowded(job):
                job.mirrored &= round_ < _SYMMETRIC_ROUNDS
                job.route()
        toll[users > 1] += _HISTORY * (1 + round_ / 4)
        grid.crowding *= _CROWDING_GROWTH
        troubled = jobs if round_ == 0 else [job for job in jobs if crowded(job)]
        if not troubled:
            return
    raise Unroutable([wire.net for job in troubled for wire in job.wires])


def _nodes(grid: Grid, wires: Sequence[Wire]) -> list[Node]:
    """The nodes on metal that these wires were drawn through."""
    numbers = {number for wire in wires for edge in wire.edges for number in edge}
    return [grid.node(number) for number in sorted(numbers) if number >= grid.plane]


def _outline(box: Box, wires: Collection[Sequence[Node]]) -> Box:
    return hull([box, *((x, y, x, y) for nodes in wires for x, y, _ in nodes)])


def _exported(net: str, nodes: Sequence[Node], placed: Block) -> Terminal:
    """All of a net's metal, for the parent to connect to anywhere."""
    own = [terminal for terminal in placed.terminals if terminal.net == net]
    metal = [t.nodes for t in own if not t.weak] + ([np.array(nodes)] if nodes else [])
    return Terminal(net, np.unique(np.concatenate(metal), axis=0)) if metal else own[0]


def _spare_pins(grid: Grid, ports: Sequence[str]) -> dict[str, Node]:
    """Free places on the lower and upper edges, for ports that no device uses."""
    rows = (MET3 * grid.plane, (MET3 + 1) * grid.plane - grid.columns)
    edge = [first + x for first in rows for x in range(1, grid.columns - 1)]
    free = [number for number in edge if not grid.maze.blocked[number] and not grid.maze.users[number]]
    if len(free) < len(ports):
        raise Unroutable(ports[len(free) :])
    return {port: grid.node(number) for port, number in zip(ports, free, strict=False)}
