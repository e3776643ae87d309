"""What a survey stores beside its rounds."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from controller.record.tables import Design, Reading, Visit
from testbed.records.database import reading
from testbed.records.reader import Run
from testbed.records.rows import Frame

__all__ = ["Design", "Reading", "Survey", "Visit", "at_probes", "read_survey", "survey_progress"]

PositionState = Literal["measured", "set aside", "out of range", "not measured"]


@dataclass(frozen=True)
class Survey:
    """As far as it has come."""

    positions: Mapping[str, list[float] | None]
    """In their order, with their coordinates in metres."""
    probes: list[str]
    reference: str | None
    pools: list[int]
    visits: Mapping[tuple[str, int], Visit]
    """By position and pass."""
    designs: Mapping[tuple[str, int], Design]
    """By label and pool."""
    readings: list[Reading]
    cycle_s: float = math.nan
    data_symbols: int = 0
    """Of a burst."""

    @cached_property
    def states(self) -> dict[str, PositionState]:
        """What the visits alone show of each position."""
        states: dict[str, PositionState] = dict.fromkeys(self.positions, "not measured")
        states |= {v.position: "out of range" for v in self.visits.values() if not v.links.any()}
        states |= {v.position: "set aside" for v in self.visits.values() if v.failure}
        return states

    def state(self, design: Design, position: str) -> PositionState:
        """Return what the visits show of a position, or else what a design's frames do."""
        if self.states[position] != "not measured" or not design.weights:
            return self.states[position]
        found = self.reading(design, position)
        if design.predicted_snr.get(position) == 0 or (found and found.resounded_snr == 0):
            return "out of range"
        return "not measured" if found is None else "measured" if found.frames else "set aside"

    def reading(self, design: Design, position: str) -> Reading | None:
        return self._by_key.get((position, design.scheme, design.pool, design.point))

    def measured(self, design: Design, positions: Iterable[str]) -> list[Reading]:
        """Return a design's readings at those of `positions` where it is measured."""
        found = (self.reading(design, p) for p in positions if self.state(design, p) == "measured")
        return list(filter(None, found))

    @cached_property
    def _by_key(self) -> dict[tuple[str, str, int, str], Reading]:
        return {(r.position, r.scheme, r.pool, r.point): r for r in self.readings}


def read_survey(run: Run) -> Survey | None:
    """Return the survey in a run's record, or `None` if it is another kind of run."""
    if (about := run.about.get("survey")) is None:
        return None
    with reading(run.file):
        return Survey(
            **about,
            visits={(each.position, each.number): each for each in run.rows(Visit)},
            designs={(each.label, each.pool): each for each in run.rows(Design)},
            readings=run.rows(Reading),
            cycle_s=run.frame_format.cycle / run.about["sample_rate"],
            data_symbols=run.frame_format.data_symbols,
        )


def survey_progress(run: Run) -> tuple[int, ...] | None:
    """Return how many visits and designs are stored, cheaply, or `None` if the run is no survey."""
    query = "SELECT (SELECT count(*) FROM visits), (SELECT count(*) FROM designs)"
    return tuple(run.select(query)[0]) if "survey" in run.about else None


class _AtProbes(Run):
    def frames(self, rounds: Sequence[int] | None = None) -> Iterator[Frame]:
        return (replace(frame, sweep={}) for frame in super().frames(rounds))


def at_probes(run: Run) -> Run:
    """Return a survey as a run with the probes as its only destinations, and with no sweep.

    Its frames' losses can be averaged over all positions. Any other run is returned as it is.
    """
    if (about := run.about.get("survey")) is None:
        return run
    narrowed = _AtProbes(run.file)
    narrowed.destinations = tuple(about["probes"])
    return narrowed
