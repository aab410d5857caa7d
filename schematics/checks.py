"""What is wrong with a circuit, found before it is simulated or laid out."""

from skyloom.base.errors import InputError, nearest
from skyloom.pdk.devices import Capacitance, Fet, Mim, Mom, Resistor
from skyloom.schematics.circuit import Circuit, Instance

_GROUND = ("0", "gnd")


def check(circuit: Circuit) -> Circuit:
    """Return the circuit, or raise an InputError with the path of its first fault."""
    _check_level(circuit, circuit.name)
    flat = circuit.flat()
    if not flat.instances:
        raise InputError(f"{circuit.name}: the circuit holds no device")
    driven = set(flat.ports).union(*map(_conducting_nets, flat.instances.values()))
    for instance in flat.instances.values():
        if isinstance(instance.part, Fet):
            for pin, role in (("g", "gate"), ("b", "bulk")):
                if instance.nets[pin] not in driven:
                    path = f"{circuit.name}/{instance.name.replace('.', '/')}"
                    raise InputError(f"{path}: its {role} floats; nothing drives net '{instance.nets[pin]}'")
    return circuit


def _check_level(circuit: Circuit, path: str) -> None:
    nets = circuit.nets
    spellings: dict[str, str] = {}
    for net in nets:
        if spellings.setdefault(net.lower(), net) != net:
            raise InputError(f"{path}: nets '{spellings[net.lower()]}' and '{net}' are one net to SPICE")
        if net.lower() in _GROUND and net not in circuit.ports:
            raise InputError(f"{path}: '{net}' is SPICE's global ground; bring it in through a port")
    for net in (*(n for pair in circuit.intent.symmetric for n in pair), *circuit.intent.currents):
        if net not in nets:
            raise InputError(f"{path}: the layout intent names no net: '{net}'; {nearest(net, nets)}")
    for instance in circuit.instances.values():
        if isinstance(instance.part, Circuit):
            _check_level(instance.part, f"{path}/{instance.name}")
        elif problem := instance.part.problem():
            raise InputError(f"{path}/{instance.name}: {problem}")


def _conducting_nets(instance: Instance) -> set[str]:
    """The nets that this device can carry direct current into."""
    match instance.part:
        case Fet():
            return {instance.nets["d"], instance.nets["s"]}
        case Resistor():
            return {instance.nets["p"], instance.nets["n"]}
        case Mim() | Mom() | Capacitance():
            return set()
        case _:
            return set(instance.nets.values())
