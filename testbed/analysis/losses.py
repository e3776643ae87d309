"""The mean of the frames' loss budgets."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.results import CAUSES, Cause
from controller.transmission.budget import parts_cancel
from nodes.arrays import Mask, Reals
from nodes.decibels import finite_db
from testbed.analysis.arrays import FrameArrays
from testbed.analysis.intervals import Z_95
from testbed.records import Frame

_DRIFT = CAUSES.index("drift")
_FINER = (
    *("stale_db", "unpredicted_db", "foreseen_db", "transient_db"),
    *("leakage_db", "echoes_db", "image_db"),
)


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
    transient_db: float = 0.0
    """The part of the drift that is in the bursts' first halves alone."""
    scatter_db: float = 0.0
    """How far the measurements' own errors may move the mean, at 95%."""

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

    def __init__(self) -> None:
        self._sums: dict[str, Any] = defaultdict(float)
        self._latest: Frame | None = None

    def add(self, frames: FrameArrays, measurable: Mask) -> None:
        by_cause = np.dstack([getattr(frames, f"{cause}_db") for cause in CAUSES])
        drift_by, stale = frames.drift_by_db, np.nan_to_num(frames.stale_db)
        # A record of format 1 may hold parts that cannot be believed.
        doubtful = parts_cancel(by_cause) & (stale == 0)
        whole = by_cause[doubtful].sum(axis=1)
        by_cause[doubtful] = drift_by[doubtful] = 0
        by_cause[doubtful, CAUSES.index("unexplained")] = whole
        predicted = finite_db(frames.predicted_snr)
        known = measurable & np.isfinite(np.dstack([by_cause, drift_by, predicted])).all(axis=2)
        error_db = finite_db(frames.measured_snr_high) - finite_db(frames.measured_snr)
        noise = np.nan_to_num(error_db / Z_95) ** 2
        values = {
            "count": np.ones(known.shape),
            "squares": by_cause[..., _DRIFT] ** 2 - noise,
            "noise": noise,
            "by_cause_db": by_cause,
            "drift_by_db": drift_by,
            "predicted_db": predicted,
            **{field: np.nan_to_num(getattr(frames, field)) for field in _FINER},
        }
        for name, each in values.items():
            self._sums[name] += np.where(known.T, each.T, 0).T.sum(axis=0)
        self._latest = next((f for f in reversed(frames.frames) if f.weights), self._latest)

    def mean(self, destination: int | None = None) -> Loss:
        """Return the mean at one destination, or over all."""
        rows = slice(None) if destination is None else [destination]
        count = self._sums["count"][rows].sum() or np.nan
        means = {name: each[rows].sum(axis=0) / count for name, each in self._sums.items()}
        del means["count"]
        variance = means.pop("squares") - means["by_cause_db"][_DRIFT] ** 2
        means["scatter_db"] = Z_95 * np.sqrt(means.pop("noise") / count)
        return Loss(**means, latest=self._latest, swing_db=np.sqrt(np.fmax(variance, 0)))
