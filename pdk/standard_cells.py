"""The netlists of the PDK's standard cells."""

import functools
import re
from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.base.spice_text import file_cards
from skyloom.base.spice_tree import Block, parse_tree
from skyloom.pdk.install import HD_PREFIX, install


def find_standard_cell(name: str) -> Block | None:
    """The subcircuit of a full name such as `sky130_fd_sc_hd__inv_1`, if this PDK has it."""
    name = name.lower()
    path = install().standard_cell(name, "spice") if re.fullmatch(r"sky130_\w+_sc_\w+__\w+", name) else None
    return _cells(path).get(name) if path else None


def has_standard_cell(name: str) -> bool:
    """Whether the `hd` library has a cell such as `inv_1`."""
    return find_standard_cell(HD_PREFIX + name) is not None


def standard_cell(name: str) -> Block:
    """The subcircuit of an `hd` cell such as `inv_1`."""
    if (block := find_standard_cell(HD_PREFIX + name)) is None:
        raise InputError(f"the hd library has no cell '{name}'")
    return block


@functools.cache
def _cells(path: Path) -> dict[str, Block]:
    return parse_tree(file_cards(path)).children
