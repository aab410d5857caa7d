"""Hands a layout over to gdsfactory, for users who assemble their chip there."""

from typing import Any

import klayout.db as db

from skyloom.layout.compiler import CompiledLayout
from skyloom.pdk.layers import DBU, LAYERS

_ORIENTATIONS = {"right": 0, "top": 90, "left": 180, "bottom": 270}


def to_component(compiled: CompiledLayout) -> Any:
    """The layout as a flat gdsfactory Component, with an electrical port at the outer edge of each pin."""
    import gdsfactory as gf
    import sky130

    sky130.PDK.activate()
    component = gf.Component()
    component.kdb_cell.copy_tree(compiled.top)
    component.flatten()
    for name, pin in compiled.pins.items():
        box = db.Box(*pin.box).to_dtype(DBU)
        upright = pin.side in ("bottom", "top")
        component.add_port(
            name,
            center=(box.center().x, getattr(box, pin.side))
            if upright
            else (getattr(box, pin.side), box.center().y),
            width=round(box.width() if upright else box.height(), 3),
            orientation=_ORIENTATIONS[pin.side],
            layer=LAYERS[pin.layer],
            port_type="electrical",
        )
    return component
