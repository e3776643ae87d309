"""Telling a link's fading from its oscillators' noise, which moves the phase and never the size.

A fading link's phase turns sharply, and no relay can predict that across the gap. So the relay then
holds the frequency at its long-term mean, and forwards the phase as it came. What a destination
hears, g·f, is then band-limited, and the controller can predict it.
"""

import math
from collections import defaultdict, deque
from statistics import fmean, median

from nodes.decibels import to_db

_BURSTS = 64
_AVERAGED = 8
_LEAST_FREEDOM = 3
_DEPTH = 0.05  # the gain's deviation over its mean, beyond noise, from which the link fades
_SIGMAS = 4.0
_FREQUENCY_S = 2.0  # long against Doppler, and short against an oscillator's drift
_BEND = 0.031 * math.log(2)  # a random walk's median mean square off its line, over 4 parts


class FadingDetector:
    """Takes in each first burst. The bursts are `cycle_s` apart and `burst_s` long."""

    def __init__(self, cycle_s: float, burst_s: float) -> None:
        self._burst_s, self._memory = burst_s, math.exp(-cycle_s / _FREQUENCY_S)
        self._gains: deque[float] = deque(maxlen=_BURSTS)
        self._variances: deque[float] = deque(maxlen=_BURSTS)
        self._levels_db: deque[int] = deque(maxlen=_BURSTS)
        self._excess_bends: deque[float] = deque(maxlen=_BURSTS)
        """Over the median that noise alone would give."""
        self._weight = 0.0
        self.fades = False
        self.cfo = 0.0
        """The mean of the bursts' own, by their power."""

    def update(
        self, amplitude: float, gain: float, variance: float, cfo: float, part_phases: list[float]
    ) -> None:
        """`variance` is that of `gain`. `part_phases` are the quarters' phases off a line.

        Only bursts that were sent with about one `amplitude` are compared, since an amplifier's
        gain depends on it.
        """
        self._levels_db.append(round(to_db(amplitude**2)))
        self._gains.append(gain)
        self._variances.append(variance)
        noise = 2 * variance / gain**2
        bend = _squares(part_phases) / len(part_phases)
        self._excess_bends.append(bend - math.log(2) * noise)
        self._weight = self._memory * self._weight + gain**2
        self.cfo += (cfo - self.cfo) * gain**2 / self._weight
        by_level = defaultdict(list)
        for level, each in zip(self._levels_db, self._gains, strict=True):
            by_level[level].append(each)
        if (freedom := len(self._gains) - len(by_level)) >= _LEAST_FREEDOM:
            by_chance = fmean(self._variances) * (1 + _SIGMAS * math.sqrt(2 / freedom))
            scatter = sum(map(_squares, by_level.values())) / freedom
            self.fades = scatter - by_chance > (_DEPTH * fmean(self._gains)) ** 2

    @property
    def gain(self) -> float:
        """The latest if the link fades, and else a mean, in which a change of power is no jump."""
        return fmean([*self._gains][-1 if self.fades else -_AVERAGED :])

    def phase_variance(self, seconds: float) -> float:
        """Return how far the oscillators' phase strays in that time, by its bends within bursts."""
        return max(median(self._excess_bends), 0) / _BEND * seconds / self._burst_s


def _squares(values: list[float]) -> float:
    """Return the sum of the squared deviations from the mean."""
    return math.dist(values, [sum(values) / len(values)] * len(values)) ** 2
