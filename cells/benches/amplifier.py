"""Benches for fully differential amplifiers, whose ports include `inp inn outp outn`.

Ideal sources hold the inputs' common mode and feed the differential output back, so the loop loads nothing.
In small-signal benches that loop is closed at DC only: an amplifier with offset stays in its linear range.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from skyloom.base.errors import RunError
from skyloom.schematics.circuit import Circuit
from skyloom.sim import measure
from skyloom.sim.analyses import Ac, Alter, Dc, Noise, Op, Tran
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Lab
from skyloom.sim.testbench import Testbench, pwl, sine
from skyloom.sim.waves import Waves

FREQUENCY, GAIN, PHASE, TIME = ("Frequency", "Hz"), ("Gain", "dB"), ("Phase", "°"), ("Time", "s")
OUTPUT = ("Differential output", "V")


@dataclass(frozen=True)
class AmplifierBench:
    """An amplifier on the bench. Each measurement returns metrics by name, and leaves its plots in the lab.

    `bias` adds the references that the cell needs. `level` is the inputs' common mode, `load` the farads
    on each output, `band` the sweep from below the first pole to past unity gain, and `feedback` the share
    of the output that returns. A `variant` takes the place of the lab's circuit.
    """

    lab: Lab
    bias: Callable[[Testbench], object]
    level: float
    load: float
    band: tuple[float, float] = (0.1, 1e9)
    feedback: float = 1.0
    variant: Circuit | None = None

    def testbench(self, closed: bool = False) -> Testbench:
        """The source `vsignal` is the differential input, and `vlevel` the common-mode one."""
        tb = self.lab.testbench(self.variant)
        tb.voltage("level", self.level)
        tb.voltage("signal", ac=1)
        tb.element("esense", ("sensed", "0", "outp", "outn"), f"{self.feedback:.12g}")
        if not closed:
            tb.element("rservo", ("sensed", "servo"), "1 ac=1e20 noisy=0")
            tb.capacitor("servo", "0", 1.0)
        for side, share in (("p", 0.5), ("n", -0.5)):
            tb.element(
                f"e{side}", (f"in{side}", "level", "signal", "sensed" if closed else "servo"), f"{share}"
            )
            tb.capacitor(f"out{side}", "0", self.load)
        self.bias(tb)
        return tb

    def response(self) -> tuple[Waves, Waves]:
        """The operating point and the open-loop AC sweep."""
        op, ac = self.testbench().run_all(Op(), Ac(*self.band))
        return op, ac

    def open_loop(self) -> dict[str, float]:
        """`gain`, `ugb`, `phase_margin` (at unity feedback), `power` and `output_level` (common mode)."""
        op, ac = self.response()
        gain = ac.across("outp", "outn")
        self._bode("Open-loop", ac.x, gain)
        level = (op.value("outp") + op.value("outn")) / 2
        return {**measure.loop_margins(ac.x, gain)._asdict(), "power": op.power(), "output_level": level}

    def input_capacitance(self, frequency: float) -> float:
        """Farads from each input to ground, for a differential signal with the loop open."""
        ac = self.response()[1]
        admittance = (ac.current("ep") - ac.current("en")) / ac.across("inp", "inn")
        return float(np.interp(np.log(frequency), np.log(ac.x), admittance.imag / (2 * np.pi * ac.x)))

    def common_mode_loop(self, net: str, pins: Sequence[str]) -> dict[str, float]:
        """`cm_gain`, `cm_ugb` and `cm_phase_margin` of the loop in which `net` drives these device pins.

        Middlebrook's injection of a voltage and then a current leaves the loop's loading as it is.
        """
        tb = self.testbench().cut("driven", *pins)
        tb.voltage("signal")
        series, shunt = tb.voltage("driven", ac=1, minus=net), tb.current("driven")
        sweep = Ac(*self.band)
        volts, amps = tb.run_all(sweep, Alter(series, "acmag", 0), Alter(shunt, "acmag", 1), sweep)
        by_voltage = -volts[net] / volts["driven"]
        by_current = -amps.current(series) / (1 + amps.current(series))
        loop = (by_voltage * by_current - 1) / (by_voltage + by_current + 2)
        if loop[0].real <= 0:
            raise RunError(f"the loop through {net} has no negative feedback")
        self._bode("Common-mode loop", volts.x, loop)
        return {f"cm_{name}": value for name, value in measure.loop_margins(volts.x, loop)._asdict().items()}

    def noise(self, low: float, high: float) -> tuple[Vector, Vector]:
        """Frequencies and the input-referred density, for `measure.at_frequency` and `measure.band_rms`."""
        waves = self.testbench().run(Noise("outp", "vsignal", low, high, 5, reference="outn"))
        density = waves["inoise_spectrum"].real
        axis = ("Density", "V/√Hz")
        self.lab.plot("Input-referred noise", waves.x, {"noise": density}, FREQUENCY, axis, log="xy")
        return waves.x, density

    def rejection(self, frequency: float) -> dict[str, float]:
        """`offset`, `cmrr` and `psrr`. Only mismatch or a layout makes them finite."""
        tone = Ac(frequency, frequency)
        op, *tones = self.testbench().run_all(
            *(Op(), tone),
            *(Alter("vsignal", "acmag", 0), Alter("vlevel", "acmag", 1), tone),
            *(Alter("vlevel", "acmag", 0), Alter("vvdd", "acmag", 1), tone),
        )
        signal, common, supply = (float(measure.db(ac.across("outp", "outn"))[0]) for ac in tones)
        return {"offset": op.value("inp") - op.value("inn"), "cmrr": signal - common, "psrr": signal - supply}

    def swing(self, gain: float = 60.0) -> float:
        """The differential peak output, of the worse sign, at which output over input falls to `gain` dB.

        The loop is only strong enough to spread the sweep evenly, so it never drives the inputs far apart.
        """
        op, weight, peaks = self.response()[0], 4 * 10 ** (-gain / 20), []
        tb = self.testbench(closed=True)
        tb.element("esense", ("sensed", "0", "outp", "outn"), f"{weight:.12g}")
        rest, reach = op.value("inp") - op.value("inn"), 1.25 * weight * self.lab.supply
        for waves in tb.run_all(*(Dc("vsignal", rest, rest + sign * reach, 51) for sign in (1, -1))):
            out, error = (
                np.abs(v - v[0])[1:] for v in (waves.across("outp", "outn"), waves.across("inp", "inn"))
            )
            ratio = measure.db(out) - measure.db(np.maximum(error, 1e-12))
            if ratio[0] < gain:
                raise RunError(f"the gain is below {gain:g} dB even for a small output")
            peaks.append(measure.first_crossing(out, ratio, gain, "the large-signal gain", rising=False))
        if self.variant is None:
            self.lab.plot("Large-signal gain", out, {"gain": ratio}, OUTPUT, GAIN)
        return min(peaks)

    def step(self, volts: float, duration: float, tolerance: float = 1e-3) -> dict[str, float]:
        """`slew` (20 to 80 %), `settling` and `overshoot` of an output step from -volts/2 to volts/2."""
        tb, start, half = self.testbench(closed=True), duration, volts * self.feedback / 2
        edge = duration / 1000  # The run starts at rest, where the operating point is easy to find.
        tb.voltage("signal", wave=pwl([(0, 0), (edge, -half), (start, -half), (start + edge, half)]))
        waves = tb.run(Tran(start + duration, duration / 100, start=0.95 * start))
        time, out = waves.x, waves.across("outp", "outn")
        common = (waves["outp"] + waves["outn"]) / 2
        curves = {"differential": out, "change of common mode": common - common[0]}
        self.lab.plot("Step response", time, curves, TIME, ("Output", "V"))
        early, late = (
            measure.first_crossing(time, out, out[0] + s * volts, "the output") for s in (0.2, 0.8)
        )
        return {
            "slew": 0.6 * volts / (late - early),
            "settling": measure.settling_time(time, out, start, tolerance * volts),
            "overshoot": float(out.max() - out[-1]) / volts,
        }

    def thd(self, amplitude: float, frequency: float) -> float:
        """Distortion in dB of a differential output of this peak, over one period after a quarter to settle."""
        tb, period = self.testbench(closed=True), 1 / frequency
        tb.voltage("signal", wave=sine(0, amplitude * self.feedback, frequency))
        waves = tb.run(Tran(1.25 * period, period / 200))
        # The output less the ideal tone is small, so interpolating it adds no harmonics.
        times = period * (0.25 + np.arange(64) / 64)
        error = np.interp(times, waves.x, waves.across("outp", "outn") - waves["signal"] / self.feedback)
        return measure.thd(amplitude * np.sin(2 * np.pi * frequency * times) + error)

    def _bode(self, title: str, frequency: Vector, gain: Vector) -> None:
        if self.variant is None:
            phase = np.degrees(np.unwrap(np.angle(gain)))
            self.lab.plot(f"{title} gain", frequency, {"gain": measure.db(gain)}, FREQUENCY, GAIN, log="x")
            self.lab.plot(f"{title} phase", frequency, {"phase": phase}, FREQUENCY, PHASE, log="x")
