"""A finished study's outcomes, and their means over the draws."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from nodes.decibels import to_db
from nodes.errors import listed
from testbed.analysis import Estimate, mean_of
from testbed.studies.plan import Method, Study, StudyPoint, SweptKey
from testbed.studies.schema import UPPER_BOUND
from testbed.studies.trial import MethodOutcome, TrialResult
from testbed.views.wording import joined

# The relay protocols that the upper bound holds for. `direct` sends twice as many symbols.
_BOUNDED = {"min_snr_db": {"alamouti", "direct"}, "rate": {"alamouti"}}
_INCOMPLETE = "Some draws leave out an unreached destination, so the means may be too high"
_MOST_NAMED = 4


@dataclass(frozen=True)
class Summary:
    """One method at one point. All methods there have their means over the same draws."""

    point: StudyPoint
    method: Method
    outcomes: tuple[MethodOutcome, ...]
    """One for each draw."""
    failed: int
    troubled: int
    compared: int
    """How many draws the means are over."""
    incomplete: int
    """How many of those leave out a destination, since no scheme could reach it."""
    rate: Estimate
    min_snr_db: Estimate
    gap_db: Estimate
    """Below the upper bound on the same draw, if the study has one that holds for the method."""
    worst_gap_db: float
    rank: Estimate
    cpu_s: Estimate


class Results:
    def __init__(self, study: Study, results: Mapping[tuple[int, int], TrialResult]) -> None:
        self.study = study
        self._by_point = [
            (point, [results[index, draw] for draw in study.draws_at(point)])
            for index, point in enumerate(study.points)
        ]
        self.summaries = [each for pair in self._by_point for each in _summaries(study, *pair)]

    def __iter__(self) -> Iterator[tuple[StudyPoint, TrialResult, Method, MethodOutcome]]:
        """Yield every outcome: by point, then by draw, then by method."""
        for point, results in self._by_point:
            for result in results:
                for method, outcome in zip(self.study.methods, result.outcomes, strict=True):
                    yield point, result, method, outcome

    def always_failed(self) -> list[str]:
        """Return the labels of the methods that gave no answer at all."""
        answered = {s.method.label for s in self.summaries if s.failed < len(s.outcomes)}
        return [method.label for method in self.study.methods if method.label not in answered]

    def beyond_the_bound(self, metric: str) -> list[str]:
        """Return the labels of the methods for whose `metric` the upper bound does not hold."""
        if UPPER_BOUND not in (method.name for method in self.study.methods):
            return []
        free = (s for s in self.summaries if not _is_bounded(s.method, s.outcomes, metric))
        return list(dict.fromkeys(summary.method.label for summary in free))

    def caveats(self, summaries: Iterable[Summary]) -> str:
        """Say what may bias these means. It goes with them into every table and figure."""
        points = dict.fromkeys(each.point.values for each in summaries if each.incomplete)
        names = [" with ".join(map(SweptKey.describe, self.study.axes, each)) for each in points]
        where = f" at {listed(names, _MOST_NAMED)}" if any(names) else ""
        return joined(f"{_INCOMPLETE}{where}." if points else "", *self.study.caveats)

    def of(self, label: str, *values: float | str) -> Summary:
        """Return a method's summary at the point that has these swept values."""
        return next(
            s for s in self.summaries if (s.method.label, s.point.values) == (label, values)
        )


def _is_bounded(method: Method, outcomes: Iterable[MethodOutcome], metric: str) -> bool:
    usual = "direct" if method.name == "direct" else "alamouti"
    if method.source and method.source.protocol:
        usual = method.source.protocol[0]
    used = {each.protocol or usual for each in outcomes if each.min_snr is not None}
    return used <= _BOUNDED[metric]


def _summaries(
    study: Study, point: StudyPoint, results: Sequence[TrialResult]
) -> Iterator[Summary]:
    """A draw on which one method failed counts for none, unless that method never answered."""
    by_method = list(zip(*(result.outcomes for result in results), strict=True))
    failures = [{n for n, each in enumerate(own) if each.min_snr is None} for own in by_method]
    spoilt = set().union(*(own for own in failures if len(own) < len(results)))
    common = [n for n in range(len(results)) if n not in spoilt]
    names = [method.name for method in study.methods]
    bounds = by_method[names.index(UPPER_BOUND)] if UPPER_BOUND in names else ()
    of_one_run = point.draws.count < math.inf and not point.draws.origins

    def mean(values: Sequence[float | None], convert: Callable[[float], float] = float) -> Estimate:
        """The rounds of one placement are one draw of the room, and count as their mean."""
        rooms: dict[str | int, list[float]] = defaultdict(list)
        for n in common:
            if (value := values[n]) is not None:
                rooms[point.origin(n + 1) or n].append(convert(value))
        return mean_of(list(map(fmean, rooms.values())), serial=of_one_run)

    for method, outcomes, failed in zip(study.methods, by_method, failures, strict=True):
        compared = set(common) - failed
        gaps: list[float | None] = [None] * len(results)
        if bounds and method.name != UPPER_BOUND and _is_bounded(method, outcomes, "min_snr_db"):
            for n in common:
                if (bound := bounds[n].min_snr) and (snr := outcomes[n].min_snr) is not None:
                    gaps[n] = -to_db(snr / bound)
        yield Summary(
            point=point,
            method=method,
            outcomes=outcomes,
            failed=len(failed),
            troubled=sum(outcome.status == "troubled" for outcome in outcomes),
            compared=len(compared),
            incomplete=sum(results[n].left_out > 0 for n in compared),
            rate=mean([outcome.rate for outcome in outcomes]),
            min_snr_db=mean([outcome.min_snr for outcome in outcomes], to_db),
            gap_db=mean(gaps),
            worst_gap_db=max((gap for gap in gaps if gap is not None), default=math.nan),
            rank=mean([outcome.rank for outcome in outcomes]),
            cpu_s=mean_of([outcome.cpu_s for outcome in outcomes]),
        )
