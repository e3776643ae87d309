"""What a run ends with: its tables, and after them the advice."""

from dataclasses import replace

from testbed.analysis import Tally
from testbed.analysis.across import Draws, has_placements
from testbed.views.elements import Table
from testbed.views.panels import comparison, data, losses, nodes, snr

_MOST_ROWS = 16


def terminal_tables(tally: Tally) -> list[Table]:
    """Return the run's results, and unless there is a sweep, each destination's means."""
    tables = comparison.multicast_tables(tally.results(by_modulation=False), brief=True)
    tables += comparison.error_tables(tally.results(), brief=True)
    if has_placements(tally):
        across = Draws({"": tally}, by_modulation=False)
        for table in comparison.multicast_tables(across.means, brief=True):
            tables.append(replace(table, title=f"Across the placements. {table.title}"))
    if not tally.commonest.sweep:
        tables += snr.destination_tables(tally)
    tables += nodes.marked_tables(tally) + data.modulation_tables(tally)
    tables += data.delivery_tables(tally.run, _MOST_ROWS)
    return tables + data.stream_tables(tally.run, _MOST_ROWS) + losses.costliest_tables(tally)


def closing_lines(tally: Tally) -> list[str]:
    """Return what follows the tables: the largest causes of loss, and the timing."""
    return losses.advice_lines(tally) + nodes.timing_lines(tally)
