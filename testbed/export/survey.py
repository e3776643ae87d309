"""A survey's readings and pool results as rows, and where the probes were in each round."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple

import numpy as np

from controller.record.tables import RoundRow
from nodes.decibels import finite_db
from testbed.analysis.origin import radios_of
from testbed.analysis.selection import Selected
from testbed.analysis.survey import pool_results, position_states, with_readings
from testbed.records.survey import Reading

Rows = Iterator[Sequence[object]]

WHERE = ("position", "step")

_READINGS = (
    *("run", "scheme", "pool", "position", "in_pool", "state", "x", "y", "z", "frames", "match"),
    *("predicted_snr_db", "resounded_snr_db", "measured_snr_db", "measured_snr", "standard_error"),
    *("point", "goodput"),
)
_OF_A_POOL = (
    *("scheme", "pool", "set_aside", "unreached", "unmeasured", "worst_position"),
    *("bound_db", "predicted_db", "placement_db", "other_losses_db", "outside_db"),
    *("bound_rate", "predicted_rate"),
)
_POOLS = (
    *("run", *_OF_A_POOL, "measured_db", "measured_low_db", "measured_high_db"),
    *("measured_rate", "measured_rate_low", "measured_rate_high", "error"),
    *("versus", "predicted_gain_db", "gain_db", "gain_low_db", "gain_high_db", "point"),
    *("format", "goodput", "goodput_low", "goodput_high", "shannon_goodput"),
    *("goodput_gain", "goodput_gain_low", "goodput_gain_high", "radios"),
)
_NOWHERE = [float("nan")] * 3


def _reading_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        survey = each.survey
        assert survey is not None
        places = each.run.about.get("coordinates", {})
        for design, readings in with_readings(survey):
            states = position_states(survey, design, readings)
            for index, (name, state) in enumerate(states.items()):
                predicted, visit = design.predicted_snr.get(name), survey.visits.get((name, 2))
                found = readings.get(name) or Reading(frames=0)
                snrs = np.array([predicted, found.resounded_snr, found.measured_snr], float)
                linear = visit and visit.match, found.measured_snr, found.standard_error
                match, *mean = np.array(linear, float).tolist()
                yield (
                    *(each.name, design.scheme, design.pool, name, int(index < design.pool), state),
                    *(*places.get(name, _NOWHERE), found.frames, match),
                    *(*finite_db(snrs).tolist(), *mean, design.point),
                    float(np.array(found.delivered, float)) * design.payload_bits / survey.cycle_s,
                )


def _pool_rows(runs: Sequence[Selected]) -> Rows:
    for each in runs:
        survey = each.survey
        assert survey is not None
        for result in pool_results(survey, each.criteria.reference):
            yield (
                each.name,
                *(getattr(result, field) for field in _OF_A_POOL),
                *(*astuple(result.measured_db), *astuple(result.measured_rate)),
                survey.designs[result.label, result.pool].error or "",
                *(result.versus, result.predicted_gain_db, *astuple(result.gain_db), result.point),
                *(result.data_format, *astuple(result.goodput), result.shannon_goodput),
                *astuple(result.goodput_gain),
                radios_of([each.run]),
            )


TABLES: dict[str, tuple[Sequence[str], Callable[[Sequence[Selected]], Rows]]] = {
    "readings": (_READINGS, _reading_rows),
    "pools": (_POOLS, _pool_rows),
}


def whereabouts(each: Selected) -> Callable[[int, str], tuple[str, str]]:
    """Return what gives the columns `WHERE` for a round and a node. Only a survey fills them."""
    if (survey := each.survey) is None:
        return lambda number, node: ("", "")
    probes = survey.probes
    probe_at = {name: probes[index % len(probes)] for index, name in enumerate(survey.positions)}
    sweeps = {row.round: row.sweep for row in each.run.rows(RoundRow)}

    def where(number: int, node: str) -> tuple[str, str]:
        sweep = sweeps[number]
        stops = {probe_at[name]: name for name in sweep["position"].split(",")}
        return stops.get(node, ""), sweep["step"]

    return where
