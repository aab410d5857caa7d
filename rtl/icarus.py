"""A design running in Icarus Verilog, stepped from Python through a pipe."""

import contextlib
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

from skyloom.base.errors import RunError, ToolError
from skyloom.rtl.design import Design, check_names, program, run_tool

Step = tuple[float, Mapping[str, int]]
"""A time in seconds, and the inputs that change then."""

_WAIT, _PRINT = -1, -2
_BENCH = """`timescale 1ps / 1ps
module skyloom_bench;
  reg [63:0] {registers}, value;
  integer port;
  {top} {parameters} dut ({connections});
  initial begin
    {dump}
    while ($fscanf(32'h8000_0000, "%d %h", port, value) == 2)
      case (port)
        {wait}: #(value);
        {show}: begin $display("={formats}", {outputs}); $fflush; end
        {cases}
      endcase
    $finish;
  end
endmodule
"""


class Icarus:
    """Drives `inputs` of up to 64 bits each, and reads `outputs`, which may be inner signals (`a.b`).

    An input is unknown until it is first set. With `waves`, every signal goes to that VCD file.
    """

    def __init__(
        self, design: Design, inputs: Sequence[str], outputs: Sequence[str], waves: Path | None = None
    ) -> None:
        check_names([*inputs, *outputs])
        self._top, self._outputs, self._now = design.top, outputs, 0
        self._ports = {name: k for k, name in enumerate(inputs)}
        self._folder = tempfile.TemporaryDirectory(prefix="skyloom-")
        folder = Path(self._folder.name)
        try:
            if waves:
                (folder / "waves.vcd").symlink_to(waves.resolve())
            (folder / "bench.v").write_text(_bench(design, inputs, outputs, waves is not None))
            sources = [path.resolve() for path in design.sources]
            run_tool(
                "iverilog", ["-g2005", "-s", "skyloom_bench", "-o", "bench.vvp", "bench.v", *sources], folder
            )
            self._process = subprocess.Popen(
                [program("vvp"), "-n", "bench.vvp"],
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        except BaseException:
            self._folder.cleanup()
            raise
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout

    def set(self, time: float, inputs: Mapping[str, int]) -> None:
        """Change inputs together, at `time` or just after the last change, and let the logic settle."""
        wait = max(round(time * 1e12) - self._now, 0)
        self._now += wait + 1
        changes = "".join(f"{self._ports[name]} {int(value) % 2**64:x}\n" for name, value in inputs.items())
        self._send(f"{_WAIT} {wait:x}\n{changes}{_WAIT} 1\n")

    def read(self) -> dict[str, int]:
        """The outputs now, as unsigned numbers."""
        self._send(f"{_PRINT} 0\n", flush=True)
        return self._receive()

    def run(self, steps: Iterable[Step]) -> list[dict[str, int]]:
        """The outputs after each step."""
        outputs, owed = [], 0
        for time, inputs in steps:
            self.set(time, inputs)
            self._send(f"{_PRINT} 0\n")
            owed += 1
            if owed == 16:  # few enough that neither pipe fills
                outputs += self._collect(owed)
                owed = 0
        return outputs + self._collect(owed)

    def _collect(self, count: int) -> list[dict[str, int]]:
        self._send("", flush=True)
        return [self._receive() for _ in range(count)]

    def _send(self, text: str, flush: bool = False) -> None:
        try:
            self._to.write(text)
            if flush:
                self._to.flush()
        except BrokenPipeError:
            raise ToolError(f"vvp stopped while simulating {self._top}") from None

    def _receive(self) -> dict[str, int]:
        while not (line := self._from.readline()).startswith("="):
            if not line:
                raise ToolError(f"vvp stopped while simulating {self._top}")
        values = dict(zip(self._outputs, line[1:].split(), strict=True))
        for name, value in values.items():
            if "x" in value.lower() or "z" in value.lower():
                raise RunError(f"{self._top}.{name} is unknown at {self._now / 1e3:g} ns: was it reset?")
        return {name: int(value, 16) for name, value in values.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if error is not None:
            self._process.kill()
        with contextlib.suppress(BrokenPipeError):
            self._to.close()
        self._process.wait()
        self._from.close()
        self._folder.cleanup()


def _bench(design: Design, inputs: Sequence[str], outputs: Sequence[str], dump: bool) -> str:
    overrides = ", ".join(f".{name}({int(value)})" for name, value in design.parameters.items())
    return _BENCH.format(
        top=design.top,
        parameters=f"#({overrides})" if overrides else "",
        registers=", ".join(f"in_{name}" for name in inputs),
        connections=", ".join(f".{name}(in_{name})" for name in inputs),
        dump='$dumpfile("waves.vcd"); $dumpvars(0, dut);' if dump else "",
        wait=_WAIT,
        show=_PRINT,
        formats=" %h" * len(outputs),
        outputs=", ".join(f"dut.{name}" for name in outputs) or '""',
        cases="\n        ".join(f"{k}: in_{name} = value;" for k, name in enumerate(inputs)),
    )
