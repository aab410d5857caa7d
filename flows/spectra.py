"""What the reports of `analyze`, `model` and `cosim` share: a tone's metrics, its spectrum and studies."""

import io
from typing import TYPE_CHECKING

import numpy as np

from skyloom.base.files import write_bytes
from skyloom.behavioral.spectrum import HIGHEST_HARMONIC, Analysis
from skyloom.behavioral.system import Chart, Study
from skyloom.flows.report import Report, new_figure, plain_label
from skyloom.flows.result import Metric, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MARKED_POINTS = 20
DRAWN_BINS = 3000
LEAST_DECIBELS = 2.0  # on an axis, so that scatter does not look like a trend
CONVENTIONS = (
    "The tone and the offset are fitted by least squares and taken out, so the tone need not be coherent, and "
    "the offset counts as neither signal nor noise. SNDR holds the tone against all that is left in the band. "
    f"THD takes harmonics 2 to {HIGHEST_HARMONIC} where they fall in the band after folding; SNR leaves out those that "
    "stand above the noise. SFDR takes the largest harmonic by its fitted amplitude, and any other spur by its top "
    "bin against the tone's, under a Hann window. ENOB is (SNDR - 1.76) / 6.02, not scaled to full scale."
)


def tone_metrics(found: Analysis) -> dict[str, Metric]:
    """SNDR and its kin. There is no THD where no harmonic falls in the band."""
    metrics = {
        "sndr": Metric(found.sndr, "dB", doc="Tone over noise and distortion in the band"),
        "snr": Metric(found.snr, "dB", doc="Tone over noise in the band"),
        "sfdr": Metric(found.sfdr, "dB", doc="Tone over the largest spur in the band"),
        "thd": Metric(found.thd, "dB", doc="Harmonics in the band over the tone"),
        "enob": Metric(found.enob, "bit", doc="Effective bits at this amplitude"),
    }
    return {name: metric for name, metric in metrics.items() if metric.value is not None}


def add_spectrum(report: Report, result: Result, found: Analysis, band: float) -> None:
    """The spectrum, its harmonics and the conventions behind the figures. The plot is a file of the result too."""
    picture = io.BytesIO()
    _spectrum_figure(found, band).savefig(picture, format="png", dpi=100)
    result.files["spectrum"] = write_bytes(result.out / "spectrum.png", picture.getvalue()).name
    summed = f"Noise was summed under a {found.window} window; the plot uses Hann, with the tone as one line."
    report.heading("Spectrum").image(picture.getvalue(), summed).text(CONVENTIONS)
    if found.harmonics:
        rows = [(order, f"{at:.6g}", f"{level:.1f}") for order, (at, level) in found.harmonics.items()]
        report.table(("Harmonic", "Folds to (Hz)", "Level (dBc)"), rows)


def add_study(report: Report, study: Study) -> None:
    """A study as a section of a report."""
    report.heading(study.title).text(study.text)
    if study.figures:
        report.metrics(study_metrics(study))
    if study.table:
        header = list(dict.fromkeys(key for row in study.table for key in row))
        cells = ([row.get(key, "") for key in header] for row in study.table)
        report.table(header, ([f"{c:.4g}" if isinstance(c, float) else c for c in row] for row in cells))
    for chart in study.charts:
        report.figure(chart_figure(chart))


def study_metrics(study: Study) -> dict[str, Metric]:
    """A study's figures as metrics. One that is not a finite number counts as not measured."""
    return {
        name: Metric(float(f.value) if np.isfinite(f.value) else None, f.unit, f.min, f.max)
        for name, f in study.figures.items()
    }


def chart_figure(chart: Chart) -> "Figure":
    """A chart, with SI prefixes on the ticks of axes in seconds, volts, watts and hertz."""
    from matplotlib.ticker import EngFormatter

    figure = new_figure(7.0, 3.2)
    axes = figure.add_subplot(xlabel=plain_label(chart.x_label), ylabel=plain_label(chart.y_label))
    for k, (name, (x, y)) in enumerate(chart.curves.items()):
        # Open markers of different shapes keep a curve in sight where another lies on it.
        marker = "osD^"[k % 4] if len(x) <= MARKED_POINTS else ""
        width = 1.3 if len(x) < 300 else 0.7
        axes.plot(x, y, marker=marker, ms=4.5, mfc="none", lw=width, label=plain_label(name))
    axes.set(xscale="log" if chart.log_x else "linear", yscale="log" if chart.log_y else "linear")
    for axis, label in ((axes.xaxis, chart.x_label), (axes.yaxis, chart.y_label)):
        if label.endswith(("(s)", "(V)", "(W)", "(Hz)", "(V/√Hz)")):
            axis.set_major_formatter(EngFormatter(sep=""))
            if axis.get_scale() == "log" and np.ptp(np.log10(axis.get_view_interval())) < 1.2:
                axis.set_minor_formatter(EngFormatter(sep=""))
    low, high = axes.get_ylim()
    if chart.y_label.endswith("(dB)") and high - low < LEAST_DECIBELS:
        axes.set_ylim((low + high - LEAST_DECIBELS) / 2, (low + high + LEAST_DECIBELS) / 2)
    if len(chart.curves) > 1:
        figure.legend(loc="outside upper center", ncols=min(len(chart.curves), 4), frameon=False)
    return figure


def _spectrum_figure(found: Analysis, band: float) -> "Figure":
    from matplotlib.ticker import EngFormatter

    at, level = found.frequencies[1:], found.dbc()[1:]
    oversampled = band < at[-1] / 2
    spacing = np.geomspace if oversampled else np.linspace
    # Each drawn point spans the lowest and highest of its bins, so that no spur is thinned away.
    starts = np.unique(spacing(1, len(at), DRAWN_BINS).astype(int)) - 1
    envelope = np.column_stack([np.minimum.reduceat(level, starts), np.maximum.reduceat(level, starts)])
    figure = new_figure(7.0, 3.8)
    title = f"SNDR {found.sndr:.1f} dB, SFDR {found.sfdr:.1f} dB"
    axes = figure.add_subplot(title=title, xlabel="Frequency (Hz)", ylabel="Level in each bin (dBc)")
    axes.plot(np.repeat(at[starts], 2), envelope.ravel(), lw=0.6)
    floor = float(np.percentile(level[at <= band], 10)) - 15
    for order, (frequency, dbc) in found.harmonics.items():
        if dbc > np.median(level[np.abs(at - frequency) < 200 * at[0]]) + 10:
            axes.annotate(
                str(order), (frequency, dbc), (0, 3), textcoords="offset points", ha="center", color="C3"
            )
    if band < at[-1] * 0.999:
        axes.axvspan(band, at[-1], color="k", alpha=0.07, lw=0, label="outside the band")
        axes.legend(loc="upper right", frameon=False)
    axes.set(xscale="log" if oversampled else "linear", xlim=(at[0], at[-1]), ylim=(floor, 5))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
