"""A study's CSV files. Times have their own, so that the others are the same on every run."""

from dataclasses import astuple
from pathlib import Path

from testbed.export.files import write_csv
from testbed.studies.summaries import Results, decibels


def write_tables(results: Results, folder: Path) -> None:
    swept = [axis.column for axis in results.study.axes]
    outcome_columns = ["min_snr_db", "rate", "iterations", "rank", "left_out", "status", "note"]
    write_csv(
        folder / "results.csv",
        [*swept, "draw", "scheme", *outcome_columns],
        (
            [
                *(*point.values, result.draw, method.label),
                None if outcome.min_snr is None else decibels(outcome.min_snr),
                *(outcome.rate, len(outcome.history) or None, outcome.rank, result.left_out),
                *(outcome.status, outcome.note),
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
