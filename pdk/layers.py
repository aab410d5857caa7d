"""SKY130's GDS layers, by name, and how they stack."""

from dataclasses import dataclass

Layer = tuple[int, int]

#: The database unit in µm: layouts are held in whole nanometres.
DBU = 0.001

#: Drawing layers and markers.
LAYERS: dict[str, Layer] = {
    "dnwell": (64, 18),
    "nwell": (64, 20),
    "diff": (65, 20),
    "tap": (65, 44),
    "lvtn": (125, 44),
    "hvtp": (78, 44),
    "hvi": (75, 20),
    "hvntm": (125, 20),
    "nsdm": (93, 44),
    "psdm": (94, 20),
    "rpm": (86, 20),
    "urpm": (79, 20),
    "poly": (66, 20),
    "npc": (95, 20),
    "licon": (66, 44),
    "li": (67, 20),
    "mcon": (67, 44),
    "met1": (68, 20),
    "via1": (68, 44),
    "met2": (69, 20),
    "via2": (69, 44),
    "met3": (70, 20),
    "capm": (89, 44),
    "via3": (70, 44),
    "met4": (71, 20),
    "cap2m": (97, 44),
    "via4": (71, 44),
    "met5": (72, 20),
    "pad": (76, 20),
    # Markers: they say what a shape is for, and reach no mask.
    "pwell_res": (64, 13),
    "diff_res": (65, 13),
    "poly_res": (66, 13),
    "poly_short": (66, 15),
    "li_res": (67, 13),
    "met1_res": (68, 13),
    "met2_res": (69, 13),
    "met3_res": (70, 13),
    "met4_res": (71, 13),
    "met5_res": (72, 13),
    "diode": (81, 23),
    "esd": (81, 19),
    "core": (81, 2),
    "standard_cell": (81, 4),
    "isolated_substrate": (81, 53),
    "extended_drain": (81, 57),
    "low_voltage_native": (81, 60),
    "npn": (82, 20),
    "pnp": (82, 44),
    "mom": (82, 64),
    "boundary": (235, 4),
    "cell_outline": (236, 0),
}

#: Where a conductor's pin shapes are drawn.
PINS: dict[str, Layer] = {
    "pwell": (122, 16),
    "nwell": (64, 16),
    "diff": (65, 16),
    "poly": (66, 16),
    "li": (67, 16),
    "met1": (68, 16),
    "met2": (69, 16),
    "met3": (70, 16),
    "met4": (71, 16),
    "met5": (72, 16),
}

#: Where the texts that name a conductor's nets are placed.
LABELS: dict[str, Layer] = {
    "pwell": (64, 59),
    "nwell": (64, 5),
    "diff": (65, 6),
    "tap": (65, 5),
    "poly": (66, 5),
    "li": (67, 5),
    "met1": (68, 5),
    "met2": (69, 5),
    "met3": (70, 5),
    "met4": (71, 5),
    "met5": (72, 5),
}

#: The wiring layers, from the bottom up.
METALS = ("li", "met1", "met2", "met3", "met4", "met5")


@dataclass(frozen=True)
class Cut:
    """A via layer and the two metals that it joins."""

    name: str
    below: str
    above: str


#: The vias between the metals. `licon` joins li to poly, diff or tap.
CUTS = (
    Cut("mcon", "li", "met1"),
    Cut("via1", "met1", "met2"),
    Cut("via2", "met2", "met3"),
    Cut("via3", "met3", "met4"),
    Cut("via4", "met4", "met5"),
)

#: The top plate of the MIM capacitor that lies on a metal.
MIM_PLATES = {"met3": "capm", "met4": "cap2m"}

#: Fill colours for pictures, in painting order.
COLOURS: dict[str, str] = {
    "dnwell": "#c8ffc8",
    "nwell": "#00cc66",
    "diff": "#00ff00",
    "tap": "#d9cc00",
    "poly": "#ff0000",
    "poly_res": "#ff8000",
    "licon": "#ffffcc",
    "li": "#ffe6bf",
    "mcon": "#ccccd9",
    "met1": "#39bfff",
    "via1": "#5e00e6",
    "met2": "#ff00ff",
    "via2": "#ff8000",
    "met3": "#00ffff",
    "capm": "#ffbff2",
    "via3": "#268c6b",
    "met4": "#5e00e6",
    "cap2m": "#ffbff2",
    "via4": "#ffff00",
    "met5": "#d9cc00",
}
