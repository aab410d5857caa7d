"""Wires placed blocks to each other and to a site's docks. No wire crosses a block."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skyloom.layout.block import Block, Drawing, Terminal, around, grown, scaled
from skyloom.layout.route.router import Demands, route
from skyloom.layout.shuttle.macros import Macro
from skyloom.layout.shuttle.site import Site
from skyloom.pdk.geometry import MET1, MET3, MET4, SUPPLY_WIDTH

#: How far a pin is drawn out of its block, in grid steps.
STUB = 2

#: Within this many steps of a block, of a digital pin or of an analog wire, a node costs a toll.
_BERTH = 3

#: In tenths of a step. A digital wire goes some 70 µm out of its way to avoid crossing an analog one.
_BLOCK_TOLL, _PIN_TOLL, _ANALOG_TOLL = 10, 30, 150

_METALS = range(MET1, MET4 + 1)


def block_terminals(site: Site, macro: Macro, skip: Collection[str] = ()) -> list[Terminal]:
    """Close a block's area to wires, and draw out its pins, but for those on the nets to `skip`."""
    site.drawing.keep_out += [(level, *grown(scaled(macro.box), max(SUPPLY_WIDTH) // 2)) for level in _METALS]
    site.drawing.discourage(_METALS, scaled(grown(macro.box, _BERTH)), _BLOCK_TOLL)
    terminals = []
    for port, net in macro.nets.items():
        if net not in skip:
            for finger in macro.fingers(port, 0, STUB):
                site.drawing.add("met3", finger)
            points = (point for depth in (STUB - 1, STUB) for point in macro.exits(port, depth))
            terminals.append(Terminal.at(net, [(x, y, MET3) for x, y in points]))
    return terminals


def wire(
    site: Site,
    terminals: Sequence[Terminal],
    analog: Collection[str],
    rails: Collection[str],
    currents: Mapping[str, float],
) -> Block:
    """Route the analog nets, then the rest clear of them. Raises Unroutable.

    Signals reach their blocks from met4, so that a gate meets its long wire only together with its diode.
    """
    first = [terminal for terminal in terminals if terminal.net in analog]
    rest = [terminal for terminal in terminals if terminal.net not in analog]
    jumpers = {terminal.net for terminal in terminals} - {*rails, *currents}
    block = replace(Block.drawn(site.drawing, site.box, "wires", ()), supplies=frozenset({*analog, *rails}))
    shunned = [node for terminal in rest if terminal.net not in rails for node in terminal.nodes.tolist()]
    for group, amperes, toll in ((first, currents, _PIN_TOLL), (rest, {}, _ANALOG_TOLL)):
        tolls = Drawing(avoid=list(site.drawing.avoid))
        for x, y, _ in shunned:
            tolls.discourage(_METALS, scaled(around(x, y, _BERTH, _BERTH)), toll)
        avoid = np.array(tolls.avoid, np.int64).reshape(-1, 6)
        placed = replace(block, box=site.box, terminals=tuple(group), avoid=avoid)
        routed = route(placed, Demands(currents=amperes, jumpers=jumpers), 0).block
        block = replace(routed, supplies=block.supplies)
        shunned = [node for nodes in routed.wires.values() for node in nodes]
    return block
