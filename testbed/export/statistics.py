"""A run's summary and a survey's readings and pools as rows, the same in every format."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nodes.decibels import finite_db
from testbed.analysis.across import Draws, has_placements
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import Selected
from testbed.analysis.survey import pool_results
from testbed.export.files import row_of
from testbed.records.columns import PER_ROUND, STEPPED, SWEPT
from testbed.records.survey import Reading

WHERE = "position", "step"
"""The columns that `Selected.where` fills."""

Rows = Iterator[Sequence[object]]


class Sheet(NamedTuple):
    header: Sequence[str]
    """Programs may read a sheet by position, so a new column goes last."""
    rows: Callable[[Sequence[Selected]], Rows]


def _with_ends(*estimates: str) -> list[str]:
    """Return the columns of estimates, such as snr_db, snr_low_db and snr_high_db."""
    parts = (name.partition("_db") for name in estimates)
    return [stem + end + unit for stem, unit, _ in parts for end in ("", "_low", "_high")]


_UNREAD = Reading(frames=0)
_SUMMARY = (
    *("run", "scheme", "versus", *(f"sweep.{key}" for key in PER_ROUND), "missing", "count"),
    *("worst_destination", "predicted_snr_db", *_with_ends("snr_db", "rate", "frame_worst_snr_db")),
    *_with_ends("outage", "frame_worst_rate", "goodput", "ber", "per"),
    *("theory_ber", "theory_per", "outage_snr_db", "unreached", "set_aside", "out_of_range"),
    *(f"sweep.{key}" for key in STEPPED),
    *("among", "sweep.code_rate", *_with_ends("shannon_goodput"), "radios", "sweep.stream.scheme"),
)
_READINGS = (
    *("run", "scheme", "pool", "position", "in_pool", "state", "x", "y", "z", "frames", "match"),
    *("predicted_snr_db", "resounded_snr_db", "measured_snr_db", "measured_snr", "standard_error"),
    *("point", "goodput"),
)
_POOLS = (
    *("run", "scheme", "pool", "set_aside", "unreached", "unmeasured", "worst_position"),
    *("bound_db", "predicted_db", "placement_db", "other_losses_db", "outside_db"),
    *("bound_rate", "predicted_rate", *_with_ends("measured_db", "measured_rate"), "error"),
    *("versus", "predicted_gain_db", *_with_ends("gain_db"), "point", "format"),
    *(*_with_ends("goodput"), "shannon_goodput", *_with_ends("goodput_gain"), "radios"),
)


def _summary_rows(runs: Sequence[Selected]) -> Rows:
    """Yield each run's results, and then, with an empty `run`, those across runs and placements."""
    found = [(each.name, radios_of([each.run]), each.tally.results()) for each in runs]
    if len(runs) > 1 or has_placements(runs[0].tally):
        means = Draws({each.name: each.tally for each in runs}).means
        found.append(("", radios_of(each.run for each in runs), means))
    for name, radios, results in found:
        for result in results:
            sweep = dict(result.condition.sweep)
            others = {
                "run": name,
                "radios": radios,
                "worst_destination": result.destination,
                "out_of_range": ",".join(result.out_of_range),
                "missing": ",".join(result.condition.missing),
                "among": ",".join(result.condition.among),
                **{f"sweep.{key}": sweep.get(key, "") for key in SWEPT},
            }
            yield row_of(result, _SUMMARY, others)


def _reading_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        survey, places = each.survey, each.run.about.get("coordinates", {})
        assert survey is not None
        for design in survey.designs.values():
            for index, name in enumerate(survey.positions):
                predicted, visit = design.predicted_snr.get(name), survey.visits.get((name, 2))
                found, state = survey.reading(design, name) or _UNREAD, survey.state(design, name)
                snrs = np.array([predicted, found.resounded_snr, found.measured_snr], float)
                linear = found.measured_snr, found.standard_error, found.delivered
                match, *mean, delivered = np.array([visit and visit.match, *linear], float).tolist()
                yield (
                    *(each.name, design.scheme, design.pool, name, int(index < design.pool), state),
                    *(*places.get(name, [math.nan] * 3), found.frames, match),
                    *(*finite_db(snrs).tolist(), *mean, design.point),
                    delivered * design.payload_bits / survey.cycle_s,
                )


def _pool_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        survey, others = each.survey, {"run": each.name, "radios": radios_of([each.run])}
        assert survey is not None
        for result in pool_results(survey, each.criteria.reference):
            error = survey.designs[result.label, result.pool].error or ""
            yield row_of(result, _POOLS, {**others, "error": error, "format": result.data_format})


OF_A_RUN = {"summary": Sheet(_SUMMARY, _summary_rows)}
OF_A_SURVEY = {"readings": Sheet(_READINGS, _reading_rows), "pools": Sheet(_POOLS, _pool_rows)}
