"""A run's statistics as tables."""

import itertools
import math
from collections.abc import Sequence

from testbed.analysis import Condition, Estimate, Result, Tally
from testbed.views.elements import Table, number
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.losses import NOTHING_TO_MEND, accounts_of, findings, loss_table
from testbed.views.tables.timing import timing_lines

_MOST_ROWS = 16


def comparison_tables(tally: Tally) -> list[Table]:
    """Return each scheme's worst destination, the paired differences, and what was left out."""
    note = "Each destination is averaged over the rounds before the worst is chosen."
    return [*result_tables(tally.results(), "rounds", note), *_marked_table(tally)]


def terminal_tables(tally: Tally) -> list[Table]:
    """Return each destination's means, unless there is a sweep, and then the run's results.

    Each condition has tables of its own, which keeps them narrow. A negligible loss has no row.
    """
    usual, tables = commonest(tally), []
    if not usual.sweep:
        tables += [_destination_table(tally, usual, scheme) for scheme in tally.counts(usual)]
    for _, results in itertools.groupby(tally.results(), lambda result: result.condition):
        tables += result_tables(list(results), "rounds")
    tables += [*_marked_table(tally), *modulation_tables(tally)]
    tables += delivery_tables(tally.run, _MOST_ROWS)
    lossy = (account for account in accounts_of(tally) if account.to_mend)
    for _, accounts in itertools.groupby(lossy, lambda account: account.condition):
        tables.append(loss_table(list(accounts)))
    return tables


def closing_lines(tally: Tally) -> list[str]:
    """Return what follows the tables: the largest causes of loss, and the timing."""
    accounts = accounts_of(tally)
    advice = list(map(str, findings(accounts, tally.run))) or [NOTHING_TO_MEND] * bool(accounts)
    return [*advice, *timing_lines(tally.timing)]


def result_tables(results: Sequence[Result], counted: str, note: str = "") -> list[Table]:
    """`counted` is what the results are means over: rounds, or runs."""
    conditions = {str(result.condition) for result in results}
    at = ["at"] * (len(conditions) > 1)
    shared = "" if at else "".join(f": {condition}" for condition in conditions if condition)
    worst = ["worst"] * any(result.destination for result in results)
    numbers = [counted, "SNR dB (95%)", "bit/s/Hz (95%)"]

    def row(result: Result, *texts: str, sign: str = "") -> list[str]:
        values = interval(result.snr_db, 2, sign), interval(result.rate, 3, sign)
        condition = [str(result.condition) or "all nodes"] * len(at)
        return [*condition, *texts, str(result.count), *values]

    schemes = [row(r, r.scheme, *[r.destination] * len(worst)) for r in results if not r.versus]
    pairs = [row(r, f"{r.scheme} − {r.versus}", sign="+") for r in results if r.versus]
    texts = [*at, "scheme", *worst]
    bare = any(math.isnan(result.snr_db.high) for result in results if result.versus)
    why = f"No interval: too few {counted}, or an SNR that could be zero." * bare
    tables = [
        Table(f"The worst destination{shared}", [*texts, *numbers], schemes, note, len(texts)),
        Table(f"Paired differences{shared}", [*at, "schemes", *numbers], pairs, why, len(at) + 1),
    ]
    return [table for table in tables if table.rows]


def commonest(tally: Tally) -> Condition:
    """Return the condition that has the most frames, at the last point of any sweep."""
    conditions = tally.conditions
    at_last = [condition for condition in conditions if condition.sweep == conditions[-1].sweep]
    return max(at_last, key=lambda c: sum(tally.counts(c).values()), default=Condition())


def interval(estimate: Estimate, digits: int = 2, sign: str = "") -> str:
    form = f"z.{digits}f"
    value = number(estimate.value, sign + form)
    if math.isnan(estimate.high):
        return value
    if math.isnan(estimate.low):
        return f"{value} (below {number(estimate.high, form)})"
    return f"{value} ({number(estimate.low, form)}, {number(estimate.high, form)})"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _destination_table(tally: Tally, condition: Condition, scheme: str) -> Table:
    means, note = tally.means(condition, scheme), ""
    if len(means) > _MOST_ROWS:
        note = f"the worst {_MOST_ROWS} of {len(means)} destinations"
        means.sort(key=lambda m: -math.inf if math.isnan(m.snr_db.value) else m.snr_db.value)
    rows = [
        [
            m.destination,
            number(m.predicted_snr_db),
            interval(m.snr_db),
            number(m.snr_db.value - m.predicted_snr_db, "+z.2f"),
            number(m.ber, ".1e"),
        ]
        for m in means[:_MOST_ROWS]
    ]
    rounds = counted(tally.counts(condition)[scheme], "round")
    title = f"Summary of {scheme}: means over {rounds} {condition}".rstrip()
    headings = ["destination", "predicted dB", "measured dB (95%)", "difference", "BER"]
    return Table(title, headings, rows, note)


def _marked_table(tally: Tally) -> list[Table]:
    marked = [(scheme, f"left out: {why}", n) for (scheme, why), n in tally.left_out.items()]
    marked += [(scheme, "kept: a receiver clipped", n) for scheme, n in tally.clipped.items() if n]
    rows = [[scheme, mark, f"{n} of {tally.frames[scheme]}"] for scheme, mark, n in sorted(marked)]
    return [Table("Marked frames", ["scheme", "mark", "frames"], rows, "", 2)] if rows else []
