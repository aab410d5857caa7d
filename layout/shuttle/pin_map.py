"""Decides which of a shuttle's pins each port of a cell goes to, or says why there is no way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from skyloom.base.errors import InputError, nearest
from skyloom.layout.shuttle.ports import Port
from skyloom.pdk.shuttles import TINY_TAPEOUT, Frame, Pad, Shuttle

#: In place of a pin: leave the port unconnected.
OPEN = "none"
SIGNALS = ("analog", "input", "output")


@dataclass(frozen=True)
class Link:
    """Where a port goes. `kind` is rail, analog, input, output or open; only signals have a `pad`."""

    kind: str
    pin: str
    pad: Pad | None = None


@dataclass(frozen=True)
class PinMap:
    """The link of each of a cell's ports, in their order."""

    shuttle: Shuttle
    ports: Mapping[str, Port]
    links: Mapping[str, Link]

    def of(self, *kinds: str) -> dict[str, str]:
        """The pin of each port with one of these kinds of link."""
        return {port: link.pin for port, link in self.links.items() if link.kind in kinds}

    @property
    def rails(self) -> list[str]:
        """Those that the project needs, ground first."""
        used = self.of("rail").values()
        return [rail for rail in self.shuttle.rails if rail != self.shuttle.high_rail or rail in used]

    @property
    def shifts_levels(self) -> bool:
        """Whether the cell's logic is on the 3.3 V rail."""
        return self.of("rail").get("vdd") == self.shuttle.high_rail

    def ties(self, frame: Frame) -> dict[str, str]:
        """The rail of each output that no port drives: low, but for the enables that must be high."""
        shuttle, driven = self.shuttle, self.of("output").values()
        on = {link.pad.enable for link in self.links.values() if link.kind == "output" and link.pad}
        buses = {pad.enable.split("[")[0] for pad in shuttle.pads if pad.enable}
        return {
            name: shuttle.logic_rail
            if name.split("[")[0] in buses and (name in on) == shuttle.enabling
            else shuttle.ground
            for name, pin in frame.pins.items()
            if pin.direction == "output" and name not in driven
        }


def map_pins(
    name: str,
    ports: Mapping[str, Port],
    supplies: Sequence[float],
    shuttle: Shuttle,
    chosen: Mapping[str, str],
) -> PinMap:
    """Link the `chosen` ports as asked, and each other one to the first free pin of its kind."""
    offers = {rail: Link("rail", rail) for rail in shuttle.rails} | {OPEN: Link("open", OPEN)}
    for pad in (*shuttle.pads, *shuttle.named):
        offers |= {pin: Link(kind, pin, pad) for kind in SIGNALS if (pin := getattr(pad, kind))}
    links: dict[str, Link] = {}
    for port, pin in chosen.items():
        if port not in ports:
            raise InputError(f"{name}: --pin names no port: '{port}'; {nearest(port, ports)}")
        if pin not in offers:
            raise InputError(f"{name}: {shuttle.title} has no usable pin '{pin}'; {nearest(pin, offers)}")
        if rivals := [other for other, link in links.items() if link.pad and link.pad == offers[pin].pad]:
            raise InputError(f"{name}: {rivals[0]} and {port} are both on the pad of {pin}")
        links[port] = offers[pin]
    for port, found in ports.items():
        if port not in links and found.kind in ("ground", "supply"):
            links[port] = offers[shuttle.ground if found.kind == "ground" else _rail(name, supplies, shuttle)]
    for pad in shuttle.named:
        wanted = pad.name in ports and ports[pad.name].kind == "input"
        if wanted and offers[pad.name] not in links.values():
            links.setdefault(pad.name, offers[pad.name])
    for kind in SIGNALS:
        waiting = [port for port, found in ports.items() if found.kind == kind and port not in links]
        taken = {link.pad for link in links.values()}
        free = [offers[pin] for pad in shuttle.pads if (pin := getattr(pad, kind)) and pad not in taken]
        if len(waiting) > len(free):
            raise InputError(f"{name}: {_too_many(kind, waiting, len(free), shuttle)}")
        links |= zip(waiting, free, strict=False)
    pin_map = PinMap(shuttle, ports, {port: links[port] for port in ports})
    if fault := next(iter(_faults(pin_map, supplies)), None):
        raise InputError(f"{name}: {fault}")
    return pin_map


def _runs_on(supplies: Sequence[float], volts: float) -> bool:
    return min(supplies) - 1e-6 <= volts <= max(supplies) + 1e-6


def _needs(supplies: Sequence[float]) -> str:
    return f"it is made for a supply of {min(supplies):g} to {max(supplies):g} V"


def _rail(name: str, supplies: Sequence[float], shuttle: Shuttle) -> str:
    rails = {rail: volts for rail, volts in shuttle.rails.items() if volts}
    if fitting := [rail for rail, volts in rails.items() if _runs_on(supplies, volts)]:
        return min(fitting, key=lambda rail: abs(rails[rail] - supplies[len(supplies) // 2]))
    offered = " and ".join(f"{volts:g} V" for volts in rails.values())
    raise InputError(f"{name}: {_needs(supplies)}, and {shuttle.title} has only {offered}")


def _too_many(kind: str, ports: Sequence[str], free: int, shuttle: Shuttle) -> str:
    what = "analog" if kind == "analog" else f"digital {kind}"
    advice = "name its logic ports in logic_inputs and logic_outputs, or " if kind == "analog" else ""
    return (
        f"too many {what} pins: it needs {len(ports)} ({' '.join(ports)}), and {shuttle.title} has {free} free; "
        f"{advice}tie some off with --pin PORT={shuttle.ground}, or leave some open with --pin PORT={OPEN}"
    )


def _faults(pin_map: PinMap, supplies: Sequence[float]) -> Iterable[str]:
    """Why this map would make a chip that does not work."""
    shuttle, supply = pin_map.shuttle, pin_map.links.get("vdd")
    for name, link in pin_map.links.items():
        port, where = pin_map.ports[name], f"{name} cannot go to {link.pin}"
        if port.kind == "ground" and link.pin != shuttle.ground:
            yield f"{where}: it is the substrate, which is on {shuttle.ground}"
        elif port.kind == "supply" and link.kind not in ("rail", "analog"):
            yield f"{where}: a supply needs a rail or an analog pin"
        elif (
            port.kind == "supply" and link.kind == "rail" and not _runs_on(supplies, shuttle.rails[link.pin])
        ) or (link.pin == shuttle.high_rail and max(supplies) < shuttle.rails[link.pin]):
            yield f"{where}: {_needs(supplies)}"
        elif port.kind == "output" and link.kind in ("input", "rail"):
            yield f"{where}: it is an output"
        elif link.kind == "output" and (port.kind == "input" or not port.driven):
            yield f"{where}: nothing in the cell drives it"
        elif link.kind == "open" and (port.floats or port.kind == "input"):
            yield f"{name} cannot be left open: the gates on it would float"
    levels_match = supply.kind == "rail" if supply else _runs_on(supplies, shuttle.rails[shuttle.logic_rail])
    if (digital := pin_map.of("input", "output")) and not levels_match:
        yield f"{next(iter(digital))} cannot go to a digital pin unless vdd is on a rail, which sets its levels"
    if shuttle is TINY_TAPEOUT:
        analog = sorted(pin_map.of("analog").values())
        if gaps := [pad.name for pad in shuttle.pads[: len(analog)] if pad.analog not in analog]:
            yield f"Tiny Tapeout's analog pins must be used in order, and {gaps[0]} is left out"
        if shuttle.high_rail in pin_map.rails and not analog:
            yield "Tiny Tapeout gives 3.3 V only to a project with an analog pin"
