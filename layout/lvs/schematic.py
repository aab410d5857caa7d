"""The schematic's side of LVS: a circuit as the devices that a layout of it must hold."""

import functools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from skyloom.base.errors import InputError
from skyloom.layout.conductors import Groups
from skyloom.layout.gds import read_layout
from skyloom.layout.lvs.netlist import LayoutNetlist
from skyloom.layout.lvs.parts import Part
from skyloom.pdk import recognition
from skyloom.pdk.devices import Capacitance, Diode, Fet, Foreign, Mim, Mom, Resistance, Resistor, StandardCell
from skyloom.pdk.diodes import diode_sides
from skyloom.pdk.install import HD_PREFIX, install, package_root
from skyloom.schematics.calls import calls
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.spice_reader import read_circuit

#: An ideal resistor of at most this many ohms is a piece of wire: the way to tie two ports together.
WIRE_OHMS = 0.01

_KINDS = {
    "[np]fet_": "fet",
    "^res_": "resistor",
    "^cap_mim": "mim",
    "^cap_var": "varactor",
    "^diode_": "diode",
}


class Schematic:
    """A flat circuit, its standard cells opened. `same` gives the name that stands for nets tied together.

    With `parasitics`, the circuit came from an extractor: its ideal capacitors are ignored and its ideal
    resistors are wire. Otherwise they are devices that no layout can hold.
    """

    def __init__(self, circuit: Circuit, parasitics: bool = False) -> None:
        self.circuit = opened(circuit)
        names = self.circuit.nets
        number = {name: index for index, name in enumerate(names)}
        groups = Groups(len(names))
        self.problems: list[str] = []
        devices = []
        for instance in self.circuit.instances.values():
            part = instance.part
            if isinstance(part, Resistance) and (parasitics or part.ohms <= WIRE_OHMS):
                groups.join(*(number[net] for net in instance.nets.values()))
            elif not isinstance(part, Resistance | Capacitance):
                devices.append(instance)
            elif not parasitics:
                self.problems.append(
                    f"{instance.name} is an ideal element: the layout needs a device of the PDK"
                )
        self.same = {name: names[groups[index]] for name, index in number.items()}
        parts = [part for instance in devices for part in _parts(instance)]
        self.parts = [replace(part, nets=tuple(self.same.get(n, n) for n in part.nets)) for part in parts]


def opened(circuit: Circuit) -> Circuit:
    """The flat circuit, with each standard cell replaced by its transistors."""
    flat = circuit.flat()
    whole = Circuit(flat.name, flat.ports)
    for instance in flat.instances.values():
        if isinstance(instance.part, StandardCell):
            instance = replace(instance, part=_standard_cell(instance.part.model))
        whole.put(instance)
    whole.intent = flat.intent
    return whole.flat()


@functools.cache
def _standard_cell(model: str) -> Circuit:
    path = install().standard_cell(HD_PREFIX + model, "spice")
    if path is None:
        raise InputError(f"the hd library has no cell '{model}'")
    return read_circuit(path, HD_PREFIX + model)


def _parts(instance: Instance) -> list[Part[str, Instance]]:
    """A resistor's segments keep the joints that its netlist has, so that parasitics can go there."""
    device = instance.part
    if isinstance(device, Resistor):
        return [
            Part("resistor", device.model, c.nets, device.w, device.l, (instance,)) for c in calls(instance)
        ]
    return [_part(instance)]


def _part(instance: Instance) -> Part[str, Instance]:
    device, nets, members = instance.part, tuple(instance.nets.values()), (instance,)
    match device:
        case Fet():
            return Part(
                "fet", recognition.drawn_as(device.model)[0], nets, device.w * device.m, device.l, members
            )
        case Mim() | Mom():
            w, l = sorted((device.w, device.l))
            return Part(
                "mim" if isinstance(device, Mim) else "mom", device.model, nets, w, l, members, device.m
            )
        case Diode():
            return Part("diode", device.model, nets, device.w, device.l, members)
        case Foreign():
            return _foreign(device, instance)
    raise InputError(f"{instance.name} is no device that a layout can hold")


def _foreign(device: Foreign, instance: Instance) -> Part[str, Instance]:
    model, fixed_width = recognition.drawn_as(device.model)
    nets, sizes = tuple(instance.nets.values()), dict(device.sizes)
    count = sizes.get("m", 1)
    if model.startswith("cap_vpp"):
        drawn, w, l = _foundry_capacitor(model)
        return Part("mom", drawn, nets[:2], w, l, (instance,), count)
    kind = next((kind for pattern, kind in _KINDS.items() if re.search(pattern, model)), None)
    if kind is None:
        raise InputError(f"{instance.name}: Skyloom's LVS does not know the device {device.model}")
    if kind == "diode" and "area" in sizes:
        sizes["w"], sizes["l"] = diode_sides(sizes["area"], sizes.get("perim", sizes.get("pj", 0)))
    if fixed_width:
        sizes["w"] = fixed_width
    if not (sizes.get("w", 0) > 0 and sizes.get("l", 0) > 0):
        raise InputError(f"{instance.name}: {device.model} needs its sizes, for LVS to compare them")
    w, l = sorted((sizes["w"], sizes["l"])) if kind == "mim" else (sizes["w"], sizes["l"])
    if kind == "fet":
        return Part(kind, model, nets, w * count, l, (instance,))
    return Part(kind, model, nets, w, l, (instance,), count)


@functools.cache
def _foundry_capacitor(model: str) -> tuple[str, float, float]:
    """What one of the foundry's finger capacitors extracts as, from its own layout."""
    for path in _foundry_layouts(model):
        layout, cell = read_layout(path)
        found = [device for device in LayoutNetlist(cell).devices if device.kind == "mom"]
        del layout
        if len(found) == 1:
            return found[0].model, found[0].w, found[0].l
    raise InputError(f"{model} has no layout of one capacitor in the PDK, for LVS to know it by")


def _foundry_layouts(model: str) -> Iterator[Path]:
    name = f"sky130_fd_pr__{model}.gds"
    return (
        path for path in package_root().glob("src/sky130_fd_pr/cells/cap_vpp_*/*.gds") if path.name == name
    )
