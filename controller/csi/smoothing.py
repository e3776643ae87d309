"""Links by subcarrier as a few coefficients, on the delays at which paths were measured.

The vectors are the eigenvectors of the covariance that the measured delay profile implies between
subcarriers. Noise spreads over all K of them and the links over P, so a fit leaves P / K of it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from nodes.arrays import Reals, Samples
from nodes.phy.waveforms.base import Waveform
from nodes.phy.waveforms.ofdm import EARLY, Ofdm
from nodes.phy.waveforms.ofdm.delays import delay_profile

_NEGLIGIBLE = 2e-4  # of a receiver's power: a vector that explains less is not worth tracking
_OUTGROWN = 5e-3  # likewise: so much outside the vectors calls for new ones
_SIGMAS = 5.0
_UNSEEN = 1e-6  # of the strongest path, at any delay in the prefix
_SPARE = 8


@dataclass(frozen=True)
class DelayBasis:
    """In each method, `gains` is (receivers, links, K) and `variance` is (receivers, K)."""

    vectors: Samples
    """(K, P), orthogonal, each with a mean power of 1."""

    @classmethod
    def flat(cls, subcarriers: int) -> "DelayBasis":
        return cls(np.ones((subcarriers, 1), complex))

    @classmethod
    def measured(cls, waveform: Waveform, gains: Samples, variance: Reals) -> "DelayBasis":
        """Return as many vectors as the receiver that needs the most gains by, after Mallows."""
        links, count = gains.shape[1:]
        if not isinstance(waveform, Ofdm):
            return cls.flat(count)
        scales = np.mean(abs(gains) ** 2, axis=(1, 2))[:, None]
        errors = np.minimum(variance / scales, 1e6).repeat(links, axis=0)
        alike = (gains / np.sqrt(scales[..., None])).reshape(-1, count)
        delays, powers = delay_profile(waveform, alike, errors)
        in_prefix = abs(delays / waveform.prefix + EARLY - 0.5) <= 0.5
        powers = powers / powers.max() + _UNSEEN * in_prefix
        paths = np.exp(-2j * np.pi * np.outer(waveform.frequencies, delays[powers > 0]))
        most = min(math.ceil(2 * waveform.prefix * count / waveform.fft_size) + _SPARE, count // 2)
        covariance = paths * powers[powers > 0] @ paths.conj().T
        vectors = eigh(covariance, subset_by_index=(count - most, count - 1))[1][:, ::-1]

        def needed(row: Samples, errors: Reals) -> int:
            whitened = row / np.sqrt(errors)
            nested = np.linalg.qr(vectors / np.sqrt(errors)[:, None])[0]
            explained = np.sum(abs(whitened @ nested.conj()) ** 2, axis=0)
            cost = 2 * links + _NEGLIGIBLE * np.sum(abs(whitened) ** 2)
            return int(np.argmax(np.cumsum(explained - cost))) + 1

        return cls(vectors[:, : max(map(needed, gains, variance))] * math.sqrt(count))

    def fit(self, gains: Samples, variance: Reals) -> tuple[Samples, Reals]:
        """Return the coefficients, (receivers, links, P), and their variance, (receivers, 1, P)."""
        weighted = self.vectors.conj().T / variance[:, None, :]
        normal = weighted @ self.vectors
        ridge = 1e-9 * np.eye(len(normal[0])) * normal[:, :1, :1].real  # for a part not sounded
        covariance = np.linalg.inv(normal + ridge)
        coefficients = gains @ (covariance @ weighted).swapaxes(1, 2)
        return coefficients, covariance.diagonal(axis1=1, axis2=2).real[:, None]

    def expand(self, coefficients: Samples) -> Samples:
        """Return the gains, with subcarriers in the place of the last axis."""
        return np.asarray(coefficients @ self.vectors.T)

    def project(self, gains: Samples) -> Samples:
        """Return the coefficients of gains whose errors are not known."""
        return np.asarray(gains @ self.vectors.conj() / len(self.vectors))

    def is_outgrown(self, gains: Samples, variance: Reals) -> bool:
        """Return whether a receiver's links have a clear part that the vectors leave out."""
        if not (spare := len(self.vectors) - self.vectors.shape[1]):
            return False
        left = gains - self.expand(self.fit(gains, variance)[0])
        outside, whole = (
            np.sum(abs(x) ** 2 / variance[:, None], axis=(1, 2)) for x in (left, gains)
        )
        noise = gains.shape[1] * spare
        return bool(np.any(outside - noise > _SIGMAS * math.sqrt(noise) + _OUTGROWN * whole))
