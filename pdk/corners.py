"""SKY130's corners and supplies."""

from skyloom.base.errors import InputError, nearest

# The library's own comment has sf and fs the other way round; these are what the models do.
FET_CORNERS = {
    "tt": "typical",
    "ss": "slow N, slow P",
    "ff": "fast N, fast P",
    "sf": "fast N, slow P",
    "fs": "slow N, fast P",
}
RC_CORNERS = {"ll": "low R, low C", "hh": "high R, high C", "hl": "high R, low C", "lh": "low R, high C"}
CORNERS = (
    *FET_CORNERS,
    *RC_CORNERS,
    *(f"{fet}_{rc}" for fet in FET_CORNERS if fet != "tt" for rc in RC_CORNERS),
)

NOMINAL_TEMPERATURE = 27.0
TEMPERATURES = (-40.0, 27.0, 85.0)
SUPPLIES_1V8 = (1.62, 1.8, 1.95)
SUPPLIES_5V = (4.8, 5.0, 5.2)


def corner_name(text: str) -> str:
    """The corner's own spelling, or an error with the nearest one."""
    name = text.strip().lower().removeprefix("tt_")
    if name not in CORNERS:
        hint = "for mismatch, use `skyloom mc`" if name.endswith("mm") else nearest(name, CORNERS)
        raise InputError(f"no corner '{text}'; {hint}")
    return name


def split_corner(corner: str) -> tuple[str, str | None]:
    """The FET corner, and the RC corner or None where R and C are typical."""
    fet, _, rc = corner.rpartition("_")
    return (fet or "tt", rc) if rc in RC_CORNERS else (corner, None)
