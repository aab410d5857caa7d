"""The abstract of a layout, in LEF: its size, its pins, and where others may not route."""

from collections.abc import Mapping

import klayout.db as db

from skyloom.layout.compiler import CompiledLayout
from skyloom.pdk.geometry import PITCH
from skyloom.pdk.layers import DBU, LAYERS, METALS
from skyloom.pdk.shuttles import FramePin
from skyloom.schematics.matching import substrate_pins

_LEF_NAMES = {"li": "li1"}


def to_lef(compiled: CompiledLayout) -> str:
    """The macro of a compiled cell."""
    grounds = {net for _, net in substrate_pins(compiled.circuit.flat())}
    pins = {}
    for port, pin in compiled.pins.items():
        use = "ground" if port in grounds else "power" if pin.supply and _is_rail(port) else "inout"
        pins[port] = FramePin(use, ((pin.layer, pin.box),))
    return macro_lef(compiled.top, compiled.width, compiled.height, pins)


def macro_lef(cell: db.Cell, width: float, height: float, pins: Mapping[str, FramePin]) -> str:
    """A block of this size in µm. Every level that it uses is obstructed, but for a rim around the pins."""
    name = cell.name
    lines = ["VERSION 5.7 ;", 'BUSBITCHARS "[]" ;', 'DIVIDERCHAR "/" ;', f"MACRO {name}", "  CLASS BLOCK ;"]
    lines += [f"  FOREIGN {name} 0 0 ;", "  ORIGIN 0.000 0.000 ;", f"  SIZE {width:.3f} BY {height:.3f} ;"]
    for port, pin in pins.items():
        way, use = ("inout", pin.direction) if pin.is_supply else (pin.direction, "signal")
        lines += [f"  PIN {port}", f"    DIRECTION {way.upper()} ;", f"    USE {use.upper()} ;"]
        for layer, box in pin.shapes:
            lines += ["    PORT", f"      LAYER {layer} ;", f"        {_rect(db.Box(*box))}", "    END"]
        lines.append(f"  END {port}")
    lines.append("  OBS")
    for layer in METALS:
        if boxes := _obstructions(cell, layer, pins):
            lines += [
                f"    LAYER {_LEF_NAMES.get(layer, layer)} ;",
                *(f"      {_rect(box)}" for box in boxes),
            ]
    return "\n".join([*lines, "  END", f"END {name}", "END LIBRARY", ""])


def _is_rail(port: str) -> bool:
    """A well may be tied to a signal, so only a net named like a supply is marked as one."""
    return any(word in port.lower() for word in ("vdd", "vcc", "pwr"))


def _obstructions(cell: db.Cell, layer: str, pins: Mapping[str, FramePin]) -> list[db.Box]:
    metal = db.Region(cell.begin_shapes_rec(cell.layout().layer(*LAYERS[layer])))
    if metal.is_empty():
        return []
    free = db.Region()
    for box in (box for pin in pins.values() for on, box in pin.shapes if on == layer):
        free.insert(db.Box(*box))
    covered = (db.Region(metal.bbox()) - free.sized(PITCH // 2)) + (metal - free)
    return sorted(piece.bbox() for piece in covered.merged().decompose_trapezoids().each())


def _rect(box: db.Box) -> str:
    return f"RECT {' '.join(f'{edge * DBU:.3f}' for edge in (box.left, box.bottom, box.right, box.top))} ;"
