"""Compares a layout with a circuit."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import klayout.db as db

from skyloom.layout.lvs.differences import Audit
from skyloom.layout.lvs.matching import match_nets
from skyloom.layout.lvs.netlist import LayoutNetlist
from skyloom.layout.lvs.pairing import Drawn, Wanted, pair_nets
from skyloom.layout.lvs.parts import Part, agree, reduced
from skyloom.layout.lvs.schematic import Schematic
from skyloom.layout.masks import place
from skyloom.pdk.devices import Fet
from skyloom.schematics.circuit import Circuit


@dataclass(frozen=True)
class Comparison:
    """The outcome of LVS. `nets` names the layout's nets, and `pairs` are its devices with the schematic's."""

    layout: LayoutNetlist
    schematic: Schematic
    nets: dict[int, str]
    pairs: list[tuple[Drawn, Wanted]]
    differences: list[str]
    notes: list[str]

    @property
    def matches(self) -> bool:
        return not self.differences


def compare(cell: db.Cell, circuit: Circuit, *, parasitics: bool = False) -> Comparison:
    """Run LVS. `parasitics` says that the circuit's ideal resistors and capacitors are an extractor's."""
    layout, schematic = LayoutNetlist(cell), Schematic(circuit, parasitics)
    pinned, port_faults = _ports(layout, schematic)
    drawn = reduced(drawn_parts(layout), pinned.keys())
    wanted = reduced(schematic.parts, {schematic.same[port] for port in circuit.ports})
    unlisted = _unlisted_dummies(drawn, wanted)
    drawn = [part for part in drawn if part not in unlisted]
    nets = match_nets(drawn, wanted, pinned)
    audit = Audit(layout, drawn, wanted, pair_nets(drawn, wanted, pinned) if nets is None else nets)
    told = audit.differences
    if told:
        free = match_nets(drawn, wanted, {})
        loose = Audit(layout, drawn, wanted, pair_nets(drawn, wanted, pinned, loose=True))
        audit = min(audit, loose, key=lambda tried: len(tried.differences))
        told = audit.differences
        if told and free is not None:
            told = list(_misplaced(pinned, free)) or told
    differences = [*layout.problems, *schematic.problems, *port_faults, *told]
    notes = [*layout.notes, *_perimeters(audit.pairs), *_divisions(audit.pairs)]
    notes += [
        f"the schematic does not list the {part.model} dummies at {part.members[0].place}; "
        "all their pins are on one net"
        for part in unlisted
    ]
    return Comparison(layout, schematic, audit.nets, audit.pairs, differences, notes)


def _unlisted_dummies(drawn: list[Drawn], wanted: list[Wanted]) -> list[Drawn]:
    """Devices with every pin on one net do nothing. They are compared if the schematic has any like them."""
    listed = [part for part in wanted if part.inert]
    return [part for part in drawn if part.inert and not any(_alike(part, other) for other in listed)]


def _alike(part: Drawn, other: Wanted) -> bool:
    """A capacitor needs both sides to agree, since an array's border shares one with its units."""
    same_width = part.kind not in ("mim", "mom") or agree(part.w, other.w)
    return part.model == other.model and agree(part.l, other.l) and same_width


def drawn_parts(layout: LayoutNetlist) -> list[Drawn]:
    """The layout's devices, not yet merged."""
    return [Part(d.kind, d.model, layout.nets(d), d.w, d.l, (d,)) for d in layout.devices]


def _ports(layout: LayoutNetlist, schematic: Schematic) -> tuple[dict[int, str], list[str]]:
    """The nets that labels tie to ports, and what is wrong with the labels."""
    labelled = layout.labelled()
    pinned: dict[int, str] = {}
    faults = []
    places: dict[str, dict[int, str]] = defaultdict(dict)
    for port in schematic.circuit.ports:
        name = schematic.same[port]
        if port.lower() not in labelled:
            faults.append(f"port {port} has no label in the layout's top cell")
        for net, label in labelled.get(port.lower(), {}).items():
            places[name].setdefault(net, f"{label.text} at {place(label.point)}")
            if pinned.get(net, name) != name:
                faults.append(f"short: ports {pinned[net]} and {port} are one net in the layout")
            elif name not in pinned.values():
                pinned[net] = name
    for parts in places.values():
        if len(parts) > 1:
            faults.append(f"open: nothing joins the labels {' and '.join(list(parts.values())[:3])}")
    ports = {port.lower() for port in schematic.circuit.ports}
    for text, nets in labelled.items():
        pins = [label for label in nets.values() if label.pin]
        if pins and text not in ports:
            faults.append(f"pin {pins[0].text} at {place(pins[0].point)} is not a port of the schematic")
    return pinned, faults


def _misplaced(pinned: dict[int, str], nets: dict[int, str]) -> Iterator[str]:
    """The devices match, so only the labels can be wrong."""
    for net, port in pinned.items():
        if nets.get(net, port) != port:
            yield f"the label of port {port} is on the net that the schematic calls {nets[net]}"
        elif net not in nets and port in nets.values():
            yield f"open: the label of port {port} is on a net that reaches none of its devices"


def _perimeters(pairs: list[tuple[Drawn, Wanted]]) -> Iterator[str]:
    """Schematic symbols leave a diode's perimeter at a default, so only its area decides."""
    for part, wanted in pairs:
        drawn, asked = (2 * (side.w + side.l) * side.count for side in (part, wanted))
        if part.kind == "diode" and not agree(drawn, asked):
            name = wanted.members[0].name
            yield f"{name}: the perimeter is {drawn:.4g} µm in the layout, and {asked:.4g} µm in the schematic"


def _divisions(pairs: list[tuple[Drawn, Wanted]]) -> Iterator[str]:
    """Totals decide, but a finger's width picks its model, and each segment adds its two ends."""
    for part, wanted in pairs:
        devices = [instance.part for instance in wanted.members]
        if part.kind == "fet" and all(isinstance(device, Fet) for device in devices):
            what, asked = "fingers", sum(d.nf * d.m for d in devices if isinstance(d, Fet))
        elif part.kind == "resistor":
            what, asked = "segments", len(devices)
        else:
            continue
        if asked != len(part.members) and len(set(part.nets[:3])) > 1:
            counts = f"{len(part.members)} in the layout and {asked} in the schematic"
            yield f"{wanted.members[0].name}: its {what} are {counts}, which simulate differently"
