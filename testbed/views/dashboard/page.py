"""What browsers show for one choice of rounds and destination. It holds only so many rounds."""

import hashlib
import itertools
import pickle
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import Struct

from testbed.analysis import Tally
from testbed.analysis.criteria import AS_STORED, Criteria
from testbed.analysis.gaps import absences
from testbed.analysis.origin import radios_of
from testbed.errors import InputError
from testbed.records import Frame, Run, open_run
from testbed.records.status import Liveness, liveness
from testbed.records.survey import at_probes, read_survey, survey_progress
from testbed.views import markup
from testbed.views.dashboard.state import CLOSED, DISCONNECTED, State, state_of
from testbed.views.drawing import Drawing
from testbed.views.elements import Element, Table
from testbed.views.figures import Figure
from testbed.views.panels.nodes import event_table
from testbed.views.panels.sections import Sections, sections_in
from testbed.views.panels.snapshot import Snapshot, thinned
from testbed.views.wording import counted, unused

MOST_ROUNDS = 300

_MOST_EVENTS = 100
_UNDER_WAY = "running", "paused"


class Card(Struct):
    key: str
    classes: str
    header: str
    body: str = ""
    version: str = ""
    """A figure's, which changes with its content. The browser asks for its body apart."""


class PageUpdate(Struct):
    """What page.js shows. `lost` is for when it has no server, and stands alone unless `over`."""

    state: str
    lost: str
    over: bool
    heading: str
    destinations: Sequence[str]
    cards: list[Card]
    last: bool


class Page:
    def __init__(
        self, path: Path, criteria: Criteria = AS_STORED, whole: bool = False, destination: str = ""
    ) -> None:
        self._path, self._criteria = path, criteria
        self._whole, self._destination = whole, destination
        self._folder = path.expanduser().parent if path.is_file() else path.expanduser()
        self._forget()

    def update(self, *, last: bool = False) -> PageUpdate:
        # The process is looked at first, since a run stores its ending before it lets go.
        live = liveness(self._folder)
        try:
            state = self._read(open_run(self._path), live)
        except InputError as error:
            self._forget()
            state = State("No record", "warning", [str(error)])
            if live.alive and live.status and live.status.state == "starting":
                state = state_of(live, None, None)
        lost = CLOSED if state.over else DISCONNECTED
        shown = self._heading, self._choices, self._cards
        return PageUpdate(state.html, lost.html, state.over, *shown, last)

    def figure(self, key: str) -> str:
        """Return the body of a card of the latest update."""
        content = self.elements.get(key)
        if not isinstance(content, Figure):
            return ""
        return markup.figure(content, Drawing(content, self._radios))

    def _forget(self) -> None:
        self.elements: dict[str, Element] = {}
        self._heading, self._radios, self._last = "", "", 0
        self._frames: dict[int, list[Frame]] = {}
        self._absences: Counter[str] = Counter()
        self._identity: object = None
        self._cards: list[Card] = []
        self._choices: Sequence[str] = ()
        self._shown: object = None

    def _read(self, run: Run, live: Liveness) -> State:
        if self._identity != _identity(run, self._last):  # the folder holds another run by now
            self._forget()
        last, ending, stored = run.last_round, run.ending, survey_progress(run)
        if (wanted := (last, ending, stored, live.alive, live.status)) != self._shown:
            self.elements, self._radios = {}, radios_of([run])
            self._cards = list(self._cards_of(self._sections(run, last, live)))
            self._shown = wanted
        frames, summary = self._frames, f"{counted(last, 'round')}."
        if len(frames) < last and not stored:
            summary += f" The statistics are of the {len(frames)} drawn."
        self._heading = markup.heading(run, summary)
        quiet_s = time.time() - frames[last][0].time if last in frames else None
        return state_of(live, ending, quiet_s, (run.source, *run.relays, *run.destinations))

    def _sections(self, run: Run, last: int, live: Liveness) -> Sections:
        survey, counted_run, status = read_survey(run), at_probes(run), live.status
        self._choices = () if survey else run.destinations
        latest = range(1, last + 1)[-MOST_ROUNDS:]
        rounds = thinned(last, MOST_ROUNDS - 1) if self._whole else latest
        frames = self._frames_of(counted_run, rounds)
        view = Snapshot(
            *(run, frames, Tally(counted_run, frames, self._criteria)),
            destination=self._destination if self._destination in run.destinations else None,
            survey=survey,
            absences=self._absences,
            status=status if live.alive and status and status.state in _UNDER_WAY else None,
        )
        log = event_table(run, _MOST_EVENTS, status.events if status else ())
        return {**sections_in(view), "Log": [log]}

    def _frames_of(self, run: Run, rounds: Sequence[int]) -> list[Frame]:
        """Read only what is new since the last update. The last of `rounds` is the run's latest."""
        last = max(rounds, default=0)
        self._absences += absences(run, range(self._last + 1, last + 1))
        self._last, self._identity = last, _identity(run, last)
        new = run.frames([number for number in rounds if number not in self._frames])
        for number, frames in itertools.groupby(new, lambda frame: frame.round):
            self._frames[number] = list(frames)
        self._frames = {number: self._frames[number] for number in rounds if number in self._frames}
        return list(itertools.chain.from_iterable(self._frames.values()))

    def _cards_of(self, sections: Sections) -> Iterator[Card]:
        taken: set[str] = set()
        for title, section in sections.items():
            if title and section:
                yield Card(f"#{title}", "", f"<h2>{markup.text(title)}</h2>")
            for each in section:
                key = unused(each.key if isinstance(each, Figure) else each.title, taken)
                self.elements[key] = each
                card = Card(key, markup.classes(each), markup.header(each))
                if isinstance(each, Table):
                    card.body = markup.table(each)
                elif isinstance(each, Figure):
                    card.version = hashlib.sha256(pickle.dumps(each)).hexdigest()
                yield card


def _identity(run: Run, last: int) -> object:
    ended = run.select("SELECT time FROM rounds WHERE round = ?", last)
    return run.about.get("started"), list(map(tuple, ended))
