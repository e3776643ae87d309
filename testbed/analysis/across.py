"""Statistics over placements. A run is one draw of the channels, however many rounds it has."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from testbed.analysis.conditions import Condition
from testbed.analysis.estimates import Result
from testbed.analysis.intervals import Estimate, binomial, difference, effective_trials, mean_of
from testbed.analysis.tally import Tally

_SIGNED = ("snr_db", "rate", "frame_worst_snr_db", "outage", "frame_worst_rate", "goodput")


def across_runs(results: Iterable[Result], tallies: Sequence[Tally] = ()) -> list[Result]:
    """Return the means of several runs' results, with SNRs averaged in decibels.

    A run whose `snr_db` is not above zero leaves that mean NaN: dropping it would flatter. One that
    never reached every destination has no frame's worst SNR, and counts in the outage and the
    rates. The runs' `tallies` tell how many of them a fault has set aside.
    """
    draws: dict[tuple[Condition, str, str], list[Result]] = defaultdict(list)
    for result in results:
        if (mirrored := (result.condition, result.versus, result.scheme)) in draws:
            draws[mirrored].append(_negated(result))  # this run lists the pair the other way
        else:
            draws[result.condition, result.scheme, result.versus].append(result)
    means = []
    for (condition, *schemes), runs in draws.items():
        tried = sum(all(t.tried[condition, name] for name in schemes if name) for t in tallies)
        means.append(replace(_mean(runs), set_aside=max(tried - len(runs), 0)))
    return means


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
        per=_error_rate([run.per for run in runs]),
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


def _error_rate(rates: Sequence[Estimate]) -> Estimate:
    """With no error in any run, the bound is that of all their trials together."""
    known = [rate for rate in rates if not math.isnan(rate.value)]
    if known and not any(rate.value for rate in known):
        return Estimate(0.0, 0.0, 1 / sum(1 / rate.high for rate in known))
    return mean_of([rate.value for rate in known]).within(0, 1)


def _negated(result: Result) -> Result:
    negated = {name: Estimate(-getattr(result, name).value) for name in _SIGNED}
    return replace(result, **negated)  # type: ignore[arg-type]
