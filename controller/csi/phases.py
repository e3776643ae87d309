"""The phases that hide how links move: each receiver's own, and each transmitter's.

Link (m, k) is heard as y, the true link times exp(−j(θ_m + φ_k)) in each of W soundings. θ may be
anything. φ is Gaussian: the error of a relay's lock, of variance p and new in each sounding, plus a
random walk at the rate q, such as that of its TX against its RX synthesiser. The walk counts from
the latest sounding, so over the soundings' ages t the covariance is

    C = diag(p) + q · min(t_i, t_j)

Few of the turned links fit a model of motion, so the likeliest phases minimise, with A the inverse
of a link's covariance,

    Σ_mk (e^j(θ_m + φ_k) y)ᴴ A (e^j(θ_m + φ_k) y) + Σ_k φᵀ C⁻¹ φ / 2
"""

import numpy as np

from controller.csi.walks import Walks
from nodes.arrays import Reals, Samples

_LARGEST_STEP = 0.5  # radians
_DAMPING = 1.0  # without it, a phase that all of a receiver's soundings share would be open
_LEAST_VARIANCE = 1e-12
_WALKS_EVERY = 4  # soundings, once they fill the window, so that each changes it little


class Phases:
    """What has been taken out of the soundings of K transmitters. One with p = 0 has no phase."""

    def __init__(self, transmitters: int) -> None:
        self._turned: Reals = np.zeros((transmitters, 0))
        """φ, (K, W)"""
        self._variance: Reals = np.zeros((transmitters, 0))
        self._steps = 0
        self.walks = Walks(transmitters)
        self.kept: Reals = np.ones(transmitters)
        """The share of the latest p that is left in the links."""

    def add(self, variance: Reals | float, count: int) -> None:
        """Note a new sounding's p. The latest `count` soundings are kept."""
        none = np.zeros(len(self._turned))
        self._turned = np.column_stack([self._turned, none])[:, -count:]
        self._variance = np.column_stack([self._variance, none + variance])[:, -count:]

    def follow(self, overlaps: Samples, seconds: float) -> tuple[Reals, Reals]:
        """Return Kalman's step for the latest sounding alone: in its θ, (M,), and in φ, (W, K).

        It comes `seconds` after the one before. `overlaps`, (M, K), are its conjugate times its
        prediction, over the variance of their difference.
        """
        locks = np.maximum(self._variance[:, -1], _LEAST_VARIANCE)
        walked = self.kept * locks + self.walks.rates * seconds
        sizes = abs(overlaps)
        shares = sizes / (sizes.sum(axis=1, keepdims=True) + _DAMPING)
        hessian = np.diag(sizes.sum(axis=0) + 0.5 / (locks + walked)) - sizes.T @ shares
        off = np.linalg.solve(hessian, overlaps.imag.sum(axis=0))
        phi = np.tile(-off * walked / (locks + walked), (self._turned.shape[1], 1))
        phi[-1] += off
        self._turned = self._turned + phi.T
        return -shares @ off, phi

    def step(self, ages_s: Reals, heard: Samples, inverse: Reals) -> tuple[Reals, Reals]:
        """Return a Gauss-Newton step in θ, (W, M), and in φ, (W, K).

        `heard` is (W, M, K, P), for links of P values, and has had the earlier steps. `inverse` is
        A, (M, K, P, W, W).
        """
        count, columns = ages_s.size, len(self._turned)
        locks = self._variance.clip(_LEAST_VARIANCE)
        walked = self.walks.rates[:, None, None] * np.minimum.outer(ages_s, ages_s)
        prior = np.linalg.inv(locks[..., None] * np.eye(count) + walked)

        reduced, gradient, root, sides = _without_receivers(heard, inverse)
        each, blocks = np.arange(columns), reduced.reshape(columns, count, columns, count)
        own = 2 * blocks[each, :, each]
        blocks[each, :, each] += prior / 2
        phi = -np.linalg.solve(reduced, gradient + _times(prior, self._turned).ravel() / 2)
        theta = -_times(root.swapaxes(1, 2), sides @ np.append(phi, 1))
        phi = phi.reshape(columns, count)
        self._steps += 1
        if self._steps <= count or self._steps % _WALKS_EVERY == 0:
            pull = _times(own + prior, self._turned + phi)
            self.walks.learn(ages_s, locks, own, pull, self._variance.max(axis=1) > 0)

        # The links cannot tell a phase that all soundings share, so C alone sets it.
        phi, weights = phi.clip(-_LARGEST_STEP, _LARGEST_STEP), prior.sum(axis=1)
        precision = weights.sum(axis=1)
        phi -= (np.sum(weights * (self._turned + phi), axis=1) / precision)[:, None]
        self._turned, self.kept = self._turned + phi, 1 / (precision * locks[:, -1])
        return theta.clip(-_LARGEST_STEP, _LARGEST_STEP).T, phi.T


def _without_receivers(heard: Samples, inverse: Reals) -> tuple[Reals, ...]:
    """Eliminate each receiver's θ from the first sum, so that the work is linear in M.

    Returns half of its Hessian in φ, (KW, KW), half of its gradient, (KW,), and the U and V for
    which a step in φ goes with the step θ = −Uᵀ V (φ, 1).
    """
    count, rows, columns, size = heard.shape
    y = np.ascontiguousarray(heard.transpose(1, 2, 3, 0))[..., None]
    parts = y.view(float)
    gradient = (y.conj() * (inverse @ parts).view(complex)).imag
    hessian = parts @ parts.swapaxes(-1, -2).copy()
    hessian *= inverse
    hessian = hessian.sum(axis=2) if size > 1 else hessian[:, :, 0]  # which saves a large copy
    gradient = gradient[..., 0].sum(axis=2)

    root = np.linalg.inv(np.linalg.cholesky(hessian.sum(axis=1) + _DAMPING * np.eye(count)))
    sides = np.empty((rows, count, columns * count + 1))
    np.matmul(root, hessian.reshape(rows, -1, count).swapaxes(1, 2), out=sides[..., :-1])
    sides[..., -1] = _times(root, gradient.sum(axis=1))
    stacked = sides.reshape(rows * count, -1)
    taken = stacked.T @ stacked
    reduced, each = -taken[:-1, :-1], np.arange(columns)
    reduced.reshape(columns, count, columns, count)[each, :, each] += hessian.sum(axis=0)
    return reduced, gradient.sum(axis=0).ravel() - taken[:-1, -1], root, sides


def _times(matrices: Reals, vectors: Reals) -> Reals:
    return np.asarray(matrices @ vectors[..., None])[..., 0]
