"""Arrays of unit capacitors, with their top plates meshed where they are one net."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import accumulate, pairwise

import numpy as np

from skyloom.layout.block import (
    Block,
    Box,
    Child,
    Drawing,
    Terminal,
    around,
    centroid_error,
    compose,
    grown,
    scaled,
    steps,
)
from skyloom.layout.devices.capacitor import mim_floor, mim_unit, mom_unit
from skyloom.pdk.devices import Mim
from skyloom.pdk.geometry import MET1, MET2, MET3, MET4, MIM_PLATE_SPACE, PAD, PITCH
from skyloom.schematics.circuit import Instance
from skyloom.schematics.patterns import FILLER

Sites = Sequence[Sequence[tuple[int, float, float]]]

#: Extra grid steps between rows in which a MIM's top plate can come down through met3.
_CHANNEL = 4


def unit_capacitor(instance: Instance) -> Block:
    """One unit of a capacitor."""
    part = instance.part
    make = mim_unit if isinstance(part, Mim) else mom_unit
    return make(part.w, part.l, instance.nets["top"], instance.nets["bottom"])  # type: ignore[union-attr]


def capacitor_array(members: Sequence[Instance], sites: Sites, ground: str, slack: int) -> Block:
    """The units at their (member, w, l) sites, unwired but for a common top. `slack` widens the gaps."""
    is_mim = isinstance(members[0].part, Mim)
    meshed = len({member.nets["top"] for member in members}) == 1

    @cache
    def unit(member: int, w: float, l: float) -> Block:
        if member != FILLER:
            return unit_capacitor(members[member])
        return mim_unit(w, l, ground, ground) if is_mim else mom_unit(w, l, None, ground)

    blocks = [[unit(*site) for site in row] for row in sites]

    def extent(site: tuple[int, float, float]) -> Box:
        if is_mim:
            return grown(mim_floor(*site[1:]), MIM_PLATE_SPACE // 2)
        return scaled(unit(*site).box)

    gap = slack + (0 if meshed or is_mim else 1)
    xs = _centres([extent(site)[::2] for site in sites[0]], gap)
    ys = _centres([extent(row[0])[1::2] for row in sites], gap + (_CHANNEL if is_mim and not meshed else 0))
    if xs[-1] % 2:
        xs[len(xs) // 2 :] = [x + 1 for x in xs[len(xs) // 2 :]]
    xs = [x - xs[-1] // 2 for x in xs]
    live = {(c, r): site[0] for r, row in enumerate(sites) for c, site in enumerate(row) if site[0] != FILLER}
    drawing = Drawing()
    if meshed:
        for c, r in live:
            for far in (place for place in ((c + 1, r), (c, r + 1)) if place in live):
                _strap(drawing, (xs[c], ys[r], xs[far[0]], ys[far[1]]), blocks[r][c], is_mim)
    children = [Child(block, xs[c], ys[r]) for r, row in enumerate(blocks) for c, block in enumerate(row)]
    array = compose(children, drawing)
    if meshed:
        array = replace(
            array, terminals=_joined(array.terminals, members[0].nets["top"], children, live, len(xs))
        )
    if len(members) == 1:
        return array
    places: dict[int, list[tuple[float, float]]] = {}
    for (c, r), member in live.items():
        places.setdefault(member, []).append((xs[c] * PITCH, ys[r] * PITCH))
    return replace(array, centroid_errors={members[0].name: centroid_error(places)})


def _centres(spans: Sequence[Sequence[int]], gap: int) -> list[int]:
    advances = (steps(before[1] - after[0]) + gap for before, after in pairwise(spans))
    return list(accumulate(advances, initial=0))


def _strap(drawing: Drawing, line: tuple[int, int, int, int], unit: Block, is_mim: bool) -> None:
    """Join two top plates, and keep other wires from the gap that the strap crosses."""
    x0, y0, x1, y1 = (edge * PITCH for edge in line)
    border = (x0 + unit.box[2] * PITCH, y0) if x1 > x0 else (x0, y0 + unit.box[3] * PITCH)
    if is_mim:
        drawing.add("met4", grown((x0, y0, x1, y1), PAD[MET4][0]))
        drawing.discourage((MET1, MET2), around((x0 + x1) // 2, (y0 + y1) // 2, PITCH, PITCH), 20)
        return
    far = (x1 + unit.box[0] * PITCH, y1) if x1 > x0 else (x1, y1 + unit.box[1] * PITCH)
    drawing.add("met1", grown((*border, *far), PAD[MET1][1]))
    drawing.discourage((MET1, MET2, MET3, MET4), grown((*border, *far), PITCH), 60)


def _joined(
    terminals: Sequence[Terminal],
    top: str,
    children: Sequence[Child],
    live: dict[tuple[int, int], int],
    columns: int,
) -> tuple[Terminal, ...]:
    """The terminals, with the live units' top plates as one."""
    starts = list(accumulate((len(child.block.terminals) for child in children), initial=0))
    tops = {starts[r * columns + c] for c, r in live}
    mesh = Terminal(
        top, np.unique(np.concatenate([terminals[index].nodes for index in sorted(tops)]), axis=0)
    )
    return (mesh, *(terminal for index, terminal in enumerate(terminals) if index not in tops))
