"""The abstract of a layout, in LEF: its size, its pins, and where others may not route."""

import klayout.db as db

from skyloom.layout.compiler import CompiledLayout
from skyloom.pdk.geometry import LEVELS, PITCH
from skyloom.pdk.layers import DBU, LAYERS
from skyloom.schematics.matching import substrate_pins

_LEF_NAMES = {"li": "li1"}


def to_lef(compiled: CompiledLayout) -> str:
    """A block macro. Every level that the cell uses is obstructed, but for the rim that holds the pins."""
    name, flat = compiled.top.name, compiled.circuit.flat()
    grounds = {net for _, net in substrate_pins(flat)}
    lines = ["VERSION 5.7 ;", 'BUSBITCHARS "[]" ;', 'DIVIDERCHAR "/" ;', f"MACRO {name}", "  CLASS BLOCK ;"]
    lines += [
        f"  FOREIGN {name} 0 0 ;",
        "  ORIGIN 0 0 ;",
        f"  SIZE {compiled.width:.3f} BY {compiled.height:.3f} ;",
    ]
    for port, pin in compiled.pins.items():
        use = "GROUND" if port in grounds else "POWER" if pin.supply and _is_rail(port) else "SIGNAL"
        lines += [f"  PIN {port}", "    DIRECTION INOUT ;", f"    USE {use} ;", "    PORT"]
        lines += [
            f"      LAYER {pin.layer} ;",
            f"        {_rect(db.Box(*pin.box))}",
            "    END",
            f"  END {port}",
        ]
    lines.append("  OBS")
    for layer in LEVELS:
        if boxes := _obstructions(compiled, layer):
            lines += [
                f"    LAYER {_LEF_NAMES.get(layer, layer)} ;",
                *(f"      {_rect(box)}" for box in boxes),
            ]
    return "\n".join([*lines, "  END", f"END {name}", "END LIBRARY", ""])


def _is_rail(port: str) -> bool:
    """A well may be tied to a signal, so only a net named like a supply is marked as one."""
    return any(word in port.lower() for word in ("vdd", "vcc", "pwr"))


def _obstructions(compiled: CompiledLayout, layer: str) -> list[db.Box]:
    metal = db.Region(compiled.top.begin_shapes_rec(compiled.layout.layer(*LAYERS[layer])))
    if metal.is_empty():
        return []
    pins = db.Region([db.Box(*pin.box) for pin in compiled.pins.values() if pin.layer == layer])
    covered = (db.Region(metal.bbox()) - pins.sized(PITCH // 2)) + (metal - pins)
    return sorted(piece.bbox() for piece in covered.merged().decompose_trapezoids().each())


def _rect(box: db.Box) -> str:
    return f"RECT {' '.join(f'{edge * DBU:.3f}' for edge in (box.left, box.bottom, box.right, box.top))} ;"
