"""The mean of the frames' loss budgets."""

import math
from dataclasses import dataclass

import numpy as np

from controller.results import CAUSES, Cause
from controller.transmission.budget import parts_cancel
from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from testbed.records import Frame

_DRIFT = CAUSES.index("drift")
_FINER = "unpredicted_db", "foreseen_db", "leakage_db", "echoes_db", "image_db"
_FRAMES_AT_ONCE = 64  # numpy takes hardly longer for so many than for one
_STANDARD_ERRORS = 1.96  # from a measurement to the end of its interval


@dataclass(frozen=True, eq=False)
class Loss:
    """Predicted less measured SNR. Means are of decibels, so the parts still add up."""

    by_cause_db: Reals
    """In the order of `CAUSES`, and NaN if no frame had a budget."""
    drift_by_db: Reals
    """(1 + R,): the source, and then the relays."""
    stale_db: float = 0.0
    """The part of the drift that a later sounding showed, after a slow solve."""
    predicted_db: float = math.nan
    latest: Frame | None = None
    swing_db: float = 0.0
    """The drift's standard deviation between frames, beyond the error of the measurement."""
    unpredicted_db: float = 0.0
    """The part of the drift that is motion which was not predicted."""
    foreseen_db: float = 0.0
    """Motion that was predicted, and is no loss."""
    leakage_db: float = 0.0
    echoes_db: float = 0.0
    """With OFDM, the timing's parts: leakage between subcarriers, and echoes beyond the prefix."""
    image_db: float = 0.0
    """The part of the distortion that is the transmitters' IQ images."""

    @property
    def measured_db(self) -> float:
        return self.predicted_db - self.whole_db

    @property
    def whole_db(self) -> float:
        return float(self.by_cause_db.sum())

    @property
    def largest(self) -> Cause:
        return CAUSES[int(self.by_cause_db.argmax())]

    @property
    def drifter(self) -> int | None:
        """The transmitter with over half of the drift, and twice any other's, if there is one."""
        second, first = np.sort(np.r_[0, self.drift_by_db])[-2:]
        stands_out = first > max(self.drift_by_db.sum() / 2, 2 * second)
        return int(self.drift_by_db.argmax()) if stands_out else None


class Losses:
    """Sums by destination, over the frames in which it has a budget."""

    def __init__(self, destinations: int, relays: int) -> None:
        self._counts = np.zeros(destinations)
        self._sums = np.zeros((destinations, len(CAUSES) + 1 + relays + 2))
        self._squares = np.zeros(destinations)
        self._parts = np.zeros((len(_FINER), destinations))
        self._latest: Frame | None = None
        self._waiting: list[tuple[Frame, Mask]] = []

    def add(self, frame: Frame, measurable: Mask) -> None:
        if len(self._waiting) == _FRAMES_AT_ONCE:
            self._add_up()
        self._latest = frame
        self._waiting.append((frame, measurable))

    def mean(self, destination: int | None = None) -> Loss:
        """Return the mean at one destination, or over all."""
        if self._waiting:
            self._add_up()
        rows = slice(None) if destination is None else [destination]
        count = self._counts[rows].sum() or np.nan
        mean = self._sums[rows].sum(axis=0) / count
        swing_db = np.sqrt(np.fmax(self._squares[rows].sum() / count - mean[_DRIFT] ** 2, 0))
        by_cause_db, drift_by_db = mean[: len(CAUSES)], mean[len(CAUSES) : -2]
        finer = self._parts[:, rows].sum(axis=1) / count
        return Loss(by_cause_db, drift_by_db, mean[-2], mean[-1], self._latest, swing_db, *finer)

    def _add_up(self) -> None:
        (frames, measurable), self._waiting = zip(*self._waiting, strict=True), []

        def column(name: str) -> Reals:
            """Return (N, M), also of what a frame has once."""
            values = np.array([getattr(frame, name) for frame in frames])
            return np.broadcast_to(values.reshape(len(frames), -1), np.shape(measurable))

        by_cause = np.dstack([column(f"{cause}_db") for cause in CAUSES])
        stale, drift_by = (
            np.nan_to_num(column("stale_db")),
            np.array([f.drift_by_db for f in frames]),
        )
        values = np.dstack([by_cause, drift_by, stale, finite_db(column("predicted_snr"))])
        # A record of format 1 may hold parts that cannot be believed.
        doubtful = parts_cancel(by_cause) & (stale == 0)
        values[doubtful, :-1] = 0
        values[doubtful, CAUSES.index("unexplained")] = by_cause[doubtful].sum(axis=1)
        known = np.array(measurable) & np.isfinite(values).all(axis=2)
        error_db = finite_db(column("measured_snr_high")) - finite_db(column("measured_snr"))
        squares = values[..., _DRIFT] ** 2 - np.nan_to_num(error_db / _STANDARD_ERRORS) ** 2
        self._counts += known.sum(axis=0)
        self._sums += values.sum(axis=0, where=known[..., None])
        self._squares += squares.sum(axis=0, where=known)
        self._parts += np.nan_to_num(list(map(column, _FINER))).sum(axis=1, where=known)
