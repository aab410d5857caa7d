"""Everything analog of the VCO-based converter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.dac_glitches import Glitches, glitches
from skyloom.cells.benches.oscillator import (
    GUESSED_SWING,
    TAP_LOAD,
    find_pace,
    part_of,
)
from skyloom.cells.benches.transconductor import operating_point
from skyloom.cells.benches.tuning import Staircase, worst_duty_cycle
from skyloom.cells.bias import Bias
from skyloom.cells.chopper import Chopper
from skyloom.cells.parts.flagship import (
    CHOP_FREQUENCY,
    DAC_WEIGHTS,
    INPUT_CAPACITANCE,
    INPUT_RANGE,
    SAMPLE_RATE,
)
from skyloom.cells.pseudo_resistor import PseudoResistor
from skyloom.cells.vco import OUTPUTS, SLOWING, Vco, find_rings
from skyloom.cells.vi_converter import MIRROR_RATIO
from skyloom.pdk.devices import Fet, Mim, StandardCell, nfet_01v8_lvt, res_high_po
from skyloom.schematics.circuit import Circuit
from skyloom.sim.analyses import Ac, Alter, Op, Tran
from skyloom.sim.lab import Lab
from skyloom.sim.spec import Limit, Spec
from skyloom.sim.testbench import Testbench, pwl

BITS = tuple(f"d{k}" for k in range(len(DAC_WEIGHTS)))
TAPS = (*OUTPUTS[0], *OUTPUTS[1])
INPUT_UNITS = 8
TEST_INPUT = 15e-3
EDGE, DAC_LAG = 1e-9, 20e-9
CASCODE_DROP = 0.5
"""Volts: the least that a running level shifter's cascode keeps from its input device, at sf and 85 °C."""
UPSET = 0.3
"""Volts that powering up, or attaching the electrodes, may leave on a summing node."""


@dataclass(frozen=True)
class VcoFrontend(Cell):
    """Chopper, input capacitors, feedback DAC, bias and `vco`: the converter without its logic.

    The chopped input and the DAC meet on the summing nodes, which pseudo-resistors hold at `vss`. A second
    chopper between the pair and the rings demodulates, so `inp` above `inn` makes ring p faster in either
    state of `chop`. While `chop` is high, raising any of `d0` to `d14` makes it slower.
    """

    logic_inputs = "chop d*"
    logic_outputs = "p? n?"

    c_in: float = param(INPUT_CAPACITANCE, "each input capacitor", unit="F", min=1e-12, max=12e-12)
    c_unit: float = param(INPUT_CAPACITANCE / 960, "the DAC's unit", unit="F", min=4.7e-15, max=20e-15)
    degeneration: float = param(Vco.degeneration, "resistance in each source", unit="Ω", min=2.5e3, max=200e3)
    stages: int = param(Vco.stages, "delay cells in a ring", min=4, max=32)
    bias: Bias = param(Bias(resistor=res_high_po(0.35, 31.5, 12), nominal=190e-9), "current reference")
    chopper: Chopper = param(Chopper(), "input chopper")
    demodulator: Fet = param(nfet_01v8_lvt(w=8, l=0.45, nf=2), "switch between the pair and a ring")
    bleeder: Fet = param(
        nfet_01v8_lvt(w=0.8, l=0.9), "off transistor that drains a summing node after an upset"
    )

    samples: ClassVar[int] = 12

    @property
    def input_common_mode(self) -> float:
        return self.chopper.common_mode

    def circuit(self) -> Circuit:
        c = Circuit("vco_frontend", ["inp", "inn", "vref", "vdd", "vss", "chop", *BITS, *TAPS])
        rails = {"vdd": "vdd", "vss": "vss"}
        _invert(c, "clock0", "chop", "crossed", "vdd")
        _invert(c, "clock1", "crossed", "straight", "vdd")
        switched = {"outp": "choppedp", "outn": "choppedn", "clk": "straight", "clkb": "crossed"}
        c.add("chopper", self.chopper.circuit(), inp="inp", inn="inn", vss="vss", **switched)
        c.symmetric("inp", "inn")
        with c.mirrored(sump="sumn", choppedp="choppedn"):
            c.add("cin", Mim.square(self.c_in / INPUT_UNITS, INPUT_UNITS), top="sump", bottom="choppedp")
            c.add("pseudo", PseudoResistor().circuit(), a="sump", b="vss")
            c.add("bleeder", self.bleeder, d="sump", g="vss", s="vss", b="vss")
        dac = self._dac()
        c.add("dac", dac, **{port: port for port in dac.ports})
        c.add("bias", self._bias(), iref="iref", **rails)
        vco = Vco(degeneration=self.degeneration, stages=self.stages).oscillator(self.demodulator)
        inputs = {"inp": "sump", "inn": "sumn", "iref": "iref", "chop": "straight", "chopb": "crossed"}
        c.add("vco", vco, **inputs, **rails, **{tap: tap for tap in TAPS})
        return c

    def _dac(self) -> Circuit:
        """A common-centroid array on each summing node, of capacitors of two units.

        One unit is below the smallest MIM, so each element of weight 1 is one capacitor on one side only.
        """
        c = Circuit("feedback_dac", [*BITS, "sump", "sumn", "vref", "vss"])
        for k, bit in enumerate(BITS):
            _invert(c, f"low{k}", bit, f"{bit}_low", "vref")
            if k:
                _invert(c, f"high{k}", f"{bit}_low", f"{bit}_high", "vref")
        plates = {"d0_low": "d1_high"} | {f"{bit}_low": f"{bit}_high" for bit in BITS[2:]}
        with c.mirrored(sump="sumn", **plates):
            for k, (plate, weight) in enumerate(zip(plates, DAC_WEIGHTS[1:], strict=True), 1):
                c.add(f"c{k}", Mim.square(2 * self.c_unit, max(weight // 2, 1)), top="sump", bottom=plate)
        c.match(*(name for twins in c.intent.mirrored for name in twins))
        c.shield()
        return c

    def _bias(self) -> Circuit:
        """The reference with a sink on `iref`. Its own output would source current, and is tied off."""
        c = Circuit("vco_bias", ports="iref vdd vss")
        c.add("core", self.bias.circuit(), iout="vdd", pbias="pbias", nbias="nbias", vdd="vdd", vss="vss")
        self.bias.add_sink(c, "sink", "iref")
        return c

    def spec(self) -> Spec:
        weights = {
            f"w{k}": Limit("V", f"Step of the input that equals {bit} rising") for k, bit in enumerate(BITS)
        }
        return {
            "f0": Limit(
                "Hz", "Mean frequency of the rings; the counters wrap above the limit", min=2e6, max=7.5e6
            ),
            "kvco": Limit(
                "Hz/V", "Slope of the frequency difference against the summing nodes", min=8e6, aim_min=45e6
            ),
            "duty_cycle": Limit(
                "", "The outputs' duty cycle that is farthest from a half", min=0.35, max=0.65
            ),
            "power": Limit(
                "W",
                "From `vdd` and `vref`, with the whole DAC switching at each sample",
                max=25e-6,
                aim_max=9.6e-6,
            ),
            "input_impedance": Limit(
                "Ω", "Differential, with the DAC following the input", min=2e6, aim_min=10e6
            ),
            "input_range": Limit(
                "V",
                "Peak-to-peak input that the DAC can cancel while its elements rotate",
                min=2 * INPUT_RANGE,
            ),
            "attenuation": Limit("", "Voltage between the summing nodes, per volt of input"),
            "bias_resistance": Limit(
                "Ω", "From a summing node to `vss`: the pseudo-resistor and the bleeder"
            ),
            "recovery_time": Limit(
                "s", f"For the bleeder to drain {UPSET} V off a summing node, at its first rate"
            ),
            **weights,
        }

    def prepare(self, tb: Testbench, swing: float = GUESSED_SWING) -> None:
        """Give a bench all but the inputs, `chop` and the bits: `vref`, the outputs' loads and a running start."""
        tb.voltage("vref", tb.condition.supply or 0.0)
        for tap in TAPS:
            tb.capacitor(tap, "0", TAP_LOAD)
        tb.initial({"sump": 0.0, "sumn": 0.0}).save("sump", "sumn")
        for ring in find_rings(tb.circuit, "vco."):
            ring.start(tb, swing)

    @bench("w*", "attenuation", "input_range")
    def weights(self, lab: Lab) -> dict[str, float]:
        """A signal on `vref` reaches the summing nodes through every capacitor whose driver is high."""
        tb = self._without_rings(lab).initial(self._bias_point(lab), hint=True)
        ac = Ac(CHOP_FREQUENCY, CHOP_FREQUENCY)
        steps: list[Ac | Alter] = [ac, Alter("vdiff", "acmag", 0), Alter("vvref", "acmag", lab.supply), ac]
        for bit in BITS:
            steps += [Alter(f"v{bit}", "dc", lab.supply), ac]
        attenuation, *levels = (run.across("sump", "sumn")[0] for run in tb.run_all(*steps))
        weights = (-np.diff(levels) / attenuation).real
        return {f"w{k}": weight for k, weight in enumerate(weights)} | {
            "attenuation": abs(attenuation),
            "input_range": weights[np.equal(DAC_WEIGHTS, max(DAC_WEIGHTS))].sum(),
        }

    @bench("bias_resistance", "recovery_time")
    def leakage(self, lab: Lab) -> dict[str, float]:
        """Of one summing node's devices alone: in the whole circuit, the solver's error would be larger."""
        both, bleeder = (
            lab.testbench(part_of(lab.circuit, names, ["sump"])).options(abstol=1e-16)
            for names in (("pseudo_a.", "bleeder_a"), "bleeder_a")
        )
        source = both.voltage("sump", ac=1)
        bleeder.voltage("sump", UPSET)
        at_rest, upset = both.run(Ac(1e-6, 1e-6)), bleeder.run(Op())
        lab.note(
            "bias_resistance and recovery_time rest on leakage far below what the models were fitted to."
        )
        return {
            "bias_resistance": 1 / at_rest.current(source)[0].real,
            "recovery_time": UPSET * self.c_in / self.weights(lab)["attenuation"] / upset.current(source)[0],
        }

    @bench("input_impedance")
    def impedance(self, lab: Lab) -> dict[str, float]:
        return {"input_impedance": self._swap(lab)[0]}

    @bench("f0", "kvco", "duty_cycle", "power")
    def running(self, lab: Lab) -> dict[str, float]:
        """Two inputs, the second through crossed choppers. In `mc` they stay straight, so that offset cancels.

        In `corners` there is no offset, and the first input is enough.
        """
        rings = find_rings(lab.circuit, "vco.")
        pace = find_pace(lambda: self._whole(lab), rings, MIRROR_RATIO * self.bias.nominal / 2)
        stairs = Staircase.plan((TEST_INPUT, -TEST_INPUT)[: 1 if lab.flow == "corners" else 2], pace, SLOWING)
        tb = self._whole(lab, pace.swing)
        tb.voltage("diff", wave=stairs.wave)
        flip = stairs.windows[0][1]
        if lab.flow == "sim":
            tb.voltage("chop", wave=pwl([(flip, lab.supply), (flip + EDGE, 0)]))
        waves = stairs.run(lab, tb)
        curves = np.array([stairs.frequencies(waves, ring) for ring in rings])
        residues = [waves.mean(waves.across("sump", "sumn"), *window) for window in stairs.windows]
        axes = ("Time", "s"), ("Voltage", "V")
        summing = {"input": waves["diff"], "sump - sumn": waves.across("sump", "sumn")}
        lab.plot("The input and the choppers turn over", waves.x, summing, *axes)
        lab.plot("Outputs", waves.x, {tap: waves[tap] for tap in ("p0", "n0")}, *axes)
        standing = sum(waves.power(net, *stairs.windows[-1]) for net in ("vdd", "vref"))
        return {
            "f0": curves.mean(),
            "kvco": (curves[0] - curves[1]) @ np.sign(stairs.levels) / np.abs(residues).sum(),
            "duty_cycle": worst_duty_cycle(
                waves, OUTPUTS, curves[:, 0], stairs.windows[0][0], lab.supply / 2
            ),
            "power": standing + self._swap(lab)[1] * SAMPLE_RATE,
        }

    def dac_glitches(self, lab: Lab) -> Glitches:
        """On edges of 1 ns that all come at once."""

        def emptied() -> Testbench:
            return self._without_rings(lab).initial({"sump": 0.0, "sumn": 0.0})

        found, meters = self.weights(lab), [f"v{ring.top}" for ring in find_rings(lab.circuit, "vco.")]
        return glitches(lab, emptied, meters, DAC_WEIGHTS, [found[f"w{k}"] for k in range(len(BITS))])

    def _swap(self, lab: Lab) -> tuple[float, float]:
        """Chop a full-scale input once, and turn the whole DAC over: the input's ohms, and joules from `vref`.

        The DAC comes last, which is the worst case. An early one would supply part of the input's charge.
        """
        volts = sum(DAC_WEIGHTS) * self.c_unit / self.c_in * lab.supply
        tb = self._without_rings(lab)
        tb.voltage("diff", volts)
        for net, time in {"chop": EDGE, **dict.fromkeys(BITS, DAC_LAG)}.items():
            tb.voltage(net, wave=pwl([(time, lab.supply), (time + EDGE, 0)]))
        span = 1 / SAMPLE_RATE
        waves = tb.run(Tran(span, span / 50))
        charge = span * waves.mean(waves.current("einp") - waves.current("einn")) / 2
        return volts / (2 * CHOP_FREQUENCY * charge), span * waves.power("vref")

    def _inputs(self, tb: Testbench, supply: float) -> Testbench:
        """A differential input on the net `diff`, straight choppers, and every bit low."""
        tb.voltage("cm", self.input_common_mode)
        tb.voltage("diff", ac=1)
        tb.element("einp", ("inp", "cm", "diff", "0"), "0.5")
        tb.element("einn", ("inn", "cm", "diff", "0"), "-0.5")
        tb.voltage("chop", supply)
        for bit in BITS:
            tb.voltage(bit)
        return tb

    def _whole(self, lab: Lab, swing: float = GUESSED_SWING) -> Testbench:
        tb = lab.testbench().initial(self._bias_point(lab), hint=True)
        self.prepare(tb, swing)
        if lab.post_layout and lab.supply > self.supplies[1]:
            # Rings that the operating point holds still let these nets creep higher than running ones ever do.
            # That shows only where wires couple into them, and the supply is near the rating.
            floating = [net for net in lab.circuit.nets if net.endswith(".sink_drain")]
            tb.initial(dict.fromkeys(floating, lab.supply - CASCODE_DROP))
        return self._inputs(tb, lab.supply)

    def _bias_point(self, lab: Lab) -> dict[str, float]:
        """The reference's voltages: finding them in the whole circuit takes as long as a period of the rings."""
        point = operating_point(self._without_rings(lab))
        return {net: volts for net, volts in point.items() if net.startswith(("bias.", "vco.vi.", "iref"))}

    def _without_rings(self, lab: Lab) -> Testbench:
        """Sources stand in for the rings, which have no steady operating point."""
        tops = [ring.top for ring in find_rings(lab.circuit, "vco.")]
        kept = tuple(name for name in lab.circuit.instances if not name.startswith("vco.cco_"))
        ports = [port for port in lab.circuit.ports if port not in TAPS]
        tb = lab.testbench(part_of(lab.circuit, kept, [*ports, *tops])).save("sump", "sumn")
        tb.voltage("vref", lab.supply)
        for top in tops:
            tb.voltage(top, GUESSED_SWING)
        return self._inputs(tb, lab.supply)


def _invert(c: Circuit, name: str, source: str, out: str, supply: str) -> None:
    c.add(name, StandardCell("inv_1"), A=source, Y=out, VPWR=supply, VPB=supply, VGND="vss", VNB="vss")
