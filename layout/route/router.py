"""Wires a placement: every net takes its cheapest way, then pays more each round for nodes that it shares."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from skyloom.layout.block import Block, Box, Child, Drawing, Terminal, compose, grown, hull, scaled
from skyloom.layout.route.balance import balance
from skyloom.layout.route.grid import Grid, Node
from skyloom.layout.route.metal import draw_wire
from skyloom.layout.route.search import EDGE, PIN
from skyloom.layout.route.tree import Blocked, Job, Wire
from skyloom.pdk.geometry import LEVELS, MET3, PAD, STRAND_CURRENT

_ROUNDS, _SYMMETRIC_ROUNDS, _MOST_STRANDS = 60, 30, 32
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
    symmetry. A net with `currents` gets as many separate wires as its amperes need. The nets of each `equal`
    group are brought to one load, and those in `jumpers` reach their terminals from met4.
    """

    ports: Collection[str] = ()
    pins: bool = False
    mirror: Mapping[str, str] | None = None
    currents: Mapping[str, float] = field(default_factory=dict)
    equal: Sequence[Sequence[str]] = ()
    jumpers: Collection[str] = ()


@dataclass(frozen=True)
class Routed:
    """A wired block, with one terminal per port, and the met3 nodes at the edge where each port's wires end."""

    block: Block
    pins: dict[str, Box]


def route(placed: Block, demands: Demands, margin: int) -> Routed:
    """Connect a block's terminals, using up to `margin` tracks around it. Raises Unroutable."""
    box = grown(placed.box, margin)
    pins, box = _pin_bars(box, demands) if demands.pins else ({}, box)
    placed = _with_bars(placed, pins)
    twin_nets = demands.mirror or {}
    delicate = [placed.delicate, *(t.nodes for t in placed.terminals if t.net in twin_nets and not t.weak)]
    grid = Grid(replace(placed, delicate=np.concatenate(delicate)), box)
    jobs = _jobs(grid, placed, demands, pins)
    try:
        _negotiate(grid, jobs)
    except Blocked as blocked:
        raise Unroutable([str(blocked)]) from None
    twins = [[wire.net for wire in job.wires] for job in jobs if len(job.wires) == 2]
    even = {net for group in demands.equal for net in group}
    balance(grid, jobs, [*demands.equal, *(pair for pair in twins if not even & set(pair))])
    drawing, by_net = Drawing(), dict[str, list[Wire]]()
    for wire in (wire for job in jobs for wire in job.wires):
        draw_wire(drawing, grid, wire)
        by_net.setdefault(wire.net, []).append(wire)
        if demands.pins and wire.pin is not None:
            pins[wire.net] = grid.node(wire.pin)[:2] * 2
    if demands.pins:
        pins |= _spare_pins(grid, [port for port in demands.ports if port not in pins])
    block, used = compose([Child(placed)], drawing), {net: _nodes(grid, w) for net, w in by_net.items()}
    box = box if demands.pins else _outline(placed.box, used.values())
    margins = {
        n: len(by_net[n]) * STRAND_CURRENT / abs(a) for n, a in demands.currents.items() if a and n in by_net
    }
    block = replace(
        block,
        box=box,
        zones={**block.zones, "wires": box},
        terminals=tuple(_exported(net, used[net], placed) for net in demands.ports if net in used),
        wires=used,
        delicate=np.concatenate([*delicate, *(np.array(used[net]) for net in twin_nets if used.get(net))]),
        current_margins={**block.current_margins, **margins},
    )
    return Routed(block, pins)


def _strands(demands: Demands, net: str) -> int:
    return max(1, min(math.ceil(abs(demands.currents.get(net, 0.0)) / STRAND_CURRENT), _MOST_STRANDS))


def _pin_bars(box: Box, demands: Demands) -> tuple[dict[str, Box], Box]:
    """A long pin, on the lower and upper edges in turn, for each port that needs several wires.

    Also returns the box, widened if the pins need that.
    """
    wide = [port for port in demands.ports if _strands(demands, port) > 1]
    needed = max(sum(2 * _strands(demands, port) + 2 for port in wide[side::2]) for side in (0, 1))
    box = grown(box, max(0, (needed - (box[2] - box[0])) // 2), 0)
    bars, starts = {}, [box[0] + 2, box[0] + 2]
    for index, port in enumerate(wide):
        side, length = index % 2, 2 * _strands(demands, port) - 2
        bars[port] = (starts[side], box[1 + 2 * side], starts[side] + length, box[1 + 2 * side])
        starts[side] += length + 4
    return bars, box


def _with_bars(placed: Block, bars: Mapping[str, Box]) -> Block:
    drawing, terminals = Drawing(), []
    for port, bar in bars.items():
        drawing.add(LEVELS[MET3], grown(scaled(bar), PAD[MET3][0]))
        terminals.append(Terminal.at(port, [(x, bar[1], MET3) for x in range(bar[0], bar[2] + 1)]))
    return replace(compose([Child(placed)], drawing), terminals=(*placed.terminals, *terminals))


def _jobs(grid: Grid, placed: Block, demands: Demands, barred: Collection[str]) -> list[Job]:
    terminals: dict[str, list[Terminal]] = {}
    for terminal in placed.terminals:
        terminals.setdefault(terminal.net, []).append(terminal)
    exits = {port: PIN if demands.pins else EDGE for port in demands.ports if port not in barred}
    wide = placed.supplies.union(demands.currents)
    waiting = {
        net: Wire(net, found, exits.get(net), net in wide, net in demands.jumpers)
        for net, found in terminals.items()
    }
    jobs = []
    while waiting:
        wire = waiting.pop(next(iter(waiting)))
        if demands.mirror is None:
            jobs.append(Job(grid, wire))
        elif wire.net in demands.mirror:
            jobs.append(Job(grid, wire, waiting.pop(demands.mirror[wire.net], None)))
        else:
            jobs.append(Job(grid, wire, wire))
    jobs.sort(key=lambda job: (len(job.wires) == 1, job.wire.wide, len(job.wire.terminals)))
    for net, found in terminals.items():
        for strand in range(1, _strands(demands, net)):
            roomy = [terminal for terminal in found if not terminal.weak and len(terminal.nodes) > 2 * strand]
            if len(roomy) > 1:
                jobs.append(Job(grid, Wire(net, roomy, wide=True)))
    return jobs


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
        grid.guard([node for job in jobs if len(job.wires) == 2 for wire in job.wires for node in wire.nodes])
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


def _spare_pins(grid: Grid, ports: Sequence[str]) -> dict[str, Box]:
    """Free places on the lower and upper edges, for ports that no device uses."""
    rows = (MET3 * grid.plane, (MET3 + 1) * grid.plane - grid.columns)
    edge = [first + x for first in rows for x in range(1, grid.columns - 1)]
    free = [number for number in edge if not grid.maze.blocked[number] and not grid.maze.users[number]]
    if len(free) < len(ports):
        raise Unroutable(ports[len(free) :])
    return {port: grid.node(number)[:2] * 2 for port, number in zip(ports, free, strict=False)}
