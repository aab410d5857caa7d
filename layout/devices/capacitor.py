"""Unit capacitors. Each is centred on a grid node, and its outline holds half the space to the next.

A unit's top plate ends in a cross, whose arms an array extends to join its neighbours.
"""

from dataclasses import replace

from skyloom.layout.block import Block, Box, Drawing, Terminal, around, grown, hull, nm, scaled, snap, steps
from skyloom.pdk import mom
from skyloom.pdk.geometry import MET1, MET2, MET3, MET4, MIM_PLATE_SPACE, PAD, PITCH
from skyloom.pdk.rules import ENCLOSURE, END_ENCLOSURE, SEPARATION, SPACE, WIDTH

#: Grid steps between the met4 straps on a MIM's top plate.
_STRAP_STEPS = 8
_TAB = SEPARATION["capm", "via2"] + WIDTH["via2"] // 2


def mim_floor(w: float, l: float) -> Box:
    """A MIM's bottom plate. It runs on below the top plate, for the vias down to met2."""
    plate = _centred(w, l)
    return hull(
        [
            grown(plate, ENCLOSURE["met3", "capm"]),
            around(0, plate[1] - _TAB, 0, WIDTH["via2"] // 2 + ENCLOSURE["met3", "via2"]),
        ]
    )


def mim_unit(w: float, l: float, top: str, bottom: str) -> Block:
    """A MIM capacitor, with its top plate strapped in met4."""
    plate, floor = _centred(w, l), mim_floor(w, l)
    drawing = Drawing()
    drawing.add("capm", plate)
    drawing.add("met3", floor)
    drawing.keep_out.append((MET3, *grown(floor, MIM_PLATE_SPACE - SPACE["met3"])))
    drawing.discourage((MET4,), floor, 30)
    drawing.discourage((MET1, MET2), floor, 4)

    inset = ENCLOSURE["capm", "via3"] + WIDTH["via3"] // 2
    across, up = ((min(-plate[axis], plate[axis + 2]) - inset) // PITCH for axis in (0, 1))
    rows = [y for y in range(-up, up + 1) if y % _STRAP_STEPS == 0]
    nodes = sorted(
        {(x, y) for y in rows for x in range(-across, across + 1)} | {(0, y) for y in range(-up, up + 1)}
    )
    for line in [(0, -up, 0, up), *((-across, y, across, y) for y in rows)]:
        drawing.add("met4", grown(scaled(line), PAD[MET4][0]))
    for x, y in nodes:
        drawing.cut("via3", x * PITCH, y * PITCH)

    reach, vias = across // 2, plate[1] - _TAB
    tab = round(vias / PITCH)
    bus = (-reach * PITCH, min(vias, tab * PITCH), reach * PITCH, max(vias, tab * PITCH))
    drawing.add("met2", grown(bus, *PAD[MET2]))
    for x in range(-reach, reach + 1):
        drawing.cut("via2", x * PITCH, vias)
    terminals = (
        Terminal.at(top, [(x, y, MET4) for x, y in nodes]),
        Terminal.at(bottom, [(x, tab, MET2) for x in range(-reach, reach + 1)]),
    )
    room = grown(floor, MIM_PLATE_SPACE // 2)
    side = steps(max(-room[0], room[2]))
    block = Block.drawn(drawing, (-side, -steps(-room[1]), side, steps(room[3])), "mim", terminals)
    return replace(block, footprint=floor)


def mom_unit(w: float, l: float, top: str | None, bottom: str) -> Block:
    """A finger capacitor: the top comb on met1, caged by the bottom's comb, a li floor and a met2 lid.

    Without a `top` it is a dummy: metal of one net, and no device.
    """
    cage = _centred(w, l)
    half, pitch = nm(mom.FINGER_WIDTH) // 2, nm(mom.FINGER_WIDTH + mom.FINGER_SPACE)
    rail, slot = 2 * PAD[MET2][1], pitch - half
    last = (min(-cage[1], cage[3]) - half) // pitch
    last -= 1 - last % 2
    drawing = Drawing()
    drawing.add("li", cage)
    drawing.add("met2", cage)
    for low, high in ((cage[0], -slot), (slot, cage[2])):
        for finger in range(-last, last + 1, 2):
            drawing.add("met1", (low, finger * pitch - half, high, finger * pitch + half))
    for left in (cage[0], cage[2] - rail):
        for low, high in ((-last * pitch - half, -slot), (slot, last * pitch + half)):
            post = (left, low, left + rail, high)
            drawing.add("met1", post)
            drawing.cuts("via1", grown(post, -ENCLOSURE["met1", "via1"], -END_ENCLOSURE["met1", "via1"]))
            drawing.cuts("mcon", grown(post, -ENCLOSURE["met1", "mcon"], -END_ENCLOSURE["met1", "mcon"]))
    tips = (cage[0] + rail + 2 * half, cage[2] - rail - 2 * half)
    for finger in range(1 - last, last, 2):
        drawing.add("met1", (tips[0], finger * pitch - half, tips[1], finger * pitch + half))
    drawing.add("met1", (-half, -last * pitch - half, half, last * pitch + half))
    drawing.keep_out.append((MET1, *cage))
    drawing.discourage((MET3,), cage, 2)

    clear = SPACE["met1"] + PAD[MET1][0]
    side, rise = (steps(max(-cage[axis], cage[axis + 2]) + clear) for axis in (0, 1))
    across, up = ((min(-cage[axis], cage[axis + 2]) - PAD[MET3][0]) // PITCH for axis in (0, 1))
    lid = [(x, y, MET2) for x in range(-across, across + 1) for y in range(-up, up + 1)]
    terminals = [Terminal.at(bottom, lid)]
    if top is None:
        drawing.add("met1", (cage[0], -half, cage[2], half))
        drawing.add("met1", (cage[0], -slot, cage[0] + rail, slot))
    else:
        drawing.add("mom", cage)
        drawing.add("met1", grown(scaled((-side, 0, side, 0)), half))
        drawing.add("met1", grown(scaled((0, -rise, 0, rise)), half))
        arms = [(-side, 0), (side, 0), (0, -rise), (0, rise)]
        terminals.insert(0, Terminal.at(top, [(x, y, MET1) for x, y in arms]))
    block = Block.drawn(drawing, (-side, -rise, side, rise), "metal", terminals)
    return replace(block, footprint=cage)


def _centred(w: float, l: float) -> Box:
    left, bottom = -snap(nm(w) / 2), -snap(nm(l) / 2)
    return left, bottom, left + nm(w), bottom + nm(l)
