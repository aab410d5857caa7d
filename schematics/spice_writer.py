"""A circuit as SPICE subcircuits, for plain ngspice with the PDK's library."""

from dataclasses import replace

from skyloom.pdk.devices import Capacitance, Diode, Foreign, Resistance, StandardCell
from skyloom.pdk.library import MOM, MOM_SUBCIRCUIT
from skyloom.schematics.calls import calls
from skyloom.schematics.circuit import Circuit, Instance

DIODE_WARNING = (
    "warning: plain ngspice gets the size of this netlist's diodes wrong by 1e12; "
    "run its bench with `skyloom sim`"
)


def exported(circuit: Circuit) -> str:
    """The circuit as a file for other tools, whose header has any warning."""
    head, rest = to_spice(circuit).split("\n", 1)
    return "\n".join((head, *(f"* {line}" for line in export_warnings(circuit)), rest))


def export_warnings(circuit: Circuit) -> list[str]:
    """What a user of plain ngspice must know. No way to write a diode suits both LVS and every ngspice."""
    return [DIODE_WARNING] if _holds_diode(circuit) else []


def _holds_diode(circuit: Circuit) -> bool:
    parts = {id(instance.part): instance.part for instance in circuit.instances.values()}.values()
    return any(
        _holds_diode(part)
        if isinstance(part, Circuit)
        else isinstance(part, Diode | Foreign | StandardCell) and "diode" in part.model
        for part in parts
    )


def to_spice(circuit: Circuit) -> str:
    """The circuit and all below it. The user's bench supplies the `.lib` line, and any standard cells."""
    blocks = [f".subckt {name} {_body(level)}\n.ends {name}" for name, level in subcircuits(circuit).items()]
    if any(f" {MOM} " in block for block in blocks):
        blocks.insert(0, MOM_SUBCIRCUIT)
    head = f"* {circuit.name}, written by Skyloom. Sizes are in um. Needs `set ngbehavior=hsa`."
    return "\n\n".join((head, *blocks)) + "\n"


def subcircuits(top: Circuit) -> dict[str, Circuit]:
    """Every level by name, the top one last. Levels that are alike are one; others never share a name."""
    found: dict[tuple[str, str], Circuit] = {}
    taken = {top.name.lower()}

    def visit(circuit: Circuit) -> Circuit:
        level = Circuit(circuit.name, circuit.ports)
        level.intent = circuit.intent
        for instance in circuit.instances.values():
            level.put(
                replace(instance, part=visit(instance.part))
                if isinstance(instance.part, Circuit)
                else instance
            )
        if (key := (circuit.name, _body(level))) not in found:
            count = 1
            while circuit is not top and level.name.lower() in taken:
                level.name = f"{circuit.name}_{(count := count + 1)}"
            taken.add(level.name.lower())
            found[key] = level
        return found[key]

    visit(top)
    return {level.name: level for level in found.values()}


def _body(level: Circuit) -> str:
    return "\n".join(
        (" ".join(level.ports), *(line for i in level.instances.values() for line in device_lines(i)))
    )


def device_lines(instance: Instance) -> list[str]:
    """One instance's lines."""
    nets = " ".join(instance.nets.values())
    if isinstance(instance.part, Circuit):
        return [f"X{instance.name} {nets} {instance.part.name}"]
    if isinstance(instance.part, Capacitance):
        return [f"C{instance.name} {nets} {instance.part.farads:.9g}"]
    if isinstance(instance.part, Resistance):
        return [f"R{instance.name} {nets} {instance.part.ohms:.9g}"]
    return [
        " ".join((f"X{call.name}", *call.nets, call.subcircuit, *(f"{k}={v:.9g}" for k, v in call.sizes)))
        for call in calls(instance)
    ]
