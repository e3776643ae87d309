"""Weights as the amplitudes that are transmitted, which gradient methods work on.

The units are those of `problem`. Relay r sends u_r = B_r √(α1² |f_r|² + 1), and the source's row
is u = [α3, α4], so that each limit is a ball:

    p_r = ‖u_r‖²        P_S = 2 (α1² + ‖u_source‖²)

One subband has 4N + 1 real variables: the real and imaginary parts of u, and α1.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.containers import Weights
from controller.beamforming.problem import Normalised, Problem


class Links(NamedTuple):
    problem: Problem  # its limits hold in the mean over the K subbands, and it has J destinations
    scales: Floats  # (K, N) u for each unit of the variables, which are then near 1


class Amplitudes:
    """Converts between the variables and the caller's weights."""

    def __init__(self, normalised: Normalised) -> None:
        self._normalised, problem = normalised, normalised.problem
        # A relay's variables are 1 at its limit, or sooner where its noise would drown a receiver.
        drowning = problem.noise_gain[:, :-1].max(axis=2, initial=0) / (problem.relay_snr / 2 + 1)
        steepest = np.maximum(problem.shares[:, :-1].max(axis=0), drowning / 10)
        scales = np.column_stack([steepest**-0.5, np.full(len(steepest), math.sqrt(0.5))])
        self.links = Links(problem._replace(shares=problem.distinct_shares()), scales)

    def variables(self, weights: Weights) -> Floats:
        alpha1, beams = self._normalised.beams(weights)
        u = (beams / self._beam_units(alpha1)).swapaxes(1, 2).copy()
        return np.column_stack([u.view(np.float64).reshape(alpha1.size, -1), alpha1]).ravel()

    def weights(self, variables: Floats) -> Weights:
        """A transmitter that reaches nobody is silent."""
        rows = variables.reshape(len(self.links.scales), -1)
        alpha1, u = rows[:, -1], rows[:, :-1].copy().view(np.complex128).reshape(len(rows), -1, 2)
        u *= self.links.problem.steering.any(axis=2, keepdims=True)
        u[alpha1 < 0, -1] *= -1  # negating all of the source's signal is harmless
        beams = u.swapaxes(1, 2) * self._beam_units(alpha1)
        return self._normalised.weights(abs(alpha1), beams)

    def _beam_units(self, alpha1: Floats) -> Floats:
        """Return the beams for each unit of the variables, (K, 1, N)."""
        units = self.links.scales.copy()
        units[:, :-1] /= np.sqrt(alpha1[:, None] ** 2 * self.links.problem.relay_snr + 1)
        return units[:, None]
