"""A circuit as an SVG drawing: a sheet for the top level, and one for each kind of subcircuit."""

from collections.abc import Iterator
from html import escape

from skyloom.schematics.circuit import Circuit
from skyloom.schematics.sheet import Placed, Sheet, sheet_of
from skyloom.schematics.spice_writer import subcircuits
from skyloom.schematics.symbols import Line, Point

_STYLE = (
    "path{fill:none;stroke:#1c2430;stroke-width:1.6;stroke-linejoin:round}.wire{stroke:#27527a;stroke-width:1.2}"
    "circle{fill:#27527a}text{font:11px 'DejaVu Sans',Verdana,sans-serif;fill:#55606e}.name{fill:#1c2430}"
    ".net{fill:#27527a}.port{fill:#b3261e;font-weight:bold}.title{font-size:16px;font-weight:bold;fill:#1c2430}"
)


def to_svg(circuit: Circuit) -> str:
    """Ports are red, and sizes are W/L in µm. A bulk that is not shown is on its rail."""
    body, width, top = [], 400, 0
    for name, level in reversed(subcircuits(circuit).items()):
        sheet = sheet_of(level)
        body += [_text(name, (20, top + 28), "title"), f'<g transform="translate(0 {top + 30})">']
        body += [*_sheet(sheet, level.ports), "</g>"]
        width, top = max(width, sheet.width), top + sheet.height + 40
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{top}" viewBox="0 0 {width} {top}">'
    )
    paper = f'<style>{_STYLE}</style><rect width="{width}" height="{top}" fill="#fff"/>'
    return "\n".join((head, paper, *body, "</svg>\n"))


def _sheet(sheet: Sheet, ports: tuple[str, ...]) -> Iterator[str]:
    yield f'<path class="wire" d="{"".join(map(_line, sheet.wires))}"/>'
    yield "".join(f'<circle cx="{x}" cy="{y}" r="2.8"/>' for x, y in sheet.dots)
    for part in sheet.parts:
        yield "".join(_part(part))
    for label in sheet.labels:
        at = (label.at[0] + 5 * label.side, label.at[1] + (-4 if label.on_wire else 4))
        yield _text(label.net, at, "port" if label.net in ports else "net", label.side)


def _part(part: Placed) -> Iterator[str]:
    symbol, (x, y) = part.symbol, part.at
    yield f'<path d="{"".join(_line(tuple(map(part.point, line))) for line in symbol.lines)}"/>'
    side = 1 if symbol.box else part.flip[0]
    x, y = (
        (x + 10 - symbol.half_size[0], y - symbol.half_size[1] - 18) if symbol.box else (x + 8 * side, y - 14)
    )
    x += 0 if symbol.box or "g" in symbol.pins else 10 * side
    for row, line in enumerate(part.text):
        yield _text(line, (x, y + 13 * row), "" if row else "name", side)
    for pin, (px, py) in symbol.pins.items() if symbol.box else ():
        inward = 1 if px < 0 else -1
        yield _text(pin, part.point((px + 14 * inward, py + 4)), "", inward)


def _line(line: Line) -> str:
    return "M" + "L".join(f"{x} {y}" for x, y in line)


def _text(text: str, at: Point, kind: str, side: int = 1) -> str:
    extras = (f' class="{kind}"' if kind else "") + (' text-anchor="end"' if side < 0 else "")
    return f'<text x="{at[0]}" y="{at[1]}"{extras}>{escape(text)}</text>'
