"""The part of a run that the panels draw."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from controller.record.tables import StoredEvent
from controller.results import Status
from testbed.analysis import Result, Tally
from testbed.records import Frame, Run
from testbed.records.survey import Survey
from testbed.views.figures import colour

_MOST_MARKS = 50


@dataclass(frozen=True)
class Snapshot:
    run: Run
    frames: Sequence[Frame]
    """Of the rounds to draw, the last of which is the run's latest. Only a survey may have none."""
    tally: Tally
    destination: str | None = None
    """The one to look at, instead of the worst."""
    survey: Survey | None = None
    """If the run is one. Then `frames` and `tally` are of its probes alone."""
    absences: Counter[str] = field(default_factory=Counter)
    """The frames that each node missed, in the whole run."""
    status: Status | None = None
    """While the run goes on."""

    @cached_property
    def results(self) -> list[Result]:
        return self.tally.results()

    @cached_property
    def pooled_results(self) -> list[Result]:
        return self.tally.results(by_modulation=False)

    @cached_property
    def round(self) -> int:
        return self.run.last_round if self.survey else self.frames[-1].round

    @cached_property
    def latest(self) -> list[Frame]:
        return [frame for frame in self.frames if frame.round == self.round]

    @property
    def swept(self) -> bool:
        """`testbed set` also gives frames a `sweep`, but those follow one another in time."""
        return bool(self.tally.commonest.sweep) and "before_changes" not in self.run.about

    def marks(self, first_round: int = 0) -> tuple[list[float], str]:
        """Return where the latest changes and marks lie among the rounds, and what they were."""
        latest = "WHERE kind IN ('set', 'mark') AND round >= ? ORDER BY rowid DESC LIMIT ?"
        events = self.run.rows(StoredEvent, latest, first_round, _MOST_MARKS)[::-1]
        said = " ".join(f"({n}) {event.text}." for n, event in enumerate(events, 1))
        return [event.round - 0.5 for event in events], said

    def colour(self, scheme: str) -> str:
        return colour([*self.tally.frames].index(scheme))

    def beside(self, scheme: str) -> tuple[float, float]:
        return beside([*self.tally.frames].index(scheme), len(self.tally.frames))

    def destination_in(self, frame: Frame) -> int:
        """Return the row of the chosen destination, or else of the worst in `frame`."""
        if self.destination:
            return self.run.destinations.index(self.destination)
        return int(np.nan_to_num(frame.measured_snr, nan=np.inf).argmin())


def beside(place: int, count: int) -> tuple[float, float]:
    """Return the shift and the width of one of so many series that stand at the same name."""
    width = 0.7 / count
    return (place + 0.5) * width - 0.35, width


def thinned(last: int, most: int) -> list[int]:
    """Return the last round, and up to `most` more, spread evenly from the first.

    The step is a prime, so that it does not fall in with a sweep or the schemes' rotation.
    """
    if (step := math.ceil(last / most)) > 1:
        step = next(n for n in itertools.count(max(step, 7)) if all(n % k for k in range(2, n)))
    return [*range(1, last, max(step, 1)), last]
