"""Statistics over placements. A run is one draw of the channels, however many rounds it has."""

from collections import defaultdict
from collections.abc import Iterable

from testbed.analysis.intervals import mean_of
from testbed.analysis.tally import Condition, Result


def across_runs(results: Iterable[Result]) -> list[Result]:
    """Return the means of several runs' results, with SNRs averaged in decibels.

    A run whose worst SNR is not above zero leaves that mean NaN: dropping it would flatter.
    """
    draws: dict[tuple[Condition, str, str], list[tuple[float, float]]] = defaultdict(list)
    for result in results:
        snr_db, rate = result.snr_db.value, result.rate.value
        if (mirrored := (result.condition, result.versus, result.scheme)) in draws:
            draws[mirrored].append((-snr_db, -rate))  # this run lists the pair the other way
        else:
            draws[result.condition, result.scheme, result.versus].append((snr_db, rate))
    means = []
    for (condition, scheme, versus), values in draws.items():
        mean_snr_db, mean_rate = map(mean_of, zip(*values, strict=True))
        mean_rate = mean_rate if versus else mean_rate.not_negative()
        means.append(Result(condition, scheme, versus, len(values), mean_snr_db, mean_rate))
    return means
