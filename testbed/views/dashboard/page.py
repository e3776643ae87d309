"""One browser's page. It holds a bounded number of rounds, however long the run is."""

import itertools
import time
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.models import Column, Row
from bokeh.models.widgets.inputs import Select

from testbed.analysis import Tally
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.errors import InputError
from testbed.records import Frame, Run, open_run
from testbed.records.status import liveness
from testbed.records.survey import at_probes, read_survey, survey_progress
from testbed.views import markup
from testbed.views.dashboard.cards import FULL_WIDTH, GAP, Card, html_block
from testbed.views.dashboard.poll import Poll, answer_polls
from testbed.views.dashboard.state import DISCONNECTED, State, state_of
from testbed.views.elements import Element, counted
from testbed.views.panels import SECTIONS, sections_in
from testbed.views.panels.nodes import event_table
from testbed.views.panels.snapshot import Snapshot, thinned

MOST_ROUNDS = 300

_MOST_EVENTS = 100
_MARGIN, _LEAST_WIDTH = 6, 280
_TEMPLATE: Any = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
_WRAPPING: dict[str, Any] = {"flex-wrap": "wrap"}
_ON_TOP: dict[str, Any] = {"position": "sticky", "top": "0", "z-index": "99", "background": "#fff"}
_LATEST, _WHOLE = f"the latest {MOST_ROUNDS}", f"up to {MOST_ROUNDS}, from the whole run"
_WORST = "the worst"  # a node's name has no space


class Page:
    def __init__(self, path: Path, document: Document, criteria: Criteria = AS_STORED) -> None:
        self._path, self._criteria = path, criteria
        self._folder = path.expanduser().parent if path.is_file() else path.expanduser()
        self._frames: dict[int, list[Frame]] = {}
        self._drawn: object = None
        self._poll: Any = Poll(name="poll")
        self._state, lost, self._heading = (html_block(h) for h in ("", DISCONNECTED.html, ""))
        self._rounds = _choice("Rounds", _LATEST, _WHOLE)
        self._destination = _choice("Destination", _WORST)
        self._sections = {title: _Section(title) for title in [*SECTIONS, "Log"]}
        choices = [self._rounds, self._destination]
        for choice in choices:
            choice.on_change("value", lambda attr, old, new: self.refresh())
        if not _is_mobile(document):  # which would draw twice, since its width is still to come
            self.refresh()
        banner = Column(children=[self._state, lost], sizing_mode="stretch_width", styles=_ON_TOP)
        parts = [banner, self._heading, Row(children=[*choices], styles=_WRAPPING)]
        parts += [section.row for section in self._sections.values()]
        document.title, document.template = "Relay testbed", _TEMPLATE
        root = Column(children=[*parts], sizing_mode="stretch_width", margin=(0, _MARGIN))
        document.add_root(root)
        answer_polls(document, self._poll, self._state, lost, self.refresh)

    def refresh(self) -> None:
        # The process is looked at first, since a run stores its ending before it lets go.
        live = liveness(self._folder)
        try:
            run = open_run(self._path)
            last, ending = run.last_round, run.ending
            chosen, stored = (self._rounds.value, self._destination.value), survey_progress(run)
            wanted = last, ending, stored, chosen, self._width
            if wanted != self._drawn:
                self._draw(run, last)
                self._drawn = wanted
            drawn, latest = len(self._frames), self._frames.get(last)
            part = f" The statistics are of the {drawn} drawn." * (drawn < last and not stored)
            self._heading.text = markup.heading(run, f"{counted(last, 'round')}.{part}")
            state = state_of(live, ending, time.time() - latest[0].time if latest else None)
        except InputError as error:
            state = State("No record", "warning", [str(error)])
            if live.alive and live.status and live.status.state == "starting":
                state = state_of(live, None, None)
        self._state.text = state.html
        self._poll.update(over=state.over)

    @property
    def _width(self) -> int:
        """The most that a card may take."""
        window = self._poll.width
        room = window - 2 * _MARGIN - GAP if window else FULL_WIDTH
        return min(max(room, _LEAST_WIDTH), FULL_WIDTH)

    def _draw(self, run: Run, last: int) -> None:
        self._destination.update(options=[_WORST, *run.destinations])
        self._sections["Log"].show([event_table(run, _MOST_EVENTS)], self._width)
        survey, counted_run = read_survey(run), at_probes(run)
        self._rounds.visible = self._destination.visible = survey is None
        if (frames := self._read(counted_run, last)) or survey:
            chosen = (
                self._destination.value if self._destination.value in run.destinations else None
            )
            view = Snapshot(run, frames, Tally(counted_run, frames, self._criteria), chosen, survey)
            for title, elements in sections_in(view).items():
                self._sections[title].show(elements, self._width)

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


def _is_mobile(document: Document) -> bool:
    session: Any = document.session_context
    return bool(session) and "Mobi" in session.request.headers.get("User-Agent", "")


def _choice(title: str, *options: Any) -> Select:
    return Select(title=title, options=list(options), value=options[0])


class _Section:
    """A heading and its cards. A card whose form is unchanged stays, and so keeps its zoom."""

    def __init__(self, title: str) -> None:
        self.row = Row(sizing_mode="stretch_width", styles=_WRAPPING)
        self._heading = html_block(f"<h2>{markup.text(title)}</h2>")
        self._heading.styles = {"flex-basis": "100%"}
        self._cards: list[Card] = []

    def show(self, elements: Sequence[Element], room: int) -> None:
        spare, self._cards = self._cards, []
        for element in elements:
            if card := next((card for card in spare if card.suits(element, room)), None):
                spare.remove(card)
                card.show(element)
            self._cards.append(card or Card(element, room))
        self.row.children = [self._heading, *(card.model for card in self._cards)]
        self.row.visible = bool(elements)
