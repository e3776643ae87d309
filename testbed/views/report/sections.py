"""What a report holds: the dashboard's panels, the log and the set-up, or the means of runs."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from testbed.analysis import why_left_out
from testbed.analysis.across import Draws
from testbed.analysis.gaps import absences
from testbed.analysis.origin import radios_of
from testbed.analysis.pooling import pooling_warnings, set_up
from testbed.analysis.selection import Selected, tag_keys
from testbed.views.elements import Element, Statement, Table
from testbed.views.panels import comparison, data, draws, nodes
from testbed.views.panels.error_rates import against_snr
from testbed.views.panels.losses import loss_tables
from testbed.views.panels.sections import Sections, sections_in
from testbed.views.panels.snapshot import Snapshot, thinned
from testbed.views.wording import keyed, titled

_MOST_ROUNDS_DRAWN = 2000
_MOST_ROWS = 2000
_SHOWN_ELSEWHERE = ("tags", "note", "ending", "coordinates", "survey")


def sections_for(runs: Sequence[Selected], by: str = "") -> Sections:
    """Of several surveys each stands alone, and its files end in its name."""
    if len(runs) == 1 and not by:
        return _of_one(runs[0])
    if not runs[0].survey:
        return _across(runs, by)
    return {
        titled(each.name, title): [
            replace(element, key=element.key and keyed(f"{element.key}-of", each.name))
            for element in elements
        ]
        for each in runs
        for title, elements in _of_one(each).items()
    }


def _of_one(one: Selected) -> Sections:
    run, drawn = one.run, [] if one.survey else thinned(len(one.rounds), _MOST_ROUNDS_DRAWN)
    frames, missed = list(run.frames(drawn)), absences(run, one.rounds)
    about = {key: value for key, value in run.about.items() if key not in _SHOWN_ELSEWHERE}
    if "started" in about:
        about["started"] = nodes.clock(about["started"])
    radios = [[r.node, str(r.epoch), r.software, _listed(r.settings)] for r in run.radios()]
    return {
        **sections_in(Snapshot(run, frames, one.tally, survey=one.survey, absences=missed)),
        "Log": [nodes.event_table(run, _MOST_ROWS), *_left_out(one)],
        "Set-up": [
            Table("The run", ["key", "value"], [[k, _listed(v)] for k, v in about.items()], "", 2),
            Table("Radios", ["node", "opening", "software", "as read back"], radios, "", 4),
            *([Table("The config", ["with its defaults"], [[run.config]])] if run.config else []),
        ],
    }


def _across(runs: Sequence[Selected], by: str) -> Sections:
    tallies = {each.name: each.tally for each in runs}
    means, radios = Draws(tallies, by, by_modulation=False).means, radios_of(e.run for e in runs)
    opening: list[Element] = [*comparison.answer(means, radios)]
    if warnings := pooling_warnings({each.name: each.run for each in runs}, by):
        opening.append(Statement("These runs should not be pooled", warnings))
    sections = {"": opening, **draws.across(tallies, by)}
    sections["Data across the runs"] += against_snr(list(tallies.values()))

    keys = tag_keys(runs)
    headings = ["run", *keys, "note", "set-up", "radios", "ending", "rounds"]
    rows = []
    for each in runs:
        alike = "; ".join(text for key, text in set_up(each.run).items() if key != "frame")
        tags = (each.run.tags.get(key, "") for key in keys)
        facts = each.run.note, alike, radios_of([each.run]), each.ending, str(len(each.rounds))
        rows.append([each.name, *tags, *facts])
    sections["The runs"] = [Table("Tags and set-up", headings, rows, "", len(headings) - 1)]
    for name, tally in tallies.items():
        tables = comparison.multicast_tables(tally.results(by_modulation=False))
        tables += nodes.marked_tables(tally) + comparison.error_tables(tally.results())
        tables += loss_tables(tally) + data.delivery_tables(tally.run)
        tables += data.modulation_tables(tally)
        sections[f"Run {name}"] = [replace(table, key="") for table in tables]
    return sections


def _left_out(selected: Selected) -> list[Table]:
    if not selected.tally.left_out:
        return []
    run = selected.tally.run
    rows = (
        [str(f.round), f.scheme, why, f.error or _listed(f.faults or f.missing)]
        for f in run.frames(selected.rounds)
        if (why := why_left_out(f, run.destinations))
    )
    shown = list(itertools.islice(rows, _MOST_ROWS))
    note = f"These are the first {_MOST_ROWS:,}." if len(shown) == _MOST_ROWS else ""
    return [Table("Frames left out", ["round", "scheme", "why", "detail"], shown, note, 4)]


def _listed(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{k}: {_listed(v)}" for k, v in value.items() if v not in (None, {}))
    return ", ".join(map(_listed, value)) if isinstance(value, list) else str(value)
