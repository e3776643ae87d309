"""A study's tables. Times have their own, so that the others are the same on every run."""

import math
from dataclasses import astuple
from pathlib import Path

from testbed.analysis import Estimate
from testbed.export.files import write_csv
from testbed.studies.summaries import Results, decibels
from testbed.views.elements import Table
from testbed.views.latex import write_latex


def write_tables(results: Results, folder: Path) -> None:
    swept = [axis.column for axis in results.study.axes]
    outcome_columns = ["min_snr_db", "rate", "iterations", "rank", "left_out", "status", "note"]
    several = _has_origins(results)
    write_csv(
        folder / "results.csv",
        [*swept, "draw", "scheme", *outcome_columns, *["origin"] * several],
        (
            [
                *(*point.values, result.draw, method.label),
                None if outcome.min_snr is None else decibels(outcome.min_snr),
                *(outcome.rate, len(outcome.history) or None, outcome.rank, result.left_out),
                *(outcome.status, outcome.note, *[point.draws.origin(result.draw)] * several),
            ]
            for point, result, method, outcome in results
        ),
    )
    write_csv(
        folder / "timings.csv",
        [*swept, "draw", "scheme", "cpu_s"],
        (
            [*point.values, result.draw, method.label, outcome.cpu_s]
            for point, result, method, outcome in results
        ),
    )
    means = ("rate", "min_snr_db", "gap_db", "rank")
    write_csv(
        folder / "summary.csv",
        [
            *(*swept, "scheme", "draws", "failed", "troubled"),
            *(f"{name}{end}" for name in means for end in ("", "_low", "_high")),
            "worst_gap_db",
        ],
        (
            [
                *(*s.point.values, s.method.label, len(s.outcomes), s.failed, s.troubled),
                *(value for name in means for value in astuple(getattr(s, name))),
                s.worst_gap_db,
            ]
            for s in results.summaries
        ),
    )
    write_latex(means_table(results), folder / "summary.tex")


def means_table(results: Results) -> Table:
    axes = results.study.axes
    rows = [
        [
            *(axis.describe(value) for axis, value in zip(axes, s.point.values, strict=True)),
            *(s.method.label, with_interval(s.rate, 3), with_interval(s.min_snr_db, 2)),
            str(s.failed),
        ]
        for s in results.summaries
    ]
    headings = [*(axis.key for axis in axes), "scheme", "Shannon rate", "SNR (dB)", "failed"]
    note = f"The means of {results.study.draws} draws ± 95% interval, without those that failed."
    note += " Each run or placement counts once." * _has_origins(results)
    return Table("The worst destination", headings, rows, note, len(axes) + 1)


def _has_origins(results: Results) -> bool:
    return any(point.draws.origin(1) for point in results.study.points)


def with_interval(estimate: Estimate, digits: int) -> str:
    if math.isnan(estimate.value):
        return "-"
    half = estimate.high - estimate.value
    return f"{estimate.value:.{digits}f}" + f" ± {half:.{digits}f}" * math.isfinite(half)
