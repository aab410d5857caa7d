"""A transient that Python steers: run to a time, look, change sources, run on."""

import contextlib
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, BinaryIO, Self, cast

import numpy as np

from skyloom.base.errors import InputError, RunError, SkyloomError, ToolError, nearest
from skyloom.sim.analyses import Tran, node
from skyloom.sim.cosim_worker import Order, Setup, send
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

_START = "from skyloom.sim.cosim_worker import main; main()"
_INNER_RESISTANCE = re.compile(r" (nrd|nrs|rbodymod)=\S+")


class SteeredRun:
    """Runs a bench in a process of its own. Use it in a `with` block.

    `driven` gives the nets that `drive` may change, with their voltages at time zero. Each change is a ramp
    of `edge` seconds. Only `probes` are kept: nets, or currents such as `vvdd#branch`.

    `lean` leaves out the body, source and drain resistance inside each FET, and so nine tenths of the
    equations. That suits currents of microamps at megahertz.
    """

    def __init__(
        self,
        bench: Testbench,
        tran: Tran,
        driven: Mapping[str, float],
        probes: Sequence[str],
        edge: float = 1e-9,
        lean: bool = False,
    ) -> None:
        if not driven:
            raise InputError("a steered run needs a net to drive")
        self.now, self.edge, self.stop = 0.0, edge, tran.stop
        self._sources = {net: bench.voltage(net, wave="external") for net in driven}
        self._pending: dict[str, float] = {}
        vectors = tuple(dict.fromkeys(["time", *map(node, probes)]))
        # The last exchange happens when ngspice steps past it, so the transient must run a little longer.
        job = bench.job(Tran(tran.stop + 4 * max(edge, tran.max_step), tran.max_step, uic=tran.uic))
        save = " ".join((".save", *vectors[1:]))
        self.deck = "\n".join(save if line.startswith(".save") else line for line in job.deck.split("\n"))
        if lean:
            self.deck = _INNER_RESISTANCE.sub(r" \1=0", self.deck)
        levels = {self._sources[net]: volts for net, volts in driven.items()}
        self._scratch = tempfile.TemporaryDirectory(prefix="skyloom-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            cwd=self._scratch.name,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # As the pool's workers: Ctrl-C is the parent's to handle.
        )
        self._to, self._from = cast(BinaryIO, self._process.stdin), cast(BinaryIO, self._process.stdout)
        try:
            self.version: str = self._ask(Setup(self.deck, job.steps[0].command, levels, vectors, edge))
        except BaseException:
            self.close()
            raise

    def drive(self, volts: Mapping[str, float]) -> None:
        """Start ramps to these voltages now."""
        for net, level in volts.items():
            if net not in self._sources:
                raise InputError(f"'{net}' is not driven; {nearest(net, self._sources)}")
            self._pending[self._sources[net]] = level

    def advance(self, time: float) -> Waves:
        """Run to `time`, and return every point from the last exchange to this one."""
        if not self.now + 1.5 * self.edge <= time <= self.stop * (1 + 1e-12):
            raise InputError(
                f"an exchange at {time:g} s must be 1.5 edges after the last, and before the end"
            )
        vectors = self._ask(Order(self._pending, time))
        if abs(vectors["time"][-1] - time) > 0.01 * self.edge:
            raise RunError(
                f"ngspice missed the exchange at {time:.9g} s, and stopped at {vectors['time'][-1]:.9g} s"
            )
        if not all(np.isfinite(vector).all() for vector in vectors.values()):
            raise RunError(f"ngspice gave a value that is not a number before {time:g} s")
        self.now, self._pending = time, {}
        return Waves(vectors, "time")

    def _ask(self, message: object) -> Any:
        try:
            with contextlib.suppress(BrokenPipeError):  # It may have left a reason before it went.
                send(self._to, message)
            answer = pickle.load(self._from)
        except (EOFError, pickle.UnpicklingError):
            raise ToolError(
                f"ngspice crashed after {self.now:g} s (exit status {self._process.wait()})"
            ) from None
        if isinstance(answer, SkyloomError):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(BrokenPipeError):
            self._to.close()
        self._from.close()
        self._scratch.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self.close()
