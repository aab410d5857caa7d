"""Which of the PDK's models a drawn structure is, by the layers that lie over it."""

import re
from collections.abc import Set

#: The layers that tell devices of one kind apart.
FET_MARKS = ("nwell", "nsdm", "psdm", "hvi", "lvtn", "hvtp", "low_voltage_native", "esd")
RESISTOR_MARKS = ("rpm", "urpm")

_FETS = {
    ("nsdm",): "nfet_01v8",
    ("nsdm", "lvtn"): "nfet_01v8_lvt",
    ("nsdm", "hvi"): "nfet_g5v0d10v5",
    ("nsdm", "hvi", "esd"): "esd_nfet_g5v0d10v5",
    ("nsdm", "hvi", "lvtn"): "nfet_05v0_nvt",
    ("nsdm", "hvi", "lvtn", "low_voltage_native"): "nfet_03v3_nvt",
    ("nwell", "psdm"): "pfet_01v8",
    ("nwell", "psdm", "lvtn"): "pfet_01v8_lvt",
    ("nwell", "psdm", "hvtp"): "pfet_01v8_hvt",
    ("nwell", "psdm", "hvi"): "pfet_g5v0d10v5",
    ("nwell", "psdm", "hvi", "esd"): "esd_pfet_g5v0d10v5",
}
_DIODES = {
    ("nsdm",): "diode_pw2nd_05v5",
    ("nsdm", "lvtn"): "diode_pw2nd_05v5_lvt",
    ("nsdm", "hvi"): "diode_pw2nd_11v0",
    ("nsdm", "hvi", "lvtn"): "diode_pw2nd_05v5_nvt",
    ("nwell", "psdm"): "diode_pd2nw_05v5",
    ("nwell", "psdm", "lvtn"): "diode_pd2nw_05v5_lvt",
    ("nwell", "psdm", "hvtp"): "diode_pd2nw_05v5_hvt",
    ("nwell", "psdm", "hvi"): "diode_pd2nw_11v0",
}
_VARACTORS = {
    ("nwell", "nsdm"): "cap_var_lvt",
    ("nwell", "nsdm", "lvtn"): "cap_var_lvt",
    ("nwell", "nsdm", "hvtp"): "cap_var_hvt",
}
_DIFFUSION_RESISTORS = {
    ("nsdm",): "res_generic_nd",
    ("nsdm", "hvi"): "res_generic_nd__hv",
    ("nwell", "psdm"): "res_generic_pd",
    ("nwell", "psdm", "hvi"): "res_generic_pd__hv",
}
_POLY_RESISTORS = {(): "res_generic_po", ("rpm",): "res_high_po", ("urpm",): "res_xhigh_po"}
_MODELS: dict[str, dict[tuple[str, ...], str]] = {
    "fet": _FETS,
    "diode": _DIODES,
    "varactor": _VARACTORS,
    "diff_resistor": _DIFFUSION_RESISTORS,
    "poly_resistor": _POLY_RESISTORS,
}

#: The models of the standard cells' FETs that are narrower than others may be.
NARROW_FETS = {"nfet_01v8": "special_nfet_01v8", "pfet_01v8_hvt": "special_pfet_01v8_hvt"}
MIM_MODELS = {"capm": "cap_mim_m3_1", "cap2m": "cap_mim_m3_2"}
METAL_RESISTORS = {"li": "res_generic_l1", **{f"met{n}": f"res_generic_m{n}" for n in range(1, 6)}}

#: Markers of devices that Skyloom does not extract.
UNSUPPORTED = {
    "npn": "an NPN transistor",
    "pnp": "a PNP transistor",
    "extended_drain": "a drain-extended FET",
    "pwell_res": "a p-well resistor",
}

#: A layer counts as a finger layer of a MOM capacitor from this many µm of edge per µm², if its shapes
#: are on average no wider than this many µm.
FINGER_DENSITY, WIDEST_FINGER = 1.5, 0.55


def model_of(kind: str, marks: Set[str]) -> str | None:
    """The model of a structure of this kind under exactly these layers, if the PDK has one."""
    for layers, model in _MODELS[kind].items():
        # hvtp does nothing outside an n-well, and the standard cells draw it over the well's edge.
        if set(layers) == (marks if "nwell" in marks else marks - {"hvtp"}):
            return model
    return None


def drawn_as(model: str) -> tuple[str, float | None]:
    """The model that a netlist's name looks like in a layout, and the width in µm if the name holds one."""
    name = model.lower().removeprefix("sky130_fd_pr__")
    if fixed := re.fullmatch(r"(res_x?high_po)_(\d)p(\d\d)", name):
        return fixed[1], float(f"{fixed[2]}.{fixed[3]}")
    return re.sub(r"^special_(?=[np]fet_01v8)", "", name), None


def has_bulk(resistor: str) -> bool:
    """Whether a resistor's model has a third pin."""
    return not re.fullmatch(r"res_generic_(po|l1|m\d)", resistor)
