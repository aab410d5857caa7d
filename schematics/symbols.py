"""The symbols of devices and subcircuits, as lines about their own origin. y runs downwards."""

import re
from dataclasses import dataclass

from skyloom.base.units import format_quantity
from skyloom.pdk.devices import Capacitance, Device, Diode, Fet, Mim, Mom, Resistance, Resistor
from skyloom.schematics.branches import is_ground, is_supply
from skyloom.schematics.circuit import Circuit

Point = tuple[int, int]
Line = tuple[Point, ...]
REACH = 30
"""How far above and below its origin a device's pins are."""
LETTER = 7

_OUTPUT = re.compile(r"out.*|[xyq]|q_?[nb]?|p\d.*|tap.*", re.IGNORECASE)
_CHANNEL = (((0, -30), (0, -15), (-16, -15)), ((0, 30), (0, 15), (-16, 15)), ((-16, -19), (-16, 19)))
_GATE = (((-22, -13), (-22, 13)), ((-40, 0), (-22, 0)))
_ZIGZAG = ((0, -30), (0, -18), (7, -15), (-7, -9), (7, -3), (-7, 3), (7, 9), (-7, 15), (0, 18), (0, 30))
_PLATES = (((0, -30), (0, -4)), ((-13, -4), (13, -4)), ((-13, 4), (13, 4)), ((0, 4), (0, 30)))
_DIODE = (
    ((0, -30), (0, -9)),
    ((-10, -9), (10, -9), (0, 9), (-10, -9)),
    ((-10, 9), (10, 9)),
    ((0, 9), (0, 30)),
)


@dataclass(frozen=True)
class Symbol:
    """`pins` are those that are drawn; a bulk is written beside its device. A box names its pins inside."""

    name: str
    lines: tuple[Line, ...]
    pins: dict[str, Point]
    box: bool = False

    @property
    def half_size(self) -> Point:
        points = [point for line in self.lines for point in line]
        return max(abs(x) for x, _ in points), max(abs(y) for _, y in points)


def symbol_of(part: Device | Circuit) -> Symbol:
    """A FET's arrow is on its source."""
    match part:
        case Fet() if part.kind.polarity == "n":
            arrow = ((-8, 11), (-1, 15), (-8, 19))
            return Symbol(
                "nfet", (*_CHANNEL, *_GATE, arrow), {"d": (0, -REACH), "g": (-40, 0), "s": (0, REACH)}
            )
        case Fet():
            arrow = ((-7, -19), (-14, -15), (-7, -11))
            return Symbol(
                "pfet", (*_CHANNEL, *_GATE, arrow), {"d": (0, REACH), "g": (-40, 0), "s": (0, -REACH)}
            )
        case Resistor() | Resistance():
            return _upright("resistor", (_ZIGZAG,), part.pins)
        case Mim() | Mom() | Capacitance():
            return _upright("capacitor", _PLATES, part.pins)
        case Diode():
            return _upright("diode", _DIODE, part.pins)
    return _box(part.name if isinstance(part, Circuit) else part.model, part.pins)


def caption(part: Device | Circuit) -> list[str]:
    """What kind of part it is, and its size."""
    units = f" ×{part.m}" if isinstance(part, Fet | Mim | Mom) and part.m > 1 else ""
    match part:
        case Fet():
            fingers = f" nf={part.nf}" if part.nf > 1 else ""
            return [part.model.replace("fet_", " "), f"{part.w:g}/{part.l:g}{fingers}{units}"]
        case Resistor():
            size = f"{part.w:g}×{part.l:g}" + (f" ×{part.segments}" if part.segments > 1 else "")
            return [format_quantity(part.ohms, "Ω", 3), size]
        case Mim() | Mom():
            return [
                f"{type(part).__name__.upper()} {format_quantity(part.farads, 'F', 3)}",
                f"{part.w:g}×{part.l:g}{units}",
            ]
        case Diode():
            return [part.model.removeprefix("diode_"), f"{part.w:g}×{part.l:g}"]
        case Resistance():
            return [format_quantity(part.ohms, "Ω", 3)]
        case Capacitance():
            return [format_quantity(part.farads, "F", 3)]
    return [part.name if isinstance(part, Circuit) else part.model]


def _upright(name: str, lines: tuple[Line, ...], pins: tuple[str, ...]) -> Symbol:
    return Symbol(name, lines, {pins[0]: (0, -REACH), pins[1]: (0, REACH)})


def _box(name: str, pins: tuple[str, ...]) -> Symbol:
    """Inputs on the left; outputs, and then supplies, on the right."""
    rails = [pin for pin in pins if is_supply(pin) or is_ground(pin) or pin in ("VPB", "VNB")]
    right = [pin for pin in pins if _OUTPUT.fullmatch(pin) and pin not in rails] + rails
    left = [pin for pin in pins if pin not in right]
    letters = sum(max(map(len, side), default=0) for side in (left, right))
    x, y = 10 * ((letters * LETTER + 39) // 20), 10 * max(len(left), len(right)) + 10
    places = {
        pin: (sign * (x + 10), 20 * row + 20 - y)
        for sign, side in ((-1, left), (1, right))
        for row, pin in enumerate(side)
    }
    stubs = (((px, py), (x if px > 0 else -x, py)) for px, py in places.values())
    outline = ((-x, -y), (x, -y), (x, y), (-x, y), (-x, -y))
    return Symbol(name, (outline, *stubs), {pin: places[pin] for pin in pins}, box=True)
