"""The report of several runs, each of which is one placement."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from testbed.analysis import Condition, Result, distribution
from testbed.analysis.pooling import pooling_warnings, set_up
from testbed.analysis.selection import Selected, results_across, tag_keys
from testbed.views.elements import Axis, Element, Plot, Series, Table, colour, estimate_series
from testbed.views.panels.error_rates import against_snr
from testbed.views.panels.sweep import OF_THE_CHANNEL, OF_THE_DATA, WORST_SNR, Sweep
from testbed.views.tables.comparison import (
    count_note,
    error_tables,
    least_mean_tables,
    multicast_tables,
)
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.losses import loss_tables
from testbed.views.tables.summary import comparison_tables

_MOST_CONDITIONS_DRAWN = 12

Draws = dict[str, dict[int, Result]]  # by scheme, and by the run's place in the list


def sections_across(runs: Sequence[Selected]) -> dict[str, list[Element]]:
    results, pooled = results_across(runs), results_across(runs, by_modulation=False)
    powers = {c: power for each in runs for c, power in each.tally.total_power.items()}
    sweep = Sweep(powers, runs[0].run.about["power_unit"], "run")
    across: list[Element] = [
        *multicast_tables(pooled, "run"),
        *sweep.plots(pooled, OF_THE_CHANNEL),
        *least_mean_tables(pooled, "run"),
    ]
    data: list[Element] = [
        *error_tables(results, "run"),
        *sweep.plots(results, OF_THE_DATA),
        *against_snr([each.tally for each in runs]),
    ]
    spread: list[Element] = []
    for index, (condition, draws) in enumerate(_draws(runs), 1):
        at = f": {condition}" * bool(str(condition))
        note = count_note([r for r in pooled if r.condition == condition and not r.versus], "run")
        spread += [_distribution(index, at, note, draws), _by_run(index, at, note, draws, runs)]
    warnings = [[text] for text in pooling_warnings({each.name: each.run for each in runs})]
    doubts = [Table("MIND: these runs should not be pooled", ["why"], warnings, wraps=True)]

    keys = tag_keys(runs)
    headings = ["run", *keys, "note", "set-up", "ending", "rounds"]
    rows = []
    for each in runs:
        alike = "; ".join(text for key, text in set_up(each.run).items() if key != "frame")
        tags, ending = each.run.tags, each.run.ending or "unfinished or killed"
        about = *(tags.get(key, "") for key in keys), each.run.note, alike, ending
        rows.append([each.name, *about, str(len(each.rounds))])
    return {
        "Across the runs": [*doubts * bool(warnings), *across],
        "From run to run": spread,
        "Data across the runs": data,
        "The runs": [Table("Tags and set-up", headings, rows, "", len(headings) - 1)],
        **{f"Run {each.name}": _tables_of(each) for each in runs},
    }


def _tables_of(each: Selected) -> list[Element]:
    results = [*comparison_tables(each.tally), *error_tables(each.tally.results(), "round")]
    return [
        *(replace(table, key="") for table in results),
        *loss_tables(each.tally),
        *delivery_tables(each.run),
        *modulation_tables(each.tally),
    ]


def _draws(runs: Sequence[Selected]) -> list[tuple[Condition, Draws]]:
    """Return the conditions to draw: those that several runs share, the complete ones first."""
    found: dict[Condition, Draws] = defaultdict(lambda: defaultdict(dict))
    for place, each in enumerate(runs):
        for result in each.tally.results(by_modulation=False):
            if not result.versus:
                found[result.condition][result.scheme][place] = result
    shared = [(c, draws) for c, draws in found.items() if max(map(len, draws.values())) > 1]
    return sorted(shared, key=lambda pair: len(pair[0].missing))[:_MOST_CONDITIONS_DRAWN]


def _distribution(index: int, at: str, note: str, draws: Draws) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        x, y = distribution([result.frame_worst_snr_db.value for result in results.values()])
        if x.size:
            series.append(Series(scheme, "steps", colour(number), x, y))
    share = Axis("share", "share of runs at or below", span=(0, 1.02))
    title = f"Distribution of the worst SNR{at}"
    note = f"A curve begins at the share that was not reached. {note}"
    return Plot(f"worst-snr-distribution-{index}", title, note, WORST_SNR, share, series)


def _by_run(index: int, at: str, note: str, draws: Draws, runs: Sequence[Selected]) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        estimates = [result.frame_worst_snr_db for result in results.values()]
        dots = estimate_series(scheme, "dots", colour(number), list(results), estimates)
        series.append(replace(dots, shift=0.7 * ((number + 0.5) / len(draws) - 0.5)))
    names = Axis("run", names=[each.name for each in runs])
    title, note = f"The worst SNR in each run{at}", f"With 95% intervals. {note}"
    return Plot(f"worst-snr-by-run-{index}", title, note, names, WORST_SNR, series)
