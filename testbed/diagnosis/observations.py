"""What the doctor and the loopback check hand to the faults' estimators, and get back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from controller.settings import NodeSettings
from nodes.arrays import Reals
from nodes.decibels import to_db
from nodes.messages import Report, Scanned

Ends = tuple[str, str]
"""A link's sender and receiver."""

_SIGMAS = 5.0  # the standard errors from which an effect counts as seen


@dataclass(frozen=True)
class Receiver:
    """What one node reported, in the cycles in which it did not fail."""

    node: NodeSettings
    quiet: Sequence[Report]
    """While no node transmitted, at its working gain."""
    sounded: Sequence[Report]
    noise_by_gain: Mapping[float, float]
    """Its noise in dBFS less the gain, at each gain in dB at which its converter spoilt nothing."""

    @property
    def gain_db(self) -> float:
        return self.quiet[-1].rx_gain_db

    @property
    def noises_dbfs(self) -> Reals:
        """In a symbol, in each quiet cycle."""
        results = (report.result for report in self.quiet)
        return to_db(np.array([each.noise for each in results if isinstance(each, Scanned)]))

    @property
    def peak_dbfs(self) -> float:
        peaks = (report.level.peak for report in (*self.quiet, *self.sounded) if report.level)
        return 2 * to_db(max(peaks, default=0.0))


@dataclass(frozen=True)
class Fitted:
    value: float
    error: float
    """The standard error."""

    def exceeds(self, least: float) -> bool:
        """Return whether its size is above `least`, and beyond chance."""
        return abs(self.value) > max(least, _SIGMAS * self.error)

    def __sub__(self, other: "Fitted") -> "Fitted":
        return Fitted(self.value - other.value, math.hypot(self.error, other.error))


def fitted_mean(values: Sequence[float] | Reals) -> Fitted:
    return Fitted(float(np.mean(values)), float(np.std(values, ddof=1)) / math.sqrt(len(values)))
