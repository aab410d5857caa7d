"""The dimensions that layout is generated from, in nanometres, derived from the design rules.

All wiring lies on one square grid. Its pitch lets any node hold any via beside any other net's, so a
route that shares no node with another is legal.
"""

from skyloom.pdk.rules import (
    CUT_CURRENT,
    ENCLOSURE,
    END_ENCLOSURE,
    HV_NDIFF_ACROSS_TAP,
    SEPARATION,
    SPACE,
    WIDTH,
)

#: The router's levels from the bottom up, and the via above each. li holds only guard rings.
LEVELS = ("li", "met1", "met2", "met3", "met4")
VIAS = ("mcon", "via1", "via2", "via3")
LI, MET1, MET2, MET3, MET4 = range(len(LEVELS))


def _pad(metal: str, cut: str) -> tuple[int, int]:
    return WIDTH[cut] // 2 + END_ENCLOSURE[metal, cut], WIDTH[cut] // 2 + ENCLOSURE[metal, cut]


_THICK_PAD = _pad("met3", "via3")[0]

#: By level: half the width and height of a landing that serves the vias above and below.
PAD = (
    (WIDTH["mcon"] // 2, WIDTH["mcon"] // 2),
    _pad("met1", "via1"),
    _pad("met2", "via2"),
    (_THICK_PAD, _THICK_PAD),
    (_THICK_PAD, _THICK_PAD),
)
PITCH = 2 * _THICK_PAD + SPACE["met3"]

#: By level: the width of a signal, of a supply where it has room, and of a supply where it has not.
SIGNAL_WIDTH = (WIDTH["li"], 160, 160, WIDTH["met3"], WIDTH["met4"])
SUPPLY_WIDTH = (WIDTH["li"], 520, 520, 2 * _THICK_PAD, 2 * _THICK_PAD)
NECK_WIDTH = (WIDTH["li"], 2 * PAD[MET1][1], 2 * PAD[MET2][1], 2 * _THICK_PAD, 2 * _THICK_PAD)

#: What one supply wire may carry, in A: its weakest via sets that.
STRAND_CURRENT = min(CUT_CURRENT[via] for via in VIAS)

#: Rough wire loads in fF, for evening out nets: a grid step by level, each side of it that has a
#: neighbour, metal above or below it, and a via.
STEP_LOAD = (0.0, 0.05, 0.04, 0.05, 0.045)
NEIGHBOUR_LOAD = (0.0, 0.015, 0.018, 0.045, 0.05)
COVERED_LOAD, VIA_LOAD = 0.02, 0.01

#: A guard ring is one contact wide, and its centre line lies on the grid.
RING_HALF = WIDTH["licon"] // 2

#: By well: how far the well or thick oxide reaches past a ring's centre line.
RING_REACH = {
    "n": RING_HALF + ENCLOSURE["psdm", "tap"],
    "p": RING_HALF + ENCLOSURE["nwell", "ntap"],
    "hv_n": RING_HALF + ENCLOSURE["hvi", "tap"],
    "hv_p": RING_HALF + ENCLOSURE["nwell", "hv_ntap"],
}

#: By well: from a ring's centre line to the diffusion inside it.
RING_MARGIN = {
    "n": RING_HALF + SPACE["diff"],
    "p": RING_HALF + SPACE["diff"],
    "hv_n": HV_NDIFF_ACROSS_TAP // 2,
    "hv_p": RING_HALF + SPACE["hv_diff"],
}

#: From a ring's centre line to a resistor's implant block, so that two across one ring keep their space.
RESISTOR_MARGIN = 520

#: A gate's contact head (half width, half height), and from its centre down to the diffusion.
GATE_HEAD = (RING_HALF + ENCLOSURE["poly", "licon"], RING_HALF + END_ENCLOSURE["poly", "licon"])
GATE_HEAD_RISE = RING_HALF + SEPARATION["poly_licon", "pdiff"]
LEAST_FINGER_PITCH = 2 * GATE_HEAD[0] + SPACE["poly"]

#: How far a source or drain's li stops short of the diffusion's edge, to clear the gate heads.
STRAP_INSET = 20

#: The longest dummy gate, in µm.
DUMMY_LENGTH = 0.5

#: The least space between two MIM bottom plates, and the side of a border dummy in µm.
MIM_PLATE_SPACE = 1200
DUMMY_PLATE = 2.0

#: The `hd` library's site, row and the cells that finish a row.
SITE, ROW_HEIGHT = 460, 2720
FILL_CELL, TAP_CELL, SPLIT_TAP_CELL = "fill_1", "tapvpwrvgnd_1", "tap_1"

#: The room for a cell in Tiny Tapeout's narrow and wide analog tiles, in µm.
TILE_WIDTHS, TILE_HEIGHT = (125.0, 295.0), 200.0

#: Grid steps between the outlines of two blocks, by what they hold: guard rings in the four kinds of well,
#: standard cells, MIM plates, or metal only. Wells set most: 1.27 µm between two, 2 µm if one is at 5 V.
_GAPS = {
    "n": {"n": 2, "p": 1, "hv_n": 2, "hv_p": 2, "logic": 2},
    "p": {"p": 3, "hv_n": 2, "hv_p": 4, "logic": 3},
    "hv_n": {"hv_n": 2, "hv_p": 3, "logic": 2},
    "hv_p": {"hv_p": 5, "logic": 4},
    "logic": {"logic": 3},
    "mim": {"mim": 0, "wires": 2},
}


def block_gap(one: str, other: str) -> int:
    """The grid steps that two kinds of block keep between them, unless they share a guard ring."""
    return _GAPS.get(one, {}).get(other, _GAPS.get(other, {}).get(one, 1))
