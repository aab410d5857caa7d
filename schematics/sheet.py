"""One level of a circuit, placed and wired on a sheet. The drawing and the xschem schematic both show it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from skyloom.pdk.devices import Fet
from skyloom.schematics.branches import RIGHT, Link, Stage, is_ground, is_rail, is_supply, stages
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.symbols import LETTER, REACH, Line, Point, Symbol, caption, symbol_of

WIDTH = 2000
TRACK = 20


@dataclass(frozen=True)
class Placed:
    """A symbol at a point. `flip` is -1 in x where it is mirrored, and -1 in y where it is upside down."""

    instance: Instance
    symbol: Symbol
    at: Point
    flip: Point = (1, 1)

    def point(self, own: Point) -> Point:
        return self.at[0] + self.flip[0] * own[0], self.at[1] + self.flip[1] * own[1]

    def pin(self, name: str) -> Point:
        return self.point(self.symbol.pins[name])

    @property
    def text(self) -> list[str]:
        """Its name and size, and its bulk unless that is on a rail."""
        bulk = self.instance.nets["b"] if isinstance(self.instance.part, Fet) else "0"
        return [
            self.instance.name,
            *caption(self.instance.part),
            *([] if is_rail(bulk) else [f"bulk {bulk}"]),
        ]


@dataclass(frozen=True)
class Label:
    """A net's name at a point on it. `side` is -1 or 1; a label on a wire is written above it."""

    net: str
    at: Point
    side: int
    on_wire: bool = False


@dataclass
class Sheet:
    """Current flows in wires, from the top down. Gates and all other pins are joined by name."""

    parts: list[Placed] = field(default_factory=list)
    wires: list[Line] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    dots: list[Point] = field(default_factory=list)
    width: int = 0
    height: int = 0


def sheet_of(circuit: Circuit) -> Sheet:
    """Stages go side by side in bands, and all else in rows beneath them."""
    sheet = Sheet()
    found = stages(circuit, (i for i in circuit.instances.values() if not i.dummy))
    band: list[Stage] = []
    for stage in found:
        if band and sum(sum(map(sum, _margins(s))) for s in (*band, stage)) > WIDTH:
            _Band(sheet, band).draw()
            band = []
        band.append(stage)
    if band:
        _Band(sheet, band).draw()
    drawn = {part.instance.name for part in sheet.parts}
    _rows(sheet, [i for i in circuit.instances.values() if i.name not in drawn])
    return sheet


def _span(texts: Iterable[str]) -> int:
    return 10 * (max(map(len, texts), default=0) * LETTER // 10 + 2)


def _margins(stage: Stage) -> list[tuple[int, int]]:
    """The room that each column needs to its left and right."""
    margins = []
    for side, links in stage.columns:
        gate = 40 + _span(link.instance.nets.get("g", "") for link in links)
        text = _span(
            line for k in links for line in Placed(k.instance, symbol_of(k.instance.part), (0, 0)).text
        )
        margins.append((text, gate) if side == RIGHT else (gate, text))
    return margins


class _Band:
    def __init__(self, sheet: Sheet, band: Sequence[Stage]) -> None:
        self._sheet = sheet
        self._depth = max(stage.depth for stage in band)
        self._links: list[tuple[Link, int, int]] = []
        self._levels: dict[str, int] = {}
        x = 20
        for stage in band:
            for (side, links), (left, right) in zip(stage.columns, _margins(stage), strict=True):
                self._links += [(link, x + left, side) for link in links]
                x += left + right
            self._levels |= stage.levels
            x += 20
        sheet.width = max(sheet.width, x)
        self._taps: dict[str, list[int]] = {}
        for link, column, _ in self._links:
            for net in (link.top, link.bottom):
                self._taps.setdefault(net, []).append(column)
        self._levels |= {net: 0 if is_supply(net) else self._depth for net in self._taps if is_rail(net)}

    def draw(self) -> None:
        heights, rows = self._heights()
        sheet = self._sheet
        for link, x, side in self._links:
            symbol = symbol_of(link.instance.part)
            sinks = symbol.name == "nfet" or (symbol.name == "resistor" and is_ground(link.bottom))
            y = rows[self._levels[link.bottom] - 1 if sinks else self._levels[link.top]]
            flip = (-1 if side == RIGHT else 1, 1 if symbol.pins[link.upper][1] < 0 else -1)
            sheet.parts.append(part := Placed(link.instance, symbol, (x, y), flip))
            sheet.wires += [
                (part.pin(pin), (x, heights[link.instance.nets[pin]])) for pin in (link.upper, link.lower)
            ]
            if "g" in symbol.pins:
                self._gate(part)
        for net, taps in self._taps.items():
            xs, y = sorted(set(taps)), heights[net]
            if is_rail(net):
                xs = [xs[0] - 40, *xs, xs[-1] + 40]
            sheet.wires += [((a, y), (b, y)) for a, b in pairwise(xs)]
            sheet.dots += [(x, y) for x in xs if taps.count(x) + (x > xs[0]) + (x < xs[-1]) > 2]
            sheet.labels.append(Label(net, (xs[0], y), -1 if is_rail(net) else 1, not is_rail(net)))

    def _gate(self, part: Placed) -> None:
        nets, (x, y) = part.instance.nets, part.pin("g")
        if nets["g"] == nets["d"]:
            drain = part.pin("d")
            self._sheet.wires.append(((x, y), (x, drain[1]), drain))
            self._sheet.dots.append(drain)
        else:
            self._sheet.labels.append(Label(nets["g"], (x, y), -part.flip[0]))

    def _heights(self) -> tuple[dict[str, int], list[int]]:
        """Each net's y, and each row's. Nets of one level that overlap get tracks of their own."""
        heights, rows, y = {}, [], self._sheet.height + 30
        for level in range(self._depth + 1):
            ends: list[int] = []
            for net in sorted(
                (n for n in self._taps if self._levels[n] == level), key=lambda n: min(self._taps[n])
            ):
                start = min(self._taps[net]) - (100 if is_rail(net) else 0)
                track = next((k for k, end in enumerate(ends) if end < start), len(ends))
                ends[track : track + 1] = [max(max(self._taps[net]) + 40, start + _span([net]))]
                heights[net] = y + TRACK * track
            if ends or level == 0:
                y += TRACK * max(len(ends), 1) + 2 * REACH + 10
            rows.append(y - REACH - 20)
        self._sheet.height = y - 2 * REACH
        return heights, rows


def _rows(sheet: Sheet, instances: Sequence[Instance]) -> None:
    """Parts with a label on every pin: subcircuits, capacitors and dummies."""
    x, row_height, width = 20, 0, max(sheet.width, WIDTH * 3 // 4)
    for instance in instances:
        symbol = symbol_of(instance.part)
        (half_width, half_height), text = symbol.half_size, Placed(instance, symbol, (0, 0)).text
        names = {pin: instance.nets[pin] for pin in symbol.pins}
        left = _span(net for pin, net in names.items() if symbol.pins[pin][0] <= 0) + 10 * (half_width // 10)
        right = _span(net for pin, net in names.items() if symbol.pins[pin][0] > 0) + half_width
        right = max(right, _span(text) - half_width) if symbol.box else _span(text) + 20
        if x > 20 and x + left + right > width:
            x, sheet.height, row_height = 20, sheet.height + row_height, 0
        sheet.parts.append(part := Placed(instance, symbol, (x + left, sheet.height + half_height + 40)))
        sheet.labels += [
            Label(net, part.pin(pin), 1 if symbol.pins[pin][0] > 0 else -1) for pin, net in names.items()
        ]
        x, row_height = x + left + right, max(row_height, 2 * half_height + 60)
        sheet.width = max(sheet.width, x + 20)
    sheet.height += row_height
