"""A circuit as xschem schematics and symbols. The folder needs no library but itself."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from skyloom.pdk.devices import Mom, Resistor
from skyloom.pdk.library import MOM_SUBCIRCUIT
from skyloom.schematics.calls import calls
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.sheet import Placed, sheet_of
from skyloom.schematics.spice_writer import subcircuits
from skyloom.schematics.symbols import Line, Point, Symbol, symbol_of

_ORIENTATIONS = {(1, 1): "0 0", (-1, 1): "0 1", (1, -1): "2 1", (-1, -1): "2 0"}
_TEXT = "0.2 0.2 {}"


def to_xschem(circuit: Circuit) -> dict[str, str]:
    """The files by name: `NAME.sch` and `NAME.sym` for each level, and the symbols that they use."""
    pin = ["B 5 -1.25 -1.25 1.25 1.25 {name=p dir=inout}", f"T {{@lab}} 5 -14 0 0 {_TEXT}"]
    files = {
        "skyloom_label.sym": _file('type=label format="*.alias @lab" template="name=l1 lab=net"', pin),
        "skyloom_port.sym": _file('type=iopin format="*.iopin @lab" template="name=p1 lab=net"', pin),
    }
    for name, level in subcircuits(circuit).items():
        properties = 'type=subcircuit format="@name @pinlist @symname" template="name=x1"'
        files[f"{name}.sym"] = _file(properties, _shapes(symbol_of(level)))
        files[f"{name}.sch"] = _schematic(_segmented(level), files)
    return files


def _segmented(level: Circuit) -> Circuit:
    """The level with a resistor for each segment, since a symbol is one line of SPICE."""
    split = Circuit(level.name, level.ports)
    split.intent = level.intent
    for instance in level.instances.values():
        if not isinstance(part := instance.part, Resistor):
            split.put(instance)
            continue
        for call in calls(instance):
            nets = dict(zip(part.pins, call.nets, strict=True))
            split.put(Instance(call.name, replace(part, segments=1), nets, dummy=instance.dummy))
    return split


def _schematic(level: Circuit, files: dict[str, str]) -> str:
    sheet = sheet_of(level)
    lines = [
        f"C {{skyloom_port.sym}} -120 {30 + 20 * k} 0 0 {{name=p{k} lab={port}}}"
        for k, port in enumerate(level.ports)
    ]
    lines += [f"N {segment} {{}}" for segment in _segments(sheet.wires)]
    for k, label in enumerate(sheet.labels):
        lines.append(
            f"C {{skyloom_label.sym}} {_xy(label.at)} 0 {int(label.side < 0)} {{name=l{k} lab={label.net}}}"
        )
    lines += [_component(part, files) for part in sheet.parts]
    has_mom = any(isinstance(instance.part, Mom) for instance in level.instances.values())
    return _file("", lines, MOM_SUBCIRCUIT.replace("{", "'").replace("}", "'") if has_mom else "")


def _component(part: Placed, files: dict[str, str]) -> str:
    instance, symbol = part.instance, part.symbol
    file, properties = f"{symbol.name}.sym", f"name=X{instance.name}"
    if not isinstance(instance.part, Circuit):
        (call,) = calls(instance)
        file, bulk = (
            f"skyloom_{symbol.name}.sym",
            [net for pin, net in instance.nets.items() if pin not in symbol.pins],
        )
        line = f"@name @pinlist{' @body' if bulk else ''} @model{' @size @more' if call.sizes else ''}"
        files[file] = _file(f'type=primitive format="{line}" template="name=X1"', _shapes(symbol))
        groups = {
            "size": ("w", "l", "nf", "m", "area"),
            "more": ("ad", "as", "pd", "ps", "mult", "c", "perim"),
        }
        sizes = {name: [f"{k}={v:.9g}" for k, v in call.sizes if k in keys] for name, keys in groups.items()}
        properties += "".join(f" body={net}" for net in bulk) + f" model={call.subcircuit}"
        properties += "".join(f' {name}="{" ".join(texts)}"' for name, texts in sizes.items() if texts)
    return f"C {{{file}}} {_xy(part.at)} {_ORIENTATIONS[part.flip]} {{{properties}}}"


def _shapes(symbol: Symbol) -> Iterator[str]:
    yield from (f"L 4 {segment} {{}}" for segment in _segments(symbol.lines))
    for name, (x, y) in symbol.pins.items():
        yield f"B 5 {x - 2.5} {y - 2.5} {x + 2.5} {y + 2.5} {{name={name} dir=inout}}"
        if symbol.box:
            yield f"T {{{name}}} {x - 14 if x > 0 else x + 14} {y - 6} 0 {int(x > 0)} {_TEXT}"
    x, y = (10 - symbol.half_size[0], -symbol.half_size[1] - 28) if symbol.box else (15, -15)
    yield f"T {{@name}} {x} {y} 0 0 {_TEXT}"
    yield f"T {{{'@symname' if symbol.box else '@size'}}} {x} {y + 13} 0 0 {_TEXT}"


def _segments(lines: Iterable[Line]) -> list[str]:
    return [f"{_xy(start)} {_xy(end)}" for line in lines for start, end in pairwise(line)]


def _xy(point: Point) -> str:
    return f"{point[0]} {point[1]}"


def _file(properties: str, lines: Iterable[str], spice: str = "") -> str:
    """Symbols' properties go under G, which old and new versions of xschem both read."""
    head = [
        "v {xschem version=2.8.1 file_version=1.0}",
        f"G {{{properties}}}",
        "V {}",
        f"S {{{spice}}}",
        "E {}",
    ]
    return "\n".join((*head, *lines)) + "\n"
