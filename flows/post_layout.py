"""A cell's circuit as it is after layout, for `--post-layout`."""

import functools
import hashlib
import threading
from contextlib import suppress
from importlib import metadata, resources
from pathlib import Path

from skyloom.base.errors import RunError
from skyloom.base.files import cache_dir, write_text
from skyloom.cells.base import Cell
from skyloom.layout.lvs.schematic import opened
from skyloom.layout.pex.parasitics import Parasitics
from skyloom.pdk.corners import corner_name
from skyloom.pdk.install import install
from skyloom.schematics.circuit import Circuit

_extracting = threading.Lock()


def extracted_circuit(
    cell: Cell, corner: str = "tt", resistance: bool = False, *, cache: bool = True
) -> Circuit:
    """Lay the cell out, and return its flat circuit with the layout's parasitics at an RC corner.

    Devices and nets keep the names of `Circuit.flat()`; standard cells are opened into their transistors.
    Raises RunError if the layout does not match the circuit.
    """
    corner, circuit = corner_name(corner), cell.built()
    return parasitics_of(circuit, resistance, cache=cache).applied(opened(circuit), corner)


def parasitics_of(circuit: Circuit, resistance: bool = False, *, cache: bool = True) -> Parasitics:
    """The parasitics of a built circuit's layout, for all corners. They are kept on disk, by content."""
    path = _cache_file(circuit, resistance)
    with _extracting:
        if cache:
            with suppress(OSError, ValueError, TypeError):  # absent or damaged: extract again
                return Parasitics.from_json(path.read_text(encoding="utf-8"))
        found = _extract(circuit, resistance)
        write_text(path, found.as_json())
    return found


def keep_parasitics(circuit: Circuit, resistance: bool, found: Parasitics) -> None:
    """Store what was extracted elsewhere from this circuit's layout, for `parasitics_of` to find."""
    write_text(_cache_file(circuit, resistance), found.as_json())


def _cache_file(circuit: Circuit, resistance: bool) -> Path:
    key = hashlib.sha256(f"{layout_key(circuit)} {resistance}".encode())
    return cache_dir("parasitics") / f"{key.hexdigest()[:32]}.json"


def layout_key(circuit: Circuit) -> str:
    """A hash of all that decides a built circuit's layout and its checks."""
    return hashlib.sha256(f"{_tools()} {install().root} {_described(circuit)}".encode()).hexdigest()


def _extract(circuit: Circuit, resistance: bool) -> Parasitics:
    from skyloom.layout.compiler import compile_layout
    from skyloom.layout.lvs.compare import compare
    from skyloom.layout.pex.extract import extract

    compiled = compile_layout(circuit)
    paired = compare(compiled.top, circuit)
    if not paired.matches:
        raise RunError(
            f"{circuit.name}: its layout fails LVS, so it is not extracted: {paired.differences[0]}"
        )
    return extract(paired, resistance)


def _described(circuit: Circuit) -> str:
    """All that decides a circuit's layout, as text."""
    instances = [
        (i.name, _described(i.part) if isinstance(i.part, Circuit) else i.part, dict(i.nets), i.dummy)
        for i in circuit.instances.values()
    ]
    return hashlib.sha256(repr((circuit.name, circuit.ports, instances, circuit.intent)).encode()).hexdigest()


@functools.cache
def _tools() -> str:
    """A hash of the code that lays out and extracts, so that no other version's result is reused."""
    digest = hashlib.sha256(metadata.version("klayout").encode())
    waiting = [resources.files(f"skyloom.{folder}") for folder in ("layout", "pdk", "schematics")]
    while waiting:
        entry = waiting.pop()
        if entry.is_dir():
            waiting += sorted(entry.iterdir(), key=lambda child: child.name)
        elif entry.name.endswith(".py"):
            digest.update(entry.read_bytes())
    return digest.hexdigest()
