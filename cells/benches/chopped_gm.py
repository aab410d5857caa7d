"""Benches for `reuse_gm`.

In the converter, the rings and phase detectors close the ripple loop. Here an ideal servo stands in for them:
at DC only, it adds to the DAC the mean current that brings the transconductor's own output to zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import RunError
from skyloom.cells.benches.transconductor import (
    chopped_density,
    noise_efficiency,
    operating_point,
    third_harmonic,
)
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Alter, Noise, Op, Tran
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pulse, pwl, sine

LOAD_OHMS, LOAD_FARADS = 100e3, 100e-15
INPUT_LEVEL, SIGNAL = 0.1, 1e-3
SERVO_SIEMENS = 1e-4
EDGE = 10e-9
START_WINDOW = 2e-3
ELECTRON = 1.602177e-19
FREQUENCY = ("Frequency", "Hz")


@dataclass(frozen=True)
class ChoppedGmBench:
    """The transconductor with its reference current, chopping frequency and number of DAC elements."""

    lab: Lab
    reference: float
    chop: float
    phases: int

    def testbench(self, high: int | None = None) -> Testbench:
        """The choppers stand straight, and `high` of the DAC's elements are high: by default about half."""
        guess = operating_point(self._unguided(self.phases // 2), "iref", "outp", "outn")
        return self._unguided(self.phases // 2 if high is None else high).initial(guess, hint=True)

    def _unguided(self, high: int) -> Testbench:
        tb, supply = self.lab.testbench().options(abstol=1e-15), self.lab.supply
        tb.current("iref", -self.reference)
        tb.voltage("run", supply)
        tb.voltage("level", INPUT_LEVEL)
        tb.voltage("signal", ac=1)
        for true, complement, state in (
            ("chop", "chopb", True),
            ("quad", "quadb", True),
            *((f"q{k}", f"qb{k}", k < high) for k in range(self.phases)),
        ):
            tb.voltage(true, supply * state)
            tb.voltage(complement, supply * (not state))
        for side, share in (("p", 0.5), ("n", -0.5)):
            tb.element(f"e{side}", (f"in{side}", "level", "signal", "0"), f"{share}")
            tb.capacitor(f"out{side}", "0", LOAD_FARADS)
        tb.resistor("outp", "outn", LOAD_OHMS)
        tb.element("esense", ("sensed", "0", "outp", "outn"), "1")
        tb.element("rservo", ("sensed", "servo"), "1 ac=1e20 noisy=0")
        tb.capacitor("servo", "0", 100.0)
        tb.element("gservo", ("ripple.holdp", "ripple.holdn", "servo", "0"), f"{SERVO_SIEMENS}")
        return tb.save("xp", "xn")

    def chopped(self) -> dict[str, float]:
        """`gm`, `input_impedance` and `power`, over one chopping period after half a one to settle."""
        tb, period, supply = self.testbench(), 1 / self.chop, self.lab.supply
        tb.options(method="gear", chgtol=1e-16, abstol=1e-13)
        tb.voltage("signal", wave=pwl([(0, 0), (EDGE, SIGNAL)]))
        tb.voltage("chop", wave=pulse(supply, 0, period, EDGE, EDGE))
        tb.voltage("chopb", wave=pulse(0, supply, period, EDGE, EDGE))
        run = tb.run(Tran(1.5 * period, period / 100))
        start, out = period / 2, run.across("outp", "outn") / LOAD_OHMS
        clocks = sum(run.mean(np.maximum(run.current(v), 0), start) for v in ("vchop", "vchopb"))
        drawn = run.mean(run.current("ep") - run.current("en"), start) / 2
        return {
            "gm": run.mean(out, start) / SIGNAL,
            "input_impedance": SIGNAL / drawn,
            "power": run.power(start=start) + supply * clocks,
        }

    def efficiency(self) -> dict[str, float]:
        """The chopped figures, and the noise that the demodulator brings down from around its harmonics."""
        lab, found = self.lab, self.chopped()
        if found["gm"] <= 0:
            raise RunError("the chopped output does not follow the input")
        tb = self.testbench().probe("n_pair_a", "id").probe("n_pair_b", "id")
        op, noise = tb.run_all(Op(), Noise("outp", "vsignal", 0.1, 30 * self.chop, 5, reference="outn"))
        output = noise["onoise_spectrum"].real / LOAD_OHMS
        density = chopped_density(noise.x, output, self.chop) / found["gm"]
        tail = sum(float(op.device(f"n_pair_{side}", "id")[0]) for side in "ab")
        shot = math.sqrt(ELECTRON * tail) / found["gm"]
        current, unchopped = found["power"] / lab.supply, noise["inoise_spectrum"].real
        curves = {"unchopped": unchopped, "chopped, near DC": np.full_like(unchopped, density)}
        lab.plot("Input-referred noise", noise.x, curves, FREQUENCY, ("Density", "V/√Hz"), log="xy")
        lab.note(
            "The PDK's PMOS make less than shot noise in weak inversion: `nef_shot` is the physical floor."
        )
        corner = measure.first_crossing(
            np.log10(noise.x),
            np.log(unchopped),
            math.log(2**0.5 * unchopped.min()),
            "the noise",
            rising=False,
        )
        return found | {
            "noise": density,
            "nef": noise_efficiency(density, current, lab.condition.temp),
            "nef_shot": noise_efficiency(shot, current, lab.condition.temp),
            "flicker_corner": 10**corner,
        }

    def ripple(self) -> dict[str, float]:
        """With all elements low and then high, the servo's two currents tell the duty that needs none."""
        low, high = (self.testbench(count).run(Op()).value("servo") for count in (0, self.phases))
        if high >= low:
            raise RunError("the ripple stage's DAC does not act against the output")
        tb = self.testbench()
        tb.voltage("signal")
        tb.current("ripple.holdp", ac=1, source="ripple.holdn")
        op, ac = tb.run_all(Op(), Ac(1e-7, 1e6, 5))
        gain = measure.db(ac.across("xp", "xn"))
        corner = measure.first_crossing(np.log10(ac.x), gain, gain[0] - 3, "the trim", rising=False)
        self.lab.note(
            "`trim_bandwidth` rests on the leakage of pseudo-resistors, below the currents that the models were "
            "fitted to."
        )
        return {
            "offset": op.value("xp") - op.value("xn"),
            "null_duty": low / (low - high),
            "trim_bandwidth": 10**corner,
        }

    def start_time(self) -> float:
        """Seconds until the gates' common mode is at its operating point, with every node from 0 V."""
        op = self.testbench().run(Op())
        tb = self._unguided(self.phases // 2).options(method="gear", abstol=1e-13)
        tb.voltage("run")
        tb.current("iref", wave=pwl([(0, 0), (START_WINDOW / 100, -self.reference)]))
        tb.voltage("vdd", wave=pwl([(0, 0), (START_WINDOW / 1000, self.lab.supply)]))
        run = tb.run(Tran(START_WINDOW, START_WINDOW / 100, uic=True))
        level = (run["xp"] + run["xn"]) / 2
        self.lab.plot("Power-up", run.x, {"gates": level}, ("Time", "s"), ("Common mode", "V"))
        return measure.settling_time(run.x, level, 0, 5e-3, (op.value("xp") + op.value("xn")) / 2)

    def distortion(self, peak: float) -> float:
        """HD3 in dB, of a tone well above the coupling's corner."""
        tb, tone = self.testbench(), self.chop / 4
        gain = abs(tb.run(Ac(tone, tone)).across("outp", "outn")[0])
        tb.voltage("signal", wave=sine(0, peak, tone))
        third = third_harmonic(tb, tone, lambda run: run.across("outp", "outn"), gain * peak)
        return 20 * math.log10(third / (gain * peak))

    def rejection(self, frequency: float) -> dict[str, float]:
        """`cmrr` and `psrr`. Only mismatch or a layout makes them finite."""
        tone = Ac(frequency, frequency)
        tones = self.testbench().run_all(
            *(tone, Alter("vsignal", "acmag", 0), Alter("vlevel", "acmag", 1)),
            *(tone, Alter("vlevel", "acmag", 0), Alter("vvdd", "acmag", 1), tone),
        )
        signal, common, supply = (float(measure.db(ac.across("outp", "outn"))[0]) for ac in tones)
        return {"cmrr": signal - common, "psrr": signal - supply}
