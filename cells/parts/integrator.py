"""The first integrator of the switched-capacitor ΣΔ modulator, at transistor level."""

from dataclasses import dataclass, field

from skyloom.cells.bootstrap_switch import BootstrapSwitch
from skyloom.cells.ffmc_ota import FfmcOta
from skyloom.pdk.devices import Mim
from skyloom.pdk.devices import nfet_g5v0d10v5 as nfet
from skyloom.pdk.devices import pfet_g5v0d10v5 as pfet
from skyloom.schematics.circuit import Circuit
from skyloom.sim.testbench import Testbench

ELEMENTS = 8
BANKS = {"first": (0, 1, 2), "shared": (3, 4), "last": (5, 6, 7)}
"""The capacitors that sample together. The two groups of five are first + shared, and shared + last."""

PHASES = ("sample", "sample_end", "transfer", "transfer_end", "gap")
"""In each `_end` the summing side has opened and the driven side is still closed. A gap follows each.

A run must start in a gap, which charges the bootstrap capacitors.
"""


def controls(phase: str, sample: int = 0, dac: int = 0) -> dict[str, bool]:
    """The level of every switch pin in one of `PHASES`.

    Bit k of `sample` puts capacitor k on the input, and not on `vcm`. Bit k of `dac` then takes it to the
    positive reference, and not to the negative one.
    """
    if phase not in PHASES:
        raise ValueError(f"no phase '{phase}'")
    sampling, moving = phase.startswith("sample"), phase.startswith("transfer")
    levels = {"ground": phase == "sample", "join": phase == "transfer"}
    for bank, members in BANKS.items():
        chosen = {bool(sample >> k & 1) for k in members}
        if len(chosen) > 1:
            raise ValueError(f"capacitors {members} share their sampling switches' driver")
        track = sampling and True in chosen
        levels |= {
            f"track_{bank}": track,
            f"track_{bank}b": not track,
            f"idle_{bank}": sampling and not track,
        }
    for k in range(ELEMENTS):
        up, down = moving and bool(dac >> k & 1), moving and not dac >> k & 1
        levels |= {f"up{k}": up, f"up{k}b": not up, f"down{k}": down, f"down{k}b": not down}
    return levels


@dataclass(frozen=True)
class Integrator:
    """Eight capacitors a side sample the input, and then return the DAC's charge, into twice their sum.

    Each clock adds (sum of sample[k] × input - sum of (2 dac[k] - 1) × (refp - refn)) / 16 to the output.
    The references must straddle `vcm` widely: PMOS switches reach `refp`, and NMOS ones `refn`.
    """

    ota: FfmcOta = field(default_factory=FfmcOta)
    switch: BootstrapSwitch = field(default_factory=BootstrapSwitch)
    unit: float = 0.5e-12

    def circuit(self) -> Circuit:
        ports = "inp inn outp outn refp refn vcm vicm iref vdd vss"
        c, rails = Circuit("integrator", [*ports.split(), *controls("gap")]), {"vdd": "vdd", "vss": "vss"}
        c.add(
            "ota",
            self.ota.circuit(),
            inp="sump",
            inn="sumn",
            outp="outp",
            outn="outn",
            vcm="vcm",
            iref="iref",
            **rails,
        )
        wide, driver = nfet(w=8, l=0.5, nf=2), self.switch.driver()
        for side, other in ("pn", "np"):
            top, node = f"top{side}", f"sum{other}"
            c.add(f"hold{side}", Mim.square(self.unit, 2 * ELEMENTS), top=node, bottom=f"out{side}")
            c.add(f"ground{side}", wide, d=top, g="ground", s="vicm", b="vss")
            c.add(f"join{side}", wide, d=top, g="join", s=node, b="vss")
            for bank, members in BANKS.items():
                clocks = {"clk": f"track_{bank}", "clkb": f"track_{bank}b"}
                c.add(
                    f"driver_{bank}{side}",
                    driver,
                    signal=f"in{side}",
                    gate=f"gate_{bank}{side}",
                    **clocks,
                    **rails,
                )
                for k in members:
                    self._element(c, side, bank, k)
        return c

    def _element(self, c: Circuit, side: str, bank: str, k: int) -> None:
        plate, n = f"plate{k}{side}", nfet(w=1, l=0.5)
        high, low = ("up", "down") if side == "p" else ("down", "up")
        c.add(f"c{k}{side}", Mim.square(self.unit), top=f"top{side}", bottom=plate)
        c.add(f"track{k}{side}", n, d=plate, g=f"gate_{bank}{side}", s=f"in{side}", b="vss")
        c.add(f"idle{k}{side}", n, d=plate, g=f"idle_{bank}", s="vcm", b="vss")
        c.add(f"high{k}{side}", pfet(w=2.5, l=0.5), d=plate, g=f"{high}{k}b", s="refp", b="vdd")
        c.add(f"low{k}{side}", n, d=plate, g=f"{low}{k}", s="refn", b="vss")

    def bias(self, tb: Testbench, supply: float, reference: float) -> None:
        """Put everything but the inputs and the switch pins on a bench, and start with an empty integrator."""
        middle, level = supply / 2, self.ota.input_level
        tb.current("iref", -self.ota.current)
        for net, volts in (
            ("vcm", middle),
            ("vicm", level),
            ("refp", middle + reference / 2),
            ("refn", middle - reference / 2),
        ):
            tb.voltage(net, volts)
        tb.initial(
            {net if net.startswith("out") else f"ota.{net}": v for net, v in self.ota.guess(supply).items()},
            hint=True,
        )
        start = {"sum": level, "top": level} | {f"plate{k}": middle for k in range(ELEMENTS)}
        tb.initial({net + side: volts for net, volts in start.items() for side in "pn"})
