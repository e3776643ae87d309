"""Statistics over placements. A run, or each placement of its sweep, is one draw of channels."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from testbed.analysis.conditions import BY, PLACEMENT, Condition, comparisons
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import UNKNOWN, Estimate, difference, mean_of, mean_share
from testbed.analysis.quantities import natural_order
from testbed.analysis.tally import Tally


def has_placements(tally: Tally) -> bool:
    return any(PLACEMENT in dict(condition.sweep) for condition, _ in tally.tried)


def across_runs(
    results: Iterable[Result], tallies: Sequence[Tally] = (), by: str = ""
) -> list[Result]:
    """Return the means of several runs' results, with SNRs averaged in decibels.

    Schemes are compared over the runs that have them all. A run whose `snr_db` is not above zero
    leaves that mean NaN: dropping it would flatter. One that never reached every destination has no
    frame's worst SNR, and counts in the outage and the rates. The runs' `tallies` tell how many of
    them are set aside. Each placement of a sweep counts as a run. `by` is what the results'
    conditions have been grouped by, if anything.
    """
    draws: dict[tuple[Condition, str, str], list[Result]] = defaultdict(list)
    unplaced = [("", replace(r, condition=r.condition.without(PLACEMENT))) for r in results]
    for _, result in _side_by_side(unplaced):
        if (mirrored := (result.condition, result.versus, result.scheme)) in draws:
            draws[mirrored].append(_negated(result))  # this run lists the pair the other way
        else:
            draws[result.condition, result.scheme, result.versus].append(result)
    begun: Counter[tuple[Condition, str]] = Counter()
    for tally in tallies:
        tags = tally.run.tags
        begun.update((condition.across(tags, by), scheme) for condition, scheme in tally.tried)
    unit = PLACEMENT if by != PLACEMENT and any(map(has_placements, tallies)) else "run"
    means = []
    for (condition, *schemes), runs in draws.items():
        tried = min(begun[condition, name] for name in schemes if name)
        means.append(replace(_mean(runs), set_aside=max(tried - len(runs), 0), unit=unit))
    return means


class Draws:
    """Each draw's results in the runs that have these tallies, by name, and their means.

    They are grouped `by` a tag or a swept key. If each group has one draw, there is no spread
    between draws to go by, and the means are that draw's own, over its rounds.
    """

    def __init__(
        self, tallies: Mapping[str, Tally], by: str = "", *, by_modulation: bool = True
    ) -> None:
        named = []
        for run, tally in tallies.items():
            tags = tally.run.tags
            for result in tally.results(by_modulation=by_modulation):
                name = ": ".join(filter(None, [run, dict(result.condition.sweep).get(PLACEMENT)]))
                named.append((name, replace(result, condition=result.condition.across(tags, by))))
        self.results = sorted(_side_by_side(named), key=lambda x: _group_order(x[1].condition))
        """With the name of their draw."""
        results = [result for _, result in self.results]
        means = across_runs(results, list(tallies.values()), by)
        one_each = all(mean.count == 1 and not mean.set_aside for mean in means)
        self.means = results if by and one_each else means


def _group_order(condition: Condition) -> list[tuple[str, float, list[str]]]:
    return [natural_order(value) for key, value in condition.sweep if key.startswith(BY)]


def _side_by_side(results: Sequence[tuple[str, Result]]) -> list[tuple[str, Result]]:
    """Return the named results of several runs, with a condition for each set of schemes."""

    def group(result: Result) -> tuple[Condition, frozenset[str]]:
        return replace(result.condition, among=()), frozenset(result.beside)

    counts: dict[Condition, dict[frozenset[str], Counter[str]]] = defaultdict(dict)
    for _, result in results:
        condition, schemes = group(result)
        counts[condition].setdefault(schemes, Counter())[result.scheme] += not result.versus
    chosen = {(c, key): own for c in counts for key, own in comparisons(c, counts[c]).items()}
    return [(n, replace(r, condition=chosen[group(r)])) for n, r in results if group(r) in chosen]


def _mean(runs: Sequence[Result]) -> Result:
    first = runs[0]

    def known(name: str) -> list[Estimate]:
        return [each for run in runs if not math.isnan((each := getattr(run, name)).value)]

    def rate(name: str) -> Estimate:
        return _mean_of(known(name)).within(-math.inf if first.versus else 0)

    outages, worst_db = np.array([run.outage.value for run in runs]), known("frame_worst_snr_db")
    frames = sum(run.count for run in runs)
    more, fewer = (mean_share(np.maximum(sign * outages, 0), frames) for sign in (1, -1))
    ber, theory_ber = _error_rate([(run.ber, run.theory_ber) for run in runs])
    per, theory_per = _error_rate(_packet_error_rates(runs))
    return Result(
        *(first.condition, first.scheme, first.versus, len(runs)),
        snr_db=_mean_of([run.snr_db for run in runs]),
        rate=rate("rate"),
        frame_worst_snr_db=_mean_of(worst_db),
        outage=difference(more, fewer) if first.versus else more,
        outage_snr_db=first.outage_snr_db,
        frame_worst_rate=rate("frame_worst_rate"),
        goodput=rate("goodput"),
        shannon_goodput=rate("shannon_goodput"),
        ber=ber,
        per=per,
        theory_ber=theory_ber,
        theory_per=theory_per,
        unreached=len(runs) - len(worst_db),
        out_of_range=tuple(sorted({name for run in runs for name in run.out_of_range})),
        beside=first.beside,
    )


def _mean_of(runs: Sequence[Estimate]) -> Estimate:
    """Runs that all agree show no spread, and then their own intervals stand."""
    mean = mean_of([each.value for each in runs])
    if len(runs) < 2 or math.isnan(mean.value) or not math.isnan(mean.high):
        return mean
    lows, highs = np.transpose([(each.low, each.high) for each in runs])
    return Estimate(mean.value, float(np.fmin.reduce(lows)), float(np.fmax.reduce(highs)))


def _packet_error_rates(runs: Sequence[Result]) -> list[tuple[Estimate, float]]:
    """A run that counted no packets, since it reached nobody, has lost them all, in theory too."""
    if all(math.isnan(run.per.value) for run in runs):
        return []
    return [
        (Estimate(1.0), 1.0)
        if math.isnan(run.per.value) and run.unreached == run.count
        else (run.per, run.theory_per)
        for run in runs
    ]


def _error_rate(runs: Sequence[tuple[Estimate, float]]) -> tuple[Estimate, float]:
    """Return the means of the runs' rates and of their theory, over the runs that have a rate.

    With no error in any run, the bound is that of all their trials together.
    """
    if not (known := [run for run in runs if not math.isnan(run[0].value)]):
        return UNKNOWN, math.nan
    rates, theory = zip(*known, strict=True)
    if not any(rate.value for rate in rates):
        return Estimate(0.0, 0.0, 1 / sum(1 / rate.high for rate in rates)), fmean(theory)
    return _mean_of(rates).within(0, 1), fmean(theory)


def _negated(result: Result) -> Result:
    estimates = (name for name, each in vars(result).items() if isinstance(each, Estimate))
    negated: dict[str, Any] = {name: getattr(result, name).times(-1) for name in estimates}
    return replace(result, **negated)
