"""Statistics over placements. A run, or each placement of its sweep, is one draw of channels."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from testbed.analysis.conditions import BY, PLACEMENT, Condition
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import Estimate, binomial, difference, effective_trials, mean_of
from testbed.analysis.quantities import natural_order
from testbed.analysis.tally import Tally

_SIGNED = ("snr_db", "rate", "frame_worst_snr_db", "outage", "frame_worst_rate", "goodput")


def has_placements(tally: Tally) -> bool:
    return any(PLACEMENT in dict(condition.sweep) for condition, _ in tally.tried)


def across_runs(
    results: Iterable[Result], tallies: Sequence[Tally] = (), by: str = ""
) -> list[Result]:
    """Return the means of several runs' results, with SNRs averaged in decibels.

    A run whose `snr_db` is not above zero leaves that mean NaN: dropping it would flatter. One that
    never reached every destination has no frame's worst SNR, and counts in the outage and the
    rates. The runs' `tallies` tell how many of them a fault has set aside. Each placement of
    a sweep counts as a run. `by` is what the results' conditions have been grouped by, if anything.
    """
    draws: dict[tuple[Condition, str, str], list[Result]] = defaultdict(list)
    for result in results:
        result = replace(result, condition=result.condition.without(PLACEMENT))
        if (mirrored := (result.condition, result.versus, result.scheme)) in draws:
            draws[mirrored].append(_negated(result))  # this run lists the pair the other way
        else:
            draws[result.condition, result.scheme, result.versus].append(result)
    begun: Counter[tuple[Condition, str]] = Counter()
    for tally in tallies:
        tags = tally.run.tags
        begun.update((condition.across(tags, by), scheme) for condition, scheme in tally.tried)
    means = []
    for (condition, *schemes), runs in draws.items():
        tried = min(begun[condition, name] for name in schemes if name)
        means.append(replace(_mean(runs), set_aside=max(tried - len(runs), 0)))
    return means


class Draws:
    """Each draw's results in the runs that have these tallies, by name, and their means.

    They are grouped `by` a tag or a swept key. If each group has one draw, there is no spread
    between draws to go by, and the means are that draw's own, over its rounds.
    """

    def __init__(
        self, tallies: Mapping[str, Tally], by: str = "", *, by_modulation: bool = True
    ) -> None:
        self.results: list[tuple[str, Result]] = []
        """With the name of their draw."""
        self.total_power: dict[Condition, float | None] = {}
        for run, tally in tallies.items():
            tags = tally.run.tags
            self.total_power |= {c.across(tags, by): p for c, p in tally.total_power.items()}
            for result in tally.results(by_modulation=by_modulation):
                name = ": ".join(filter(None, [run, dict(result.condition.sweep).get(PLACEMENT)]))
                grouped = replace(result, condition=result.condition.across(tags, by))
                self.results.append((name, grouped))
        self.results.sort(key=lambda pair: _group_order(pair[1].condition))
        self.means = across_runs((r for _, r in self.results), list(tallies.values()), by)
        placed = by != PLACEMENT and any(map(has_placements, tallies.values()))
        self.unit = PLACEMENT if placed else "run"
        if by and all(mean.count == 1 and not mean.set_aside for mean in self.means):
            self.means, self.unit = [result for _, result in self.results], "round"


def _group_order(condition: Condition) -> list[tuple[str, float, list[str]]]:
    return [natural_order(value) for key, value in condition.sweep if key.startswith(BY)]


def _mean(runs: Sequence[Result]) -> Result:
    first = runs[0]

    def values(name: str) -> list[float]:
        return [value for run in runs if not math.isnan(value := getattr(run, name).value)]

    def rate(name: str) -> Estimate:
        return mean_of(values(name)) if first.versus else mean_of(values(name)).not_negative()

    outages, worst_db = np.array(values("outage")), values("frame_worst_snr_db")
    frames = sum(run.count for run in runs)
    more, fewer = (_outage(np.maximum(sign * outages, 0).tolist(), frames) for sign in (1, -1))
    return Result(
        *(first.condition, first.scheme, first.versus, len(runs)),
        snr_db=mean_of([run.snr_db.value for run in runs]),
        rate=rate("rate"),
        frame_worst_snr_db=mean_of(worst_db),
        outage=difference(more, fewer) if first.versus else more,
        outage_snr_db=first.outage_snr_db,
        frame_worst_rate=rate("frame_worst_rate"),
        goodput=rate("goodput"),
        ber=_error_rate([run.ber for run in runs]),
        per=_error_rate(_packet_error_rates(runs)),
        theory_ber=mean_of([r.theory_ber for r in runs if not math.isnan(r.theory_ber)]).value,
        theory_per=mean_of([r.theory_per for r in runs if not math.isnan(r.theory_per)]).value,
        unreached=len(runs) - len(worst_db),
        out_of_range=tuple(sorted({name for run in runs for name in run.out_of_range})),
    )


def _outage(shares: Sequence[float], frames: int) -> Estimate:
    """Runs that all agree show nothing of how placements differ, so each is then one trial."""
    mean = mean_of(shares)
    if len(set(shares)) < 2:
        return binomial(mean.value, len(shares))
    return binomial(mean.value, effective_trials(mean.value, frames, mean.high - mean.value))


def _packet_error_rates(runs: Sequence[Result]) -> list[Estimate]:
    """A run that counted no packets, since it reached nobody, has lost them all."""
    if all(math.isnan(run.per.value) for run in runs):
        return []
    lost = Estimate(1.0, 1.0, 1.0)
    return [lost if math.isnan(r.per.value) and r.unreached == r.count else r.per for r in runs]


def _error_rate(rates: Sequence[Estimate]) -> Estimate:
    """With no error in any run, the bound is that of all their trials together."""
    known = [rate for rate in rates if not math.isnan(rate.value)]
    if known and not any(rate.value for rate in known):
        return Estimate(0.0, 0.0, 1 / sum(1 / rate.high for rate in known))
    return mean_of([rate.value for rate in known]).within(0, 1)


def _negated(result: Result) -> Result:
    negated = {name: Estimate(-getattr(result, name).value) for name in _SIGNED}
    return replace(result, **negated)  # type: ignore[arg-type]
