"""Caravan's wrapper as a site: an island above the GPIOs, with straight wires from it to the edges.

Supplies run up the sides on met4, and enter the island on met5. A signal leaves its pin on met3, turns north
on met2, and enters on met4. So no gate hangs on millimetres of any metal while that metal is etched.
"""

from collections.abc import Iterator, Mapping

from skyloom.layout.block import Box, around, hull, steps
from skyloom.layout.shuttle.pin_map import PinMap
from skyloom.layout.shuttle.site import Site, crossing, via_stack
from skyloom.pdk.geometry import LEVELS, MET1, MET2, MET3, MET4, PITCH
from skyloom.pdk.shuttles import wrapper_frame

#: In nm: the width of a supply, from one to the next, and from the wrapper's side to the first.
_BUS, _BUS_PITCH, _BUS_INSET = 10_000, 15_000, 20_000
_HALF_WIRE = 1000

#: Heights in nm. Ground runs along the bottom pins, and the logic rail crosses where no GPIO is.
_GROUND_BAR, _LOGIC_BAR, _ISLAND = (3500, 6000), 300_000, (2_965_000, 3_450_000)

#: In grid steps: the room around the cell, and from one wire to the next.
_MARGIN, _DIGITAL_PITCH, _ANALOG_PITCH = 60, 6, 30


def wrapper_sites(pin_map: PinMap, currents: Mapping[str, float], cell_steps: int) -> Iterator[Site]:
    """The one site, for a cell whose longer side is this long. `currents` are by pin."""
    frame, rails = wrapper_frame(), pin_map.rails
    digital, analog = list(pin_map.of("input", "output").values()), list(pin_map.of("analog").values())
    right = (frame.width - _BUS_INSET - _BUS_PITCH * (len(rails) + 1)) // PITCH
    middle = max(cell_steps, _ANALOG_PITCH * len(analog)) // 2 + _MARGIN
    left = max(right - 2 * middle - _DIGITAL_PITCH * len(digital), frame.width // PITCH - right)
    bottom = steps(_ISLAND[0])
    top = min(bottom + cell_steps + 2 * _MARGIN, _ISLAND[1] // PITCH)
    heights = {rail: top * PITCH + _BUS_PITCH * index for index, rail in enumerate(rails)}
    straps = {
        rail: (left * PITCH, y, frame.width - _BUS_INSET - _BUS_PITCH * index, y + _BUS)
        for index, (rail, y) in enumerate(heights.items())
    }
    box, room = (left, bottom, right, top), (left, bottom + 6, right, top)
    site = Site(frame, box, room, (room[1] * PITCH, max(heights.values()) + _BUS), straps=straps)
    _ties(site, pin_map, _buses(site, pin_map))
    columns = {pin: left + _DIGITAL_PITCH * (index + 1) for index, pin in enumerate(digital)}
    first = right - middle - _ANALOG_PITCH * (len(analog) - 1) // 2
    columns |= {pin: first + _ANALOG_PITCH * index for index, pin in enumerate(analog)}
    for pin, column in columns.items():
        _signal(site, pin, column, currents.get(pin, 0.0))
    yield site


def _buses(site: Site, pin_map: PinMap) -> dict[str, list[Box]]:
    """Each rail's bus on the right, fed by its pins, and on the left too for the two that ties need."""
    drawing, frame, shuttle = site.drawing, site.frame, pin_map.shuttle
    buses = {}
    for index, rail in enumerate(pin_map.rails):
        inset = _BUS_INSET + _BUS_PITCH * index
        sides = (frame.width - inset - _BUS, *([inset] if rail != shuttle.high_rail else []))
        buses[rail] = [(x, _GROUND_BAR[0], x + _BUS, _ISLAND[1] + 3 * _BUS_PITCH) for x in sides]
        feeds = [(sides[0], box[1], frame.width, box[3]) for _, box in frame.pins[rail].shapes]
        bars = [(MET3, feed) for feed in feeds]
        if rail == shuttle.ground:
            bars.append((MET1, (_BUS, _GROUND_BAR[0], frame.width - 2 * _HALF_WIRE, _GROUND_BAR[1])))
        elif rail == shuttle.logic_rail:
            bars.append((MET3, (inset, _LOGIC_BAR, frame.width - inset, _LOGIC_BAR + _BUS)))
        for level, bar in bars:
            drawing.add(LEVELS[level], bar)
        drawing.add("met5", site.straps[rail])
        site.feed(rail, buses[rail][0])
        for bus in buses[rail]:
            drawing.add("met4", bus)
            for level, bar in bars:
                if bar[0] <= bus[0]:
                    via_stack(drawing, crossing(bar, bus), level, MET4)
    return buses


def _ties(site: Site, pin_map: PinMap, buses: Mapping[str, list[Box]]) -> None:
    for pin, rail in pin_map.ties(site.frame).items():
        ((layer, box),) = site.frame.pins[pin].shapes
        if layer == "met2":
            landing, levels = (box[0], _GROUND_BAR[0], box[2], _GROUND_BAR[1]), (MET1, MET2)
        else:
            bus = buses[rail][box[0] < 0]
            landing, levels = (bus[0], box[1], bus[2], box[3]), (MET3, MET4)
        site.drawing.add(layer, hull([box, landing]))
        via_stack(site.drawing, landing, *levels)


def _signal(site: Site, pin: str, column: int, amperes: float) -> None:
    ((_, box),) = site.frame.pins[pin].shapes
    x, y = column * PITCH, (box[1] + box[3]) // 2
    start = around(box[2] if box[0] < 0 else box[0], y, _HALF_WIRE, _HALF_WIRE)
    corner, end = (around(x, at, _HALF_WIRE, _HALF_WIRE) for at in (y, (site.box[1] - 8) * PITCH))
    site.drawing.add("met3", hull([start, corner]))
    via_stack(site.drawing, corner, MET2, MET3)
    site.drawing.add("met2", hull([corner, end]))
    via_stack(site.drawing, end, MET2, MET4)
    site.dock(pin, end, site.box[1], amperes)
