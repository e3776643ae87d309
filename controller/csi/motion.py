"""The ways in which a link may move, each as the covariance of a Gaussian process.

A link is an unknown constant, plus either a random walk or band-limited fading. Over its power,

    k(τ) = C − q |τ| / 2    or    k(τ) = C + s · (J0(2π ν τ) + sinc(2 ν τ)) / 2

for a rate q, or a share s that moves with the Doppler ν. The fading is half Clarke's and half flat,
so it also suits the few rays of a real room.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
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

LEAST_MODE = 1e-6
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

    With D = diag(√lengths) and D K D = U Λ Uᵀ, a link of power S and noise n / length has
    independent parts z = Uᵀ D y, of variance S Λ + n. So one decomposition serves every link.
    """

    ages_s: tuple[float, ...]
    lengths: tuple[int, ...]

    @cached_property
    def modes(self) -> tuple[Reals, Reals]:
        """Λ, (models, W), and Uᵀ D, (models, W, W)."""
        roots = np.sqrt(self.lengths)
        lags_s, places = np.unique(
            abs(np.subtract.outer(self.ages_s, self.ages_s)).round(9), return_inverse=True
        )
        kernel = covariance(lags_s)[:, places.reshape(roots.size, -1)]
        values, vectors = np.linalg.eigh(kernel * np.outer(roots, roots))
        return values.clip(0), np.ascontiguousarray(vectors.transpose(0, 2, 1) * roots)


sampling = lru_cache(maxsize=64)(Sampling)


class Prediction(NamedTuple):
    """For one time, with t = Uᵀ D k. A link of ρ = S / n has, with v = 1 / (1 + ρ Λ),

        mean = ρ Σ t z v,    variance / S = k(0) − ρ Σ t² v = floor + (1 − ε ρ) Σ shares · v

    The last form cancels nothing large, so single precision holds it. ε is `LEAST_MODE`.
    """

    towards: Reals
    """t, (models, 1, W)"""
    shares: Reals
    """t² / (Λ + ε), likewise."""
    floor: Reals
    """k(0) − Σ shares, (models, 1): what no sounding can tell."""


@lru_cache(maxsize=128)
def prediction(soundings: Sampling, ahead_s: float) -> Prediction:
    """Return that for so long after the latest sounding."""
    values, basis = soundings.modes
    kernel = covariance(np.array([-ahead_s, *soundings.ages_s]) + ahead_s)
    towards = kernel[:, None, 1:] @ basis.swapaxes(1, 2)
    shares = towards**2 / (values[:, None] + LEAST_MODE)
    floor = kernel[:, :1] - shares.sum(axis=-1)
    return Prediction(towards.astype(np.float32), shares.astype(np.float32), floor)
