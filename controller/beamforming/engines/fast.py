"""The default engine: a dense primal-dual interior-point method, compiled by numba.

The unknowns are z = [vec(x), a, t], and the subproblem is: minimise t subject to c(z) + s = 0 with
slacks s ≥ 0 and multipliers y ≥ 0. The constraints are smooth, so they need no cones or extra
variables, and there are only 2KN + 2 unknowns. One Newton step solves

    (H + Jᵀ diag(y / s) J) dz = −∇t − Jᵀ (y + (y (c + s) − gap) / s)

where J is the Jacobian of c, H is the Hessian of yᵀc (a diagonal, with a border for a and t), and
`gap` is how far y ∘ s is from its target. That is one matrix product and one Cholesky
factorisation, which serves both Mehrotra's predictor and his corrector. The multipliers of one
CCCP iteration start the next.

J is kept transposed, so that the inner loops run along the constraints, which are many.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import compiled, helper
from controller.beamforming.engines import Step, dense
from controller.beamforming.engines.screening import Answer, screened
from controller.beamforming.subproblem import Subproblem

_FINEST_ACCURACY = 1e-6  # of t, and of each constraint


class _Tactics(NamedTuple):
    max_steps: int
    first_slack: float  # the least, where no multipliers are known
    to_boundary: float  # the share of the way to s = 0 or y = 0 that one step may go
    max_fall: float  # of a or t in one step: Newton's model of 1/a and 1/t holds only nearby
    centring: float  # the share of the duality gap to keep. Zero lets a predictor step choose
    negligible: float  # a destination that adds less than this, times t, to the matrix is left out


_BOLD = _Tactics(
    max_steps=30, first_slack=0.03, to_boundary=0.995, max_fall=0.5, centring=0.0, negligible=3e-3
)
_CAUTIOUS = _Tactics(
    max_steps=300, first_slack=0.3, to_boundary=0.9, max_fall=0.2, centring=0.3, negligible=0.0
)


class FastEngine:
    """Takes long steps, and starts over with short ones in the rare case that those go astray."""

    def __init__(self) -> None:
        self.restart(_FINEST_ACCURACY)

    def restart(self, accuracy: float) -> None:
        self._accuracy = max(accuracy, _FINEST_ACCURACY)
        self._multipliers = np.empty(0)

    def step(self, subproblem: Subproblem) -> Step:
        z, self._multipliers, converged = screened(
            self._boldly, subproblem, self._multipliers, self._accuracy
        )
        if not converged:
            self.restart(self._accuracy)
            z, _, converged = _minimise(subproblem, self._multipliers, _CAUTIOUS, self._accuracy)
        trouble = "" if converged else "the interior-point method did not converge"
        return Step(z[:-2].reshape(subproblem.x.shape), float(z[-2]), trouble)

    def _boldly(self, subproblem: Subproblem, multipliers: Floats) -> Answer:
        return _minimise(subproblem, multipliers, _BOLD, self._accuracy)


@compiled
def _minimise(sub: Subproblem, previous: Floats, tactics: _Tactics, accuracy: float) -> Answer:
    """Return z, y and whether they converged. `previous` is a similar problem's y, or is empty."""
    destinations = sub.offset.size
    rows, unknowns = destinations + sub.own_signal.size + 1, sub.x.size + 2
    z = np.ones(unknowns)
    for j, value in enumerate(sub.x.flat):
        z[j] = value
    height = dense.padded(unknowns, dense.BLOCK)
    jacobian = np.zeros((height, rows))
    weighted = np.zeros((height, dense.padded(rows, dense.STRIDE)))
    matrix, dz = np.zeros((height, height)), np.zeros(height)
    c, gap, ds, dy = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    _evaluate(sub, z, c, jacobian)
    s, y = _first_guess(c, previous, tactics.first_slack)
    # While the rows are few, each is needed to pin down some direction, however little it adds.
    optional = destinations if destinations > unknowns else 0

    for _ in range(tactics.max_steps):
        t, now = z[-1], dense.dot(s, y)
        for i in range(rows):
            gap[i] = s[i] * y[i]
        if now < accuracy * t and now / t + _residual(z, c, jacobian, y) < accuracy:
            return z, y, True
        _hessian(sub, z, y, matrix)
        kept = _weigh(jacobian, s, y, optional, tactics.negligible * t, weighted)
        if not dense.factorise(matrix, unknowns, weighted, kept):
            break

        centring = tactics.centring
        if not centring:
            length = min(_direction(matrix, unknowns, jacobian, c, s, y, gap, dz, ds, dy), 1.0)
            predicted = (1 - length) * now + length**2 * dense.dot(ds, dy)
            for i in range(rows):
                gap[i] += ds[i] * dy[i]
            centring = (predicted / now) ** 2
        target = max(centring * now, 0.1 * accuracy * t) / rows
        for i in range(rows):
            gap[i] -= target
        room = _direction(matrix, unknowns, jacobian, c, s, y, gap, dz, ds, dy)

        fall = max(-dz[unknowns - 2] / z[-2], -dz[unknowns - 1] / t, tactics.max_fall)
        length = min(tactics.to_boundary * room, tactics.max_fall / fall)
        for j in range(unknowns):
            z[j] += length * dz[j]
        for i in range(rows):
            s[i] += length * ds[i]
            y[i] += length * dy[i]
        _evaluate(sub, z, c, jacobian)
    return z, y, False


@helper
def _first_guess(c: Floats, previous: Floats, least_slack: float) -> tuple[Floats, Floats]:
    """Return s and y, well inside their bounds, with a duality gap near 1, or 0.01 if warm."""
    s, y = np.zeros(c.size), np.zeros(c.size)
    for i in range(c.size):
        if previous.size:
            s[i] = max(-c[i], 0.01)
            y[i] = max(previous[i], 0.01 / (c.size * s[i]))
        else:
            s[i] = max(-c[i], least_slack)
            y[i] = 1 / (c.size * s[i])
    return s, y


@helper
def _evaluate(sub: Subproblem, z: Floats, c: Floats, jacobian: Floats) -> None:
    """Fill in c(z) and its Jacobian: the destinations' rows, then the limits, then a ≤ max_a."""
    transmitters, width = sub.x.shape
    at_a, at_t = sub.x.size, sub.x.size + 1
    over_a, over_t = 1 / z[at_a], 1 / z[at_t]
    destinations, limits = np.uint64(sub.offset.size), np.uint64(sub.own_signal.size)
    by_a, by_t = jacobian[at_a], jacobian[at_t]  # at first, the sums that a and t divide
    for m in range(destinations):
        c[m], by_t[m] = z[at_a] - sub.offset[m], sub.own_noise[m]
    for i in range(limits):
        c[destinations + i], by_a[destinations + i] = -1.0, sub.own_signal[i]

    for n in range(transmitters):
        noise, signal, forwarded = sub.noise[n], sub.signal[n], sub.forwarded[n]
        e = 0.0
        for j in range(width * n, width * (n + 1)):
            x, slope, by_x = z[j], sub.slope[j], jacobian[j]
            e += x * x
            for m in range(destinations):
                c[m] -= slope[m] * x
                by_x[m] = 2 * x * over_t * noise[m] - slope[m]
            for i in range(limits):
                by_x[destinations + i] = 2 * x * (signal[i] * over_a + forwarded[i])
        for m in range(destinations):
            by_t[m] += noise[m] * e
        for i in range(limits):
            by_a[destinations + i] += signal[i] * e
            c[destinations + i] += forwarded[i] * e

    for m in range(destinations):
        c[m] += by_t[m] * over_t
        by_a[m], by_t[m] = 1.0, -by_t[m] * over_t**2
    for i in range(destinations, destinations + limits):
        c[i] += by_a[i] * over_a
        by_a[i] *= -(over_a**2)
    c[-1], by_a[-1] = z[at_a] / sub.max_a - 1, 1 / sub.max_a


@helper
def _residual(z: Floats, c: Floats, jacobian: Floats, y: Floats) -> float:
    """Return the infeasibility, plus a little of the Lagrangian's gradient.

    The gradient counts for less, since t is off by only its square.
    """
    gradient, t = np.zeros(jacobian.shape[0]), z[-1]
    dense.multiply(jacobian, y, gradient)
    gradient[z.size - 1] = (gradient[z.size - 1] + 1) * t
    infeasible = 0.0
    for value in c:
        infeasible = max(infeasible, value)
    return float(1e-2 * math.sqrt(dense.dot(gradient, gradient)) / t + infeasible)


@helper
def _weigh(
    jacobian: Floats, s: Floats, y: Floats, optional: int, negligible: float, weighted: Floats
) -> int:
    """Fill `weighted` with the columns of Jᵀ diag(y / s)^½ that matter, and return how many.

    Most destinations are far from the worst, so any of the first `optional` may be left out. They
    still count in the residuals and the step length: the path changes a little, and not its end.
    """
    weights, order = np.zeros(weighted.shape[1]), np.zeros(weighted.shape[1], np.uint32)
    dense.add_squares(jacobian, weights[: s.size])
    kept = 0
    for i in range(s.size):
        needed = i >= optional or weights[i] * y[i] >= negligible * s[i]
        order[kept], weights[kept] = i, y[i] / s[i]
        kept += needed
    count = dense.padded(kept, dense.STRIDE)
    for k in range(count):
        weights[k] = math.sqrt(weights[k]) if k < kept else 0.0
    dense.take_columns(jacobian, order[:count], weights, weighted)
    return count


@helper
def _hessian(sub: Subproblem, z: Floats, y: Floats, matrix: Floats) -> None:
    """Set the lower triangle of `matrix` to the Hessian of yᵀc.

    Its curved terms are Σn e_n (over_t_n / t + over_a_n / a + plain_n), and one constant
    each over t and over a.
    """
    transmitters, width = sub.x.shape
    at_a, at_t = sub.x.size, sub.x.size + 1
    a, t = z[at_a], z[at_t]
    for_limits = y[sub.offset.size :]
    matrix.fill(0.0)
    matrix[at_t, at_t] = 2 * dense.dot(sub.own_noise, y) / t**3
    matrix[at_a, at_a] = 2 * dense.dot(sub.own_signal, for_limits) / a**3
    for n in range(transmitters):
        over_t, over_a = dense.dot(sub.noise[n], y), dense.dot(sub.signal[n], for_limits)
        plain = dense.dot(sub.forwarded[n], for_limits)
        for j in range(width * n, width * (n + 1)):
            matrix[j, j] = 2 * (over_t / t + over_a / a + plain)
            matrix[at_t, j] = -2 * over_t * z[j] / t**2
            matrix[at_a, j] = -2 * over_a * z[j] / a**2
            matrix[at_t, at_t] += 2 * over_t * z[j] ** 2 / t**3
            matrix[at_a, at_a] += 2 * over_a * z[j] ** 2 / a**3


@helper
def _direction(
    factor: Floats,
    unknowns: int,
    jacobian: Floats,
    c: Floats,
    s: Floats,
    y: Floats,
    gap: Floats,
    dz: Floats,
    ds: Floats,
    dy: Floats,
) -> float:
    """Fill in the Newton step that closes `gap`. Return the most of it that keeps s and y ≥ 0."""
    for i in range(s.size):
        ds[i] = c[i] + s[i]
        dy[i] = (gap[i] - y[i] * ds[i]) / s[i] - y[i]
    dense.multiply(jacobian, dy, dz)
    dz[unknowns - 1] -= 1
    dense.substitute(factor, unknowns, dz)

    dense.add_rows(jacobian, dz, ds)
    for i in range(s.size):
        ds[i] = -ds[i]
        dy[i] = -(gap[i] + y[i] * ds[i]) / s[i]
    fastest = 1e-300
    for i in range(s.size):
        if -ds[i] > fastest * s[i] or -dy[i] > fastest * y[i]:
            fastest = max(-ds[i] / s[i], -dy[i] / y[i])
    return 1 / fastest
