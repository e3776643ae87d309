"""The ways in which a link may move, each as the covariance of a Gaussian process.

A link is an unknown constant, plus either a random walk or band-limited fading. Over its power,

    k(τ) = C − q |τ| / 2    or    k(τ) = C + s · (J0(2π ν τ) + sinc(2 ν τ)) / 2

for a rate q, or a share s that moves with the Doppler ν. The fading is half Clarke's and half flat,
so it also suits the few rays of a real room.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dorghr, dsytrd
from scipy.special import j0

from nodes.arrays import Reals

_CONSTANT = 1000.0
_ROUGHNESS = 3e-4  # of the fading's power, which is new in each sounding: no link is ideal
_WALKS = np.array([0, *np.logspace(-4, 1, 6)])  # variance in a second
_FADING = {  # the Dopplers in hertz, by the share that moves
    1.0: np.geomspace(0.1, 50, 24),
    0.1: np.geomspace(0.2, 50, 9),
    0.003: np.geomspace(0.4, 25, 4),
}
_RATES = np.concatenate([_WALKS, *(0 * hz for hz in _FADING.values())])
_SHARES = np.concatenate([0 * _WALKS, *(share + 0 * hz for share, hz in _FADING.items())])
_DOPPLERS_HZ = np.concatenate([0 * _WALKS, *_FADING.values()])

MODELS = _RATES.size
STILL = 0
"""The model in which nothing moves."""


def covariance(lags_s: Reals) -> Reals:
    """Return each model's k(τ), (models, *lags)."""
    turns = np.multiply.outer(_DOPPLERS_HZ, lags_s)
    fading = (j0(2 * np.pi * turns) + np.sinc(2 * turns)) / 2 + _ROUGHNESS * (lags_s == 0)
    walk = np.multiply.outer(_RATES, abs(lags_s)) / 2
    return np.asarray(_CONSTANT + (fading.T * _SHARES).T - walk)


@dataclass(frozen=True)
class Sampling:
    """When W soundings were made, before the latest, and how long each was.

    With D = diag(√lengths) and D K D = Q T Qᵀ, a link of power S and noise n / length has the
    parts z = Qᵀ D y, of covariance S T + n I. So one decomposition serves every link. T is
    tridiagonal, which takes a fraction of the time of a diagonal one, and is nearly as easy to use.
    """

    ages_s: tuple[float, ...]
    lengths: tuple[int, ...]

    @cached_property
    def decomposed(self) -> tuple[Reals, Reals]:
        """T's diagonal and the entry left of it, (models, 2, W), and Qᵀ D, (models, W, W)."""
        roots, count = np.sqrt(self.lengths), len(self.lengths)
        lags_s, places = np.unique(
            abs(np.subtract.outer(self.ages_s, self.ages_s)).round(9), return_inverse=True
        )
        matrices = covariance(lags_s).take(places.reshape(count, -1), 1) * np.outer(roots, roots)
        if count == 1:
            return matrices * [[1], [0]], np.full((MODELS, 1, 1), roots)
        bands = np.zeros((MODELS, 2, count))
        for matrix, band in zip(matrices, bands, strict=True):
            reflectors, band[0], band[1, 1:], scales, _ = dsytrd(matrix, lower=True)
            matrix[:] = dorghr(reflectors, scales)[0].T
        return bands, matrices * roots


sampling = lru_cache(maxsize=32)(Sampling)


@lru_cache(maxsize=64)
def prediction(soundings: Sampling, ahead_s: float) -> tuple[Reals, Reals]:
    """Return k(0), (models,), and t = Qᵀ D k, (models, W), so long after the latest sounding."""
    kernel = covariance(np.array([-ahead_s, *soundings.ages_s]) + ahead_s)
    return kernel[:, 0].copy(), (soundings.decomposed[1] @ kernel[:, 1:, None])[..., 0]
