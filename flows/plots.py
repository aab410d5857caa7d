"""The figures of the simulation reports."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from skyloom.base.units import si_scale
from skyloom.flows.report import new_figure, plain_label
from skyloom.flows.runs import Run
from skyloom.sim.jobs import Vector
from skyloom.sim.lab import Plot
from skyloom.sim.spec import Limit, Spec

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 20


def plotted(spec: Spec) -> Spec:
    """The metrics that get a panel: as many as fit, and those with limits before the others."""
    wanted = [name for name in spec if name not in ("stress", "peak_stress")] or list(spec)
    kept = sorted(wanted, key=lambda name: not spec[name].binding)[:MAX_PANELS]
    return {name: spec[name] for name in spec if name in kept}


def curves_figure(plot: Plot) -> "Figure":
    """A bench's own plot."""
    figure = new_figure()
    axes = figure.add_subplot(title=plain_label(plot.title))
    x_factor, x_label = _axis(plot.x_axis, [plot.x], "x" in plot.log)
    y_factor, y_label = _axis(plot.y_axis, list(plot.curves.values()), "y" in plot.log)
    for name, curve in plot.curves.items():
        axes.plot(
            plot.x / x_factor, curve / y_factor, "o-" if plot.points else "-", ms=4, label=plain_label(name)
        )
    scales = {f"{axis}scale": "log" for axis in "xy" if axis in plot.log}
    axes.set(xlabel=x_label, ylabel=y_label, **scales)
    if 1 < len(plot.curves) <= 12:
        figure.legend(loc="outside right center", frameon=False)
    return figure


def corner_figure(runs: Sequence[Run], spec: Spec) -> "Figure":
    """A panel per metric: corners along the axis, a colour per temperature, supplies side by side."""
    corners = list(dict.fromkeys(run.condition.corner for run in runs))
    temps = sorted({run.condition.temp for run in runs})
    supplies = sorted({run.condition.supply or 0.0 for run in runs})
    colours = [f"C{k}" for k in ((0, 2, 3) if len(temps) == 3 else range(len(temps)))]
    figure = _grid(len(spec))
    for axes, name, factor in _panels(figure, runs, spec):
        for temp, colour in zip(temps, colours, strict=True):
            own = [run for run in runs if run.condition.temp == temp and name in run.values]
            shifts = [(supplies.index(r.condition.supply or 0.0) + 0.5) / len(supplies) - 0.5 for r in own]
            x = [
                corners.index(run.condition.corner) + 0.7 * shift
                for run, shift in zip(own, shifts, strict=True)
            ]
            axes.plot(
                x, [run.values[name] / factor for run in own], "o", ms=3.5, color=colour, label=f"{temp:g} °C"
            )
        axes.set_xticks(range(len(corners)), corners, rotation=90 if len(corners) > 8 else 0)
        for bound in _near_bounds(spec[name], factor, axes.get_ylim()):
            axes.axhline(bound, color="k", ls="--", lw=1)
    if figure.axes:
        figure.axes[0].legend(fontsize=7, handletextpad=0, borderpad=0.2)
    return figure


def histogram_figure(runs: Sequence[Run], spec: Spec) -> "Figure":
    """A histogram per metric."""
    figure = _grid(len(spec))
    for axes, name, factor in _panels(figure, runs, spec):
        values = np.array([run.values[name] / factor for run in runs if name in run.values])
        if len(values):
            margin = 1e-6 * np.abs(values).max() or 1.0
            span = (values.min() - margin, values.max() + margin) if np.ptp(values) < margin else None
            axes.stairs(*np.histogram(values, min(40, max(8, math.isqrt(len(values)))), span), fill=True)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(useOffset=False)
        for bound in _near_bounds(spec[name], factor, axes.get_xlim()):
            axes.axvline(bound, color="k", ls="--", lw=1)
    return figure


def _grid(count: int) -> "Figure":
    """Fixed margins: matplotlib's own layout would cost more than a small sweep does."""
    columns = min(max(count, 1), 4)
    rows = max(math.ceil(count / columns), 1)
    width, height = 3.2 * columns, 2.3 * rows
    figure = new_figure(width, height)
    figure.set_layout_engine(None)
    edges = {"left": 0.6 / width, "right": 1 - 0.2 / width, "bottom": 0.45 / height, "top": 1 - 0.3 / height}
    figure.subplots_adjust(wspace=0.28, hspace=0.42, **edges)
    for index in range(count):
        figure.add_subplot(rows, columns, index + 1)
    return figure


def _panels(figure: "Figure", runs: Sequence[Run], spec: Spec) -> Iterator[tuple["Axes", str, float]]:
    for axes, (name, limit) in zip(figure.axes, spec.items(), strict=True):
        factor, label = _axis(
            (name, limit.unit), [np.array([run.values.get(name, 0.0) for run in runs])], False
        )
        axes.set_title(label, y=1.0)
        yield axes, name, factor


def _near_bounds(limit: Limit, factor: float, shown: tuple[float, float]) -> list[float]:
    """The limits that can be drawn without squeezing the data into a line."""
    reach = 6 * (shown[1] - shown[0])
    bounds = [bound / factor for bound in (limit.min, limit.max) if bound is not None]
    return [bound for bound in bounds if shown[0] - reach <= bound <= shown[1] + reach]


def _axis(axis: tuple[str, str], data: Sequence[Vector], logarithmic: bool) -> tuple[float, str]:
    label, unit = axis
    largest = max((float(np.abs(v[np.isfinite(v)]).max(initial=0)) for v in data), default=0.0)
    factor, unit = (1.0, unit) if logarithmic else si_scale(largest, unit)
    return factor, plain_label(f"{label} ({unit})" if unit else label)
