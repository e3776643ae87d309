"""The report of several runs, each of which is one placement unless it sweeps several."""

from collections.abc import Sequence
from dataclasses import replace

from testbed.analysis.origin import radios_of
from testbed.analysis.pooling import pooling_warnings, set_up
from testbed.analysis.selection import Selected, tag_keys
from testbed.views.elements import Element, Statement, Table
from testbed.views.panels import answer
from testbed.views.panels.draws import Across
from testbed.views.panels.error_rates import against_snr
from testbed.views.tables.comparison import error_tables
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.losses import loss_tables
from testbed.views.tables.summary import comparison_tables


def sections_across(runs: Sequence[Selected], by: str = "") -> dict[str, list[Element]]:
    across = Across({each.name: each.tally for each in runs}, by)
    data = [*across.of_the_data(), *against_snr([each.tally for each in runs])]
    opening: list[Element] = [*answer.of_results(across.means, radios_of(e.run for e in runs))]
    if warnings := pooling_warnings({each.name: each.run for each in runs}, by):
        opening.append(Statement("These runs should not be pooled", warnings))

    keys = tag_keys(runs)
    headings = ["run", *keys, "note", "set-up", "radios", "ending", "rounds"]
    rows = []
    for each in runs:
        alike = "; ".join(text for key, text in set_up(each.run).items() if key != "frame")
        tags = (each.run.tags.get(key, "") for key in keys)
        facts = each.run.note, alike, radios_of([each.run]), each.ending, str(len(each.rounds))
        rows.append([each.name, *tags, *facts])
    return {
        "": opening,
        "Across the runs": across.of_the_channel(),
        "From run to run": across.spread(),
        "Data across the runs": data,
        "The runs": [Table("Tags and set-up", headings, rows, "", len(headings) - 1)],
        **{f"Run {each.name}": _tables_of(each) for each in runs},
    }


def _tables_of(each: Selected) -> list[Element]:
    results = [*comparison_tables(each.tally), *error_tables(each.tally.results())]
    return [
        *(replace(table, key="") for table in results),
        *loss_tables(each.tally),
        *delivery_tables(each.run),
        *modulation_tables(each.tally),
    ]
