"""Predicting the phase between two oscillators, whose quality is not known beforehand.

The phase takes a random walk, and so does the frequency. A Kalman filter runs for each pair of
strengths on a grid, and the filters count by how well they have predicted so far. Times are in
seconds, phases in radians and frequencies in radians a second.
"""

import numpy as np

from nodes.arrays import Reals

_LINEWIDTHS_HZ = np.logspace(-5, 1, 25)
_WALKS_HZ = np.array([0.01, 0.1, 0.3, 1, 3, 10, 30])  # in one second
_PHASE_DIFFUSION = np.repeat(2 * np.pi * _LINEWIDTHS_HZ, _WALKS_HZ.size)
_FREQUENCY_DIFFUSION = np.tile((2 * np.pi * _WALKS_HZ) ** 2, _LINEWIDTHS_HZ.size)
_MEMORY = 0.998  # of the evidence, from one observation to the next
_UNKNOWN_PHASE = 100.0
_UNKNOWN_FREQUENCY = (2 * np.pi * 100) ** 2


class PhaseTracker:
    def __init__(self) -> None:
        self._evidence = np.zeros(_PHASE_DIFFUSION.size)
        self._weights = np.full(_PHASE_DIFFUSION.size, 1 / _PHASE_DIFFUSION.size)
        self.restart(0.0, 0.0, 0.0)

    def restart(self, time: float, phase: float, frequency: float) -> None:
        """Begin again from a rough guess. What was learned of the oscillators is kept."""
        ones = np.ones_like(_PHASE_DIFFUSION)
        self._time = time
        self._phase, self._frequency = phase * ones, frequency * ones
        self._covariance: tuple[Reals, Reals, Reals]
        self._covariance = _UNKNOWN_PHASE * ones, 0 * ones, _UNKNOWN_FREQUENCY * ones

    def update(self, times: Reals, phases: Reals, noise: float, duration: float) -> None:
        """Take in mean phases of `duration` each, in order and unwrapped against `phase_at`."""
        variance = noise - _PHASE_DIFFUSION * duration / 6  # a mean is smoother than the walk
        for time, phase in zip(times.tolist(), phases.tolist(), strict=True):
            step, self._time = time - self._time, time
            of_phase, cross, of_frequency = self._covariance_after(step)
            spread = of_phase + variance
            error = phase - self._phase - step * self._frequency
            surprise = error / spread
            self._phase = phase - variance * surprise
            self._frequency = self._frequency + cross * surprise
            kept = variance / spread
            self._covariance = of_phase * kept, cross * kept, of_frequency - cross * cross / spread
            self._evidence = _MEMORY * self._evidence - (error * surprise + np.log(spread)) / 2
        odds = np.exp(np.maximum(self._evidence - self._evidence.max(), -100))
        self._weights = odds / odds.sum()

    @property
    def frequency(self) -> float:
        return float(self._weights @ self._frequency)

    def phase_at(self, time: float) -> float:
        return float(self._weights @ self._phase) + (time - self._time) * self.frequency

    def variance_at(self, time: float, duration: float = 0.0) -> float:
        """Return the variance of `phase_at`, as the mean phase of `duration` around `time`."""
        of_phase = self._covariance_after(time - self._time)[0]
        return max(float(self._weights @ (of_phase - _PHASE_DIFFUSION * duration / 6)), 0.0)

    def _covariance_after(self, step: float) -> tuple[Reals, Reals, Reals]:
        of_phase, cross, of_frequency = self._covariance
        walk = _FREQUENCY_DIFFUSION * step
        return (
            of_phase + step * (2 * cross + _PHASE_DIFFUSION + step * (of_frequency + walk / 3)),
            cross + step * (of_frequency + walk / 2),
            of_frequency + walk,
        )
