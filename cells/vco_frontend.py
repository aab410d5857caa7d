"""Everything analog of the VCO-based converter."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skyloom.base.params import param
from skyloom.cells.base import Cell, bench
from skyloom.cells.benches.oscillator import (
    COARSE_STEPS,
    FINE_STEPS,
    GUESSED_SWING,
    TAP_LOAD,
    find_pace,
    part_of,
)
from skyloom.cells.benches.tuning import Staircase, duty_cycles, tap_edges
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
EDGE = 1e-9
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
    bias: Bias = param(Bias(resistor=res_high_po(0.35, 32, 8), nominal=290e-9), "current reference")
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
        """One unit is below the smallest MIM, so each element of weight 1 is two units on one side only."""
        c = Circuit("feedback_dac", [*BITS, "sump", "sumn", "vref", "vss"])
        for k, (bit, weight) in enumerate(zip(BITS, DAC_WEIGHTS, strict=True)):
            plate = Mim.square(max(weight, 2) * self.c_unit)
            _invert(c, f"low{k}", bit, f"{bit}_low", "vref")
            if k != 0:
                _invert(c, f"high{k}", f"{bit}_low", f"{bit}_high", "vref")
                c.add(f"cn{k}", plate, top="sumn", bottom=f"{bit}_high")
            if k != 1:
                c.add(f"cp{k}", plate, top="sump", bottom=f"{bit}_low")
        return c

    def _bias(self) -> Circuit:
        """The reference, turned round so that it draws its current out of `iref`."""
        c = Circuit("vco_bias", ports="iref vdd vss")
        c.add("core", self.bias.circuit(), iout="copy", pbias="pbias", nbias="nbias", vdd="vdd", vss="vss")
        self.bias.add_sink(c, "diode", "copy", units=2, gate="copy")
        self.bias.add_sink(c, "sink", "iref", units=2, gate="copy")
        c.match("diode", "sink")
        c.match("diode_cascode", "sink_cascode")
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
                "", "The outputs' duty cycle that is farthest from a half", min=0.35, max=GUESSED_SWING
            ),
            "power": Limit(
                "W", "From `vdd` and `vref`, with half the DAC switching at each sample", max=25e-6
            ),
            "input_impedance": Limit(
                "Ω", "Differential, with the DAC following the input", min=2e6, aim_min=10e6
            ),
            "input_range": Limit(
                "V", "Peak-to-peak input that the whole DAC can cancel", min=2 * INPUT_RANGE
            ),
            "attenuation": Limit("", "Voltage between the summing nodes, per volt of input"),
            "recovery_time": Limit(
                "s", f"For leakage to drain {UPSET} V off a summing node, at its first rate"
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

    @bench("w*", "attenuation", "input_range", "recovery_time")
    def weights(self, lab: Lab) -> dict[str, float]:
        """A signal on `vref` reaches the summing nodes through every capacitor whose driver is high."""
        tb, ac = self._without_rings(lab), Ac(CHOP_FREQUENCY, CHOP_FREQUENCY)
        steps: list[Ac | Alter] = [ac, Alter("vdiff", "acmag", 0), Alter("vvref", "acmag", lab.supply), ac]
        for bit in BITS:
            steps += [Alter(f"v{bit}", "dc", lab.supply), ac]
        attenuation, *levels = (run.across("sump", "sumn")[0] for run in tb.run_all(*steps))
        weights = (-np.diff(levels) / attenuation).real
        upset = self._without_rings(lab).options(abstol=1e-15)
        source = upset.voltage("sump", UPSET)
        leakage = upset.run(Op()).current(source)[0]
        lab.note("recovery_time rests on leakage far below the currents that the models were fitted to.")
        return {f"w{k}": weight for k, weight in enumerate(weights)} | {
            "attenuation": abs(attenuation),
            "input_range": weights.sum(),
            "recovery_time": UPSET * self.c_in / abs(attenuation) / leakage,
        }

    @bench("input_impedance")
    def impedance(self, lab: Lab) -> dict[str, float]:
        return {"input_impedance": self._swap(lab)[0]}

    @bench("f0", "kvco", "duty_cycle", "power")
    def running(self, lab: Lab) -> dict[str, float]:
        """Two inputs, the second through crossed choppers. In `mc` they stay straight, so that offset cancels."""
        rings = find_rings(lab.circuit, "vco.")
        pace = find_pace(lambda: self._whole(lab), rings, MIRROR_RATIO * self.bias.nominal / 2)
        stairs = Staircase.plan((TEST_INPUT, -TEST_INPUT), pace, SLOWING)
        tb = self._whole(lab, pace.swing)
        tb.voltage("diff", wave=stairs.wave)
        flip = stairs.windows[0][1]
        if lab.flow != "mc":
            tb.voltage("chop", wave=pwl([(flip, lab.supply), (flip + EDGE, 0)]))
        waves = stairs.run(tb, FINE_STEPS if lab.flow == "sim" else COARSE_STEPS)
        fast, slow = (stairs.frequencies(waves, ring) for ring in rings)
        residues = [waves.mean(waves.across("sump", "sumn"), *window) for window in stairs.windows]
        axes = ("Time", "s"), ("Voltage", "V")
        summing = {"input": waves["diff"], "sump - sumn": waves.across("sump", "sumn")}
        lab.plot("The input and the choppers turn over", waves.x, summing, *axes)
        lab.plot("Outputs", waves.x, {tap: waves[tap] for tap in ("p0", "n0")}, *axes)
        edges = [tap_edges(waves, taps, stairs.windows[0][0], lab.supply / 2) for taps in OUTPUTS]
        duties = np.concatenate(list(map(duty_cycles, edges, (1 / fast[0], 1 / slow[0]))))
        standing = sum(waves.power(net, *stairs.windows[1]) for net in ("vdd", "vref"))
        return {
            "f0": np.mean((fast, slow)),
            "kvco": -np.diff(fast - slow)[0] / np.abs(residues).sum(),
            "duty_cycle": duties[np.argmax(abs(duties - 0.5))],
            "power": standing + self._swap(lab)[1] * SAMPLE_RATE / 2,
        }

    def _swap(self, lab: Lab) -> tuple[float, float]:
        """Chop a full-scale input once while the whole DAC turns over: the input's ohms, and joules from `vref`."""
        volts = sum(DAC_WEIGHTS) * self.c_unit / self.c_in * lab.supply
        tb = self._without_rings(lab)
        tb.voltage("diff", volts)
        for net in ("chop", *BITS):
            tb.voltage(net, wave=pwl([(EDGE, lab.supply), (2 * EDGE, 0)]))
        span = 100 * EDGE
        waves = tb.run(Tran(span, EDGE))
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
        tb = lab.testbench()
        self.prepare(tb, swing)
        return self._inputs(tb, lab.supply)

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
