"""What each scheme gives each position, and the worst position of each pool."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from controller.beamforming import rate
from nodes.decibels import finite_db, from_db
from nodes.phy.coding.base import rate_text
from testbed.analysis.intervals import UNKNOWN, Estimate, binomial, difference
from testbed.analysis.minimum import least_mean
from testbed.records.survey import Design, Reading, Survey

State = Literal["measured", "set aside", "out of range", "not measured"]


class DesignReadings(NamedTuple):
    """A design, with its readings and its states by position."""

    design: Design
    readings: dict[str, Reading]
    states: dict[str, State]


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
    """In bit/s, at the position that received the least."""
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
    pools: dict[tuple[str, int], list[DesignReadings]] = defaultdict(list)
    for each in outcomes(survey):
        pools[each.design.point, each.design.pool].append(each)
    results = []
    for alike in pools.values():
        found = {each.design.scheme: _result(survey, each, alike) for each in alike}
        versus = found.get(reference or "", [*found.values()][-1])
        results += [_with_gain(each, versus) for each in found.values()]
    return results


def outcomes(survey: Survey) -> Iterator[DesignReadings]:
    readings: dict[tuple[str, int, str], dict[str, Reading]] = defaultdict(dict)
    for each in survey.readings:
        readings[each.scheme, each.pool, each.point][each.position] = each
    visited = position_states(survey)
    for design in survey.designs.values():
        own = readings[design.scheme, design.pool, design.point]
        states = {
            name: _state(design, name, own.get(name)) if state == "not measured" else state
            for name, state in visited.items()
        }
        yield DesignReadings(design, own, states)


def position_states(survey: Survey) -> dict[str, State]:
    """Return what the visits alone show of each position."""

    def state(name: str) -> State:
        visits = [visit for number in (1, 2) if (visit := survey.visits.get((name, number)))]
        if any(visit.failure for visit in visits):
            return "set aside"
        return "not measured" if all(visit.links.any() for visit in visits) else "out of range"

    return {name: state(name) for name in survey.positions}


def _state(design: Design, position: str, reading: Reading | None) -> State:
    if not design.weights:
        return "not measured"
    if design.predicted_snr.get(position) == 0 or (reading and reading.resounded_snr == 0):
        return "out of range"
    return "not measured" if reading is None else "measured" if reading.frames else "set aside"


def _result(
    survey: Survey, outcome: DesignReadings, of_the_pool: Sequence[DesignReadings]
) -> PoolResult:
    def under_any(state: State) -> set[str]:
        return {name for each in of_the_pool for name in names if each.states[name] == state}

    (design, readings, states), names = outcome, list(survey.positions)
    aside = under_any("set aside")
    pool, others = (
        [name for name in part if name not in aside]
        for part in (names[: design.pool], names[design.pool :])
    )
    inside, outside = (
        [readings[name] for name in part if states[name] == "measured"] for part in (pool, others)
    )
    unreached = {name for name in pool if states[name] == "out of range"}
    measured, worst = _worst(inside)
    if unreached & under_any("measured"):  # its other positions would flatter it beside the rest
        measured, worst = UNKNOWN, ""
    visited = position_states(survey)
    beyond_all = any(visited[name] == "out of range" for name in pool)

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
    unreached_outside = any(states[name] == "out of range" for name in others)
    has_begun = any(name in readings for name in pool)
    measured_rate = Estimate(*map(rate_of, astuple(measured))) if has_begun else UNKNOWN
    delivered = Estimate(0.0, 0.0, 0.0) if unreached else _least_delivered(inside)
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
        outside_db=-math.inf if unreached_outside else _worst(outside)[0].value,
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
    shares = [(each.delivered, each.frames) for each in readings if each.delivered is not None]
    return binomial(*min(shares)) if shares else UNKNOWN


def _least_db(snrs: Sequence[float | None]) -> float:
    return finite_db(min(filter(None, snrs), default=0))
