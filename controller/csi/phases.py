"""The phases that hide how links move: each receiver's own, and each transmitter's error.

Link (m, k) is heard as y, the true link times exp(−j(θ_m + φ_k)) in each of W soundings. θ may be
anything, and φ is Gaussian. Few of the turned links fit a model of motion, so the likeliest phases
minimise, with A the inverse of a link's covariance,

    Σ_mk (e^j(θ_m + φ_k) y)ᴴ A (e^j(θ_m + φ_k) y) + Σ φ² / 2p
"""

import numpy as np
from scipy.linalg import block_diag

from nodes.arrays import Reals, Samples

_LARGEST_STEP = 0.5  # radians
_DAMPING = 1.0  # without it, a phase that all of a receiver's soundings share would be open
_LEAST_VARIANCE = 1e-12


def phase_step(
    heard: Samples, inverse: Reals, turned: Reals, variance: Reals
) -> tuple[Reals, Reals]:
    """Return a Gauss-Newton step in θ, (W, M), and in φ, (W, K).

    `heard` is (W, M, K), and has been `turned` by φ already. `variance` is p, (W, K), and `inverse`
    is A, (M, K, W, W). Each receiver's θ is eliminated first, so the work is linear in M.
    If a link has P values, `heard` and `inverse` have K·P in the place of K.
    """
    (count, rows, _), columns = heard.shape, turned.shape[1]
    y, identity = heard.transpose(1, 2, 0), np.eye(count)
    form = inverse * y.conj()[..., None] * y[..., None, :]
    if heard.shape[2] > columns:
        form = form.reshape(rows, columns, -1, count, count).sum(axis=2)
    gradient, hessian = form.sum(axis=-1).imag, form.real
    prior = 1 / (2 * variance.T.clip(_LEAST_VARIANCE))

    coupling = hessian.transpose(0, 2, 1, 3).reshape(rows, count, -1)
    sides = np.concatenate([coupling, gradient.sum(axis=1)[..., None]], axis=-1)
    by_rows = np.linalg.inv(hessian.sum(axis=1) + _DAMPING * identity) @ sides
    taken = coupling.reshape(rows * count, -1).T @ by_rows.reshape(rows * count, -1)
    phi = -np.linalg.solve(
        block_diag(*(hessian.sum(axis=0) + prior[..., None] * identity)) - taken[:, :-1],
        (gradient.sum(axis=0) + prior * turned.T).ravel() - taken[:, -1],
    )
    theta = -by_rows[..., -1] - by_rows[..., :-1] @ phi
    theta, phi = (each.clip(-_LARGEST_STEP, _LARGEST_STEP) for each in (theta, phi))
    return theta.T, phi.reshape(columns, count).T
