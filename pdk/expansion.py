"""PDK devices as bare ngspice elements, with one numeric model card each.

ngspice spends most of a short run on copying the library's subcircuits and computing their parameters.
Doing that here, once per size, leaves it a deck of plain numbers.
"""

import functools
import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from skyloom.base.errors import InputError, ToolError, nearest
from skyloom.base.expressions import Expression, ExpressionError, Node, fold, unparse
from skyloom.base.spice_text import Card
from skyloom.base.spice_tree import Block, Scope
from skyloom.pdk.bins import bounds, chosen_bin, is_binned, size_range
from skyloom.pdk.diodes import FAR_POTENTIAL, FLAT_GRADING, LEAST_RESISTANCE, rectangle
from skyloom.pdk.library import Draw, gaussian, library
from skyloom.pdk.standard_cells import find_standard_cell

Sizes = tuple[tuple[str, float], ...]
_NODE_COUNTS = {"m": 4, "r": 2, "c": 2, "l": 2, "d": 2}
_DRAW = "#"
MAX_TEMPLATES = 1000


@dataclass(frozen=True)
class _Values:
    """`name=value` pairs: those already known as text, and those that await draws or node names."""

    known: str
    open: tuple[tuple[str, Node], ...]

    @classmethod
    def of(cls, values: Mapping[str, Expression]) -> "_Values":
        known = " ".join(f"{key}={v!r}" for key, v in values.items() if not isinstance(v, Node))
        return cls(known, tuple((key, v) for key, v in values.items() if isinstance(v, Node)))

    def text(self, name: str, nets: Mapping[str, str], draw: Draw | None) -> str:
        def resolve(node: Node) -> Expression:
            if node.op.startswith(_DRAW):
                return draw(name + node.op) if draw else 0.0
            if node.op == "v":
                return Node("v", tuple(Node(_net(unparse(arg), name, nets)) for arg in node.args or ()))
            return node

        values = ((key, fold(node, resolve)) for key, node in self.open)
        late = (f"{key}={{{unparse(v)}}}" if isinstance(v, Node) else f"{key}={v!r}" for key, v in values)
        return " ".join((*late, self.known))


@dataclass(frozen=True)
class _Model:
    name: str
    kind: str
    values: _Values


@dataclass(frozen=True)
class Element:
    """One primitive inside a device. Its nodes are the device's ports, or inner names."""

    name: str
    nodes: tuple[str, ...]
    model: _Model | None
    values: _Values

    def nets(self, device: str, ports: Mapping[str, str]) -> list[str]:
        return [_net(node, device, ports) for node in self.nodes]


@dataclass(frozen=True)
class Template:
    """A device of one size at one corner, still open to its name, nets and mismatch."""

    ports: tuple[str, ...]
    elements: tuple[Element, ...]

    def write(self, name: str, nets: Sequence[str], draw: Draw | None, models: dict[str, str]) -> list[str]:
        """The device's lines. The `.model` cards that they need are added to `models`."""
        ports = dict(zip(self.ports, nets, strict=True))
        lines = []
        for element in self.elements:
            label = f"{element.name[0]}.{name}" + (f".{element.name}" if len(self.elements) > 1 else "")
            words = [label, *element.nets(name, ports)]
            if model := element.model:
                own = f"{model.name}_{label.replace('.', '_')}" if model.values.open else model.name
                if own not in models:
                    models[own] = f".model {own} {model.kind} {model.values.text(name, ports, draw)}"
                words.append(own)
            lines.append(" ".join((*words, element.values.text(name, ports, draw))))
        return lines


class Expander:
    """Makes and remembers the templates of one corner and one process sample."""

    def __init__(self, corner: str, mismatch: bool = False, process: Draw | None = None) -> None:
        self._library = library(corner)
        self._globals = self._library.scope(mismatch, process)
        self._templates: dict[tuple[str, Sizes], Template] = {}

    def template(self, subcircuit: str, sizes: Sizes) -> Template:
        """The template of a PDK subcircuit or standard cell with these parameters."""
        if (template := self._templates.get((subcircuit, sizes))) is None:
            if len(self._templates) >= MAX_TEMPLATES:  # An optimiser asks for new sizes without end.
                self._templates = {}
            block = self._find(self._library.top, subcircuit)
            ports = tuple(port.lower() for port in block.ports)
            try:
                parts = self._expand(block, dict(sizes), "", {p: p for p in ports}, itertools.count())
                template = self._templates[subcircuit, sizes] = Template(ports, tuple(parts))
            except ExpressionError as error:
                raise InputError(f"{subcircuit}: {error}") from None
        return template

    def _find(self, seen_from: Block, name: str) -> Block:
        top = self._library.top
        if block := seen_from.subcircuit(name) or top.subcircuit(name) or find_standard_cell(name):
            return block
        raise InputError(f"the PDK has no '{name}'; {nearest(name, top.children)}")

    def _expand(
        self,
        block: Block,
        given: dict[str, Expression],
        path: str,
        ports: dict[str, str],
        draws: Iterator[int],
    ) -> Iterator[Element]:
        def random(call: Node, parameter: str) -> Expression:
            return gaussian(call, Node(f"{_DRAW}{next(draws)}"))

        def local(node: Node) -> Expression:
            if node.op != "v":
                return node
            return Node("v", tuple(Node(inner(unparse(arg))) for arg in node.args or ()))

        def inner(node: str) -> str:
            return node if node == "0" else ports.get(node, path + node)

        copies = given.pop("m", 1.0)
        scope = Scope(block, self._globals, given, random)
        for card in block.elements:
            (name, *words), texts = card._replace(text=card.text.lower()).fields()
            values = {key: fold(scope.value(text), local) for key, text in texts.items()}
            if copies != 1:
                values["m"] = fold(Node("*", (copies, values.get("m", 1.0))), local)
            # The tie cell writes a subcircuit of the PDK on an R line.
            if name[0] == "x" or (words and self._library.top.subcircuit(words[-1])):
                child = self._find(block, words[-1])
                bound = {port.lower(): inner(net) for port, net in zip(child.ports, words, strict=False)}
                yield from self._expand(child, values, f"{path}{name}.", bound, draws)
                continue
            if name[0] not in _NODE_COUNTS:
                raise InputError(f"{block.name} holds a '{name[0]}' element; use it from a SPICE bench")
            count, model = _NODE_COUNTS[name[0]], None
            for word in words[count:]:
                if cards := block.models.get(word):
                    model = _model(word, cards, scope, values)
                elif cards := self._library.top.models.get(word):
                    model = _model(word, cards, self._globals, values)
                else:
                    values[name[0]] = fold(scope.value(word), local)
            if name[0] == "r" and isinstance(ohms := values.get("r"), Node) and "v(" in unparse(ohms):
                # The fit of resistance against voltage turns negative at the kilovolts of a Newton step.
                values["r"] = Node("max", (ohms, 1.0))
            if name[0] == "d" and model and "level=3" in model.values.known:
                values = _with_sides(values)
            label = f"{name[0]}{path}{name}" if path else name
            yield Element(label, tuple(map(inner, words[:count])), model, _Values.of(values))


def _with_sides(values: dict[str, Expression]) -> dict[str, Expression]:
    """A diode by its sides. ngspice 39 scales an `area` again with each analysis, and 44 never does."""
    area, perimeter = values.get("area"), values.get("pj")
    if not (isinstance(area, float) and isinstance(perimeter, float)):
        return values
    l, w = rectangle(area, perimeter)
    if not math.isclose(2 * (w + l), perimeter):  # No rectangle is so compact.
        return values
    return {key: v for key, v in values.items() if key not in ("area", "pj")} | {"w": w, "l": l}


def _model(name: str, cards: Sequence[Card], scope: Scope, sizes: Mapping[str, Expression]) -> _Model:
    card = cards[0]
    if is_binned(cards):
        l, w, nf = sizes["l"], sizes["w"], sizes.get("nf", 1.0)
        if isinstance(l, Node) or isinstance(w, Node) or isinstance(nf, Node):
            raise ToolError(f"{card.where}: the size of {name} cannot be computed")
        if (chosen := chosen_bin(cards, l, w, nf)) is None:
            raise InputError(f"l={l:g} w={w / nf:g} has no model in {name}, which has {size_range(cards)}")
        card = chosen
    kind, texts = _model_fields(card)
    numbers = {key: scope.value(text) for key, text in texts.items()}
    if kind == "d" and isinstance(ohms := numbers.get("rs"), float) and ohms < LEAST_RESISTANCE:
        numbers["rs"] = 0.0
    if kind == "d" and isinstance(grading := numbers.get("mjsw"), float) and grading < FLAT_GRADING:
        numbers["php"] = FAR_POTENTIAL
    values = _Values.of(numbers)
    return _Model(f"{name}_{hashlib.sha256(values.known.encode()).hexdigest()[:10]}", kind, values)


@functools.cache
def _model_fields(card: Card) -> tuple[str, dict[str, str]]:
    words, texts = card.fields()
    # The bin is already chosen. Given its bounds, ngspice would choose again, and may find none on an edge.
    return words[2], {key: text for key, text in texts.items() if key not in bounds(card)}


def _net(node: str, device: str, ports: Mapping[str, str]) -> str:
    return node if node == "0" else ports.get(node) or f"{device}.{node}"
