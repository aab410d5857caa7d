"""Tiny Tapeout's tiles as sites: analog pins along the bottom, and digital ones along the top."""

from collections.abc import Iterator, Mapping

from skyloom.layout.block import steps
from skyloom.layout.shuttle.pin_map import SIGNALS, PinMap
from skyloom.layout.shuttle.site import Site
from skyloom.pdk.geometry import PITCH
from skyloom.pdk.shuttles import STRIPE_INSET, TILES, tile_frame

#: Wires keep this many steps from the lower and upper edges, so that none comes near an unused pin.
_EDGE = 3


def tile_sites(pin_map: PinMap, currents: Mapping[str, float]) -> Iterator[Site]:
    """Each tile that has the project's supplies, the cheapest first. `currents` are by pin."""
    for size in TILES:
        frame = tile_frame(size, pin_map.shuttle.high_rail in pin_map.rails, bool(pin_map.of("analog")))
        right, top = frame.width // PITCH - 1, frame.height // PITCH - _EDGE
        span = (STRIPE_INSET, frame.height - STRIPE_INSET)
        site = Site(frame, (1, _EDGE, right, top), (1, steps(span[0]), right, span[1] // PITCH), span)
        for pin in (*pin_map.of(*SIGNALS).values(), *pin_map.ties(frame)):
            ((_, box),) = frame.pins[pin].shapes
            site.dock(pin, box, top if box[1] else _EDGE, currents.get(pin, 0.0))
        yield site
