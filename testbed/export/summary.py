"""The statistics as rows, the same in every format."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

from testbed.analysis.selection import Selected, results_across
from testbed.records.columns import SWEPT

HEADER = (
    *("run", "scheme", "versus", *(f"sweep.{key}" for key in SWEPT), "missing", "count"),
    *("worst_destination", "predicted_snr_db", "snr_db", "snr_low_db", "snr_high_db"),
    *("rate", "rate_low", "rate_high"),
)


def result_rows(runs: Sequence[Selected]) -> Iterator[list[object]]:
    """Yield each run's results, and then, with an empty `run`, those across several."""
    named = [(each.name, result) for each in runs for result in each.results]
    if len(runs) > 1:
        named += [("", result) for result in results_across(runs)]
    for name, result in named:
        sweep, missing = dict(result.condition.sweep), ",".join(result.condition.missing)
        yield [
            *(name, result.scheme, result.versus, *(sweep.get(key, "") for key in SWEPT), missing),
            *(result.count, result.destination, result.predicted_snr_db),
            *astuple(result.snr_db),
            *astuple(result.rate),
        ]
