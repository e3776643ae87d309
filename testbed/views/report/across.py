"""The report of several runs, each of which is one placement."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from testbed.analysis import Condition, Result, distribution
from testbed.analysis.selection import Selected, results_across, tag_keys
from testbed.records.columns import to_db
from testbed.views.elements import Axis, Element, Plot, Series, Table, colour
from testbed.views.panels.sweep import rate_against_power
from testbed.views.tables.data import delivery_tables, modulation_tables
from testbed.views.tables.losses import accounts_of, loss_tables
from testbed.views.tables.summary import comparison_tables, result_tables

_SNR = Axis("snr_db", "the worst destination's SNR, dB")
_MOST_CONDITIONS_DRAWN = 12

Draws = dict[str, dict[int, Result]]  # by scheme, and by the run's place in the list


def sections_across(runs: Sequence[Selected]) -> dict[str, list[Element]]:
    results, set_ups = results_across(runs), [_set_up(each) for each in runs]
    note = "Each run counts once, and SNRs are averaged in decibels."
    if len(set(set_ups) - {""}) > 1:
        note += " MIND: these runs differ in their set-up."
    powers = {c: power for each in runs for c, power in each.tally.total_power.items()}
    unit = runs[0].run.about["power_unit"]
    across: list[Element] = [
        *result_tables(results, "runs", note),
        *rate_against_power(results, powers, unit, "runs"),
    ]
    spread: list[Element] = []
    for index, (condition, draws) in enumerate(_draws(runs), 1):
        at = f": {condition}" * bool(str(condition))
        spread += [_distribution(index, at, draws), _by_run(index, at, draws, runs)]

    keys = tag_keys(runs)
    headings = ["run", *keys, "note", "set-up", "ending", "rounds"]
    rows = []
    for each, set_up in zip(runs, set_ups, strict=True):
        tags, ending = each.run.tags, each.run.ending or "unfinished or killed"
        about = *(tags.get(key, "") for key in keys), each.run.note, set_up, ending
        rows.append([each.name, *about, str(len(each.rounds))])
    return {
        "The runs": [Table("Tags and set-up", headings, rows, "", len(headings) - 1)],
        "Across the runs": across,
        "From run to run": spread,
        **{f"Run {each.name}": _tables_of(each) for each in runs},
    }


def _tables_of(each: Selected) -> list[Element]:
    return [
        *comparison_tables(each.tally),
        *loss_tables(accounts_of(each.tally), each.run),
        *delivery_tables(each.run),
        *modulation_tables(each.tally),
    ]


def _set_up(each: Selected) -> str:
    """Return what should be alike in runs that are averaged."""
    if (frame := next(each.run.frames(each.rounds[:1]), None)) is None:
        return ""
    parts = [f"{len(each.run.relays)} relays", f"{len(each.run.destinations)} destinations"]
    if "modulation" not in frame.sweep:
        parts.append("auto modulation" if each.run.adapts_modulation else frame.modulation)
    unit = each.run.about["power_unit"]
    if "power.total" in frame.sweep:
        parts.append(f"power swept in {unit}")
    elif frame.limits.total:
        parts.append(f"{to_db(frame.limits.total):.4g} {unit}")
    return ", ".join(parts)


def _draws(runs: Sequence[Selected]) -> list[tuple[Condition, Draws]]:
    """Return the conditions to draw: those that several runs share, the complete ones first."""
    found: dict[Condition, Draws] = defaultdict(lambda: defaultdict(dict))
    for place, each in enumerate(runs):
        for result in each.results:
            if not result.versus:
                found[result.condition][result.scheme][place] = result
    shared = [(c, draws) for c, draws in found.items() if max(map(len, draws.values())) > 1]
    return sorted(shared, key=lambda pair: len(pair[0].missing))[:_MOST_CONDITIONS_DRAWN]


def _distribution(index: int, at: str, draws: Draws) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        x, y = distribution([result.snr_db.value for result in results.values()])
        if x.size:
            series.append(Series(scheme, "steps", colour(number), x, y))
    share = Axis("share", "share of runs at or below", span=(0, 1.02))
    title = f"Distribution of the worst SNR{at}"
    return Plot(f"worst-snr-distribution-{index}", title, "", _SNR, share, series)


def _by_run(index: int, at: str, draws: Draws, runs: Sequence[Selected]) -> Plot:
    series = []
    for number, (scheme, results) in enumerate(draws.items()):
        estimates = [result.snr_db for result in results.values()]
        y, low, high = np.transpose([(e.value, e.low, e.high) for e in estimates])
        x, shift = np.array(list(results), np.float64), 0.7 * ((number + 0.5) / len(draws) - 0.5)
        series.append(Series(scheme, "dots", colour(number), x, y, (low, high), shift))
    names = Axis("run", names=[each.name for each in runs])
    title, note = f"The worst SNR in each run{at}", "A 95% interval is drawn if it has two ends."
    return Plot(f"worst-snr-by-run-{index}", title, note, names, _SNR, series)
