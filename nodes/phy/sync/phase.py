"""Predicting the phase between two oscillators, whose quality is not known beforehand.

The phase takes a random walk, and so does the frequency. A Kalman filter runs for each pair of
strengths on a grid, and the filters count by how well they have predicted so far. Times are in
seconds, phases in radians and frequencies in radians a second.
"""

import math

import numpy as np

from nodes.arrays import Reals
from nodes.kernels import kernel

_LINEWIDTHS_HZ = np.logspace(-5, 1, 25)
_WALKS_HZ = np.array([0.01, 0.1, 0.3, 1, 3, 10, 30])  # in one second
_DIFFUSIONS = np.reshape(
    np.meshgrid(2 * np.pi * _LINEWIDTHS_HZ, (2 * np.pi * _WALKS_HZ) ** 2), (2, -1)
)
_MEMORY = 0.998  # of the evidence, from one observation to the next
_UNKNOWN_PHASE = 100.0
_UNKNOWN_FREQUENCY = (2 * np.pi * 100) ** 2


class PhaseTracker:
    def __init__(self) -> None:
        self._states = np.vstack([np.zeros((5, _DIFFUSIONS.shape[1])), _DIFFUSIONS])
        """Each filter's phase and frequency, their covariance's three entries, and its walks."""
        self._evidence = np.zeros(_DIFFUSIONS.shape[1])
        self._mean: list[float] = self._states.mean(axis=1).tolist()
        """Over the filters, as they count."""
        self.restart(0.0, 0.0, 0.0)

    def restart(self, time: float, phase: float, frequency: float) -> None:
        """Begin again from a rough guess. What was learned of the oscillators is kept."""
        self._time, self._mean[:5] = time, [phase, frequency, _UNKNOWN_PHASE, 0, _UNKNOWN_FREQUENCY]
        self._states[:5] = np.c_[self._mean[:5]]

    def update(self, time: float, phases: list[float], noise: float, duration: float) -> None:
        """Take in the mean phases of spans of `duration` in a row. The first is around `time`.

        They must be unwrapped against `phase_at`.
        """
        step, self._time = time - self._time, time + (len(phases) - 1) * duration
        mean = _filter(self._states, self._evidence, np.array(phases), step, noise, duration)
        self._mean = mean.tolist()

    @property
    def frequency(self) -> float:
        return self._mean[1]

    def phase_at(self, time: float) -> float:
        return self._mean[0] + (time - self._time) * self.frequency

    def variance_at(self, time: float, duration: float = 0.0) -> float:
        """Return the variance of `phase_at`, as the mean phase of `duration` around `time`."""
        step, (of_phase, cross, of_frequency, jitter, walk) = time - self._time, self._mean[2:]
        grown = step * (2 * cross + jitter + step * (of_frequency + walk * step / 3))
        return max(of_phase + grown - jitter * duration / 6, 0.0)


@kernel("(float64[:, ::1], float64[::1], float64[::1], float64, float64, float64)")
def _filter(
    states: Reals, evidence: Reals, phases: Reals, first_step: float, noise: float, duration: float
) -> Reals:
    """Update every filter's state and evidence in place, and return their weighted mean."""
    for n in range(phases.size):
        step = duration if n else first_step
        for i in range(evidence.size):
            phase, frequency, of_phase, cross, of_frequency, jitter, walk = states[:, i]
            walk *= step
            of_phase += step * (2 * cross + jitter + step * (of_frequency + walk / 3))
            cross += step * (of_frequency + walk / 2)
            variance = noise - jitter * duration / 6  # a mean is smoother than the walk
            spread, error = of_phase + variance, phases[n] - phase - step * frequency
            states[0, i] = phases[n] - variance * error / spread
            states[1, i] = frequency + cross * error / spread
            states[2, i], states[3, i] = of_phase * variance / spread, cross * variance / spread
            states[4, i] = of_frequency + walk - cross**2 / spread
            evidence[i] = _MEMORY * evidence[i] - (error**2 / spread + np.log(spread)) / 2
    mean, total, best = np.zeros(len(states)), 0.0, -np.inf
    for each in evidence:
        best = max(best, each)
    for i in range(evidence.size):
        odds = math.exp(max(evidence[i] - best, -100.0))
        total += odds
        for row in range(len(states)):
            mean[row] += (states[row, i] - mean[row]) * (odds / total)
    return mean
