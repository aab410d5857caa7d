"""Junction diodes: a contacted diffusion inside the guard ring that is its other terminal."""

from skyloom.layout.block import Block, Drawing, Terminal, around, grown, hull, nm, snap, steps
from skyloom.layout.devices.guard_ring import body_implant, ringed
from skyloom.pdk.devices import Diode
from skyloom.pdk.geometry import MET1, MET2, PAD, PITCH, RING_MARGIN
from skyloom.pdk.rules import ENCLOSURE, END_ENCLOSURE, WIDE_METAL
from skyloom.schematics.circuit import Instance


def diode(instance: Instance) -> Block:
    part = instance.part
    assert isinstance(part, Diode)
    well = "n" if "pw2nd" in part.model else "p"
    inner, outer = ("cathode", "anode") if well == "n" else ("anode", "cathode")
    width, length = nm(part.w), nm(part.l)
    side, rise = (steps(size / 2 + RING_MARGIN[well] + PAD[MET1][0]) for size in (width, length))
    left, bottom = -snap(width / 2), rise * PITCH - snap(length / 2)
    body = (left, bottom, left + width, bottom + length)
    drawing, implant = Drawing(), body_implant(well)
    for layer in ("diff", "diode", "li"):
        drawing.add(layer, body)
    drawing.add(implant, grown(body, ENCLOSURE[implant, "diff"]))
    drawing.cuts("licon", grown(body, -END_ENCLOSURE["li", "licon"]))
    strap = around(0, rise * PITCH, snap(min(width, WIDE_METAL // 2) / 2), snap(length / 2))
    drawing.add("met1", hull([strap, around(0, rise * PITCH, *PAD[MET1])]))
    drawing.cuts("mcon", grown(strap, -END_ENCLOSURE["met1", "mcon"]))
    drawing.cut("via1", 0, rise * PITCH)
    drawing.add("met2", around(0, rise * PITCH, *PAD[MET2]))
    terminal = Terminal.at(instance.nets[inner], [(0, rise, MET2)])
    return ringed(drawing, well, instance.nets[outer], (-side, side), (0, 2 * rise), [terminal])
