"""A project's LEF."""

import klayout.db as db

from skyloom.layout.shuttle.project import Project
from skyloom.pdk.geometry import LEVELS, PITCH
from skyloom.pdk.layers import DBU, LAYERS


def project_lef(project: Project) -> str:
    name, frame = project.top.name, project.frame
    lines = ["VERSION 5.7 ;", 'BUSBITCHARS "[]" ;', 'DIVIDERCHAR "/" ;', f"MACRO {name}", "  CLASS BLOCK ;"]
    lines += [
        f"  FOREIGN {name} ;",
        "  ORIGIN 0.000 0.000 ;",
        f"  SIZE {frame.width * DBU:.3f} BY {frame.height * DBU:.3f} ;",
    ]
    for port, pin in frame.pins.items():
        supply = pin.direction in ("power", "ground")
        way, use = ("inout", pin.direction) if supply else (pin.direction, "signal")
        lines += [f"  PIN {port}", f"    DIRECTION {way.upper()} ;", f"    USE {use.upper()} ;"]
        for layer, box in pin.shapes:
            lines += ["    PORT", f"      LAYER {layer} ;", f"        {_rect(db.Box(*box))}", "    END"]
        lines.append(f"  END {port}")
    lines.append("  OBS")
    for layer in LEVELS:
        metal = db.Region(project.top.begin_shapes_rec(project.layout.layer(*LAYERS[layer])))
        pins = db.Region(
            [db.Polygon(db.Box(*box)) for pin in frame.pins.values() for on, box in pin.shapes if on == layer]
        )
        covered = (db.Region(metal.bbox()) - pins.sized(PITCH // 2)) + (metal - pins)
        boxes = sorted(piece.bbox() for piece in covered.merged().decompose_trapezoids().each())
        lines += [f"    LAYER {layer.replace('li', 'li1')} ;", *(f"      {_rect(box)}" for box in boxes)]
    return "\n".join([*lines, "  END", f"END {name}", "END LIBRARY", ""])


def _rect(box: db.Box) -> str:
    return f"RECT {' '.join(f'{edge * DBU:.3f}' for edge in (box.left, box.bottom, box.right, box.top))} ;"
