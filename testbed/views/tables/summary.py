"""A run's statistics as tables."""

import math
from dataclasses import replace

from testbed.analysis import Condition, Tally, binomial
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import Table, counted, interval, number
from testbed.views.tables.comparison import (
    error_rate_text,
    error_tables,
    multicast_tables,
)
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.losses import advice_lines, costliest_tables
from testbed.views.tables.timing import timing_lines

_MOST_ROWS = 16
_MOST_MARKS = 32
_IGNORED = "the simulated links do not change with it"


def comparison_tables(tally: Tally) -> list[Table]:
    """Return what each scheme gave the multicast, the paired differences, and what was left out."""
    return [*multicast_tables(tally.results(by_modulation=False), "round"), *_marked_tables(tally)]


def terminal_tables(tally: Tally) -> list[Table]:
    """Return the run's results, and unless there is a sweep, each destination's means."""
    tables = multicast_tables(tally.results(by_modulation=False), "round", brief=True)
    tables += error_tables(tally.results(), "round", brief=True)
    if has_placements(tally):
        across = Draws({"": tally}, by_modulation=False)
        for table in multicast_tables(across.means, across.unit, brief=True):
            tables.append(replace(table, title=f"Across the placements. {table.title}"))
    if not (usual := commonest(tally)).sweep:
        tables += [_destination_table(tally, usual, scheme) for scheme in tally.counts(usual)]
    tables += [*_marked_tables(tally), *modulation_tables(tally)]
    tables += delivery_tables(tally.run, _MOST_ROWS)
    return [*tables, *costliest_tables(tally)]


def closing_lines(tally: Tally) -> list[str]:
    """Return what follows the tables: the largest causes of loss, and the timing."""
    return [*advice_lines(tally), *timing_lines(tally.timing)]


def commonest(tally: Tally) -> Condition:
    """Return the condition that has the most frames, at the last point of any sweep."""
    conditions = tally.conditions
    at_last = [condition for condition in conditions if condition.sweep == conditions[-1].sweep]
    return max(at_last, key=lambda c: sum(tally.counts(c).values()), default=Condition())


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
            error_rate_text(binomial(m.ber, m.bits)),
        ]
        for m in means[:_MOST_ROWS]
    ]
    rounds = counted(tally.counts(condition)[scheme], "round")
    title = f"Summary of {scheme}: means over {rounds} {condition}".rstrip()
    headings = ["destination", "predicted dB", "measured dB (95%)", "difference", "BER"]
    return Table(title, headings, rows, note)


def _marked_tables(tally: Tally) -> list[Table]:
    marked = [(scheme, f"left out: {why}", n) for (scheme, why), n in tally.left_out.items()]
    commonest_first = tally.kept.most_common(_MOST_MARKS)
    marked += [(scheme, f"kept: {remark}", n) for (scheme, remark), n in commonest_first]
    rows = [[scheme, mark, f"{n} of {tally.frames[scheme]}"] for scheme, mark, n in sorted(marked)]
    steps = [(step, f"left out: {why}") for step, why in tally.run.steps_not_reached.items()]
    steps += [(f"any {key}", _IGNORED) for key in tally.run.about.get("ignored_steps", ())]
    tables = (
        Table("Marked frames", ["scheme", "mark", "frames"], rows, "", 2),
        Table("Marked steps", ["step", "why"], steps, "", 2),
    )
    return [table for table in tables if table.rows]
