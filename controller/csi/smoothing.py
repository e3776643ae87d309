"""Links by subcarrier as a few coefficients, on the delays at which paths were measured.

The waveform gives the vectors. Noise spreads over all K subcarriers and the links over P vectors,
so a fit leaves P / K of it.
"""

import math
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Reals, Samples

_OUTGROWN = 5e-3  # of a receiver's power: so much outside the vectors calls for new ones
_SIGMAS = 5.0


@dataclass(frozen=True)
class DelayBasis:
    """In each method, `gains` is (receivers, links, K) and `variance` is (receivers, K)."""

    vectors: Samples
    """(K, P), orthogonal, each with a mean power of 1."""

    def fit(self, gains: Samples, variance: Reals) -> tuple[Samples, Reals]:
        """Return the coefficients, (receivers, links, P), and their variance, (receivers, 1, P)."""
        if len(self.vectors) == 1:  # the gain of a single carrier is its own coefficient
            return gains, variance[:, None]
        weighted = self.vectors.conj().T / variance[:, None, :]
        normal = weighted @ self.vectors
        np.einsum("rpp->rp", normal)[:] += 1e-9 * normal[:, :1, 0].real  # for a part not sounded
        covariance = np.linalg.inv(normal)
        coefficients = gains @ (covariance @ weighted).swapaxes(1, 2)
        return coefficients, covariance.diagonal(axis1=1, axis2=2).real[:, None]

    def expand(self, coefficients: Samples) -> Samples:
        """Return the gains, with subcarriers in the place of the last axis."""
        return np.asarray(coefficients @ self.vectors.T)

    def project(self, gains: Samples) -> Samples:
        """Return the coefficients of gains whose errors are not known."""
        return np.asarray(gains @ self.vectors.conj() / len(self.vectors))

    def is_outgrown(self, gains: Samples, variance: Reals, fitted: Samples) -> bool:
        """Return whether a receiver's links have a clear part that their `fit` leaves out."""
        if not (spare := len(self.vectors) - self.vectors.shape[1]):
            return False
        left = gains - self.expand(fitted)
        outside, whole = (
            np.sum(abs(x) ** 2 / variance[:, None], axis=(1, 2)) for x in (left, gains)
        )
        noise = gains.shape[1] * spare
        return bool(np.any(outside - noise > _SIGMAS * math.sqrt(noise) + _OUTGROWN * whole))
