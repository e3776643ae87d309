"""Links averaged over soundings, as far as they hold still.

Each link takes a random walk, at a rate that a row of links shares and that nobody knows. A Kalman
step is made for each rate on a grid, and the steps count by how well their rates have predicted.
So the average lengthens in a still room, and one surprising sounding ends it.
docs/sync.md has the derivation.
"""

import numpy as np

from nodes.arrays import Mask, Reals, Samples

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
        overlap = np.sum(self.mean * heard.conj() / (self.variance + noise), axis=1, keepdims=True)
        return np.asarray(heard * np.exp(1j * np.angle(overlap)))

    def update(
        self, heard: Samples, noise: Reals, elapsed_s: float, phase_share: Reals | float = 0.0
    ) -> None:
        """Take in estimates with the error variances `noise`, infinite for a link not sounded.

        `phase_share` of that error is in phase alone. With the innovation e, and for each rate q:

            prior P_q = variance + q · elapsed · scale,    Kalman gain K_q = P_q / (P_q + noise)
        """
        known, sounded = np.isfinite(self.variance), np.isfinite(noise)
        both = known & sounded
        innovation = np.where(both, heard - self.mean, 0)
        scale = self._scale(np.where(abs(heard) > abs(self.mean), heard, self.mean))
        prior = np.where(known, self.variance, 0) + _RATES[:, None, None] * elapsed_s * scale
        expected = prior + np.where(both, noise, 1)
        self._weigh_rates(innovation, expected, both)
        gain, variance = self._mix(prior, prior / expected * both, innovation)
        mean = _restore_magnitude(self.mean + gain * innovation, gain, innovation, phase_share)
        self.mean = np.where(known, mean, heard * sounded)
        self.variance = np.where(known, variance, noise)

    def _weigh_rates(self, innovation: Samples, expected: Reals, tested: Mask) -> None:
        """Bayes' rule: p_q ∝ p_q · Π exp(−|e|² / V_q) / V_q, over a row's links of variance V_q."""
        freedom = 1 - 0.5 / np.maximum(tested.sum(axis=1, keepdims=True), 1)  # less one phase
        surprise = abs(innovation) ** 2 / expected + freedom * np.log(expected)
        evidence = -np.sum(surprise * tested, axis=-1).T
        odds = np.exp(np.maximum(evidence - evidence.max(axis=1, keepdims=True), -100))
        odds *= (1 - _CHANGE) * self._weights + _CHANGE / _RATES.size
        rows = tested.any(axis=1)
        self._weights[rows] = (odds / odds.sum(axis=1, keepdims=True))[rows]

    def _mix(self, prior: Reals, gains: Reals, innovation: Samples) -> tuple[Reals, Reals]:
        """Return K = Σ p_q K_q, and the variance Σ p_q (P_q (1 − K_q) + |(K_q − K) e|²)."""
        weights = self._weights.T[..., None]
        gain = np.sum(weights * gains, axis=0)
        variances = prior * (1 - gains) + abs((gains - gain) * innovation) ** 2
        return gain, np.sum(weights * variances, axis=0)

    @staticmethod
    def _scale(links: Samples) -> Reals:
        power = abs(links) ** 2
        return np.asarray(power + _FADED * power.mean(axis=1, keepdims=True))


def _restore_magnitude(
    mean: Samples, gain: Reals, innovation: Samples, share: Reals | float
) -> Samples:
    """The mean of two phasors is shorter than either, by K (1 − K) |e|² in power. Add that back."""
    lost = share * gain * (1 - gain) * abs(innovation) ** 2
    return np.asarray(np.sqrt(abs(mean) ** 2 + lost) * np.exp(1j * np.angle(mean)))
