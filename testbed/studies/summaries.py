"""A finished study's outcomes, and their means over the draws."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from testbed.analysis import Estimate, mean_of
from testbed.studies.plan import Method, Point, Study
from testbed.studies.schema import UPPER_BOUND
from testbed.studies.trial import Outcome, Result


@dataclass(frozen=True)
class Summary:
    """One method at one point. The means leave out the draws on which it failed."""

    point: Point
    method: Method
    outcomes: tuple[Outcome, ...]
    """One for each draw."""
    failed: int
    troubled: int
    rate: Estimate
    min_snr_db: Estimate
    gap_db: Estimate
    """Below the upper bound on the same draw, if the study has it."""
    worst_gap_db: float
    rank: Estimate
    cpu_s: Estimate


class Results:
    def __init__(self, study: Study, results: Mapping[tuple[int, int], Result]) -> None:
        self.study = study
        self._by_point = [
            [results[index, draw] for draw in range(1, study.draws + 1)]
            for index in range(len(study.points))
        ]
        self.summaries = [
            _summary(study, point, index, results)
            for point, results in zip(study.points, self._by_point, strict=True)
            for index in range(len(study.methods))
        ]

    def __iter__(self) -> Iterator[tuple[Point, Result, Method, Outcome]]:
        """Yield every outcome: by point, then by draw, then by method."""
        for point, results in zip(self.study.points, self._by_point, strict=True):
            for result in results:
                for method, outcome in zip(self.study.methods, result.outcomes, strict=True):
                    yield point, result, method, outcome

    def always_failed(self) -> list[str]:
        """Return the labels of the methods that gave no answer at all."""
        answered = {s.method.label for s in self.summaries if s.failed < self.study.draws}
        return [method.label for method in self.study.methods if method.label not in answered]

    def of(self, label: str, *values: float | str) -> Summary:
        """Return a method's summary at the point that has these swept values."""
        return next(
            s for s in self.summaries if (s.method.label, s.point.values) == (label, values)
        )


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


def _summary(study: Study, point: Point, index: int, results: list[Result]) -> Summary:
    outcomes = tuple(result.outcomes[index] for result in results)
    snrs = [outcome.min_snr for outcome in outcomes]
    names = [method.name for method in study.methods]
    gaps: list[float | None] = [None] * len(results)
    if UPPER_BOUND in names and names[index] != UPPER_BOUND:
        bounds = [result.outcomes[names.index(UPPER_BOUND)].min_snr for result in results]
        pairs = zip(bounds, snrs, strict=True)
        gaps = [-decibels(snr / b) if b and snr is not None else None for b, snr in pairs]

    def mean(values: Iterable[float | None]) -> Estimate:
        """The rounds of one placement are one draw of the room, and count as their mean."""
        groups: dict[str | int, list[float]] = defaultdict(list)
        for result, value in zip(results, values, strict=True):
            if value is not None:
                groups[point.draws.origin(result.draw) or result.draw].append(value)
        return mean_of([sum(group) / len(group) for group in groups.values()])

    return Summary(
        point=point,
        method=study.methods[index],
        outcomes=outcomes,
        failed=snrs.count(None),
        troubled=sum(outcome.status == "troubled" for outcome in outcomes),
        rate=mean(outcome.rate for outcome in outcomes),
        min_snr_db=mean(None if snr is None else decibels(snr) for snr in snrs),
        gap_db=mean(gaps),
        worst_gap_db=max((gap for gap in gaps if gap is not None), default=math.nan),
        rank=mean(outcome.rank for outcome in outcomes),
        cpu_s=mean_of([outcome.cpu_s for outcome in outcomes]),
    )
