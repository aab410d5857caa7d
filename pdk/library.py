"""The PDK's model library, read once per corner, and the values of its global parameters."""

import functools
import hashlib
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from skyloom.base.errors import InputError, ToolError
from skyloom.base.expressions import Expression, Node, fold
from skyloom.base.spice_text import Card, Includer, cards_of, file_cards, sections
from skyloom.base.spice_tree import Block, Scope, parse_tree
from skyloom.pdk.corners import split_corner
from skyloom.pdk.install import install

Draw = Callable[[str], float]
"""Gives the standard normal number that belongs to a name."""

SWITCHES = ("mc_mm_switch", "mc_pr_switch")
MOM = "skyloom_cap_mom"
MOM_SUBCIRCUIT = f"""\
.subckt {MOM} c0 c1 w=1 l=1 c=1f mult=1
c1 c0 c1 c={{c*cvpp_cor*(1+sw_mm_cvpp*mismatch_factor*MC_MM_SWITCH*AGAUSS(0,1.0,1)/sqrt(w*l*mult))}}
.ends {MOM}"""

_read = functools.cache(file_cards)
_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class Library:
    """One corner's subcircuits, models and parameters."""

    top: Block
    files: tuple[Path, ...]

    def scope(
        self, mismatch: bool = False, process: Draw | None = None, own: Mapping[str, Expression] | None = None
    ) -> Scope:
        """The global parameters. Process draws are made here, so that all devices of a sample share them."""

        def random(call: Node, parameter: str) -> Expression:
            return gaussian(call, process(parameter) if process else 0.0)

        switches = dict(zip(SWITCHES, (float(mismatch), float(process is not None)), strict=True))
        return Scope(self.top, None, {**(own or {}), **switches}, random)

    @functools.cached_property
    def identity(self) -> str:
        """The install's name, and a hash of the files that this corner reads."""
        digest = hashlib.sha256()
        for path in self.files:
            digest.update(path.read_bytes())
        return f"{install().name}, sha256 {digest.hexdigest()[:12]}"


def gaussian(call: Node, normal: Expression) -> Expression:
    """The value of `agauss(nominal, spread, sigmas)` or `gauss`, given a standard normal number."""
    if call.op not in ("gauss", "agauss") or call.args is None or len(call.args) != 3:
        raise ToolError(f"the model library draws from {call.op}(), which Skyloom does not know")
    nominal, spread, sigmas = call.args
    deviation = Node("*", (Node("/", (spread, sigmas)), normal))
    drawn = Node("+", (nominal, deviation if call.op == "agauss" else Node("*", (nominal, deviation))))
    return fold(drawn, lambda node: node)


def library(corner: str = "tt") -> Library:
    """The library at one corner."""
    with _lock:
        return _library(install().models, corner)


@functools.cache
def _library(path: Path, corner: str) -> Library:
    includer = Includer(read=_read)
    try:
        cards = [*includer.expand(_section(path, corner)), *cards_of(MOM_SUBCIRCUIT, Path(MOM))]
        return Library(parse_tree(cards), (path, *includer.files))
    except InputError as error:
        raise ToolError(f"the model library is broken: {error}") from None


def _section(path: Path, corner: str) -> list[Card]:
    found = sections(_read(path))
    if corner in found:
        return found[corner]
    # The library lacks sf_lh. Its sections differ only in their includes, so take the FET corner's
    # cards, with the includes that set R and C swapped for those of the RC corner.
    fet, rc = split_corner(corner)
    if rc is None or not {fet, rc, "tt"} <= found.keys():
        raise InputError(f"{path} has no corner '{corner}'")
    swaps = {typical.text: skewed for typical, skewed in zip(found["tt"], found[rc], strict=True)}
    return [swaps.get(card.text, card) for card in found[fet]]
