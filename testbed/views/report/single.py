"""The report of one run: the dashboard's panels, the set-up and the events."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from testbed.analysis import why_left_out
from testbed.analysis.gaps import absences
from testbed.analysis.selection import Selected
from testbed.records import Run
from testbed.views.elements import Element, Table, keyed, titled
from testbed.views.panels import sections_in
from testbed.views.panels.nodes import clock, event_table
from testbed.views.panels.snapshot import Snapshot, thinned

_MOST_ROUNDS_DRAWN = 2000
_MOST_ROWS = 2000
_SHOWN_ELSEWHERE = ("tags", "note", "ending", "coordinates", "survey")


def sections_of(selected: Selected) -> dict[str, list[Element]]:
    run, sections = selected.run, {}
    drawn = thinned(selected.rounds[-1], _MOST_ROUNDS_DRAWN) if selected.rounds else []
    if selected.survey:
        sections = sections_in(Snapshot(run, [], selected.tally, survey=selected.survey))
    elif frames := list(run.frames(drawn)):
        sections = sections_in(
            Snapshot(run, frames, selected.tally, absences=absences(run, selected.rounds))
        )
    sections["Log"] = [event_table(run, _MOST_ROWS), *_left_out(selected)]
    sections["Set-up"] = [_set_up(run), _radios(run), *_config(run)]
    return sections


def sections_of_surveys(surveys: Sequence[Selected]) -> dict[str, list[Element]]:
    """Each survey stands alone. Its files end in its name."""
    sections = {}
    for each in surveys:
        for title, elements in sections_of(each).items():
            sections[titled(each.name, title)] = [
                replace(element, key=element.key and keyed(f"{element.key}-of", each.name))
                for element in elements
            ]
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


def _set_up(run: Run) -> Table:
    about = {key: value for key, value in run.about.items() if key not in _SHOWN_ELSEWHERE}
    if "started" in about:
        about["started"] = clock(about["started"])
    return Table("The run", ["key", "value"], [[k, _listed(v)] for k, v in about.items()], "", 2)


def _radios(run: Run) -> Table:
    rows = [[r.node, str(r.epoch), r.software, _listed(r.settings)] for r in run.radios()]
    return Table("Radios", ["node", "opening", "software", "as read back"], rows, "", 4)


def _config(run: Run) -> list[Table]:
    config = run.config
    return [Table("The config", ["with its defaults"], [[config]])] if config else []


def _listed(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{k}: {_listed(v)}" for k, v in value.items() if v not in (None, {}))
    return ", ".join(map(_listed, value)) if isinstance(value, list) else str(value)
