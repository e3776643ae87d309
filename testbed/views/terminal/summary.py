"""What a run or a survey ends with: its tables, and after them the advice."""

from dataclasses import replace
from pathlib import Path

from testbed.analysis import Tally
from testbed.analysis.across import Draws, has_placements
from testbed.analysis.criteria import AS_STORED
from testbed.analysis.origin import radios_of
from testbed.analysis.survey import pool_results
from testbed.errors import InputError
from testbed.records import open_run
from testbed.records.survey import read_survey
from testbed.views.elements import Table
from testbed.views.panels import comparison, data, losses, nodes, snr, survey
from testbed.views.terminal.tables import Output

_MOST_ROWS = 16
_MANY_ROUNDS = 10_000


def print_summary(output: Output, folder: Path) -> None:
    """Print the statistics of the whole record, and so of a resumed run's earlier rounds."""
    try:
        run = open_run(folder)
        if found := read_survey(run):
            results = pool_results(found, AS_STORED.settled(run)[1])
            tables, lines = survey.measured_tables(found, results), survey.notes(found, results)
            tables += survey.placement_tables(found, results)
        else:
            if run.last_round > _MANY_ROUNDS:
                output.say(f"Adding up {run.last_round:,} rounds. Ctrl-C skips that.")
            tally = Tally(run)
            tables, lines = terminal_tables(tally), closing_lines(tally)
    except (InputError, KeyboardInterrupt) as error:
        output.say(f"No summary: {str(error) or 'interrupted'}")
        return
    output.say(f"{radios_of([run])}.\n")
    output.show(*tables)
    for line in lines:
        output.explain(line)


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
