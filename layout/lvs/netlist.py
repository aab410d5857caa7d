"""The netlist that a layout's geometry makes: its nets, their labels, and its devices."""

from collections import defaultdict
from collections.abc import Iterator

import klayout.db as db

from skyloom.layout.conductors import SUBSTRATE, Conductors, Groups, corner
from skyloom.layout.lvs.devices import Found, Search
from skyloom.layout.masks import Label, Masks, place
from skyloom.schematics.spice_reader import legal_name

WELLS = ("pwell", "nwell", "dnwell")


class LayoutNetlist:
    """A net is a number: that of its first piece. `problems` are faults that need no schematic to see."""

    def __init__(self, cell: db.Cell) -> None:
        self.name = cell.name
        self.conductors = Conductors(Masks(cell))
        pieces = self.conductors.pieces
        groups = Groups(len(pieces))
        for joint in self.conductors.joints:
            groups.join(joint.below, joint.above)
        self._wired = [groups[number] for number in range(len(pieces))]
        self.ties = list(self._ties())
        for one, other in self.ties:
            groups.join(one, other)
        self.net_of = [groups[number] for number in range(len(pieces))]
        search = Search(self.conductors)
        search.run(self.net_of)
        self.devices, self.combs = search.devices, search.combs
        self.notes: list[str] = []
        self.labels = list(self._attached())
        self.problems = search.problems + list(self._soft_joins())

    def nets(self, device: Found) -> tuple[int, ...]:
        """The net on each of a device's pins."""
        return tuple(self.net_of[terminal.piece] for terminal in device.terminals)

    def labelled(self) -> dict[str, dict[int, Label]]:
        """For each label, spelled as a netlist's name and in lower case, the nets that carry it."""
        nets: dict[str, dict[int, Label]] = defaultdict(dict)
        for label, piece in self.labels:
            nets[legal_name(label.text).lower()].setdefault(self.net_of[piece], label)
        return dict(nets)

    def describe(self, net: int) -> str:
        """A net for people: by its label, or else by a place on it."""
        for label, piece in self.labels:
            if self.net_of[piece] == net:
                return label.text
        if net == SUBSTRATE:
            return "the substrate"
        first = self.conductors.pieces[net]
        return f"the net of the {first.layer} at {place(corner(first.polygon))}"

    def _ties(self) -> Iterator[tuple[int, int]]:
        """Taps with their wells, and deep wells with the n-wells that touch them."""
        conductors = self.conductors
        for number, piece in enumerate(conductors.pieces):
            if piece.layer == "tap":
                yield number, conductors.body_at(corner(piece.polygon))
        for overlap in (conductors.regions["nwell"] & conductors.regions["dnwell"]).each():
            well, deep = (conductors.at(layer, corner(overlap)) for layer in ("nwell", "dnwell"))
            if well is not None and deep is not None:
                yield well, deep

    def _attached(self) -> Iterator[tuple[Label, int]]:
        for label in self.conductors.masks.labels():
            if label.layer == "pwell":
                yield label, self.conductors.pwell_at(label.point)
            elif (piece := self.conductors.at(label.layer, label.point)) is not None:
                yield label, piece
            else:
                self.notes.append(f"label {label.text} at {place(label.point)} lies on no {label.layer}")

    def _soft_joins(self) -> Iterator[str]:
        """A well is kilo-ohms: wiring that carries current must not rely on one to be joined."""
        pieces = self.conductors.pieces
        used = [piece for _, piece in self.labels]
        used += [terminal.piece for device in self.devices for terminal in device.terminals]
        islands: dict[int, dict[int, int]] = defaultdict(dict)
        for piece in used:
            if pieces[piece].layer not in WELLS:
                islands[self.net_of[piece]].setdefault(self._wired[piece], piece)
        for net, parts in islands.items():
            if len(parts) > 1:
                where = " and ".join(
                    f"the {pieces[piece].layer} at {place(corner(pieces[piece].polygon))}"
                    for piece in list(parts.values())[:2]
                )
                yield f"open: on {self.describe(net)}, only a well or the substrate joins {where}"
