"""The circuit of a layout that came without a schematic: a device for each finger, segment and plate."""

import klayout.db as db

from skyloom.layout.conductors import SUBSTRATE
from skyloom.layout.lvs.compare import Comparison, drawn_parts
from skyloom.layout.lvs.devices import Found
from skyloom.layout.lvs.netlist import LayoutNetlist
from skyloom.layout.lvs.parts import PINS, Part
from skyloom.layout.lvs.schematic import WIRE_OHMS, Schematic
from skyloom.layout.pex.parasitics import GROUND
from skyloom.pdk import devices, recognition
from skyloom.schematics.circuit import Circuit, Instance
from skyloom.schematics.spice_reader import legal_name


def self_paired(cell: db.Cell) -> Comparison:
    """The layout paired with its own circuit. Its `differences` are faults of the layout."""
    layout = LayoutNetlist(cell)
    labelled = layout.labelled()
    faults = [
        f"open: nothing joins the {len(nets)} labels {text}"
        for text, nets in labelled.items()
        if len(nets) > 1
    ]
    labels = sorted(
        ((label, net) for nets in labelled.values() for net, label in nets.items()),
        key=lambda pair: pair[0].text,
    )
    # Where some labels are marked as pins, the others only name inner nets.
    marked = any(label.pin for label, _ in labels)
    taken = {GROUND}
    ports = [(_unique(label.text, taken), net) for label, net in labels if label.pin or not marked]
    used = {net for device in layout.devices for net in layout.nets(device)}
    names = {net: name for name, net in reversed(ports)}
    for label, net in labels:
        if net not in names and net in used:
            names[net] = _unique(label.text, taken)
    for net in sorted(used - names.keys()):
        wafer = net == SUBSTRATE and layout.net_of.count(SUBSTRATE) == 1
        names[net] = GROUND if wafer else _unique(f"n{len(names)}", taken)
    circuit = Circuit(_unique(cell.name, set()), [name for name, _ in ports])
    pairs = []
    for number, drawn in enumerate(drawn_parts(layout)):
        if device := _device(drawn.members[0]):
            nets = tuple(names[net] for net in drawn.nets)
            instance = Instance(f"{drawn.kind}{number}", device, dict(zip(device.pins, nets, strict=True)))
            circuit.put(instance)
            pairs.append((drawn, Part(drawn.kind, drawn.model, nets, drawn.w, drawn.l, (instance,))))
    for name, net in ports:
        if names[net] != name:
            circuit.put(Instance(f"tie.{name}", devices.Resistance(WIRE_OHMS), {"p": names[net], "n": name}))
    return Comparison(layout, Schematic(circuit), names, pairs, layout.problems + faults, layout.notes)


def _unique(text: str, taken: set[str]) -> str:
    """A label as a name that SPICE reads as one word, and as no other name."""
    stem = legal_name(text)
    name, count = stem, 1
    while name.lower() in taken:
        count += 1
        name = f"{stem}_{count}"
    taken.add(name.lower())
    return name


def _device(found: Found) -> devices.Device | None:
    """None for a finger capacitor that is not Skyloom's own: it stays extracted capacitance."""
    model, w, l = found.model, found.w, found.l
    if model in devices.FET_MODELS and w >= devices.FET_MODELS[model].min_w:
        return devices.Fet(model, w, l)
    if model in devices.SHEET_RESISTANCE and w in devices.RESISTOR_WIDTHS:
        return devices.Resistor(model, w, l)
    if model == devices.Mim.model:
        return devices.Mim(w, l)
    if found.kind == "mom":
        return devices.Mom(w, l) if model == devices.Mom.model else None
    if found.kind == "diode":
        return devices.Diode(model, w, l)
    if found.kind == "fet" and model in devices.FET_MODELS:
        model = recognition.NARROW_FETS.get(model, model)
    pins = PINS[found.kind][: len(found.terminals)]
    return devices.Foreign(devices.PREFIX + model, pins, (("w", w), ("l", l)))
