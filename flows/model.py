"""`skyloom model`: a converter on a test tone, with its sweeps, studies and error budget."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Unpack

from skyloom.base.errors import InputError
from skyloom.base.files import write_text
from skyloom.base.progress import Progress
from skyloom.behavioral import performance
from skyloom.behavioral.system import Study
from skyloom.behavioral.tone import ToneRun, run_tone
from skyloom.flows.calibration.choice import Choice, Options, choose
from skyloom.flows.report import Report, new_figure
from skyloom.flows.result import Metric, Result, verdict
from skyloom.flows.spectra import add_spectrum, add_study, study_metrics, tone_metrics

MOST_SAMPLES = 1 << 23


def model(
    system: str,
    *,
    amplitude: float | None = None,
    frequency: float | None = None,
    samples: int | None = None,
    quick: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Convert a tone: the paper's, unless told. With `quick`, leave out the sweeps, studies and budget."""
    choice = choose(system, "model", options)
    plan = choice.system.plan(choice.params)
    if amplitude is not None and not amplitude > 0:
        raise InputError(f"the amplitude must be above 0 V, not {amplitude:g}")
    if frequency is not None and not plan.band_low < frequency < plan.band:
        raise InputError(
            f"a tone of {frequency:g} Hz is outside the band, {plan.band_low:g} to {plan.band:g} Hz"
        )
    if samples is not None and not 0 < samples <= MOST_SAMPLES:
        raise InputError(f"samples={samples} is outside the limits of 1 to {MOST_SAMPLES}")
    tone = {"amplitude": amplitude or plan.amplitude, "frequency": frequency or plan.frequency}
    run = run_tone(choice.system, choice.params, choice.seed, samples=samples or plan.samples, **tone)
    metrics = tone_metrics(run.analysis) | {"overloads": overload_metric(run.output.overloads)}
    thorough = not (quick or run.output.overloads)
    studies = list(_studies(choice, run, tone["amplitude"])) if thorough else []
    for study in studies:
        for name, metric in study_metrics(study).items():
            metrics.setdefault(name, replace(metric, doc=study.title))
    if choice.set_name == "sky130" and amplitude is None and frequency is None:
        for name in metrics.keys() & choice.system.limits.keys():
            metrics[name] = replace(
                metrics[name], min=choice.system.limits[name][0], max=choice.system.limits[name][1]
            )
    codes = write_text(
        choice.out / "codes.csv", "code\n" + "\n".join(map(str, run.output.codes.tolist())) + "\n"
    )
    provenance = (
        choice.provenance() | tone | {"frequency": run.analysis.frequency, "fs": plan.fs, "band": plan.band}
    )
    files = {"codes": codes.name} | choice.files()
    result = Result(choice.title, choice.out, verdict(metrics), metrics, files, provenance)
    result.messages += overload_messages(system, run.output.overloads, len(run.output.codes))
    result.messages += [
        f"{system}: {name} misses its limit" for name, m in metrics.items() if thorough and not m.passed
    ]
    about = f"{choice.system.title}, on {2 * tone['amplitude']:.4g} Vpp at {run.analysis.frequency:.4g} Hz."
    report = Report(result, f"{about} All figures are simulated, for one chip drawn from the seed.")
    add_spectrum(report, result, run.analysis, plan.band)
    _add_comparison(report, choice, metrics)
    if thorough:
        result.provenance["budget"] = _add_budget(report, choice)
    for study in studies:
        add_study(report, study)
    choice.trace(report)
    report.save()
    return result.save()


def overload_metric(count: int) -> Metric:
    """The number of overloaded samples, which must be none."""
    return Metric(count, max=0, doc="Samples at which the converter clipped, slipped or ran away")


def overload_messages(system: str, count: int, samples: int) -> list[str]:
    """What to tell the user about overloaded samples."""
    return (
        [f"{system} is overloaded or unstable: {count} of {samples} samples clipped or slipped"]
        if count
        else []
    )


def _studies(choice: Choice, run: ToneRun, amplitude: float) -> Iterator[Study]:
    system, params, seed = choice.system, choice.params, choice.seed
    plan = system.plan(params)
    with Progress(f"{system.name} model", unit="studies") as progress:
        yield (levels := performance.amplitude_sweep(system, params, seed))
        yield performance.frequency_sweep(system, params, seed)
        yield performance.input_noise(system, params, seed, run.analysis, amplitude)
        if plan.order == 0:
            yield performance.linearity(system, params, seed)
        if blocks := system.power(params):
            peak, dr = levels.figures["peak_sndr"].value, levels.figures["dr"].value
            yield Study(
                "Power and figures of merit",
                "Schreier's figure is the peak SNDR, or the dynamic range, plus 10·log10(band / power). Walden's is "
                "power / (2·band·2^ENOB), at the peak SNDR. Only the blocks listed are counted.",
                performance.merit(sum(blocks.values()), plan.band, peak, dr),
                table=[{"Block": name, "Power (µW)": 1e6 * watts} for name, watts in blocks.items()],
            )
        for study in system.studies(params, seed):
            progress.advance()
            yield study


def _add_comparison(report: Report, choice: Choice, metrics: dict[str, Metric]) -> None:
    shared = {name: metrics[name] for name in choice.system.published if name in metrics}
    if shared:
        rows = [(name, m.show(choice.system.published[name]), m.show(m.value)) for name, m in shared.items()]
        report.heading("Against the paper").table(("Metric", "Published", f"Model, {choice.set_name}"), rows)
        report.text(choice.system.difference)


def _add_budget(report: Report, choice: Choice) -> dict[str, dict[str, float]]:
    """Add the error budget, and return each source's and each cell's cost in dB."""
    sources, cells = performance.budget(choice.system, choice.params, choice.seed)
    report.heading("Error budget").text(
        "On the paper's test tone. The cost of a cell or a source is the SNDR gained by turning it off, with the "
        "same noise and mismatch in all else. A cost below zero shows the scatter of one record, and is drawn as zero."
    )

    def rows(costs: Sequence[performance.Cost]) -> list[tuple[str, ...]]:
        return [(c.name, c.cell, f"{c.alone:.1f}", f"{c.cost:.2f}" if c.cell else "") for c in costs]

    if cells:
        figure = new_figure(7.0, 0.8 + 0.3 * len(cells))
        axes = figure.add_subplot(xlabel="SNDR lost (dB)")
        bars = axes.barh([c.name for c in cells[::-1]], [max(c.cost, 0.0) for c in cells[::-1]])
        axes.bar_label(bars, fmt="%.1f", padding=3)
        report.figure(figure)
    report.table(("Source", "Cell", "SNDR with it and quantization alone (dB)", "Cost (dB)"), rows(sources))
    return {"sources": {c.name: c.cost for c in sources[1:]}, "cells": {c.name: c.cost for c in cells}}
