"""SKY130's design rules in whole nanometres, looked up by layer.

Each figure is the stricter of SkyWater's published periphery rule and the shuttle's deck. Besides the
names in `layers.LAYERS`, keys use derived layers: `gate` (poly over diff), `ndiff`, `pdiff`, `ntap`,
`ptap`, `poly_licon` and `diff_licon`. An `hv_` prefix means "under hvi".
"""

GRID = 5

#: Least width. Contacts and vias are squares of exactly this size.
WIDTH: dict[str, int] = {
    "dnwell": 3000,
    "nwell": 840,
    "diff": 150,
    "hv_diff": 290,
    "tap": 150,
    "lvtn": 380,
    "hvtp": 380,
    "hvi": 600,
    "hvntm": 700,
    "nsdm": 380,
    "psdm": 380,
    "rpm": 1270,
    "urpm": 1270,
    "poly": 150,
    "poly_res": 330,
    "npc": 270,
    "licon": 170,
    "li": 170,
    "mcon": 170,
    "met1": 140,
    "via1": 150,
    "met2": 140,
    "via2": 200,
    "met3": 300,
    "capm": 1000,
    "via3": 200,
    "met4": 300,
    "cap2m": 1000,
    "via4": 800,
    "met5": 1600,
}

#: Least space between two shapes of one layer. Diff and tap count as one layer.
SPACE: dict[str, int] = {
    "dnwell": 6300,
    "nwell": 1270,
    "hv_nwell": 2000,
    "diff": 270,
    "hv_diff": 300,
    "tap": 270,
    "lvtn": 380,
    "hvtp": 380,
    "hvi": 700,
    "hvntm": 700,
    "nsdm": 380,
    "psdm": 380,
    "rpm": 840,
    "urpm": 840,
    "poly": 210,
    "npc": 270,
    "licon": 170,
    "li": 170,
    "mcon": 190,
    "met1": 140,
    "via1": 170,
    "met2": 140,
    "via2": 200,
    "met3": 300,
    "capm": 840,
    "via3": 200,
    "met4": 300,
    "cap2m": 840,
    "via4": 800,
    "met5": 1600,
}

#: Metal at least this wide, and what lies within WIDE_SPACE of it, keeps WIDE_SPACE to its neighbours.
WIDE_METAL = 3000
WIDE_SPACE: dict[str, int] = {"met1": 280, "met2": 280, "met3": 400, "met4": 400}

#: Least area in nm², of a shape and of a hole in one.
AREA: dict[str, int] = {
    "tap": 70_110,
    "nsdm": 265_000,
    "psdm": 255_000,
    "lvtn": 265_000,
    "hvtp": 265_000,
    "li": 56_100,
    "met1": 83_000,
    "met2": 67_600,
    "met3": 240_000,
    "met4": 240_000,
    "met5": 4_000_000,
}
HOLE_AREA: dict[str, int] = {"met1": 140_000, "met2": 140_000, "met3": 200_000, "met4": 200_000}

#: (outer, inner): how far the outer layer reaches past the inner on every side.
ENCLOSURE: dict[tuple[str, str], int] = {
    ("nwell", "pdiff"): 180,
    ("nwell", "ntap"): 180,
    ("nwell", "hv_pdiff"): 330,
    ("nwell", "hv_ntap"): 330,
    ("nwell", "lvtn"): 380,  # unless their edges coincide; lvtn may not straddle a well's edge
    ("nwell", "dnwell"): 400,
    ("nsdm", "diff"): 125,
    ("nsdm", "tap"): 125,
    ("psdm", "diff"): 125,
    ("psdm", "tap"): 125,
    ("lvtn", "gate"): 180,
    ("hvtp", "gate"): 180,
    ("hvi", "diff"): 180,
    ("hvi", "tap"): 180,
    ("hvi", "nwell"): 0,  # a well that hvi touches lies wholly under it
    ("hvntm", "hv_ndiff"): 185,
    ("rpm", "poly"): 200,  # these four hold for a precision resistor with its heads
    ("urpm", "poly"): 200,
    ("psdm", "poly_res"): 110,
    ("npc", "poly_res"): 95,
    ("npc", "licon"): 100,
    ("diff", "licon"): 40,
    ("tap", "licon"): 0,
    ("poly", "licon"): 50,
    ("li", "licon"): 0,
    ("li", "mcon"): 0,
    ("met1", "mcon"): 30,
    ("met1", "via1"): 55,
    ("met2", "via1"): 55,
    ("met2", "via2"): 40,
    ("met3", "via2"): 65,
    ("met3", "via3"): 60,
    ("met4", "via3"): 65,
    ("met3", "capm"): 140,
    ("capm", "via3"): 140,
    ("met4", "cap2m"): 140,
    ("cap2m", "via4"): 200,
    ("met4", "via4"): 190,
    ("met5", "via4"): 310,
}

#: (outer, cut): the larger enclosure that two opposite sides of a cut need.
END_ENCLOSURE: dict[tuple[str, str], int] = {
    ("diff", "licon"): 60,
    ("tap", "licon"): 120,
    ("poly", "licon"): 80,
    ("li", "licon"): 80,
    ("met1", "mcon"): 60,
    ("met1", "via1"): 85,
    ("met2", "via1"): 85,
    ("met2", "via2"): 85,
    ("met3", "via3"): 90,
}

#: Least space between shapes of two layers.
SEPARATION: dict[tuple[str, str], int] = {
    ("nwell", "dnwell"): 4500,
    ("hv_nwell", "nwell"): 2000,
    ("ndiff", "nwell"): 340,
    ("ptap", "nwell"): 130,
    ("hv_ndiff", "nwell"): 430,
    ("hv_ptap", "nwell"): 430,
    ("hv_ndiff", "hv_ptap"): 370,
    ("hv_diff", "lv_nwell"): 825,
    ("hvi", "lv_nwell"): 700,
    ("hvi", "diff"): 180,
    ("hvi", "tap"): 180,
    ("hvntm", "ptap"): 185,
    ("nsdm", "pdiff"): 130,
    ("nsdm", "ptap"): 130,
    ("psdm", "ndiff"): 130,
    ("psdm", "ntap"): 130,
    ("lvtn", "gate"): 180,
    ("lvtn", "gate_along_channel"): 235,
    ("lvtn", "hvtp"): 380,
    ("lvtn", "nwell"): 380,
    ("hvtp", "gate"): 180,
    ("poly", "diff"): 75,
    ("poly", "tap"): 55,
    ("gate", "tap"): 300,
    ("npc", "gate"): 90,
    ("diff_licon", "gate"): 55,
    ("standard_cell_licon", "gate"): 50,
    ("diff_licon", "npc"): 90,
    ("poly_licon", "diff"): 190,
    ("poly_licon", "tap"): 190,
    ("poly_licon", "pdiff"): 235,
    ("poly_licon", "psdm"): 110,
    ("poly_res", "poly"): 480,
    ("poly_res", "diff"): 480,
    ("poly_res", "tap"): 480,
    ("rpm", "nsdm"): 200,
    ("rpm", "poly"): 200,
    ("rpm", "hvntm"): 185,
    ("urpm", "nwell"): 700,  # Tiny Tapeout's own rule
    ("capm", "via2"): 140,
    ("capm", "via3"): 140,
    ("capm", "met3"): 1340,  # met3 other than its own bottom plate
}

#: (a, b): how far a runs on past b where they cross: the gate's endcap, and the source and drain.
EXTENSION: dict[tuple[str, str], int] = {("poly", "diff"): 130, ("diff", "poly"): 250}

#: Least channel width and length.
CHANNEL_WIDTH = 420
CHANNEL_LENGTH: dict[str, int] = {"standard": 150, "lvt_pmos": 350, "hv": 500}

#: Two 5 V NMOS diffusions with a p-tap between them keep this far apart.
HV_NDIFF_ACROSS_TAP = 1070

#: Every diffusion lies within this distance of a contacted tap of its own well.
TAP_DISTANCE = 15_000

#: A precision resistor's head holds slot contacts (width, length), which keep the space side by side and
#: end to end. `poly_res` lies between them, and its length is the model's `l`. The head's li covers the slot
#: with the usual end enclosure, so it is RESISTOR_HEAD long; the poly ends where the li does.
RESISTOR_SLOT = (190, 2000)
RESISTOR_SLOT_SPACE = 510
RESISTOR_HEAD = 2160

#: The least channel width under the standard cells' marker.
STANDARD_CELL_CHANNEL_WIDTH = 360

#: Antenna limits by layer: (ratio without a diode, ratio added once there is one, and per µm² of it).
#: Wires count their sidewall area, cuts their top area, each over the gate area that they reach.
ANTENNA: dict[str, tuple[float, float, float]] = {
    "poly": (50, 0, 0),
    "licon": (3, 0, 0),
    "li": (75, 0, 450),
    "mcon": (3, 0, 18),
    "met1": (400, 2200, 400),
    "via1": (6, 0, 36),
    "met2": (400, 2200, 400),
    "via2": (6, 0, 36),
    "met3": (400, 2200, 400),
    "via3": (6, 0, 36),
    "met4": (400, 2200, 400),
    "via4": (6, 0, 36),
    "met5": (400, 2200, 400),
}

#: Mean current that a wire may carry for life, in A per µm of width, and a cut, in A each.
WIRE_CURRENT: dict[str, float] = {
    "met1": 2.8e-3,
    "met2": 2.8e-3,
    "met3": 6.8e-3,
    "met4": 6.8e-3,
    "met5": 10.17e-3,
}
CUT_CURRENT: dict[str, float] = {
    "mcon": 0.36e-3,
    "via1": 0.29e-3,
    "via2": 0.48e-3,
    "via3": 0.48e-3,
    "via4": 2.49e-3,
}
