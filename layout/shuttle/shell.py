"""The circuit around a cell: buffers, level shifters, antenna diodes and ties, on the frame's pins."""

from skyloom.layout.shuttle.pin_map import PinMap
from skyloom.pdk.devices import Diode, Resistance, StandardCell, nfet_g5v0d10v5, pfet_g5v0d10v5
from skyloom.pdk.shuttles import Frame
from skyloom.schematics.circuit import Circuit

#: The instance that is the user's cell, and how the names of all other subcircuits begin.
CELL, PREFIX = "cell", "shuttle_"

#: A tie is plain metal. A netlist can join two ports only through a resistor.
_TIE = Resistance(1e-3)


def shell(top: str, cell: Circuit, pin_map: PinMap, frame: Frame) -> Circuit:
    """The whole project. Its subcircuits are each laid out alone, and the cell stays as it is."""
    shuttle, shifted = pin_map.shuttle, pin_map.shifts_levels
    c = Circuit(top, list(dict.fromkeys((*pin_map.rails, *frame.pins))))
    nets = {port: inner_net(port) for port in cell.ports} | pin_map.of("rail", "analog")
    c.add(CELL, cell, **nets)
    rails, driver = {"vdd": shuttle.logic_rail, "vss": shuttle.ground}, _output_buffer(shifted)
    for index, (port, pin) in enumerate(pin_map.of("output").items()):
        c.add(f"output{index}", driver, a=nets[port], x=pin, **rails)
    if inputs := list(pin_map.of("input").items()):
        ends = {f"a{k}": pin for k, (_, pin) in enumerate(inputs)}
        ends |= {f"x{k}": nets[port] for k, (port, _) in enumerate(inputs)}
        ends |= {"vhigh": shuttle.high_rail} if shifted else {}
        c.add("inputs", _input_buffers(len(inputs), shifted), **ends, **rails)
    antenna = _antenna()
    for index, (port, pin) in enumerate(pin_map.of("analog").items()):
        if pin_map.ports[port].floats:
            c.add(f"antenna{index}", antenna, a=pin, vss=shuttle.ground)
    for index, (pin, rail) in enumerate(pin_map.ties(frame).items()):
        c.add(f"tie{index}", _TIE, p=pin, n=rail)
    return c


def inner_net(port: str) -> str:
    """The net on a port that reaches no pin directly."""
    return f"{CELL}_{port}"


def _gate(c: Circuit, name: str, kind: str, **nets: str) -> None:
    c.add(name, StandardCell(kind), **nets, VPWR="vdd", VPB="vdd", VGND="vss", VNB="vss")


def _antenna() -> Circuit:
    c = Circuit(f"{PREFIX}antenna", "a vss")
    c.add("diode", Diode(w=1, l=1), anode="vss", cathode="a")
    return c


def _output_buffer(shifted: bool) -> Circuit:
    """From 3.3 V, a thick-oxide inverter on the logic rail comes first, and a second undoes its inversion."""
    c = Circuit(f"{PREFIX}output", "a x vdd vss")
    if shifted:
        c.add("down", nfet_g5v0d10v5(1, 0.5), d="low", g="a", s="vss", b="vss")
        c.add("up", pfet_g5v0d10v5(4, 0.5, 2), d="low", g="a", s="vdd", b="vdd")
        _gate(c, "invert", "inv_1", A="low", Y="level")
    _gate(c, "buffer", "buf_4", A="level" if shifted else "a", X="x")
    _gate(c, "decap", "decap_4")
    return c


def _input_buffers(count: int, shifted: bool) -> Circuit:
    """Each has a diode, for the shuttle's wire to it is of unknown length."""
    rails = ("vdd", "vss", "vhigh") if shifted else ("vdd", "vss")
    c = Circuit(f"{PREFIX}inputs", [*(f"{end}{k}" for end in "ax" for k in range(count)), *rails])
    riser = _riser()
    for k in range(count):
        _gate(c, f"diode{k}", "diode_2", DIODE=f"a{k}")
        _gate(c, f"buffer{k}", "buf_2", A=f"a{k}", X=f"true{k}" if shifted else f"x{k}")
        if shifted:
            _gate(c, f"invert{k}", "inv_2", A=f"true{k}", Y=f"false{k}")
            c.add(f"riser{k}", riser, a=f"true{k}", ab=f"false{k}", x=f"x{k}", vhigh="vhigh", vss="vss")
    _gate(c, "decap", "decap_8")
    return c


def _riser() -> Circuit:
    """From 1.8 V to 3.3 V. The latch is weak, so that a slow, cold NMOS at 1.62 V still turns it over."""
    c = Circuit(f"{PREFIX}riser", "a ab x vhigh vss")
    for own, other, gate in (("low", "high", "a"), ("high", "low", "ab")):
        c.add(f"pull_{own}", nfet_g5v0d10v5(6, 0.5, 2), d=own, g=gate, s="vss", b="vss")
        c.add(f"latch_{own}", pfet_g5v0d10v5(0.75, 0.5), d=own, g=other, s="vhigh", b="vhigh")
    c.add("down", nfet_g5v0d10v5(1.5, 0.5), d="x", g="low", s="vss", b="vss")
    c.add("up", pfet_g5v0d10v5(4, 0.5, 2), d="x", g="low", s="vhigh", b="vhigh")
    return c
