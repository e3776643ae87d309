"""The results of schemes as tables, over a run's rounds or over several runs."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from testbed.analysis import Condition, Estimate, Result
from testbed.analysis.conditions import BY
from testbed.records.columns import SWEPT
from testbed.views.elements import Table, counted, interval, number

Columns = Mapping[str, Callable[[Result], str]]


def multicast_tables(results: Sequence[Result], unit: str, *, brief: bool = False) -> list[Table]:
    """Return the frames' worst SNR, the outage and Shannon's rate, and their paired differences.

    `unit` is what the results are means over: a round, or a run. `brief` ones fit 80 columns.
    """

    def shannon(result: Result) -> str:
        rate = result.frame_worst_rate
        return interval(Estimate(rate.value) if brief else rate, 3, _sign(result))

    columns: Columns = {
        "SNR dB (95%)": lambda r: interval(r.frame_worst_snr_db, 2, _sign(r)),
        "outage % (95%)": lambda r: _percent(r.outage, _sign(r)),
        "bit/s/Hz" if brief else "rate bit/s/Hz (95%)": shannon,
    }
    if not (alone := [result for result in results if not result.versus]):
        return []
    pairs = [result for result in results if result.versus]
    note = outage_note(alone) + " The rate is Shannon's."
    bare = any(math.isnan(pair.frame_worst_snr_db.high) for pair in pairs)
    why = f"No interval: too few {unit}s have both SNRs, or all agree." * bare
    return [
        *_tables(
            "frame-worst", "Each frame's worst destination", alone, unit, columns, note, brief
        ),
        *_tables("paired", "Paired differences", pairs, unit, columns, why, brief),
    ]


def error_tables(results: Sequence[Result], unit: str, *, brief: bool = False) -> list[Table]:
    """Return the error rates beside theory, and the goodput."""

    delivered: Columns = {
        "goodput kb/s (95%)": lambda r: interval(r.goodput.times(1e-3), 1, _sign(r))
    }
    columns: Columns = {
        "BER": lambda r: error_rate_text(r.ber),
        "theory": lambda r: _theory(r.theory_ber),
        "PER": lambda r: error_rate_text(r.per),
        "theory ": lambda r: _theory(r.theory_per),
        **delivered,
    }
    alone = [result for result in results if not result.versus]
    pairs = [r for r in results if r.versus and not (brief or math.isnan(r.goodput.value))]
    note = "< is the 95% bound on a count of zero."
    note *= any(0 in (result.ber.value, result.per.value) for result in alone)
    return [
        *_tables("errors", "Errors and goodput", alone, unit, columns, note, brief),
        *_tables("paired-goodput", "Paired goodput", pairs, unit, delivered, "", brief),
    ]


def least_mean_tables(results: Sequence[Result], unit: str) -> list[Table]:
    """Return the least of the destinations' means, which says how well one link does over time."""
    named: Columns = {"which": lambda r: r.destination} if unit == "round" else {}
    columns: Columns = {**named, "SNR dB (95%)": lambda r: interval(r.snr_db)}
    alone = [result for result in results if not result.versus]
    note = "Each is averaged before the worst is chosen. Under fading no frame's worst is so good."
    return _tables("least-mean", "The worst destination on average", alone, unit, columns, note)


def facets(results: Sequence[Result]) -> tuple[str, dict[Condition, list[Result]]]:
    """Return the first swept key, and the results by all else that differs, the complete first."""
    swept = {key for result in results for key, _ in result.condition.sweep}
    keys = [key for key in swept if key.startswith(BY)] + [key for key in SWEPT if key in swept]
    key, found = next(iter(keys), ""), defaultdict(list)
    for result in sorted(results, key=lambda r: (len(r.condition.missing), len(r.condition.among))):
        found[result.condition.without(key)].append(result)
    return key, found


def point_name(result: Result, key: str) -> str:
    return str(Condition(tuple(pair for pair in result.condition.sweep if pair[0] == key)))


def outage_note(results: Sequence[Result]) -> str:
    return f"Outage: a destination below {results[0].outage_snr_db:g} dB or not reached."


def count_note(results: Sequence[Result], unit: str) -> str:
    """Say how many rounds or runs each of `results` has, and how many it lacks."""

    def span(name: str) -> str:
        counts: list[int] = [getattr(result, name) for result in results]
        return f"{min(counts):,} to " * (min(counts) < max(counts)) + counted(max(counts), unit)

    aside = span("set_aside") if any(result.set_aside for result in results) else "none"
    note = f"Of {span('count')}; {aside} set aside."
    if any(result.unreached for result in results):
        note += f" Out of range: a destination in {span('unreached')}, with no worst SNR."
    return note


def error_rate_text(rate: Estimate) -> str:
    """A count of zero shows its upper bound."""
    return f"<{rate.high:.1e}" if rate.value == 0 else number(rate.value, ".1e")


def _tables(
    stem: str,
    title: str,
    results: Sequence[Result],
    unit: str,
    columns: Columns,
    note: str,
    brief: bool = False,
) -> list[Table]:
    """Return a table for each facet. Unless it is `brief`, counts that differ get a column."""
    (key, found), tables = facets(results), []
    counts = {f"{unit}s": "count", "unreached": "unreached", "set aside": "set_aside"}
    for index, (rest, shown) in enumerate(found.items(), 1):
        differing = {
            heading: name
            for heading, name in counts.items()
            if not brief and len({getattr(result, name) for result in shown}) > 1
        }
        texts = [*["at"] * bool(key), "schemes" if shown[0].versus else "scheme"]
        rows = [
            [
                *[point_name(result, key)] * bool(key),
                " − ".join(filter(None, [result.scheme, result.versus])),
                *(cell(result) for cell in columns.values()),
                *(str(getattr(result, name)) for name in differing.values()),
            ]
            for result in shown
        ]
        headings = [*texts, *map(str.strip, columns), *differing]
        text = title + f": {rest}" * bool(str(rest))
        whole_note = f"{count_note(shown, unit)} {note * (index == 1 or not brief)}".rstrip()
        tables.append(Table(text, headings, rows, whole_note, len(texts), key=f"{stem}-{index}"))
    return tables


def _sign(result: Result) -> str:
    return "+" * bool(result.versus)


def _percent(share: Estimate, sign: str) -> str:
    percent = share.times(100)
    largest = max(abs(percent.low), abs(percent.high))
    return interval(percent, 0 if largest >= 10 else 1 if largest >= 1 else 2, sign)


def _theory(rate: float) -> str:
    return "<1e-15" if rate < 1e-15 else number(rate, ".1e")
