"""Telling a link's fading from its oscillators' noise, which moves the phase and never the size.

A fading link's phase turns sharply, and no relay can predict that across the gap. So the relay then
holds the frequency at its long-term mean, and forwards the phase as it came. What a destination
hears, g·f, is then band-limited, and the controller can predict it.
"""

import math
from collections import deque
from statistics import fmean, median

import numpy as np

from nodes.arrays import Reals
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
        self._gains: deque[tuple[float, float]] = deque(maxlen=_BURSTS)
        self._levels_db: deque[int] = deque(maxlen=_BURSTS)
        self._bends: deque[float] = deque(maxlen=_BURSTS)
        self._weight = 0.0
        self.fades = False
        self.cfo = 0.0
        """The mean of the bursts' own, by their power."""

    def update(
        self, amplitude: float, gain: float, variance: float, cfo: float, part_phases: Reals
    ) -> None:
        """`variance` is that of `gain`. `part_phases` are the quarters' phases off a line.

        Only bursts that were sent with about one `amplitude` are compared, since an amplifier's
        gain depends on it.
        """
        self._levels_db.append(round(to_db(amplitude**2)))
        self._gains.append((gain, variance))
        self._bends.append(float(part_phases.var()) / (2 * variance / gain**2))
        self._weight = self._memory * self._weight + gain**2
        self.cfo += (cfo - self.cfo) * gain**2 / self._weight
        gains, variances = np.array(self._gains).T
        _, level, counts = np.unique(self._levels_db, return_inverse=True, return_counts=True)
        if (freedom := gains.size - counts.size) >= _LEAST_FREEDOM:
            spread = np.sum((gains - (np.bincount(level, gains) / counts)[level]) ** 2) / freedom
            noise = variances.mean() * (1 + _SIGMAS * math.sqrt(2 / freedom))
            self.fades = bool(spread - noise > (_DEPTH * gains.mean()) ** 2)

    @property
    def gain(self) -> float:
        """The latest if the link fades, and else a mean, in which a change of power is no jump."""
        return fmean(gain for gain, _ in [*self._gains][-1 if self.fades else -_AVERAGED :])

    def phase_variance(self, seconds: float) -> float:
        """Return how far the oscillators' phase strays in that time, by its bends within bursts."""
        noises = (2 * variance / gain**2 for gain, variance in self._gains)
        excess = median(
            (bend - math.log(2)) * n for bend, n in zip(self._bends, noises, strict=True)
        )
        return max(excess, 0) / _BEND * seconds / self._burst_s
