"""What a system's co-simulation works with: its model, its cells, and files that grow as it runs."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO, TypeVar

import numpy as np

from skyloom.base.errors import RunError
from skyloom.base.files import write_text
from skyloom.base.progress import Progress
from skyloom.cells.base import Cell
from skyloom.flows.calibration.benches import lab_for
from skyloom.flows.calibration.choice import Choice
from skyloom.flows.calibration.file import Request
from skyloom.flows.calibration.lab import Lab
from skyloom.flows.calibration.recipes import supplies_of
from skyloom.flows.cosim.bridge import Bridge, Wiring
from skyloom.rtl.design import Design
from skyloom.sim import lab as cell_lab
from skyloom.sim.analyses import Tran
from skyloom.sim.conditions import Condition
from skyloom.sim.engine import Engine, core_count
from skyloom.sim.testbench import Testbench
from skyloom.sim.waves import Waves

MOST_WAVE_ROWS = 200_000
T = TypeVar("T")
R = TypeVar("R")


class Session:
    """`samples` is the length that the user asked for, or the system's own `SAMPLES`."""

    def __init__(self, choice: Choice, lab: Lab, samples: int, stack: ExitStack) -> None:
        self.system, self.seed, self.samples, self.out = choice.system, choice.seed, samples, choice.out
        self.params: Any = choice.params
        self.files: dict[str, str] = {}
        self.recorded = 0
        self.seconds = 0.0  # of CPU time in the loops, in all three processes
        self._lab, self._stack = lab, stack
        self._progress = stack.enter_context(Progress(f"{self.system.name} cosim", unit="samples"))
        self._codes: TextIO | None = None
        self._jobs = choice.options.get("jobs") or core_count()
        self._lock, self._stopped, self._open_loops = threading.Lock(), False, 0

    def cell(self, name: str | Cell, **settings: object) -> Cell:
        """A cell, with the user's settings over these."""
        return self._lab.cell(name, **settings)

    def lab(self, cell: Cell) -> cell_lab.Lab:
        """The cell at the user's corner, before or after layout. Its `testbench()` is an empty bench."""
        with self._lock:  # Loops that run side by side lay the cell out one after the other.
            return lab_for(self._lab, cell)

    def expect(self, samples: int) -> None:
        """Say how many calls of `record` there will be, for the time left."""
        self._progress.total = samples

    def side_by_side(self, loop: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Run a closed loop for each item, on up to `--jobs` cores. A failure stops the rest at their next sample."""
        with ThreadPoolExecutor(self._jobs) as threads:
            loops = [threads.submit(loop, item) for item in items]
            try:
                for ended in wait(loops, return_when=FIRST_EXCEPTION).done:
                    ended.result()
            except BaseException:
                self._stopped = True
                raise
        return [each.result() for each in loops]

    def record(self, **columns: float | int | str) -> None:
        """Add a sample to codes.csv, at once."""
        if self._stopped:
            raise RunError("the co-simulation was stopped")
        cells = (f"{v:.9g}" if isinstance(v, float) else v for v in columns.values())
        with self._lock:
            if self._codes is None:
                self._codes = self._open("codes", "codes.csv")
                print(*columns, sep=",", file=self._codes)
            print(*cells, sep=",", file=self._codes, flush=True)
            self.recorded += 1
        self._progress.advance()

    @contextmanager
    def bridge(
        self, bench: Testbench, tran: Tran, design: Design, wiring: Wiring, name: str = ""
    ) -> Iterator[Bridge]:
        """A closed loop that writes its probes and its Verilog's signals. `name` tells several runs apart."""
        tail = f"_{name}" if name else ""
        log = _WaveLog(self._open(f"waves{tail}", f"waves{tail}.csv"), wiring, tran.stop / MOST_WAVE_ROWS)
        vcd = self.out / f"verilog{tail}.vcd"
        self.files[f"verilog{tail}"] = vcd.name
        with self._timed(), Bridge(bench, tran, design, wiring, vcd, log.add) as bridge:
            self.files[f"deck{tail}"] = write_text(
                self.out / f"deck{tail}.spice", bridge.analog.deck + "\n"
            ).name
            yield bridge

    @contextmanager
    def _timed(self) -> Iterator[None]:
        """Count CPU time from the start of the first loop that is open to the end of the last."""
        with self._lock:
            self.seconds -= 0 if self._open_loops else _cpu_seconds()
            self._open_loops += 1
        yield
        with self._lock:
            self._open_loops -= 1
            self.seconds += 0 if self._open_loops else _cpu_seconds()

    def _open(self, role: str, name: str) -> TextIO:
        self.files[role] = name
        return self._stack.enter_context((self.out / name).open("w", encoding="utf-8"))


@contextmanager
def open_session(choice: Choice, samples: int) -> Iterator[Session]:
    """A session at the corner and with the cells of the choice's calibration."""
    name = choice.system.name
    request = choice.calibration.request if choice.calibration else Request(name)
    condition = Condition(request.corner, request.temp, request.supply)
    with ExitStack() as stack:
        engine = stack.enter_context(Engine(1, cache=choice.options.get("cache", True)))
        lab = Lab(engine, condition, request.post_layout, request.settings, supplies_of(name))
        yield Session(choice, lab, samples, stack)


class _WaveLog:
    """Appends the probes to a CSV file: the last point of every exchange, and at most one in each `step`."""

    def __init__(self, file: TextIO, wiring: Wiring, step: float) -> None:
        self._file, self._probes, self._step = file, wiring.probes, step
        print("time", *wiring.probes, sep=",", file=file)

    def add(self, waves: Waves) -> None:
        kept = np.append(np.diff(np.floor(waves.x / self._step)) > 0, True)
        kept[0] = waves.x[0] == 0
        rows = np.column_stack([waves.x, *(waves[net] for net in self._probes)])[kept]
        np.savetxt(self._file, rows, fmt=["%.10g", *["%.7g"] * len(self._probes)], delimiter=",")
        self._file.flush()


def _cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])
