"""What a survey stores beside its rounds. SNRs are linear.

Links are over their receiver's noise amplitude, so |link|² is an SNR for one unit of power. They
have a first axis of K subcarriers, which is 1 for a single carrier.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controller.beamforming import Weights
from nodes.arrays import Samples
from testbed.records.database import reading
from testbed.records.reader import Run
from testbed.records.rows import Frame


@dataclass(frozen=True, eq=False)
class Visit:
    """A probe's stay at a position, in the first or the second pass."""

    position: str
    number: int
    """Of the pass."""
    probe: str
    attempts: int
    failure: str | None
    """Why the position is set aside, if it is. One that is out of range has links of zero."""
    f: Samples
    """(K, R)"""
    links: Samples
    """(K, 1 + R): d and then g, with each transmitter's phase taken against the reference's."""
    match: float | None = None
    """In the second pass, the squared correlation of `links` with the first visit's."""

    def row(self) -> tuple[Any, ...]:
        head = self.position, self.number, self.probe, self.attempts, self.failure
        return *head, _blob(self.f), _blob(self.links), self.match


@dataclass(frozen=True, eq=False)
class Design:
    """One scheme's frozen weights for one pool, for the links of the first pass."""

    scheme: str
    pool: int
    f: Samples
    group_weights: Sequence[Weights]
    """For each group of subcarriers, or empty if the scheme failed."""
    error: str | None
    bound_snr: float | None
    """What no weights can exceed at the pool's worst position. `None` with OFDM."""
    predicted_snr: Mapping[str, float]
    """At every position that was not set aside, in the pool or not."""

    @property
    def weights(self) -> Weights | None:
        """Those of the middle group."""
        return self.group_weights[len(self.group_weights) // 2] if self.group_weights else None

    def row(self) -> tuple[Any, ...]:
        each = [np.r_[w.alpha1, w.alpha3, w.alpha4, w.w1, w.w2] for w in self.group_weights]
        sent = (_blob(np.array(each)), self.weights.direct) if self.weights else (None, None)
        rest = self.error, self.bound_snr, json.dumps(self.predicted_snr)
        return self.scheme, self.pool, _blob(self.f), *sent, *rest


@dataclass(frozen=True)
class Reading:
    """What one design gave at one position: means over its frames. `None` if nothing was sent."""

    position: str
    scheme: str
    pool: int
    frames: int
    predicted_snr: float | None
    """From the first pass."""
    resounded_snr: float | None
    """The same formula at the second pass's links."""
    measured_snr: float | None
    standard_error: float | None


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
    """By scheme and pool."""
    readings: list[Reading]


def read_survey(run: Run) -> Survey | None:
    """Return the survey in a run's record, or `None` if it is another kind of run."""
    if (about := run.about.get("survey")) is None:
        return None
    with reading(run.file):
        visits = [_visit(len(run.relays), *row) for row in _rows(run, "visits")]
        designs = [_design(len(run.relays), *row) for row in _rows(run, "designs")]
        return Survey(
            **about,
            visits={(each.position, each.number): each for each in visits},
            designs={(each.scheme, each.pool): each for each in designs},
            readings=[Reading(*row) for row in _rows(run, "readings")],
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


def _rows(run: Run, table: str) -> list[Any]:
    return run.select(f"SELECT * FROM {table} ORDER BY rowid")


def _visit(relays: int, *row: Any) -> Visit:
    position, number, probe, attempts, failure, f, links, match = row
    arrays = _array(f, relays), _array(links, 1 + relays)
    return Visit(position, number, probe, attempts, failure, *arrays, match)


def _design(relays: int, *row: Any) -> Design:
    scheme, pool, f, sent, direct, error, bound, snrs = row
    weights = [
        Weights(*group[3:].reshape(2, -1), *group[:3], direct=bool(direct))
        for group in _array(sent or b"", 3 + 2 * relays)
    ]
    return Design(scheme, pool, _array(f, relays), weights, error, bound, json.loads(snrs))


def _blob(values: Samples) -> bytes:
    return np.asarray(values, "<c16").tobytes()


def _array(blob: bytes, columns: int) -> Samples:
    return np.frombuffer(blob, "<c16").reshape(-1, columns)
