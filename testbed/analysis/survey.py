"""What each scheme gives each position, and the worst position of each pool."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Literal

import numpy as np

from controller.beamforming import rate
from testbed.analysis.intervals import UNKNOWN, Estimate
from testbed.analysis.minimum import least_mean
from testbed.records.columns import to_db
from testbed.records.survey import Design, Reading, Survey

State = Literal["measured", "set aside", "out of range", "not measured"]


@dataclass(frozen=True)
class PoolResult:
    """SNRs are in decibels at the worst position that was reached, and NaN where there is none.

    The bound and the prediction are over the positions that the weights were solved for. The rest
    is over those that have been measured.
    """

    scheme: str
    pool: int
    set_aside: int
    """Positions of the pool at which a move or the equipment failed."""
    unreached: int
    """Those that are out of range. With any, the rates are zero."""
    measured_positions: int
    worst_position: str
    bound_db: float
    predicted_db: float
    """From the first pass."""
    measured_db: Estimate
    """With the bias of a minimum taken out."""
    placement_db: float
    """What the worst prediction lost from the first pass's links to the second's."""
    other_losses_db: float
    """With `placement_db`, this adds up to predicted less measured once all are measured."""
    outside_db: float
    """Measured, at the worst of the positions that the pool leaves out. −∞ if one is unreached."""
    bound_rate: float
    predicted_rate: float
    measured_rate: Estimate

    @property
    def unmeasured(self) -> int:
        """While there are any such positions, the worst may be still to come."""
        return self.pool - self.set_aside - self.unreached - self.measured_positions


def pool_results(survey: Survey) -> list[PoolResult]:
    """Return a result for each design, by pool and then in the order of the schemes."""
    return [_result(survey, *each) for each in with_readings(survey)]


def with_readings(survey: Survey) -> Iterator[tuple[Design, dict[str, Reading]]]:
    """Yield each design, and its readings by position."""
    readings: dict[tuple[str, int], dict[str, Reading]] = defaultdict(dict)
    for each in survey.readings:
        readings[each.scheme, each.pool][each.position] = each
    return ((design, readings[key]) for key, design in survey.designs.items())


def position_states(
    survey: Survey, design: Design | None, readings: Mapping[str, Reading]
) -> dict[str, State]:
    """Return every position's state under a design, or with `None` what the visits alone show."""

    def state(name: str) -> State:
        visits = [visit for number in (1, 2) if (visit := survey.visits.get((name, number)))]
        if any(visit.failure for visit in visits):
            return "set aside"
        if not all(visit.links.any() for visit in visits):
            return "out of range"
        if not (design and design.weights):
            return "not measured"
        reading = readings.get(name)
        if design.predicted_snr.get(name) == 0 or (reading and reading.resounded_snr == 0):
            return "out of range"
        if reading is None:
            return "not measured"
        return "measured" if reading.frames else "set aside"

    return {name: state(name) for name in survey.positions}


def _result(survey: Survey, design: Design, readings: Mapping[str, Reading]) -> PoolResult:
    names, states = list(survey.positions), position_states(survey, design, readings)
    pool = names[: design.pool]
    counts = Counter(states[name] for name in pool)
    inside, outside = (
        [readings[name] for name in part if states[name] == "measured"]
        for part in (pool, names[design.pool :])
    )
    measured, worst = _worst(inside)
    visited = position_states(survey, None, {})
    beyond_all = any(visited[name] == "out of range" for name in pool)

    def rate_of(snr_db: float) -> float:
        if design.error and not beyond_all:
            return math.nan
        return 0.0 if counts["out of range"] else float(rate(10 ** (snr_db / 10), design.weights))

    bound_db = _least_db([design.bound_snr])
    predicted_db = _least_db([design.predicted_snr.get(name) for name in pool])
    resounded_db = _least_db([each.resounded_snr for each in inside])
    unreached_outside = any(states[name] == "out of range" for name in names[design.pool :])
    has_begun = any(name in readings for name in pool)
    return PoolResult(
        scheme=design.scheme,
        pool=design.pool,
        set_aside=counts["set aside"],
        unreached=counts["out of range"],
        measured_positions=len(inside),
        worst_position=worst,
        bound_db=bound_db,
        predicted_db=predicted_db,
        measured_db=measured,
        placement_db=_least_db([each.predicted_snr for each in inside]) - resounded_db,
        other_losses_db=resounded_db - measured.value,
        outside_db=-math.inf if unreached_outside else _worst(outside)[0].value,
        bound_rate=0.0 if beyond_all else float(rate(10 ** (bound_db / 10))),
        predicted_rate=rate_of(predicted_db),
        measured_rate=Estimate(*map(rate_of, astuple(measured))) if has_begun else UNKNOWN,
    )


def _worst(readings: Sequence[Reading]) -> tuple[Estimate, str]:
    if not readings:
        return UNKNOWN, ""
    values = [(r.measured_snr, r.standard_error, r.resounded_snr) for r in readings]
    estimate, index = least_mean(*np.array(values, float).T)
    return estimate, readings[index].position


def _least_db(snrs: Sequence[float | None]) -> float:
    return float(to_db(min(filter(None, snrs), default=0)))
