"""A run's statistics as tables."""

from dataclasses import replace

from controller.transmission.budget import least_measurable_snr
from testbed.analysis import Tally
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import Table, counted, joined
from testbed.views.tables.comparison import error_tables, multicast_tables
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.destinations import destination_table
from testbed.views.tables.losses import advice_lines, costliest_tables
from testbed.views.tables.stream import stream_tables
from testbed.views.tables.timing import timing_lines

_MOST_ROWS = 16
_MOST_MARKS = 32
_IGNORED = "the simulated links do not change with it"


def comparison_tables(tally: Tally) -> list[Table]:
    """Return what each scheme gave the multicast, the paired differences, and what was left out."""
    return [*multicast_tables(tally.results(by_modulation=False)), *_marked_tables(tally)]


def terminal_tables(tally: Tally) -> list[Table]:
    """Return the run's results, and unless there is a sweep, each destination's means."""
    tables = multicast_tables(tally.results(by_modulation=False), brief=True)
    tables += error_tables(tally.results(), brief=True)
    if has_placements(tally):
        across = Draws({"": tally}, by_modulation=False)
        for table in multicast_tables(across.means, brief=True):
            tables.append(replace(table, title=f"Across the placements. {table.title}"))
    if not (usual := tally.commonest).sweep:
        for scheme, count in tally.counts(usual).items():
            title = joined(f"Summary of {scheme}: means over", counted(count, "round"), str(usual))
            means, least = tally.means(usual, scheme), least_measurable_snr(tally.format, 1)
            tables.append(destination_table(title, means, _MOST_ROWS, least))
    tables += [*_marked_tables(tally), *modulation_tables(tally)]
    tables += delivery_tables(tally.run, _MOST_ROWS) + stream_tables(tally.run, _MOST_ROWS)
    return [*tables, *costliest_tables(tally)]


def closing_lines(tally: Tally) -> list[str]:
    """Return what follows the tables: the largest causes of loss, and the timing."""
    return [*advice_lines(tally), *timing_lines(tally.timing)]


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
