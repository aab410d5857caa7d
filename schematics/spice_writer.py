"""A circuit as SPICE subcircuits, for plain ngspice with the PDK's library."""

from skyloom.pdk.devices import Capacitance, Resistance
from skyloom.pdk.library import MOM, MOM_SUBCIRCUIT
from skyloom.schematics.calls import calls
from skyloom.schematics.circuit import Circuit, Instance


def to_spice(circuit: Circuit) -> str:
    """The circuit and all below it. The user's bench supplies the `.lib` line, and any standard cells."""
    definitions: dict[tuple[str, str], str] = {}
    _define(circuit, definitions, {circuit.name.lower()}, top=True)
    blocks = [f".subckt {name} {body}\n.ends {name}" for (_, body), name in definitions.items()]
    if any(f" {MOM} " in block for block in blocks):
        blocks.insert(0, MOM_SUBCIRCUIT)
    head = f"* {circuit.name}, written by Skyloom. Sizes are in um. Needs `set ngbehavior=hsa`."
    return "\n\n".join((head, *blocks)) + "\n"


def _define(
    circuit: Circuit, definitions: dict[tuple[str, str], str], taken: set[str], top: bool = False
) -> str:
    """Add this circuit's definition, and return its name: circuits that differ never share one."""
    lines = [" ".join(circuit.ports)]
    for instance in circuit.instances.values():
        if isinstance(instance.part, Circuit):
            child = _define(instance.part, definitions, taken)
            lines.append(" ".join((f"X{instance.name}", *instance.nets.values(), child)))
        else:
            lines += device_lines(instance)
    key = (circuit.name, "\n".join(lines))
    if key not in definitions:
        name, count = circuit.name, 1
        while not top and name.lower() in taken:
            count += 1
            name = f"{circuit.name}_{count}"
        taken.add(name.lower())
        definitions[key] = name
    return definitions[key]


def device_lines(instance: Instance) -> list[str]:
    """One device's lines."""
    nets = " ".join(instance.nets.values())
    if isinstance(instance.part, Capacitance):
        return [f"C{instance.name} {nets} {instance.part.farads:.9g}"]
    if isinstance(instance.part, Resistance):
        return [f"R{instance.name} {nets} {instance.part.ohms:.9g}"]
    return [
        " ".join((f"X{call.name}", *call.nets, call.subcircuit, *(f"{k}={v:.9g}" for k, v in call.sizes)))
        for call in calls(instance)
    ]
