"""A primal-dual interior-point method for max-min ratios over one Hermitian matrix.

    maximise s   subject to   X ⪰ 0   and   q_i X q_iᴴ + e_i · x + o_i ≥ s (w_i + n_i · x)

where x = diag(X). Where n = 0 this is a semidefinite program. Otherwise it is quasi-convex, and
each step is taken on the program that Dinkelbach's method would solve at the present s and x. That
spares a bisection, and is steadier than Newton's method on the ratios themselves. Steps are
Mehrotra's, in the direction of Helmberg, Kojima and Monteiro. Each row's matrix
A_i = q_iᴴ q_i + diag(e_i − s n_i) is rank one plus a diagonal, so the K × K system for the
multipliers costs O(K² N) to form.

Nothing rests on its convergence: callers rate X by its true SNR, and prove their bounds from y.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from controller.beamforming.arguments import Complexes, Floats

_RIDGE = 1e-14  # of the diagonal: it settles rows that repeat each other


class Rows(NamedTuple):
    """K rows, scaled so that X = I keeps each with w = 0, and gives each other a positive ratio."""

    q: Complexes  # (K, N)
    e: Floats  # (K, N)
    o: Floats  # (K,)
    w: Floats  # (K,)
    n: Floats  # (K, N)


class Answer(NamedTuple):
    covariance: Complexes  # (N, N) X
    multipliers: Floats  # (K,) y
    converged: bool


class _Iterate(NamedTuple):
    """A point, or a step from one."""

    matrices: Complexes  # (2, N, N) X, and its multiplier Z = −Σ y_i A_i
    vectors: Floats  # (2, K) the rows' slacks u, and their multipliers y
    s: float

    def moved(self, step: "_Iterate", length: float) -> "_Iterate":
        return _Iterate(
            self.matrices + length * step.matrices,
            self.vectors + length * step.vectors,
            self.s + length * step.s,
        )

    def gap(self) -> float:
        return float(np.vdot(*self.matrices).real + np.dot(*self.vectors))


class _Tactics(NamedTuple):
    max_steps: int
    to_boundary: float  # the share of the way to the cone's boundary that one step may go
    least_centring: float  # the share of the duality gap that a step keeps at least
    max_change: float  # the factor by which s may change in one step


_BOLD = _Tactics(max_steps=50, to_boundary=0.95, least_centring=0.0, max_change=4.0)
_CAUTIOUS = _Tactics(max_steps=300, to_boundary=0.7, least_centring=0.4, max_change=1.5)


def maximise(rows: Rows, accuracy: float) -> Answer:
    """Return X within `accuracy` of the best s. If long steps go astray, take short ones."""
    with np.errstate(all="ignore"):
        answer = _follow_path(rows, accuracy, _BOLD)
        return answer if answer.converged else _follow_path(rows, accuracy, _CAUTIOUS)


def _follow_path(rows: Rows, accuracy: float, tactics: _Tactics) -> Answer:
    point, converged = _first_point(rows), False
    pairs = sum(rows.q.shape)
    for _ in range(tactics.max_steps):
        try:
            newton = _Newton(rows, point)
            gap = point.gap()
            if converged := gap + newton.residual() < accuracy * point.s:
                break
            guess = newton.step(0.0)
            left = point.moved(guess, min(newton.room(guess), 1.0)).gap() / gap
            step = newton.step(max(left**2, tactics.least_centring) * gap / pairs, guess)
            length = min(tactics.to_boundary * newton.room(step), 1.0)
        except np.linalg.LinAlgError:
            break
        allowed = tactics.max_change - 1 if step.s > 0 else 1 - 1 / tactics.max_change
        if length * abs(step.s) > allowed * point.s:
            length = allowed * point.s / abs(step.s)
        reached = point.moved(step, length)
        if not np.isfinite(reached.gap()):
            break
        point = _rescaled(rows, reached)
    return Answer(point.matrices[0], point.vectors[1], converged)


def _rescaled(rows: Rows, point: _Iterate) -> _Iterate:
    """Scale the multipliers so that they weight the rows' denominators to a sum of 1."""
    (covariance, dual), (u, y) = point.matrices, point.vectors
    total = y @ (rows.w + rows.n @ covariance.diagonal().real)
    return _Iterate(np.array([covariance, dual / total]), np.array([u, y / total]), point.s)


def _first_point(rows: Rows) -> _Iterate:
    """Return X = I with half of its least ratio, and multipliers that centre it."""
    above = np.square(np.abs(rows.q)).sum(axis=1) + rows.e.sum(axis=1) + rows.o
    below = rows.w + rows.n.sum(axis=1)
    s = 0.5 / float((below / above).max())
    u = above - s * below
    centre = 1 / (below @ (1 / u))
    identity = np.eye(rows.q.shape[1], dtype=np.complex128)
    return _Iterate(np.array([identity, centre * identity]), np.array([u, centre / u]), s)


class _Newton:
    """The linearised optimality conditions at one point, factorised once for two steps."""

    def __init__(self, rows: Rows, point: _Iterate) -> None:
        self._point = point
        (covariance, dual), (u, y) = point.matrices, point.vectors
        self._q, self._q_conj = rows.q, rows.q.conj()
        self._e = rows.e - point.s * rows.n
        self._whiteners = np.linalg.inv(np.linalg.cholesky(point.matrices))
        self._whiteners_h = self._whiteners.conj().transpose(0, 2, 1)
        self._inverse = self._whiteners_h[1] @ self._whiteners[1]  # of Z

        self._below = rows.w + rows.n @ covariance.diagonal().real
        self._primal_residual = self._rows_at(covariance) + rows.o - point.s * rows.w - u
        self._dual_residual = -self._weighted(y) - dual

        self._factor = self._factorise()
        self._y_slope = self._solve(self._below)  # against s

    def residual(self) -> float:
        """Return roughly how far the unmet equations could move s."""
        covariance, y = self._point.matrices[0], self._point.vectors[1]
        amplitudes = np.sqrt(covariance.diagonal().real)
        dual = amplitudes @ np.abs(self._dual_residual) @ amplitudes
        return float(y @ np.abs(self._primal_residual) + dual)

    def step(self, centre: float, guess: _Iterate | None = None) -> _Iterate:
        """Return the step towards X Z = centre I and u y = centre, corrected by a first `guess`."""
        covariance, (u, y) = self._point.matrices[0], self._point.vectors
        matrix_target, slack_target = centre * self._inverse - covariance, centre / y - u
        if guess is not None:
            matrix_target -= guess.matrices[0] @ guess.matrices[1] @ self._inverse
            slack_target -= guess.vectors[0] * guess.vectors[1] / y

        known = matrix_target - covariance @ self._dual_residual @ self._inverse
        dy = self._solve(slack_target - self._primal_residual - self._rows_at(known))
        ds = float((1 - self._below @ (y + dy)) / (self._below @ self._y_slope))
        dy += ds * self._y_slope
        dz = self._dual_residual - self._weighted(dy)
        dx = matrix_target - covariance @ dz @ self._inverse
        du = slack_target - u / y * dy
        return _Iterate(np.array([(dx + dx.conj().T) / 2, dz]), np.array([du, dy]), ds)

    def room(self, step: _Iterate) -> float:
        """Return the largest multiple of `step` that keeps X, Z, u and y positive."""
        matrices = np.linalg.eigvalsh(self._whiteners @ step.matrices @ self._whiteners_h).min()
        vectors = (step.vectors / self._point.vectors).min()
        return float(1 / max(-matrices, -vectors, 1e-300))

    def _rows_at(self, matrix: Complexes) -> Floats:
        """Return Re tr(A_i matrix), (K,)."""
        beamed = np.einsum("kn,kn->k", self._q @ matrix, self._q_conj)
        return np.asarray(beamed.real + self._e @ matrix.diagonal().real)

    def _weighted(self, y: Floats) -> Complexes:
        """Return Σ y_i A_i."""
        return np.asarray((self._q_conj.T * y) @ self._q + np.diag(y @ self._e))

    def _factorise(self) -> Floats:
        """Return the Cholesky factor of Re tr(A_i X A_j Z⁻¹) + diag(u / y)."""
        covariance, (u, y) = self._point.matrices[0], self._point.vectors
        left, right = self._q @ covariance, (self._q @ self._inverse).conj()
        half = (left * right).real + self._e @ (covariance * self._inverse.T).real / 2
        mixed = half @ self._e.T
        system = ((left @ self._q_conj.T) * (right @ self._q.T)).real + mixed + mixed.T
        np.fill_diagonal(system, system.diagonal() * (1 + _RIDGE) + u / y)
        factor, failed = lapack.dpotrf(system.T, overwrite_a=True, clean=False)
        if failed:
            raise np.linalg.LinAlgError
        return np.asarray(factor)

    def _solve(self, right: Floats) -> Floats:
        return np.asarray(lapack.dpotrs(self._factor, right)[0])
