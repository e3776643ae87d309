"""What each scheme gives the worst position of each pool."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.beamforming import rate
from testbed.analysis.intervals import UNKNOWN, Estimate
from testbed.analysis.minimum import least_mean
from testbed.records.columns import to_db
from testbed.records.survey import Design, Reading, Survey


@dataclass(frozen=True)
class PoolResult:
    """SNRs are in decibels at the worst position that was reached, and NaN where there is none.

    The measured ones are over the positions that the second pass has come to.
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
    outside_db: float
    """Measured, at the worst of the positions that the pool leaves out."""
    bound_rate: float
    predicted_rate: float
    measured_rate: Estimate

    @property
    def other_losses_db(self) -> float:
        """With `placement_db`, this adds up to predicted less measured once all are measured."""
        return self.predicted_db - self.placement_db - self.measured_db.value


def pool_results(survey: Survey) -> list[PoolResult]:
    """Return a result for each design, by pool and then in the order of the schemes."""
    readings = defaultdict(list)
    for each in survey.readings:
        readings[each.scheme, each.pool].append(each)
    return [_result(survey, design, readings[key]) for key, design in survey.designs.items()]


def _result(survey: Survey, design: Design, readings: Sequence[Reading]) -> PoolResult:
    pool = set(list(survey.positions)[: design.pool])
    failed = {v.position for v in survey.visits.values() if v.failure}
    failed |= {each.position for each in readings if design.weights and not each.frames}
    unreached = {name for name, snr in design.predicted_snr.items() if snr <= 0}
    unreached |= {each.position for each in readings if each.resounded_snr == 0}
    kept = pool - failed - unreached
    inside = [each for each in readings if each.position in kept and each.frames]
    outside = [r for r in readings if r.position not in pool and r.frames and r.resounded_snr]
    (measured, worst), reaches_all = _worst(inside), not unreached & pool - failed

    def rate_of(snr_db: float) -> float:
        return float(rate(10 ** (snr_db / 10), design.weights)) * reaches_all

    predicted_db = _least_db([design.predicted_snr.get(name) for name in kept])
    bound_db = _least_db([design.bound_snr])
    return PoolResult(
        scheme=design.scheme,
        pool=design.pool,
        set_aside=len(failed & pool),
        unreached=len(unreached & pool - failed),
        measured_positions=len(inside),
        worst_position=worst,
        bound_db=bound_db,
        predicted_db=predicted_db,
        measured_db=measured,
        placement_db=_least_db([r.predicted_snr for r in inside])
        - _least_db([r.resounded_snr for r in inside]),
        outside_db=_worst(outside)[0].value,
        bound_rate=float(rate(10 ** (bound_db / 10))) * reaches_all,
        predicted_rate=rate_of(predicted_db),
        measured_rate=Estimate(*map(rate_of, (measured.value, measured.low, measured.high))),
    )


def _worst(readings: Sequence[Reading]) -> tuple[Estimate, str]:
    if not readings:
        return UNKNOWN, ""
    values = [(r.measured_snr, r.standard_error, r.resounded_snr) for r in readings]
    estimate, index = least_mean(*np.array(values, float).T)
    return estimate, readings[index].position


def _least_db(snrs: Sequence[float | None]) -> float:
    return float(to_db(min((each for each in snrs if each is not None), default=0)))
