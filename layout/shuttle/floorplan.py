"""Places a cell on a site, and its buffers and diodes around it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import klayout.db as db
import numpy as np

from skyloom.layout.block import Box, grown
from skyloom.layout.shuttle.macros import Macro
from skyloom.layout.shuttle.pin_map import SIGNALS, PinMap
from skyloom.layout.shuttle.power import ring_reach
from skyloom.layout.shuttle.site import Site
from skyloom.layout.shuttle.wiring import STUB

#: In grid steps: the room left around the rings where there is that much, and the least that holds a buffer.
_LANE, _BUFFER_LANE = 26, 14

#: How much more the length of a wire matters if it loads the cell's own output, or joins an analog pin to it.
_DELICATE, _ANALOG = 8.0, 32.0

#: A pin counts as lying this many steps outside its block, so that blocks turn to face what they are wired to.
_FACING = 4

#: By port: the grid point that it should be near, and how much that matters.
_Pulls = Mapping[str, tuple[int, int, float]]


def floorplans(site: Site, pin_map: PinMap, cell: Macro, others: Sequence[Macro]) -> list[list[Macro]]:
    """The ways to place them all, each with the cell first. The one with the shortest wires leads."""
    pulls = {
        port: (*site.docks[pin][-1][:2], _ANALOG if pin_map.links[port].kind == "analog" else 1.0)
        for port, pin in pin_map.of(*SIGNALS).items()
    }
    left, bottom, right, top = room = grown(site.room, -ring_reach(len(pin_map.rails)))
    rooms = [room]
    if top - bottom < max(cell.compiled.block.width, cell.compiled.block.height) + 2 * _BUFFER_LANE:
        rooms += [(left, bottom + _BUFFER_LANE, right, top), (left, bottom, right, top - _BUFFER_LANE)]
    plans = []
    for cost, placed in chain.from_iterable(_places(cell, pulls, room, lane=_LANE) for room in rooms):
        around = list(_around(site, pin_map, placed, others))
        if len(around) == len(others):
            plans.append((cost + sum(c for c, _ in around), [placed, *(macro for _, macro in around)]))
    return [macros for _, macros in sorted(plans, key=lambda plan: plan[0])]


def _around(
    site: Site, pin_map: PinMap, cell: Macro, others: Sequence[Macro]
) -> Iterator[tuple[float, Macro]]:
    """Each block in the best free place outside the rings and stripes, until one finds none."""
    left, _, right, _ = rings = grown(cell.box, ring_reach(len(pin_map.rails)))
    bottom, top = site.box[1], site.box[3]
    taken = [rings, (left, bottom, cell.box[0], top), (cell.box[2], bottom, right, top)]
    weights = dict.fromkeys(pin_map.of("input"), 1.0) | dict.fromkeys(
        pin_map.of("output", "analog"), _DELICATE
    )
    ends = {pin: (*nodes[-1][:2], 1.0) for pin, nodes in site.docks.items()}
    ends |= {cell.nets[port]: (*cell.exits(port, STUB)[0], weight) for port, weight in weights.items()}
    for macro in others:
        pulls = {port: ends[net] for port, net in macro.nets.items() if net in ends}
        # A block with many pins needs room around it for their wires to turn.
        tries = (
            _places(macro, pulls, grown(site.room, -gap), [grown(box, gap) for box in taken])
            for gap in (STUB + len(macro.nets) // 5, STUB)
        )
        if (found := next(chain.from_iterable(tries), None)) is None:
            return
        yield found
        taken.append(grown(found[1].box, 2 * STUB))


def _places(
    macro: Macro, pulls: _Pulls, room: Box, obstacles: Sequence[Box] = (), lane: int = 0
) -> list[tuple[float, Macro]]:
    """The best place in each quarter turn that fits, with its cost, the cheapest first.

    Where there is room to spare, up to a `lane` of it is left free on each side.
    """
    found = []
    for turn in range(4):
        turned = replace(macro, place=db.Trans(turn))
        box, costs, starts = turned.box, [], []
        pins = [(turned.exits(port, _FACING)[0], pull) for port, pull in pulls.items()]
        for axis in (0, 1):
            low, high = room[axis] - box[axis], room[axis + 2] - box[axis + 2]
            spare = max(0, min(lane, (high - low) // 2))
            offsets = np.arange(low + spare, high - spare + 1, dtype=np.float32)
            lengths = (pull[2] * abs(pin[axis] + offsets - pull[axis]) for pin, pull in pins)
            costs.append(sum(lengths, 0 * offsets))
            starts.append(low + spare)
        total = np.add.outer(*costs)
        for other in obstacles:
            spans = (
                (other[a] - box[a + 2] - starts[a], other[a + 2] - box[a] - starts[a] + 1) for a in (0, 1)
            )
            total[tuple(slice(max(first, 0), max(stop, 0)) for first, stop in spans)] = np.inf
        if total.size and np.isfinite(cost := float(total.min())):
            x, y = (
                int(index) + start
                for index, start in zip(divmod(total.argmin(), total.shape[1]), starts, strict=True)
            )
            found.append((cost, replace(macro, place=db.Trans(turn, False, x, y))))
    return sorted(found, key=lambda place: place[0])
