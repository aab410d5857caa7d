"""Which PDK devices a user's bench holds, and at what sizes. Faults are named before ngspice sees them."""

import re
from collections.abc import Mapping

from skyloom.base.errors import InputError, nearest
from skyloom.base.expressions import Expression, ExpressionError, Node
from skyloom.base.spice_text import MAX_NESTING, Card
from skyloom.base.spice_tree import Block, Scope
from skyloom.pdk.bins import bins_for, is_binned, size_range
from skyloom.pdk.diodes import with_sized_diodes
from skyloom.pdk.install import install
from skyloom.pdk.library import library
from skyloom.pdk.slicing import Uses
from skyloom.pdk.standard_cells import find_standard_cell

MAX_INSTANCES = 1_000_000
SMALLEST_SIZE = 0.01
_RESIZES = re.compile(r"\.if\b|alterparam|altermod|alter\b.*\b(w|l|nf)\b", re.IGNORECASE)
_RESIZES_DIODE = re.compile(r"alter\b.*(sky130_|__sized).*\b(area|pj|perim)\b", re.IGNORECASE)


class BenchDevices:
    """Walks a bench's hierarchy. Where the bench may change a size as it runs, every bin is kept."""

    def __init__(self, top: Block, cards: list[Card]) -> None:
        self.standard_cells: dict[str, Block] = {}
        self._library = with_sized_diodes(library())
        self._globals = Scope(top, self._library.scope())
        self._fixed = not any(_RESIZES.match(card.text) for card in cards)
        self._sizes: dict[str, set[tuple[float, float]] | None] = {}
        self._counts: dict[tuple[Block, tuple[tuple[str, Expression], ...]], int] = {}
        self._walk(top, self._globals, ())
        for card in cards:
            if card.control and _RESIZES_DIODE.match(card.text):
                raise InputError(f"{card.where}: `alter` cannot resize a PDK diode; use alterparam and reset")

    @property
    def uses(self) -> Uses:
        return {name: None if sizes is None else frozenset(sizes) for name, sizes in self._sizes.items()}

    def _walk(self, block: Block, scope: Scope, chain: tuple[Block, ...]) -> int:
        count = 0
        for card in block.elements:
            count += self._instance(card, scope, (*chain, block)) if card.keyword[0] == "x" else 1
            if count > MAX_INSTANCES:
                raise InputError(f"{card.where}: the circuit is over the limit of {MAX_INSTANCES} devices")
        return count

    def _instance(self, card: Card, scope: Scope, chain: tuple[Block, ...]) -> int:
        words, texts = card.fields()
        name = words[-1].lower() if words else ""
        try:
            given = scope.arguments(texts)
        except ExpressionError:  # ngspice may know more than this reader does.
            given = {key: Node("unknown") for key in texts}
        own, device = scope.block.subcircuit(name), self._library.top.children.get(name)
        block = own or device or self._standard_cell(name, card)
        if len(words) - 2 != len(block.ports):
            raise InputError(
                f"{card.where}: {words[0]} has {len(words) - 2} nets, where {name} has {len(block.ports)} pins"
            )
        if block is device:
            self._device(card, block, given)
            return 1
        if block in chain or len(chain) > MAX_NESTING:
            raise InputError(f"{card.where}: {name} holds itself, or is over the limit of {MAX_NESTING} deep")
        key = (block, tuple(given.items()))
        if key not in self._counts:
            self._counts[key] = self._walk(block, Scope(block, self._globals, given), chain)
        return self._counts[key]

    def _standard_cell(self, name: str, card: Card) -> Block:
        if block := find_standard_cell(name):
            self.standard_cells[name] = block
            return block
        if "_sc_" in name:
            hint = "with an open_pdks install that has it, use --pdk"
            raise InputError(f"{card.where}: the PDK in use ({install().name}) lacks the cell {name}; {hint}")
        known = [*self._globals.block.children, *self._library.top.children]
        raise InputError(f"{card.where}: no subcircuit '{name}' here or in the PDK; {nearest(name, known)}")

    def _device(self, card: Card, block: Block, given: Mapping[str, Expression]) -> None:
        scope, name = Scope(block, None, given), block.name.lower()
        l, w, nf = (scope.value(key) for key in ("l", "w", "nf"))
        binned = [cards for cards in block.models.values() if is_binned(cards)]
        where = f"{card.where}: {card.text.split()[0]}"
        for key, size in (("l", l), ("w", w)):
            metres = block.parameters.get(key, "").endswith("u")
            if (
                self._fixed
                and key in given
                and not metres
                and not isinstance(size, Node)
                and size < SMALLEST_SIZE
            ):
                raise InputError(
                    f"{where}: {key}={size:g} is out of range; sizes are in µm, so write 1 for 1u"
                )
        area = scope.value("area") if "perim" in block.parameters else 0.0
        if self._fixed and not isinstance(area, Node) and area != 0 and area < SMALLEST_SIZE**2:
            raise InputError(f"{where}: area={area:g} is out of range; write 1e12 or 1 for 1 µm²")
        if not (self._fixed and binned) or isinstance(l, Node) or isinstance(w, Node) or isinstance(nf, Node):
            self._sizes[name] = None
            return
        if nf < 1 or not bins_for(binned[0], l, w / nf):
            raise InputError(
                f"{where}: l={l:g} w={w:g} nf={nf:g} is out of range; {name} has {size_range(binned[0])}"
            )
        if (sizes := self._sizes.setdefault(name, set())) is not None:
            sizes.add((l, w / nf))
