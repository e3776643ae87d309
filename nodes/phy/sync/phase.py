"""Predicting the phase between two oscillators, whose quality is not known beforehand.

The phase takes a random walk, and so does the frequency. A Kalman filter runs for each pair of
strengths on a grid, and the filters count by how well they have predicted so far. Times are in
seconds, phases in radians and frequencies in radians a second.
"""

import numpy as np

from nodes.arrays import Reals
from nodes.kernels import kernel

_LINEWIDTHS_HZ = np.logspace(-5, 1, 25)
_WALKS_HZ = np.array([0.01, 0.1, 0.3, 1, 3, 10, 30])  # in one second
_PHASE_DIFFUSION = np.repeat(2 * np.pi * _LINEWIDTHS_HZ, _WALKS_HZ.size)
_FREQUENCY_DIFFUSION = np.tile((2 * np.pi * _WALKS_HZ) ** 2, _LINEWIDTHS_HZ.size)
_DIFFUSIONS = np.array([_PHASE_DIFFUSION, _FREQUENCY_DIFFUSION])
_MEMORY = 0.998  # of the evidence, from one observation to the next
_UNKNOWN_PHASE = 100.0
_UNKNOWN_FREQUENCY = (2 * np.pi * 100) ** 2


class PhaseTracker:
    def __init__(self) -> None:
        self._evidence = np.zeros(_PHASE_DIFFUSION.size)
        self._diffusions: list[float] = _DIFFUSIONS.mean(axis=1).tolist()
        self.restart(0.0, 0.0, 0.0)

    def restart(self, time: float, phase: float, frequency: float) -> None:
        """Begin again from a rough guess. What was learned of the oscillators is kept."""
        self._time = time
        self._mean = [phase, frequency, _UNKNOWN_PHASE, 0.0, _UNKNOWN_FREQUENCY]
        """Of `_states` over the filters, as they count."""
        self._states = np.outer(self._mean, np.ones(_PHASE_DIFFUSION.size))
        """Each filter's phase and frequency, and the three entries of their covariance."""

    def update(self, times: Reals, phases: Reals, noise: float, duration: float) -> None:
        """Take in mean phases of `duration` each, in order and unwrapped against `phase_at`."""
        _filter(self._states, self._evidence, times - self._time, phases, noise, duration)
        odds = np.exp(np.maximum(self._evidence - self._evidence.max(), -100))
        weights, self._time = odds / odds.sum(), float(times[-1])
        self._mean = (self._states @ weights).tolist()
        self._diffusions = (_DIFFUSIONS @ weights).tolist()

    @property
    def frequency(self) -> float:
        return self._mean[1]

    def phase_at(self, time: float) -> float:
        return self._mean[0] + (time - self._time) * self.frequency

    def variance_at(self, time: float, duration: float = 0.0) -> float:
        """Return the variance of `phase_at`, as the mean phase of `duration` around `time`."""
        step, (of_phase, cross, of_frequency) = time - self._time, self._mean[2:]
        jitter, walk = self._diffusions
        grown = step * (2 * cross + jitter + step * (of_frequency + walk * step / 3))
        return max(of_phase + grown - jitter * duration / 6, 0.0)


@kernel("(float64[:, :], float64[:], float64[:], float64[:], float64, float64)")
def _filter(
    states: Reals, evidence: Reals, times: Reals, phases: Reals, noise: float, duration: float
) -> None:
    """Update every filter's state and evidence in place. `times` count from that of the states."""
    for n in range(times.size):
        step = times[n] - (times[n - 1] if n else 0)
        for i in range(evidence.size):
            phase, frequency, of_phase, cross, of_frequency = states[:, i]
            jitter, walk = _PHASE_DIFFUSION[i], _FREQUENCY_DIFFUSION[i] * step
            of_phase += step * (2 * cross + jitter + step * (of_frequency + walk / 3))
            cross += step * (of_frequency + walk / 2)
            variance = noise - jitter * duration / 6  # a mean is smoother than the walk
            spread, error = of_phase + variance, phases[n] - phase - step * frequency
            states[0, i] = phases[n] - variance * error / spread
            states[1, i] = frequency + cross * error / spread
            states[2, i], states[3, i] = of_phase * variance / spread, cross * variance / spread
            states[4, i] = of_frequency + walk - cross**2 / spread
            evidence[i] = _MEMORY * evidence[i] - (error**2 / spread + np.log(spread)) / 2
