"""Learning how fast each transmitter's phase φ walks, from what the links say of it.

They say log L(φ) = bᵀφ − φᵀHφ / 2, over W soundings. With the locks' errors integrated out, the
walk's steps have independent modes, of precision λ and pull c. A walk at the rate q gives each mode
the variance v = q. Smooth motion gives more to the slow modes, which are the most precise:

    v = q (1 + κ λ / λ_max),    log L(κ, q) = Σ (v c² / (1 + v λ) − log(1 + v λ)) / 2

A walk would follow smooth motion, and lag. So that is left to the links' models, which predict it.
"""

import numpy as np

from controller.csi.weighing import favoured, posterior
from nodes.arrays import Mask, Reals

# One hypothesis for each pair of q, in square radians a second, and κ.
_RATE, _SMOOTHNESS = map(np.ravel, np.meshgrid(np.geomspace(1e-6, 10, 22), [0, 3e2, 3e4]))
_LOG_RATE_TO_USE = np.log(np.where(_SMOOTHNESS, _RATE.min(), _RATE))
_DOUBT = 4.0 * ((_SMOOTHNESS > 0) | (_RATE > 0.03))
"""Taken off the log-likelihood of all but a slow walk, which by chance often looks smooth."""
_MINIMUM_PRIOR = 0.1  # of all hypotheses together
_LEAST_PRECISION = 1e-12


class Walks:
    def __init__(self, transmitters: int) -> None:
        self._prior = np.full(_RATE.size, 1 / _RATE.size)
        self.rates: Reals = np.zeros(transmitters)
        """q: the geometric mean over the posterior. It is zero for one that has no phase."""

    def learn(self, ages_s: Reals, locks: Reals, precision: Reals, pull: Reals, of: Mask) -> None:
        """Take in p, (K, W), H, (K, W, W), and b, (K, W), `of` the transmitters with a phase."""
        if not of.any():
            return
        count, precision = ages_s.size, precision[of]
        steps = np.triu(np.ones((count, count - 1))) * np.sqrt(-np.diff(ages_s))
        blurred = steps.T @ np.linalg.inv(np.eye(count) + precision * locks[of, None])
        values, modes = np.linalg.eigh(blurred @ precision @ steps)
        values = values.clip(_LEAST_PRECISION)
        pulls = (modes.swapaxes(1, 2) @ blurred @ pull[of, :, None])[..., 0]

        shapes = 1 + np.multiply.outer(_SMOOTHNESS, values / values[:, -1:])
        variances = _RATE[:, None, None] * shapes
        spread = 1 + variances * values
        evidence = np.sum(variances * pulls**2 / spread - np.log(spread), axis=-1) / 2
        weights = posterior(evidence - _DOUBT[:, None], self._prior)
        self._prior = favoured(weights, _MINIMUM_PRIOR)
        self.rates[of] = np.exp(_LOG_RATE_TO_USE @ weights)
