"""The results of schemes as tables, over a run's rounds or over several runs."""

import math
from collections import defaultdict
from collections.abc import Sequence

from testbed.analysis import Condition, Estimate, Result
from testbed.analysis.conditions import BY
from testbed.records.columns import SWEPT
from testbed.views.elements import Columns, Statement, Table, tabulate
from testbed.views.wording import counted, interval, joined, keyed, number, titled

INTERVALS = "In brackets are 95% intervals."
SHANNON = "Shannon's is log2(1 + SNR) times the data symbols in a second."

Results = Sequence[Result]


def answer(results: Results, radios: str) -> list[Statement]:
    """Take the condition that has the most rounds or runs, at the last point of any sweep."""
    if not (alone := [result for result in results if not result.versus]):
        return [Statement("No frame counts so far", [f"{radios}."], is_answer=True)]
    last = [result for result in alone if result.condition.sweep == alone[-1].condition.sweep]
    condition = max(last, key=lambda result: result.count).condition
    here = [result for result in results if result.condition == condition]
    pairs = [result for result in here if result.versus]
    first = next(r for r in here if not pairs or r.scheme == pairs[0].scheme)
    given = gives(first.frame_worst_snr_db, first.frame_worst_rate)
    lines = [
        f"Over {pair.versus}: {gives(pair.frame_worst_snr_db, pair.frame_worst_rate, '+')}"
        f"{doubt(pair.frame_worst_rate)}"
        for pair in pairs
    ]
    lines.append(joined(f"{radios}.", INTERVALS, count_note([first])))
    title = f"{first.scheme} gives the worst destination {given}"
    return [Statement(titled(condition, title), lines, is_answer=True)]


def gives(snr_db: Estimate, rate: Estimate, sign: str = "") -> str:
    """Return an SNR, if there is one, and its rate in words."""
    shannon = f"a Shannon rate of {interval(rate, 3, sign)} bit/s/Hz"
    return shannon if math.isnan(snr_db.value) else f"{interval(snr_db, 2, sign)} dB, and {shannon}"


def doubt(gain: Estimate) -> str:
    """Return the end of a sentence on a gain, which says so if that may be zero."""
    return ". That could be no difference." if gain.low <= 0 <= gain.high else "."


def multicast_tables(results: Results, *, brief: bool = False) -> list[Table]:
    """Return the frames' worst SNR, the outage and Shannon's rate, and their paired differences.

    `brief` ones fit 80 columns.
    """

    def rate(result: Result) -> str:
        found = result.frame_worst_rate
        return interval(Estimate(found.value) if brief else found, 3, _sign(result))

    columns: Columns[Result] = {
        "SNR dB (95%)": lambda r: interval(r.frame_worst_snr_db, 2, _sign(r)),
        "outage % (95%)": lambda r: _percent(r.outage, _sign(r)),
        "bit/s/Hz" if brief else "rate bit/s/Hz (95%)": rate,
    }
    if not (alone := [result for result in results if not result.versus]):
        return []
    pairs, why = [result for result in results if result.versus], ""
    if any(math.isnan(pair.frame_worst_snr_db.high) for pair in pairs):
        why = f"No interval: too few {pairs[0].unit}s have both SNRs, or all agree."
    note = f"{outage_note(alone)} The rate is Shannon's."
    return [
        *_tables("frame-worst", "Each frame's worst destination", alone, columns, note, brief),
        *_tables("paired", "Paired differences", pairs, columns, why, brief),
    ]


def error_tables(results: Results, *, brief: bool = False) -> list[Table]:
    """Return the error rates and the goodput, each beside theory, and the paired goodput."""
    errors: Columns[Result] = {
        "BER": lambda r: error_rate_text(r.ber),
        "theory": lambda r: _theory(r.theory_ber),
        "PER": lambda r: error_rate_text(r.per),
        "theory ": lambda r: _theory(r.theory_per),
    }
    delivered: Columns[Result] = {
        "goodput kb/s (95%)": lambda r: interval(r.goodput.times(1e-3), 1, _sign(r)),
        "Shannon kb/s": lambda r: interval(Estimate(r.shannon_goodput.value / 1e3), 1, _sign(r)),
    }
    alone, note = [result for result in results if not result.versus], ""
    pairs = [r for r in results if r.versus and not math.isnan(r.goodput.value)]
    if any(0 in (result.ber.value, result.per.value) for result in alone):
        note = "< is the 95% bound on a count of zero."
    return [
        *_tables("errors", "Errors", alone, errors, note, brief),
        *_tables("goodput", "Goodput", alone, delivered, SHANNON, brief),
        *_tables("paired-goodput", "Paired goodput", pairs, delivered, "", brief),
    ]


def least_mean_tables(results: Results) -> list[Table]:
    """Return the least of the destinations' means, which says how well one link does over time."""
    columns: Columns[Result] = {
        "which": lambda r: r.destination,
        "SNR dB (95%)": lambda r: interval(r.snr_db),
    }
    alone = [result for result in results if not result.versus]
    note = "The least of the destinations' mean SNRs. Under fading a frame's worst is mostly lower."
    return _tables("least-mean", "The worst destination on average", alone, columns, note, False)


def facets(results: Results) -> tuple[str, dict[Condition, list[Result]]]:
    """Return the first swept key, and the results by all else that differs, the complete first."""
    swept = {key for result in results for key, _ in result.condition.sweep}
    keys = [key for key in swept if key.startswith(BY)] + [key for key in SWEPT if key in swept]
    key, found = next(iter(keys), ""), defaultdict(list)
    for result in sorted(results, key=lambda r: (len(r.condition.missing), len(r.condition.among))):
        found[result.condition.without(key)].append(result)
    return key, found


def point_name(result: Result, key: str) -> str:
    return str(Condition(tuple(pair for pair in result.condition.sweep if pair[0] == key)))


def outage_note(results: Results) -> str:
    return f"Outage: a destination below {results[0].outage_snr_db:g} dB or not reached."


def count_note(results: Results) -> str:
    """Say how many rounds or runs each of `results` has, and how many it lacks."""

    def span(name: str) -> str:
        counts: list[int] = [getattr(result, name) for result in results]
        most = counted(max(counts), results[0].unit)
        return f"{min(counts):,} to {most}" if min(counts) < max(counts) else most

    aside = span("set_aside") if any(result.set_aside for result in results) else "none"
    note = f"Of {span('count')}; {aside} set aside."
    if any(result.unreached for result in results):
        note += f" The SNR leaves out {span('unreached')} with a destination out of range."
    return note


def error_rate_text(rate: Estimate) -> str:
    """A count of zero shows its upper bound."""
    return f"<{rate.high:.1e}" if rate.value == 0 else number(rate.value, ".1e")


def _tables(
    stem: str, title: str, results: Results, columns: Columns[Result], note: str, brief: bool
) -> list[Table]:
    """Return a table for each facet. Unless it is `brief`, counts that differ get a column."""
    (swept, found), tables = facets(results), list[Table]()
    for rest, shown in found.items():
        names: Columns[Result] = {
            "at": lambda r: point_name(r, swept),
            "scheme": lambda r: "" if r.versus else r.scheme,
            "schemes": lambda r: r.versus and f"{r.scheme} − {r.versus}",
        }
        counts: Columns[Result] = {
            f"{shown[0].unit}s": lambda r: str(r.count),
            "unreached": lambda r: str(r.unreached),
            "set aside": lambda r: str(r.set_aside),
        }
        differing = {name: cell for name, cell in counts.items() if len({*map(cell, shown)}) > 1}
        every = columns if brief else {**columns, **differing}
        notes = joined(count_note(shown), "" if brief and tables else note)
        tables += tabulate(titled(title, rest), names, every, shown, notes, keyed(stem, rest))
    return tables


def _sign(result: Result) -> str:
    return "+" if result.versus else ""


def _percent(share: Estimate, sign: str) -> str:
    percent = share.times(100)
    largest = max(abs(percent.low), abs(percent.high))
    return interval(percent, 0 if largest >= 10 else 1 if largest >= 1 else 2, sign)


def _theory(rate: float) -> str:
    return "<1e-15" if rate < 1e-15 else number(rate, ".1e")
