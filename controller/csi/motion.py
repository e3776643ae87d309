"""The ways in which a link may move, each as the covariance of a Gaussian process.

A link is an unknown constant, plus either a random walk or band-limited fading. Over its power,

    k(τ) = C − q |τ| / 2    or    k(τ) = C + s · (J0(2π ν τ) + sinc(2 ν τ)) / 2

for a rate q, or a share s that moves with the Doppler ν. The fading is half Clarke's and half flat,
so it also suits the few rays of a real room.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dorghr, dsytrd
from scipy.special import j0

from nodes.arrays import Reals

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
ALL_MODELS = tuple(range(MODELS))


def covariance(lags_s: Reals, models: Sequence[int] = ALL_MODELS) -> Reals:
    """Return each model's k(τ), (models, *lags)."""
    hertz, shares, rates = (each[list(models)] for each in (_DOPPLERS_HZ, _SHARES, _RATES))
    turns = np.multiply.outer(hertz, lags_s)
    fading = (j0(2 * np.pi * turns) + np.sinc(2 * turns)) / 2 + _ROUGHNESS * (lags_s == 0)
    walk = np.multiply.outer(rates, abs(lags_s)) / 2
    return np.asarray(_CONSTANT + (fading.T * shares).T - walk)


class Sampling:
    """Some models' covariances among W soundings of these ages and lengths, decomposed.

    With D = diag(√lengths) and D K D = Q T Qᵀ, a link of power S and noise n / length has the
    parts z = Qᵀ D y, of covariance S T + n I. So one decomposition serves every link. T is
    tridiagonal, which takes a fraction of the time of a diagonal one, and is nearly as easy to use.
    """

    def __init__(
        self, ages_s: Sequence[float], lengths: Sequence[int], models: Sequence[int]
    ) -> None:
        self._ages_s, self._models = np.array(ages_s), models
        roots, count = np.sqrt(lengths), len(lengths)
        lags_s, places = np.unique(
            abs(np.subtract.outer(ages_s, ages_s)).round(9), return_inverse=True
        )
        kernels = covariance(lags_s, models)
        matrices = kernels.take(places.reshape(count, -1), 1) * np.outer(roots, roots)
        self.at_zero: Reals = kernels[:, 0].copy()
        """k(0)"""
        self.bands: Reals = np.zeros((len(models), 2, count))
        """T's diagonal, and the entry left of it."""
        for matrix, band in zip(matrices, self.bands, strict=True):
            if count == 1:  # which LAPACK's wrappers refuse
                band[0], matrix[:] = matrix[0, 0], 1
                continue
            reflectors, band[0], band[1, 1:], scales, _ = dsytrd(matrix, lower=True)
            matrix[:] = dorghr(reflectors, scales)[0].T
        self.basis: Reals = matrices * roots
        """Qᵀ D, (models, W, W)"""
        self.basis_rows: Reals = self.basis.reshape(-1, count).astype(np.float32)
        self._towards: dict[float, Reals] = {}  # an `lru_cache` here would be a reference cycle

    def towards(self, ahead_s: float) -> Reals:
        """Return t = Qᵀ D k, (models, W), so long after the latest sounding."""
        if ahead_s not in self._towards:
            kernels = covariance(self._ages_s + ahead_s, self._models)
            self._towards[ahead_s] = (self.basis @ kernels[..., None])[..., 0]
        return self._towards[ahead_s]


sampling = lru_cache(maxsize=32)(Sampling)
