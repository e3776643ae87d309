"""One browser's page. It holds a bounded number of rounds, however long the run is."""

import time
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from bokeh.document import Document
from bokeh.models import Column, Row
from bokeh.models.widgets.inputs import Select

from testbed.analysis import Tally
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.errors import InputError
from testbed.records import Run, open_run
from testbed.records.status import Liveness, liveness
from testbed.records.survey import at_probes, read_survey, survey_progress
from testbed.views import markup
from testbed.views.dashboard.cards import FULL_WIDTH, GAP, Card, html_block
from testbed.views.dashboard.poll import Poll, answer_polls
from testbed.views.dashboard.rounds import RoundsRead
from testbed.views.dashboard.state import CLOSED, DISCONNECTED, State, state_of
from testbed.views.elements import Element, counted
from testbed.views.panels import SECTIONS, sections_in
from testbed.views.panels.nodes import event_table
from testbed.views.panels.snapshot import Snapshot, thinned

MOST_ROUNDS = 300

_MOST_EVENTS = 100
_UNDER_WAY = "running", "paused"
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
        self._rounds_read = RoundsRead()
        self._drawn: object = None
        self._poll: Any = Poll(name="poll")
        self._state, self._lost, self._heading = map(html_block, ("", DISCONNECTED.html, ""))
        self._rounds = _choice("Rounds", _LATEST, _WHOLE)
        self._destination = _choice("Destination", _WORST)
        self._sections = {title: _Section(title) for title in [*SECTIONS, "Log"]}
        choices = [self._rounds, self._destination]
        for choice in choices:
            choice.on_change("value", lambda attr, old, new: self.refresh())
        if not _is_mobile(document):  # which would draw twice, since its width is still to come
            self.refresh()
        states: list[Any] = [self._state, self._lost]
        banner = Column(children=states, sizing_mode="stretch_width", styles=_ON_TOP)
        parts = [banner, self._heading, Row(children=[*choices], styles=_WRAPPING)]
        parts += [section.row for section in self._sections.values()]
        document.title, document.template = "Relay testbed", _TEMPLATE
        root = Column(children=[*parts], sizing_mode="stretch_width", margin=(0, _MARGIN))
        document.add_root(root)
        answer_polls(document, self._poll, self._state, self._lost, self.refresh)

    def refresh(self) -> None:
        # The process is looked at first, since a run stores its ending before it lets go.
        live = liveness(self._folder)
        try:
            state = self._update(open_run(self._path), live)
        except InputError as error:
            self._rounds_read, self._drawn, self._heading.text = RoundsRead(), None, ""
            self._show({})
            state = State("No record", "warning", [str(error)])
            if live.alive and live.status and live.status.state == "starting":
                state = state_of(live, None, None)
        self._state.text = state.html
        self._lost.text = CLOSED.html if state.over else DISCONNECTED.html
        self._poll.update(over=state.over)

    @property
    def _width(self) -> int:
        """The most that a card may take."""
        window = self._poll.width
        room = window - 2 * _MARGIN - GAP if window else FULL_WIDTH
        return min(max(room, _LEAST_WIDTH), FULL_WIDTH)

    def _update(self, run: Run, live: Liveness) -> State:
        if not self._rounds_read.are_of(run):
            self._rounds_read, self._drawn = RoundsRead(), None
        last, ending, stored = run.last_round, run.ending, survey_progress(run)
        chosen = self._rounds.value, self._destination.value
        wanted = last, ending, stored, live.alive, live.status, chosen, self._width
        if wanted != self._drawn:
            self._draw(run, last, live)
            self._drawn = wanted
        frames, summary = self._rounds_read.frames, f"{counted(last, 'round')}."
        if len(frames) < last and not stored:
            summary += f" The statistics are of the {len(frames)} drawn."
        self._heading.text = markup.heading(run, summary)
        quiet_s = time.time() - frames[last][0].time if last in frames else None
        return state_of(live, ending, quiet_s, (run.source, *run.relays, *run.destinations))

    def _draw(self, run: Run, last: int, live: Liveness) -> None:
        survey, counted_run, status = read_survey(run), at_probes(run), live.status
        self._destination.update(options=[_WORST, *run.destinations])
        self._rounds.visible = self._destination.visible = survey is None
        rounds: Sequence[int] = range(1, last + 1)[-MOST_ROUNDS:]
        if self._rounds.value == _WHOLE:
            rounds = thinned(last, MOST_ROUNDS - 1)
        sections: dict[str, list[Element]] = {}
        if (frames := self._rounds_read.read(counted_run, rounds)) or survey:
            chosen = self._destination.value
            view = Snapshot(
                *(run, frames, Tally(counted_run, frames, self._criteria)),
                destination=chosen if chosen in run.destinations else None,
                survey=survey,
                absences=self._rounds_read.absences,
                status=status if live.alive and status and status.state in _UNDER_WAY else None,
            )
            sections = sections_in(view)
        log = event_table(run, _MOST_EVENTS, status.events if status else ())
        self._show({**sections, "Log": [log]})

    def _show(self, sections: Mapping[str, Sequence[Element]]) -> None:
        for title, section in self._sections.items():
            section.show(sections.get(title, ()), self._width)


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
