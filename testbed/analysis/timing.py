"""How long the steps of a round took, in memory that does not grow with the rounds."""

import bisect
import itertools
import math
from collections import Counter, defaultdict

from testbed.records import Frame
from testbed.records.rows import TIMINGS


class StepTimes:
    """Of all frames whose scheme did not fail, whether or not they count in other statistics."""

    def __init__(self) -> None:
        self._seconds: dict[tuple[str, str], Counter[float]] = defaultdict(Counter)
        """By step and scheme. Each is kept to three digits, so a decade has 900 bins at most."""
        self.frames = 0
        self.spoilt = 0
        """The frames in which a node was late or failed, or for which no sounding succeeded."""

    def add(self, frame: Frame) -> None:
        if frame.error:
            return
        self.frames += 1
        self.spoilt += bool(frame.faults) or frame.weights is None
        for step in ("solve_s", *TIMINGS) if frame.weights else ():
            if math.isfinite(seconds := getattr(frame, step)):
                for scheme in (frame.scheme, ""):
                    self._seconds[step, scheme][float(f"{seconds:.3g}")] += 1

    def percentiles(self, step: str, scheme: str = "") -> list[float]:
        """Return the median and the 95th percentile of a column, or nothing if it has no value."""
        if not (counts := self._seconds.get((step, scheme))):
            return []
        values = sorted(counts)
        reached = list(itertools.accumulate(counts[value] for value in values))
        return [values[bisect.bisect_left(reached, n * counts.total() / 100)] for n in (50, 95)]
