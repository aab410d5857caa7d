"""Joins a transient in ngspice to a design in Icarus Verilog."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from skyloom.rtl.design import Design
from skyloom.rtl.icarus import Icarus
from skyloom.sim.analyses import Tran
from skyloom.sim.cosim import SteeredRun
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

HYSTERESIS = 0.1  # of the supply, on each side of its middle


@dataclass(frozen=True)
class Wiring:
    """What crosses the bridge. A Verilog port is given its nets lowest bit first."""

    high: float  # the voltage of a logic 1
    inputs: Mapping[str, int]  # Verilog inputs that Python sets, with their values at the start
    to_spice: Mapping[str, Sequence[str]]  # Verilog signals, outputs or inputs, that drive nets
    to_verilog: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Verilog inputs that follow nets
    outputs: Sequence[str] = ()  # further Verilog signals that Python reads
    sources: Mapping[str, float] = field(
        default_factory=dict
    )  # nets that Python drives, with their first volts
    probes: Sequence[str] = ()
    edge: float = 1e-9
    reset: Mapping[str, int] = field(default_factory=dict)  # inputs that are pulsed before the start
    lean: bool = False  # as in `SteeredRun`


class Bridge:
    """One closed loop. Use it in a `with` block, and alternate `advance` and `set`.

    Every edge of a net reaches the Verilog at its own time. The Verilog's outputs reach the circuit at each
    `set`, so they must change only on inputs that Python sets, such as the clock.
    """

    def __init__(
        self,
        bench: Testbench,
        tran: Tran,
        design: Design,
        wiring: Wiring,
        vcd: Path | None = None,
        watch: Callable[[Waves], None] = lambda waves: None,
    ) -> None:
        self._wiring, self._watch = wiring, watch
        self._sensed = dict.fromkeys(wiring.to_verilog, 0)
        with ExitStack() as stack:
            inputs, outputs = (
                {**wiring.inputs, **self._sensed},
                [*dict.fromkeys([*wiring.to_spice, *wiring.outputs])],
            )
            self.digital = stack.enter_context(Icarus(design, list(inputs), outputs, vcd))
            for values in (inputs, wiring.reset, inputs):
                self.digital.set(0, values)
            driven = {**wiring.sources, **self._levels(self.digital.read())}
            probes = [*wiring.probes, *(net for nets in wiring.to_verilog.values() for net in nets)]
            self.analog = stack.enter_context(
                SteeredRun(bench, tran, driven, probes, wiring.edge, wiring.lean)
            )
            self._stack = stack.pop_all()

    def advance(self, time: float) -> Waves:
        """Run the circuit to `time`, play its edges to the Verilog, and return its new waves."""
        waves = self.analog.advance(time)
        edges = [
            (when, port, bit)
            for port, nets in self._wiring.to_verilog.items()
            for bit, net in enumerate(nets)
            for when in _edges(waves, net, self._sensed[port] >> bit & 1, self._wiring.high)
        ]
        for when, port, bit in sorted(edges):
            self._sensed[port] ^= 1 << bit
            self.digital.set(when, {port: self._sensed[port]})
        self._watch(waves)
        return waves

    def set(self, **inputs: int) -> dict[str, int]:
        """Change Verilog inputs now, put its outputs on their nets, and return them."""
        self.digital.set(self.analog.now, inputs)
        outputs = self.digital.read()
        self.analog.drive(self._levels(outputs))
        return outputs

    def drive(self, **volts: float) -> None:
        """Change `sources` now."""
        self.analog.drive(volts)

    def _levels(self, outputs: Mapping[str, int]) -> dict[str, float]:
        return {
            net: self._wiring.high * (outputs[port] >> bit & 1)
            for port, nets in self._wiring.to_spice.items()
            for bit, net in enumerate(nets)
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, trace: object) -> None:
        self._stack.__exit__(kind, error, None)


def _edges(waves: Waves, net: str, level: int, high: float) -> list[float]:
    """When a net that starts at the logic `level` crosses a threshold to the other."""
    offsets = waves[net] / high - 0.5
    decided = np.flatnonzero(np.abs(offsets) > HYSTERESIS)
    levels = np.concatenate([[level], offsets[decided] > 0])
    after = decided[levels[1:] != levels[:-1]]
    before = np.maximum(after - 1, 0)
    rise = np.where(after > 0, offsets[after] - offsets[before], 1.0)
    share = (np.sign(offsets[after]) * HYSTERESIS - offsets[before]) / rise
    return [float(t) for t in waves.x[before] + share * (waves.x[after] - waves.x[before])]
