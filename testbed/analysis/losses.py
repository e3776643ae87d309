"""The mean of the frames' loss budgets."""

from dataclasses import dataclass

import numpy as np

from controller.beamforming.arguments import Floats
from controller.results import CAUSES, Cause
from testbed.records import Frame


@dataclass(frozen=True, eq=False)
class Loss:
    """Predicted less measured SNR. Means are of decibels, so the parts still add up."""

    by_cause_db: Floats
    """In the order of `CAUSES`, and NaN if no frame had a budget."""
    drift_by_db: Floats
    """(1 + R,): the source, and then the relays."""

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
        self._sums = np.zeros((destinations, len(CAUSES) + 1 + relays))

    def add(self, frame: Frame) -> None:
        values = np.column_stack([*frame.loss_db.values(), frame.drift_by_db])
        known = np.isfinite(values).all(axis=1)
        self._counts += known
        self._sums[known] += values[known]

    def mean(self, destination: int | None = None) -> Loss:
        """Return the mean at one destination, or over all."""
        rows = slice(None) if destination is None else [destination]
        mean = self._sums[rows].sum(axis=0) / (self._counts[rows].sum() or np.nan)
        return Loss(mean[: len(CAUSES)], mean[len(CAUSES) :])
