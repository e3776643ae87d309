"""The ways in which a link may move, each as the covariance of a Gaussian process.

A link is an unknown constant, plus either a random walk or band-limited fading. Over its power,

    k(τ) = C − q |τ| / 2    or    k(τ) = C + s · (J0(2π ν τ) + sinc(2 ν τ)) / 2

for a rate q, or a share s that moves with the Doppler ν. The fading is half Clarke's and half flat,
so it also suits the few rays of a real room.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dorghr, dsytrd
from scipy.special import j0

from nodes.arrays import Reals

Indices = NDArray[np.intp]

_CONSTANT = 1000.0
_ROUGHNESS = 3e-4  # of the fading's power, which is new in each sounding: no link is ideal
_WALKS = np.array([0, *np.logspace(-4, 1, 6)])  # variance in a second
_FADING = {  # the Dopplers in hertz, by the share that moves
    1.0: np.linspace(0.1 ** (1 / 3), 50 ** (1 / 3), 28) ** 3,  # fast fading needs a closer match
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


class Sampling:
    """The models' covariances among W soundings of these ages and lengths.

    With D = diag(√lengths) and D K D = Q T Qᵀ, a link of power S and noise n / length has the
    parts z = Qᵀ D y, of covariance S T + n I. So one decomposition serves every link. T is
    tridiagonal, which takes a fraction of the time of a diagonal one, and is nearly as easy to use.
    """

    def __init__(self, ages_s: Sequence[float], lengths: Sequence[int]) -> None:
        self._ages_s, self._roots, count = np.array(ages_s), np.sqrt(lengths), len(lengths)
        lags_s, places = np.unique(
            abs(np.subtract.outer(ages_s, ages_s)).round(9), return_inverse=True
        )
        self._kernels, self._places = covariance(lags_s), places.reshape(count, -1)
        self.at_zero: Reals = self._kernels[:, 0]
        """k(0)"""
        self._bands, self._bases = np.zeros((MODELS, 2, count)), np.empty((MODELS, count, count))
        self._is_decomposed = np.zeros(MODELS, bool)
        self._towards: dict[float, Reals] = {}  # an `lru_cache` here would be a reference cycle

    def decomposed(self, models: Indices) -> tuple[Reals, Reals]:
        """Return T's diagonal and the entry left of it, (models, 2, W), and Qᵀ D."""
        for model in models[~self._is_decomposed[models]]:
            matrix = self._kernels[model, self._places] * self._roots * self._roots[:, None]
            band, rotation = self._bands[model], np.ones((1, 1))
            if len(matrix) == 1:  # which LAPACK's wrappers refuse
                band[0] = matrix[0]
            else:
                reflectors, band[0], band[1, 1:], scales, _ = dsytrd(matrix, lower=True)
                rotation = dorghr(reflectors, scales)[0]
            self._bases[model], self._is_decomposed[model] = rotation.T * self._roots, True
        return self._bands[models], self._bases[models]

    def towards(self, ahead_s: float) -> Reals:
        """Return k, (models, W), from the soundings to a time so long after the latest."""
        if ahead_s not in self._towards:
            self._towards[ahead_s] = covariance(self._ages_s + ahead_s)
        return self._towards[ahead_s]


sampling = lru_cache(maxsize=16)(Sampling)
