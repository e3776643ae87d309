"""How long the steps of a round took, in memory that does not grow with the rounds."""

import itertools
import math
from collections import Counter, defaultdict

from testbed.records import Frame
from testbed.records.rows import TIMINGS


class Durations:
    """A histogram of seconds. Each is kept to three digits, so a decade has 900 bins at most."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def __bool__(self) -> bool:
        return bool(self._counts)

    def add(self, seconds: float) -> None:
        if math.isfinite(seconds):
            self._counts[float(f"{seconds:.3g}")] += 1

    def percentile(self, percent: int) -> float:
        """Return the least duration that so many percent of all do not exceed, or NaN."""
        values, rank = sorted(self._counts), percent * self._counts.total() / 100
        reached = itertools.accumulate(self._counts[value] for value in values)
        return next((v for v, n in zip(values, reached, strict=True) if n >= rank), math.nan)


class StepTimes:
    """Of all frames whose scheme did not fail, whether or not they count in other statistics."""

    def __init__(self) -> None:
        self.steps = {name: Durations() for name in ("solve_s", *TIMINGS)}
        self.solves: dict[str, Durations] = defaultdict(Durations)
        """By scheme."""
        self.frames = 0
        self.spoilt = 0
        """The frames in which a node was late or failed, or for which no sounding succeeded."""

    @property
    def real_time(self) -> bool:
        return bool(self.steps["lead_s"])

    def add(self, frame: Frame) -> None:
        if frame.error:
            return
        self.frames += 1
        self.spoilt += bool(frame.faults) or frame.weights is None
        if frame.weights is None:
            return
        self.solves[frame.scheme].add(frame.solve_s)
        for name, durations in self.steps.items():
            durations.add(getattr(frame, name))
