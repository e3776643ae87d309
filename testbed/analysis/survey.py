"""What each scheme gives each position, and the worst position of each pool."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from controller.beamforming import rate
from nodes.decibels import finite_db, from_db
from nodes.phy.coding.base import rate_text
from testbed.analysis.intervals import UNKNOWN, Estimate, difference
from testbed.analysis.multicast import least_mean, least_share
from testbed.records.survey import Design, PositionState, Reading, Survey


@dataclass(frozen=True)
class PoolResult:
    """SNRs are in decibels at the worst position that was reached, and NaN where there is none.

    A position that is set aside for one scheme is in no figure of any. The bound and the
    prediction include the positions that are still to be measured.
    """

    scheme: str
    pool: int
    point: str
    """Of the sweep, if there is one."""
    label: str
    """The scheme with that point."""
    set_aside: int
    """Positions of the pool at which a move or the equipment failed."""
    unreached: int
    """Those that are out of range. With any, the rates are zero."""
    measured_positions: int
    worst_position: str
    bound_db: float
    """NaN if the relaxation does not bound this scheme's protocol, or these positions."""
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
    data_format: str
    """In words. The design has one for all positions."""
    goodput: Estimate
    """In bit/s, at the position that receives the least, likewise without that bias."""
    shannon_goodput: float
    """`measured_rate` in bit/s."""
    versus: str = ""
    """The reference scheme. The gains are over it, and it has none itself."""
    predicted_gain_db: float = math.nan
    gain_db: Estimate = UNKNOWN
    goodput_gain: Estimate = UNKNOWN

    @property
    def unmeasured(self) -> int:
        """While there are any such positions, the worst may be still to come."""
        return self.pool - self.set_aside - self.unreached - self.measured_positions


def pool_results(survey: Survey, reference: str | None = None) -> list[PoolResult]:
    """Return a result for each design, by point and pool, and then in the order of the schemes.

    The gains are over the scheme `reference`, or without one over the last.
    """
    pools: dict[tuple[str, int], list[Design]] = defaultdict(list)
    for design in survey.designs.values():
        pools[design.point, design.pool].append(design)
    results = []
    for alike in pools.values():
        found = {design.scheme: _result(survey, design, alike) for design in alike}
        versus = found.get(reference or "", [*found.values()][-1])
        results += [_with_gain(each, versus) for each in found.values()]
    return results


def _result(survey: Survey, design: Design, of_the_pool: Sequence[Design]) -> PoolResult:
    def having(state: PositionState, names: Collection[str], *designs: Design) -> set[str]:
        return {name for each in designs for name in names if survey.state(each, name) == state}

    names = list(survey.positions)
    aside = having("set aside", names, *of_the_pool)
    pool = [name for name in names[: design.pool] if name not in aside]
    others = [name for name in names[design.pool :] if name not in aside]
    inside, unreached = survey.measured(design, pool), having("out of range", pool, design)
    measured, worst = _worst(inside)
    if having("measured", unreached, *of_the_pool):  # the rest would flatter it
        measured, worst = UNKNOWN, ""
    beyond_all = any(survey.states[name] == "out of range" for name in pool)

    def rate_of(snr_db: float) -> float:
        if design.error and not beyond_all:
            return math.nan
        snr = np.minimum(from_db(snr_db), design.decoded_snr)
        return 0.0 if unreached else design.bursts * float(rate(snr))

    bound_db, bound_rate = math.nan, math.nan
    amplifies = design.weights and design.weights.protocol == "alamouti"
    if amplifies and not aside.intersection(names[: design.pool], design.predicted_snr):
        bound_db = _least_db([design.bound_snr])
        bound_rate = 0.0 if beyond_all else float(rate(from_db(bound_db)))
    predicted_db = _least_db([design.predicted_snr.get(name) for name in pool])
    resounded_db = _least_db([each.resounded_snr for each in inside])
    outside_db = _worst(survey.measured(design, others))[0].value
    has_begun = any(survey.reading(design, name) for name in pool)
    measured_rate = Estimate(*map(rate_of, astuple(measured))) if has_begun else UNKNOWN
    delivered = Estimate(0.0) if unreached else _least_delivered(inside)
    data_format = f"{design.modulation} {rate_text(design.code_rate)}" if design.modulation else ""
    return PoolResult(
        scheme=design.scheme,
        pool=design.pool,
        point=design.point,
        label=design.label,
        set_aside=design.pool - len(pool),
        unreached=len(unreached),
        measured_positions=len(inside),
        worst_position=worst,
        bound_db=bound_db,
        predicted_db=predicted_db,
        measured_db=measured,
        placement_db=_least_db([each.predicted_snr for each in inside]) - resounded_db,
        other_losses_db=resounded_db - measured.value,
        outside_db=-math.inf if having("out of range", others, design) else outside_db,
        bound_rate=bound_rate,
        predicted_rate=rate_of(predicted_db),
        measured_rate=measured_rate,
        data_format=data_format,
        goodput=delivered.times(design.payload_bits / survey.cycle_s) if has_begun else UNKNOWN,
        shannon_goodput=measured_rate.value * 2 * survey.data_symbols / survey.cycle_s,
    )


def _with_gain(result: PoolResult, versus: PoolResult) -> PoolResult:
    """Each scheme has frames of its own, so the two measurements' errors are independent."""
    if result is versus:
        return replace(result, versus=versus.scheme)
    return replace(
        result,
        versus=versus.scheme,
        predicted_gain_db=result.predicted_db - versus.predicted_db,
        gain_db=difference(result.measured_db, versus.measured_db),
        goodput_gain=difference(result.goodput, versus.goodput),
    )


def _worst(readings: Sequence[Reading]) -> tuple[Estimate, str]:
    if not readings:
        return UNKNOWN, ""
    values = [(r.measured_snr, r.standard_error, r.resounded_snr) for r in readings]
    estimate, index = least_mean(*np.array(values, float).T)
    return estimate, readings[index].position


def _least_delivered(readings: Sequence[Reading]) -> Estimate:
    """Each frame counts as one trial, since its packets pass or fail together."""
    values = [(r.delivered, r.frames, r.measured_snr) for r in readings if r.delivered is not None]
    if not values:
        return UNKNOWN
    passed, frames, snr = np.array(values, float).T
    return least_share(passed, frames, snr)


def _least_db(snrs: Sequence[float | None]) -> float:
    return finite_db(min(filter(None, snrs), default=0))
