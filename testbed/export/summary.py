"""The statistics as rows, the same in every format."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

from testbed.analysis.across import has_placements
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import Selected, results_across
from testbed.records.columns import PER_ROUND, STEPPED

_ESTIMATES = ("outage", "frame_worst_rate", "goodput", "ber", "per")
_PLAIN = ("theory_ber", "theory_per", "outage_snr_db", "unreached", "set_aside")

# Programs may read the sheet by position, so a new column goes last.
HEADER = (
    *("run", "scheme", "versus", *(f"sweep.{key}" for key in PER_ROUND), "missing", "count"),
    *("worst_destination", "predicted_snr_db", "snr_db", "snr_low_db", "snr_high_db"),
    *("rate", "rate_low", "rate_high"),
    *("frame_worst_snr_db", "frame_worst_snr_low_db", "frame_worst_snr_high_db"),
    *(f"{name}{end}" for name in _ESTIMATES for end in ("", "_low", "_high")),
    *_PLAIN,
    "out_of_range",
    *(f"sweep.{key}" for key in STEPPED),
    "among",
    *("sweep.code_rate", "shannon_goodput", "shannon_goodput_low", "shannon_goodput_high"),
    "radios",
    "sweep.stream.scheme",
)


def result_rows(runs: Sequence[Selected]) -> Iterator[list[object]]:
    """Yield each run's results, and then, with an empty `run`, those across runs and placements."""
    named = [(each.name, result) for each in runs for result in each.tally.results()]
    if len(runs) > 1 or any(has_placements(each.tally) for each in runs):
        named += [("", result) for result in results_across(runs)]
    radios = {each.name: radios_of([each.run]) for each in runs}
    radios[""] = radios_of(each.run for each in runs)
    for name, result in named:
        sweep, missing = dict(result.condition.sweep), ",".join(result.condition.missing)
        yield [
            *(name, result.scheme, result.versus, *(sweep.get(key, "") for key in PER_ROUND)),
            *(missing, result.count, result.destination, result.predicted_snr_db),
            *astuple(result.snr_db),
            *astuple(result.rate),
            *astuple(result.frame_worst_snr_db),
            *(value for field in _ESTIMATES for value in astuple(getattr(result, field))),
            *(getattr(result, field) for field in _PLAIN),
            ",".join(result.out_of_range),
            *(sweep.get(key, "") for key in STEPPED),
            ",".join(result.condition.among),
            sweep.get("code_rate", ""),
            *astuple(result.shannon_goodput),
            radios[name],
            sweep.get("stream.scheme", ""),
        ]
