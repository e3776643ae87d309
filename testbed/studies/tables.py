"""A study's tables. Times have their own, so that the others are the same on every run."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from nodes.decibels import to_db
from nodes.errors import listed
from testbed.analysis import Estimate
from testbed.export.files import write_csv
from testbed.studies.plan import SweptKey
from testbed.studies.replay import ONLY_PREDICTED
from testbed.studies.summaries import Results, Summary
from testbed.views.elements import Table
from testbed.views.latex import write_table
from testbed.views.wording import number

NO_RADIOS = "Computed, with no radios"

_MOST_NAMED = 4


def write_tables(results: Results, folder: Path) -> None:
    study = results.study
    swept = [axis.column for axis in study.axes]

    def write(name: str, columns: list[str], rows: Iterable[Iterable[object]]) -> None:
        write_csv(folder / name, [*swept, *columns], rows)

    columns = [
        "draw",
        "scheme",
        "min_snr_db",
        "rate",
        "iterations",
        "rank",
        "left_out",
        "status",
        "note",
    ]
    if _has_origins(results):
        columns.append("origin")
    write("results.csv", columns, _outcome_rows(results))
    times = ([*p.values, r.draw, method.label, o.cpu_s] for p, r, method, o in results)
    write("timings.csv", ["draw", "scheme", "cpu_s"], times)
    rows = [(summary.point.values, _summary_row(summary)) for summary in results.summaries]
    write("summary.csv", list(rows[0][1]), ([*values, *row.values()] for values, row in rows))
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
    headings = ["scheme", "Shannon rate", "SNR (dB)", "draws", "failed"]
    notes = ["Means ± half of the 95% interval, over the draws on which no scheme failed."]
    notes += filter(None, [incomplete_note(results, results.summaries)])
    if _has_origins(results):
        notes.append("Each run or placement counts once.")
    if free := results.beyond_the_bound("rate"):
        notes.append(f"The upper bound does not hold for the rate of {', '.join(free)}.")
    if any(point.draws.only_predicted for point in results.study.points):
        notes.append(ONLY_PREDICTED)
    keys = [axis.key for axis in axes]
    return Table("The worst destination", keys + headings, rows, " ".join(notes), len(axes) + 1)


def incomplete_note(results: Results, summaries: Iterable[Summary]) -> str:
    """Name the points whose worst destination may be missing from the means, if there are any."""
    if not (points := {each.point.values: None for each in summaries if each.incomplete}):
        return ""
    names = [" with ".join(map(SweptKey.describe, results.study.axes, each)) for each in points]
    where = f" at {listed(names, _MOST_NAMED)}" if any(names) else ""
    return f"Some draws leave out an unreached destination, so the means may be too high{where}."


def plus_minus(mean: Estimate, digits: int = 2) -> str:
    """Return a mean with half of its interval, and with more digits if that would read as zero."""
    if math.isnan(half := mean.high - mean.value):
        return number(mean.value, f".{digits}f")
    digits = max(digits, -math.floor(math.log10(half)))
    return f"{mean.value:.{digits}f} ± {half:.{digits}f}"


def _outcome_rows(results: Results) -> Iterable[list[object]]:
    with_origin = _has_origins(results)
    for point, result, method, outcome in results:
        row: list[object] = [*point.values, result.draw, method.label]
        row += [None if outcome.min_snr is None else to_db(outcome.min_snr), outcome.rate]
        row += [len(outcome.history) or None, outcome.rank, result.left_out]
        row += [outcome.status, outcome.note]
        yield [*row, point.origin(result.draw)] if with_origin else row


def _summary_row(summary: Summary) -> Mapping[str, object]:
    row: dict[str, object] = {"scheme": summary.method.label, "draws": len(summary.outcomes)}
    row |= {"failed": summary.failed, "troubled": summary.troubled}
    for name in ("rate", "min_snr_db", "gap_db", "rank"):
        mean = getattr(summary, name)
        row |= {name: mean.value, f"{name}_low": mean.low, f"{name}_high": mean.high}
    return row | {
        "worst_gap_db": summary.worst_gap_db,
        "compared": summary.compared,
        "radios": NO_RADIOS,
        "incomplete": summary.incomplete,
    }


def _has_origins(results: Results) -> bool:
    return any(point.draws.origins for point in results.study.points)
