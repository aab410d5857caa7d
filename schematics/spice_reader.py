"""Anyone's SPICE subcircuit as a Circuit: as xschem, Magic or a person writes it."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from skyloom.base.errors import InputError, nearest
from skyloom.base.expressions import Expression, ExpressionError, Node, unparse
from skyloom.base.spice_text import MAX_NESTING, Card, Include, Includer, file_cards
from skyloom.base.spice_tree import Block, Scope, parse_tree
from skyloom.pdk import devices
from skyloom.pdk.devices import PREFIX, Device
from skyloom.pdk.diodes import diode_sides
from skyloom.pdk.install import HD_PREFIX, is_pdk_file
from skyloom.pdk.library import MOM
from skyloom.pdk.standard_cells import find_standard_cell
from skyloom.schematics.circuit import Circuit, Instance

MAX_INSTANCES = 1_000_000
_JUNCTIONS = ("ad", "as", "pd", "ps")
_SIZES = ("w", "l", "nf", "m", "area", "perim")


def read_circuit(path: str | Path, top: str | None = None) -> Circuit:
    """The subcircuit `top`, or else the one that no other uses. Sizes are not checked here.

    PDK devices that Skyloom has no class for become `Foreign`, and ideal R and C become `Resistance` and
    `Capacitance`. Global nets become ports, and a 0 V source joins its two nets.
    """
    path = Path(path)

    def leave_out(include: Include) -> Iterable[Card] | None:
        return () if is_pdk_file(include.name) else None

    tree = parse_tree(Includer(leave_out).expand(file_cards(path)))
    return _Reader(tree).circuit(_top_block(tree, top, path), {}, ())


def _top_block(tree: Block, top: str | None, path: Path) -> Block:
    blocks = {name: block for name, block in tree.children.items() if name != MOM}
    if not blocks:
        raise InputError(f"{path}: it holds no .subckt (in xschem, netlist with 'top level is a .subckt')")
    if top is not None:
        if top.lower() not in blocks:
            raise InputError(
                f"{path}: no subcircuit '{top}'; {nearest(top, (b.name for b in blocks.values()))}"
            )
        return blocks[top.lower()]
    used = {card.fields()[0][-1].lower() for b in blocks.values() for card in b.elements if card.fields()[0]}
    roots = [block for name, block in blocks.items() if name not in used] or list(blocks.values())
    named = [block for block in roots if block.name.lower() == path.name.split(".")[0].lower()]
    if len(named or roots) > 1:
        raise InputError(
            f"{path}: name the top subcircuit with --top; {nearest('', (b.name for b in roots))}"
        )
    return (named or roots)[0]


class _Reader:
    def __init__(self, tree: Block) -> None:
        self._scope = Scope(tree)
        declared = (card.text.split()[1:] for card in tree.cards if card.keyword == ".global")
        self._globals = {net.lower() for nets in declared for net in nets} | {"0"}
        self._made: dict[tuple[Block, tuple[tuple[str, Expression], ...]], Circuit] = {}
        self._sizes: dict[Circuit, int] = {}

    def circuit(self, block: Block, given: Mapping[str, Expression], chain: tuple[Block, ...]) -> Circuit:
        key = (block, tuple(given.items()))
        if key in self._made:
            return self._made[key]
        assert block.header is not None
        if block in chain or len(chain) > MAX_NESTING:
            raise InputError(
                f"{block.header.where}: {block.name} holds itself, or is over {MAX_NESTING} deep"
            )
        scope, nets = Scope(block, self._scope, given), _Nets(block)
        placed = []
        for card in block.elements:
            try:
                placed += [(card, made) for made in self._instances(card, scope, nets, (*chain, block))]
            except (ExpressionError, InputError) as error:
                raise _located(card, error) from None
        used = dict.fromkeys(net for _, instance in placed for net in instance.nets.values())
        ports = [nets.name(port) for port in block.ports]
        ports += [net for net in used if net.lower() in self._globals and net not in ports]
        card = block.header
        try:
            circuit = self._made[key] = Circuit(legal_name(block.name), ports)
            for card, instance in placed:  # noqa: B007 (the handler names the card)
                circuit.put(instance)
        except InputError as error:
            raise _located(card, error) from None
        self._sizes[circuit] = sum(
            self._sizes[i.part] if isinstance(i.part, Circuit) else 1 for _, i in placed
        )
        if self._sizes[circuit] > MAX_INSTANCES:
            raise InputError(
                f"{block.header.where}: {block.name} is over the limit of {MAX_INSTANCES} devices"
            )
        return circuit

    def _instances(self, card: Card, scope: Scope, nets: "_Nets", chain: tuple[Block, ...]) -> list[Instance]:
        words, texts = card.fields()
        if len(words) < 2:
            raise InputError("this line is not a SPICE element")
        label, letter, model = words[0], words[0][0].lower(), words[-1].lower()
        if _is_short(card):
            return []
        bare = letter == "x" and label[1:2].isalpha() and label[1:].lower() not in nets.labels
        name = legal_name(label[1:] if bare else label)
        values = scope.arguments(texts)
        child = scope.block.subcircuit(model) if letter == "x" and model != MOM else None
        extracted: dict[str, float] = {}
        part: Device | Circuit
        if child and not (model.startswith(PREFIX) and not child.elements):
            copies = _count(values.pop("m", 1.0), "m")
            part = self.circuit(child, values, chain)
            wires = [*words[1:-1], *part.ports[len(child.ports) :]]
        elif model.startswith("sky130_") or model == MOM or letter == "x":
            wires, copies = words[1:-1], 1
            part, extracted = _device(model, len(wires), {k: _number(v, k) for k, v in values.items()})
            if isinstance(part, devices.Resistor | devices.StandardCell | devices.Diode):
                copies = _count(values.get("m", 1.0), "m")
        elif letter in "rc" and len(words) + (letter in values) >= 4:
            wires, copies = words[1:3], _count(values.get("m", 1.0), "m")
            value = _number(values[letter] if letter in values else scope.value(words[3]), "the value")
            part = devices.Resistance(value) if letter == "r" else devices.Capacitance(value)
        else:
            raise InputError(f"{label} is not a SKY130 device, a subcircuit, or an ideal R or C")
        if len(wires) != len(part.pins):
            raise InputError(f"{label} has {len(wires)} nets, where {words[-1]} has {len(part.pins)} pins")
        wired = dict(zip(part.pins, map(nets.name, wires), strict=True))
        return [
            Instance(f"{name}_{k}" if copies > 1 else name, part, wired, extracted) for k in range(copies)
        ]


class _Nets:
    """One spelling for each net, since SPICE ignores letter case. A 0 V source makes two nets one."""

    def __init__(self, block: Block) -> None:
        self._names = {port.lower(): legal_name(port) for port in block.ports}
        self._joined: dict[str, str] = {}
        self.labels = {card.keyword for card in block.elements}
        for card in filter(_is_short, block.elements):
            kept, gone = sorted(
                map(self._root, card.text.split()[1:3]), key=lambda net: net not in self._names
            )
            if gone != kept and gone in self._names:
                raise InputError(f"{card.where}: this source shorts two ports")
            if gone != kept:
                self._joined[gone] = kept

    def _root(self, net: str) -> str:
        return self._root(self._joined[net.lower()]) if net.lower() in self._joined else net.lower()

    def name(self, net: str) -> str:
        root = self._root(net)
        return self._names.setdefault(root, legal_name(net if root == net.lower() else root))


def _is_short(card: Card) -> bool:
    return bool(re.fullmatch(r"v\S*\s+\S+\s+\S+(\s+dc)?\s+0(\.0*)?v?", card.text, re.IGNORECASE))


def _device(model: str, pins: int, values: dict[str, float]) -> tuple[Device, dict[str, float]]:
    short, units = model.removeprefix(PREFIX), _count(values.get("m", 1.0), "m")
    w, l = round(values.get("w", 1.0), 6), round(values.get("l", 1.0), 6)
    if (plain := short.removeprefix("special_")) in devices.FET_MODELS:
        fet = devices.Fet(plain, w, l, _count(values.get("nf", 1.0), "nf"), units)
        return fet, {key: values[key] for key in _JUNCTIONS if key in values}
    if match := re.fullmatch(r"(res_x?high_po)(?:_(\d)p(\d\d))?", short):
        return devices.Resistor(match[1], float(f"{match[2]}.{match[3]}") if match[2] else w, l), {}
    if short == devices.Mim.model:
        return devices.Mim(w, l, units), {}
    if model == MOM:
        return devices.Mom(w, l, units), {"c": values["c"]} if "c" in values else {}
    if short in devices.DIODE_MODELS and values.get("area", 0) > 0:
        w, l = diode_sides(values["area"], values.get("perim", values.get("pj", 0)))
        return devices.Diode(short, round(w, 6), round(l, 6)), {}
    if model.startswith(HD_PREFIX) and find_standard_cell(model):
        return devices.StandardCell(model.removeprefix(HD_PREFIX)), {}
    if not model.startswith(PREFIX):
        raise InputError(f"the subcircuit '{model}' is defined neither here nor in the PDK")
    sizes = tuple((key, values[key]) for key in _SIZES if key in values)
    return devices.Foreign(model, tuple(f"p{k}" for k in range(pins)), sizes), {}


def _number(value: Expression, what: str) -> float:
    if isinstance(value, Node):
        raise InputError(f"{what} is not a number; it needs the value of {unparse(value)}")
    return value


def _count(value: Expression, what: str) -> int:
    number = _number(value, what)
    if number != int(number) or not 1 <= number <= devices.MAX_UNITS:
        raise InputError(f"{what}={number:g} must be a whole number from 1 to {devices.MAX_UNITS}")
    return int(number)


def legal_name(name: str) -> str:
    """A name in the letters that a Circuit takes."""
    spelled = name.replace("<", "[").replace(">", "]").replace("/", ".")
    spelled = re.sub(r"[^A-Za-z0-9_.\[\]]", lambda match: f"_{ord(match[0]):x}_", spelled)
    return spelled if spelled[0] not in ".[]" else f"_{spelled}"


def _located(card: Card, error: Exception) -> InputError:
    """The error, with this card's file and line unless it has its own."""
    return InputError(str(error) if re.match(r".+:\d+: ", str(error)) else f"{card.where}: {error}")
