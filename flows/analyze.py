"""`skyloom analyze`: SNDR and its kin, for anyone's captured codes."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skyloom import __version__
from skyloom.base.errors import InputError
from skyloom.behavioral import spectrum
from skyloom.behavioral.records.read import read_record
from skyloom.behavioral.system import Chart
from skyloom.flows.report import Report
from skyloom.flows.result import Metric, Result, output_folder
from skyloom.flows.spectra import CONVENTIONS, add_spectrum, chart_figure, tone_metrics

MOST_SAMPLES = 1 << 24
SHOWN_CYCLES = 4


def analyze(
    codes: str | Path | ArrayLike,
    *,
    fs: float | None = None,
    bw: float | None = None,
    low: float = 0.0,
    channel: str | None = None,
    decimal: str | None = None,
    skip: int = 0,
    out: str | Path | None = None,
) -> Result:
    """Analyse a record of one tone, from a file or an array, in the band from `low` to `bw` (or fs/2)."""
    if skip < 0:
        raise InputError(f"--skip {skip} must be 0 or more")
    provenance: dict[str, Any] = {"skyloom": __version__}
    if isinstance(codes, str | Path):
        record = read_record(codes, channel, decimal)
        name, where, fs, unit = record.path.stem, f"{codes}: ", record.rate(fs), record.unit or ""
        if record.length > MOST_SAMPLES:
            raise InputError(f"{where}{record.length} samples are over the limit of {MOST_SAMPLES}")
        samples = record.values()[skip:]
        provenance |= {"file": str(codes), "channel": record.channel}
    else:
        name, where, unit, samples = "codes", "", "", np.asarray(codes, dtype=np.float64)[skip:]
        if fs is None or samples.ndim != 1:
            raise InputError("an array of codes needs `fs`, and one dimension")
    try:
        found = spectrum.analyze(samples, fs, bw, low=low)
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    band, of = bw or fs / 2, f", in {unit}" if unit else ", in the record's unit"
    metrics = tone_metrics(found) | {
        "frequency": Metric(found.frequency, "Hz", doc="Of the tone"),
        "amplitude": Metric(found.amplitude, doc=f"Peak of the tone{of}"),
        "offset": Metric(found.offset, doc=f"Mean{of}"),
        "noise": Metric(found.noise, doc=f"Rms in the band{of}"),
    }
    provenance |= {"samples": len(samples), "fs": fs, "band": [low, band], "coherent": found.coherent}
    provenance |= {"window": found.window, "conventions": CONVENTIONS}
    result = Result(f"{name} analyze", output_folder(out, name, "analyze"), "pass", metrics, {}, provenance)
    result.messages.append(
        f"{len(samples)} samples, {low:g} to {band:g} Hz; tone fitted ({'' if found.coherent else 'not '}coherent), "
        f"offset left out, noise under a {found.window} window, harmonics folded"
        + ("; none falls in the band, so there is no THD" if found.thd is None else "")
    )
    report = Report(result)
    add_spectrum(report, result, found, band)
    shown = samples[: min(int(SHOWN_CYCLES * fs / found.frequency) + 16, 20_000)]
    start = Chart("Time (s)", unit or "Code", {"record": (np.arange(len(shown)) / fs, shown)})
    report.heading("Start of the record").figure(chart_figure(start)).save()
    return result.save()
