"""Links averaged over soundings, as far as they hold still.

Each link takes a random walk, at a rate that a row of links shares and that nobody knows. A Kalman
step is made for each rate on a grid, and the steps count by how well their rates have predicted.
So the average lengthens in a still room, and one surprising sounding ends it.
"""

import numpy as np

from nodes.arrays import Reals, Samples

_RATES = np.array([0, *np.logspace(-5, 2, 15)])  # variance in a second, over the link's power
_CHANGE = 0.03  # the chance that the rate has changed since the last sounding
_FADED = 0.05  # of its row's mean power: even a link that has faded away moves by this much


class LinkAverages:
    """`mean` and `variance` are (rows, links). A link never heard has infinite variance."""

    def __init__(self, rows: int, links: int) -> None:
        self.mean: Samples = np.zeros((rows, links), complex)
        self.variance: Reals = np.full((rows, links), np.inf)
        self._weights = np.zeros((rows, _RATES.size))
        self._weights[:, 0] = 1

    @property
    def motion(self) -> Reals:
        """The variance that each link gains in a second."""
        return np.asarray((self._weights @ _RATES)[:, None] * self._scale(self.mean))

    def aligned(self, heard: Samples, noise: Reals) -> Samples:
        """Return `heard` with each row turned onto the averages: a receiver's phase is its own."""
        turns = np.sum(self.mean * heard.conj() / (self.variance + noise), axis=1, keepdims=True)
        return np.asarray(heard * np.exp(1j * np.angle(turns)))

    def update(
        self, heard: Samples, noise: Reals, elapsed_s: float, turning: Reals | float = 0.0
    ) -> None:
        """Take in estimates with the error variances `noise`, infinite for a link not sounded.

        The share `turning` of that error is in phase alone. Averaging it would shorten the link.
        """
        known, sounded = np.isfinite(self.variance), np.isfinite(noise)
        both = known & sounded
        error, floor = np.where(both, heard - self.mean, 0), np.where(both, noise, 1)
        scale = self._scale(np.where(abs(heard) > abs(self.mean), heard, self.mean))
        prior = np.where(known, self.variance, 0) + _RATES[:, None, None] * elapsed_s * scale
        spread = prior + floor

        free = 1 - 0.5 / np.maximum(both.sum(axis=1, keepdims=True), 1)  # `aligned` took a phase
        evidence = -np.sum((abs(error) ** 2 / spread + free * np.log(spread)) * both, axis=-1).T
        odds = np.exp(np.maximum(evidence - evidence.max(axis=1, keepdims=True), -100))
        odds *= (1 - _CHANGE) * self._weights + _CHANGE / _RATES.size
        tested = both.any(axis=1)
        self._weights[tested] = (odds / odds.sum(axis=1, keepdims=True))[tested]

        weights, gains = self._weights.T[..., None], prior / spread * both
        gain = np.sum(weights * gains, axis=0)
        variance = np.sum(
            weights * (prior * (1 - gains) + abs((gains - gain) * error) ** 2), axis=0
        )
        mean, shortened = self.mean + gain * error, turning * gain * (1 - gain) * abs(error) ** 2
        mean = np.sqrt(abs(mean) ** 2 + shortened) * np.exp(1j * np.angle(mean))
        self.mean = np.where(known, mean, heard * sounded)
        self.variance = np.where(known, variance, noise)

    @staticmethod
    def _scale(links: Samples) -> Reals:
        power = abs(links) ** 2
        return np.asarray(power + _FADED * power.mean(axis=1, keepdims=True))
