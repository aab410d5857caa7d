"""`skyloom model --input`: a real recording through a converter, in flat memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO, Unpack

import numpy as np

from skyloom.base.errors import InputError, RunError
from skyloom.base.files import atomic
from skyloom.base.progress import Progress
from skyloom.base.units import si_scale
from skyloom.behavioral.numerics import Floats, db
from skyloom.behavioral.playback import Interference, Played, Player
from skyloom.behavioral.records.read import read_record
from skyloom.flows.calibration.choice import Options, choose
from skyloom.flows.model import overload_messages, overload_metric
from skyloom.flows.report import Report, new_figure
from skyloom.flows.result import Metric, Result, verdict

FEWEST_SAMPLES = 16
PLOTTED_SAMPLES = 1500


@dataclass
class _Tally:
    """Running sums of the input and the error, about their first values, and the start of the record."""

    count: int = 0
    overloads: int = 0
    sums: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    start: Floats = field(default_factory=lambda: np.zeros((0, 4)))

    def add(self, rows: Floats) -> None:
        self.count += len(rows)
        self.start = np.concatenate([self.start, rows[: PLOTTED_SAMPLES - len(self.start)]])
        moved = (rows - self.start[0])[:, [1, 3]]
        self.sums += [moved.sum(axis=0), (moved**2).sum(axis=0)]

    def statistics(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation of the input and of the error."""
        mean, square = self.sums / self.count
        return mean + self.start[0, [1, 3]], np.sqrt(np.maximum(square - mean**2, 0))


def replay(
    system: str,
    recording: str | Path,
    *,
    channel: str | None = None,
    unit: str | None = None,
    fs: float | None = None,
    decimal: str | None = None,
    duration: float | None = None,
    offset: float = 0.0,
    mains: float = 0.0,
    mains_frequency: float = 50.0,
    **options: Unpack[Options],
) -> Result:
    """Convert and decimate an EDF, BDF or CSV recording, with electrode `offset` and `mains` volts added."""
    record = read_record(recording, channel, decimal)
    rate, scale = record.rate(fs), record.volts_per_unit(unit)
    seconds = min(record.length / rate, np.inf if duration is None else duration)
    if not seconds * rate >= FEWEST_SAMPLES:
        raise InputError(f"{recording}: too short: {seconds:g} s hold fewer than {FEWEST_SAMPLES} samples")
    if not mains_frequency > 0:
        raise InputError(f"the mains frequency must be above 0 Hz, not {mains_frequency:g}")
    choice, added = choose(system, "model", options), Interference(offset, mains, mains_frequency)
    # Mains must pass the decimator even if the recording's own band ends below it.
    player = Player(choice.system, choice.params, choice.seed, rate, 1.1 * mains_frequency if mains else 0.0)
    played = player.play((scale * block for block in record.blocks()), seconds, added)
    with atomic(choice.out / "output.csv") as scratch, scratch.open("w") as file:
        tally = _write(_with_progress(played, system, seconds), player.gain, file)
        if tally.count < 2:
            raise InputError(
                f"{recording}: too short: {seconds:g} s make under two of {system}'s decimated samples"
            )
    (_, error_mean), (signal, error) = tally.statistics()
    if not np.isfinite(error):
        raise RunError(f"{system} is unstable: its output ran away")
    output_rate = player.plan.fs / player.ratio
    metrics = {
        "signal": Metric(signal, "V", doc="Rms of the input with any mains, without its mean"),
        "error": Metric(error, "V", doc="Rms of output less input, without its mean, after decimation"),
        "ser": Metric(db(signal**2) - db(error**2), "dB", doc="Signal over error"),
        "offset": Metric(error_mean, "V", doc="Mean of the error"),
        "gain": Metric(player.gain, doc="From a test tone; the error is taken after correcting it"),
        "delay": Metric(player.delay, "s", doc="From a test tone; the input is delayed to match"),
        "duration": Metric(seconds, "s", doc="Converted"),
        "output_rate": Metric(output_rate, "Hz", doc="After decimation"),
        "overloads": overload_metric(tally.overloads),
    }
    source = {"input": str(recording), "channel": record.channel, "input_fs": rate, "volts_per_unit": scale}
    provenance = choice.provenance() | source | {"added": vars(added)}
    files = {"output": "output.csv"} | choice.files()
    result = Result(
        f"{choice.title} on {record.path.name}", choice.out, verdict(metrics), metrics, files, provenance
    )
    result.messages += overload_messages(system, tally.overloads, round(seconds * player.plan.fs))
    report = Report(result, f"{choice.system.title}, on channel {record.channel}. All figures are simulated.")
    _add_plot(report, tally.start)
    choice.trace(report)
    report.save()
    return result.save()


def _with_progress(played: Iterable[Played], system: str, seconds: float) -> Iterator[Played]:
    with Progress(f"{system} model", int(seconds), "s") as progress:
        for block in played:
            progress.advance(int(block.time.max(initial=progress.done)) - progress.done)
            yield block


def _write(played: Iterable[Played], gain: float, file: TextIO) -> _Tally:
    tally = _Tally()
    file.write("time_s,input_V,output_V,error_V\n")
    for block in played:
        tally.overloads += block.overloads
        if len(block.time):
            rows = np.column_stack(
                [block.time, block.given, block.converted, block.converted / gain - block.given]
            )
            np.savetxt(file, rows, "%.10g", ",")
            tally.add(rows)
    return tally


def _add_plot(report: Report, rows: Floats) -> None:
    figure = new_figure(7.5, 5.4)
    panels = figure.subplots(3, sharex=True)
    for k, (axes, name) in enumerate(zip(panels, ("Input", "Output", "Error"), strict=True), 1):
        volts = rows[:, k] - (rows[:, k].mean() if name == "Error" else 0)
        factor, unit = si_scale(float(np.abs(volts).max()), "V")
        axes.plot(rows[:, 0], volts / factor, lw=0.6, color=f"C{k - 1}")
        axes.set_ylabel(f"{name} ({unit})")
    panels[-1].set_xlabel("Time (s)")
    report.figure(
        figure, "The start of the recording. The input went through the same decimator as the output."
    )
