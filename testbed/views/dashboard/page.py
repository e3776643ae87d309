"""One browser's page. It holds a bounded number of rounds, however long the run is."""

import itertools
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.models import Column, Row
from bokeh.models.widgets.inputs import Select

from testbed.analysis import Tally
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.errors import InputError
from testbed.records import Frame, Run, open_run
from testbed.views import markup
from testbed.views.dashboard.cards import FULL_WIDTH, Card, html_block
from testbed.views.elements import Element, counted
from testbed.views.panels import SECTIONS
from testbed.views.panels.nodes import event_table
from testbed.views.panels.snapshot import Snapshot, thinned

MOST_ROUNDS = 300

_MOST_EVENTS = 100
_REFRESH_MS = 1000
_QUIET_S = 10
_LATEST, _WHOLE = f"the latest {MOST_ROUNDS}", f"up to {MOST_ROUNDS}, from the whole run"
_WORST = "the worst"  # a node's name has no space


class Page:
    def __init__(self, path: Path, document: Document, criteria: Criteria = AS_STORED) -> None:
        self._path, self._criteria = path, criteria
        self._frames: dict[int, list[Frame]] = {}
        self._drawn: object = None
        self._heading = html_block("", FULL_WIDTH)
        self._rounds = _choice("Rounds", _LATEST, _WHOLE)
        self._destination = _choice("Destination", _WORST)
        self._sections = {title: _Section(title) for title in [*SECTIONS, "Log"]}
        choices = [self._rounds, self._destination]
        for choice in choices:
            choice.on_change("value", lambda attr, old, new: self.refresh())
        self.refresh()
        parts = [self._heading, Row(children=[*choices])]
        parts += [section.row for section in self._sections.values()]
        document.title = "Relay testbed"
        document.add_root(Column(children=[*parts], sizing_mode="stretch_width", margin=(0, 12)))
        document.add_periodic_callback(self.refresh, _REFRESH_MS)

    def refresh(self) -> None:
        try:
            run = open_run(self._path)
            last = run.last_round
            state = last, run.ending, self._rounds.value, self._destination.value
            if state != self._drawn:
                self._draw(run, last)
                self._drawn = state
            self._heading.text = markup.heading(run, self._progress(run, last))
        except InputError as error:
            self._heading.text = markup.caption("Waiting for the run's record", str(error))

    def _draw(self, run: Run, last: int) -> None:
        self._destination.update(options=[_WORST, *run.destinations])
        self._sections["Log"].show([event_table(run, _MOST_EVENTS)])
        if frames := self._read(run, last):
            chosen = (
                self._destination.value if self._destination.value in run.destinations else None
            )
            view = Snapshot(run, frames, Tally(run, frames, self._criteria), chosen)
            for title, panels in SECTIONS.items():
                self._sections[title].show([shown for panel in panels for shown in panel(view)])

    def _read(self, run: Run, last: int) -> list[Frame]:
        """Return the chosen rounds' frames, of which only the new ones are read."""
        rounds: Sequence[int] = range(1, last + 1)[-MOST_ROUNDS:]
        if self._rounds.value == _WHOLE:
            rounds = thinned(last, MOST_ROUNDS - 1)
        new = run.frames([number for number in rounds if number not in self._frames])
        for number, frames in itertools.groupby(new, lambda frame: frame.round):
            self._frames[number] = list(frames)
        self._frames = {number: self._frames[number] for number in rounds if number in self._frames}
        return list(itertools.chain.from_iterable(self._frames.values()))

    def _progress(self, run: Run, last: int) -> str:
        state = run.ending or "running"
        if not run.ending and last in self._frames:
            quiet_s = time.time() - self._frames[last][0].time
            if quiet_s > _QUIET_S:
                state = f"no new round for {quiet_s:,.0f} s, so it is paused or was killed"
        part = f" The statistics are of the {len(self._frames)} drawn." * (len(self._frames) < last)
        return f"{counted(last, 'round')}; {state.rstrip('.')}.{part}"


def _choice(title: str, *options: Any) -> Select:
    return Select(title=title, options=list(options), value=options[0])


class _Section:
    """A heading and its cards. A card whose form is unchanged stays, and so keeps its zoom."""

    def __init__(self, title: str) -> None:
        self.row = Row(sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
        self._heading = html_block(f"<h2>{markup.text(title)}</h2>", FULL_WIDTH)
        self._cards: list[Card] = []

    def show(self, elements: Sequence[Element]) -> None:
        spare, self._cards = self._cards, []
        for element in elements:
            if card := next((card for card in spare if card.suits(element)), None):
                spare.remove(card)
                card.show(element)
            self._cards.append(card or Card(element))
        self.row.children = [self._heading, *(card.model for card in self._cards)]
        self.row.visible = bool(elements)
