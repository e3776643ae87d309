"""A study's tables. Times have their own, so that the others are the same on every run."""

import math
from collections.abc import Iterator
from pathlib import Path

from nodes.decibels import to_db
from testbed.analysis import Estimate
from testbed.export.files import row_of, write_csv
from testbed.studies.summaries import Results
from testbed.views.elements import Table
from testbed.views.latex import write_table
from testbed.views.wording import joined, number

NO_RADIOS = "Computed, with no radios"

_MEANS = "rate", "min_snr_db", "gap_db", "rank"
_SUMMARY = (
    *("scheme", "draws", "failed", "troubled"),
    *(name + end for name in _MEANS for end in ("", "_low", "_high")),
    *("worst_gap_db", "compared", "radios", "incomplete", "note"),
)
_OUTCOMES = (
    *("draw", "scheme", "min_snr_db", "rate"),
    *("iterations", "rank", "left_out", "status", "note"),
)


def write_tables(results: Results, folder: Path) -> None:
    swept = [axis.column for axis in results.study.axes]
    header = [*_OUTCOMES, "origin"] if _has_origins(results) else [*_OUTCOMES]
    write_csv(folder / "results.csv", swept + header, _outcome_rows(results, header))
    times = ([*p.values, r.draw, method.label, o.cpu_s] for p, r, method, o in results)
    write_csv(folder / "timings.csv", [*swept, "draw", "scheme", "cpu_s"], times)
    write_csv(folder / "summary.csv", [*swept, *_SUMMARY], _summary_rows(results))
    write_table(means_table(results), folder / "summary.tex", NO_RADIOS)


def means_table(results: Results) -> Table:
    axes = results.study.axes
    rows = [
        [
            *(axis.describe(value) for axis, value in zip(axes, s.point.values, strict=True)),
            *(s.method.label, plus_minus(s.rate, 3), plus_minus(s.min_snr_db)),
            *(str(s.compared), str(s.failed)),
        ]
        for s in results.summaries
    ]
    headings = [axis.key for axis in axes]
    headings += ["scheme", "Shannon rate", "SNR (dB)", "draws", "failed"]
    notes = ["Means ± half of the 95% interval, over the draws on which no scheme failed."]
    notes.append(results.caveats(results.summaries))
    if _has_origins(results):
        notes.append("Each run or placement counts once.")
    if free := results.beyond_the_bound("rate"):
        notes.append(f"The upper bound does not hold for the rate of {', '.join(free)}.")
    return Table("The worst destination", headings, rows, joined(*notes), len(axes) + 1)


def plus_minus(mean: Estimate, digits: int = 2) -> str:
    """Return a mean with half of its interval, and with more digits if that would read as zero."""
    if math.isnan(half := mean.high - mean.value):
        return number(mean.value, f".{digits}f")
    digits = max(digits, -math.floor(math.log10(half)))
    return f"{mean.value:.{digits}f} ± {half:.{digits}f}"


def _outcome_rows(results: Results, header: list[str]) -> Iterator[list[object]]:
    for point, result, method, outcome in results:
        others = {
            "draw": result.draw,
            "scheme": method.label,
            "min_snr_db": None if outcome.min_snr is None else to_db(outcome.min_snr),
            "iterations": len(outcome.history) or None,
            "left_out": result.left_out,
            "origin": point.origin(result.draw),
        }
        yield [*point.values, *row_of(outcome, header, others)]


def _summary_rows(results: Results) -> Iterator[list[object]]:
    for each in results.summaries:
        others = {"scheme": each.method.label, "draws": len(each.outcomes), "radios": NO_RADIOS}
        others["note"] = results.caveats([each])
        yield [*each.point.values, *row_of(each, _SUMMARY, others)]


def _has_origins(results: Results) -> bool:
    return any(point.draws.origins for point in results.study.points)
