"""The default engine: a dense primal-dual interior-point method, compiled by numba.

The unknowns are z = [vec(x), a, t], and the subproblem is: minimise t subject to c(z) + s = 0 with
slacks s ≥ 0 and multipliers y ≥ 0. The constraints are smooth, so they need no cones or extra
variables, and there are only 2KN + 2 unknowns. One Newton step solves

    (H + Jᵀ diag(y / s) J) dz = −∇t − Jᵀ (y + (y (c + s) − gap) / s)

where J is the Jacobian of c, H is the Hessian of yᵀc (a diagonal, with a border for a and t), and
`gap` is how far y ∘ s is from its target. That is one matrix product and one Cholesky
factorisation, which serves both Mehrotra's predictor and his corrector. The multipliers of one
CCCP iteration start the next.

Hot loops count in unsigned integers, which spares numba its test for a negative index.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import compiled, helper
from controller.beamforming.engines import Step
from controller.beamforming.subproblem import Subproblem

_ACCURACY = 1e-6  # of t, and of each constraint
_RIDGE = 1e-13  # of the diagonal: it settles directions in which the optimum is flat


class _Tactics(NamedTuple):
    max_steps: int
    to_boundary: float  # the share of the way to s = 0 or y = 0 that one step may go
    max_fall: float  # of a or t in one step: Newton's model of 1/a and 1/t holds only nearby
    centring: float  # the share of the duality gap to keep. Zero lets a predictor step choose
    negligible: float  # a destination that adds less than this, times t, to the matrix is left out


_BOLD = _Tactics(max_steps=30, to_boundary=0.995, max_fall=0.5, centring=0.0, negligible=3e-3)
_CAUTIOUS = _Tactics(max_steps=300, to_boundary=0.9, max_fall=0.2, centring=0.3, negligible=0.0)


class FastEngine:
    """Takes long steps, and starts over with short ones in the rare case that those go astray."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._multipliers = np.empty(0)

    def step(self, subproblem: Subproblem) -> Step:
        z, self._multipliers, converged = _minimise(subproblem, self._multipliers, _BOLD)
        if not converged:
            self.restart()
            z, _, converged = _minimise(subproblem, self._multipliers, _CAUTIOUS)
        trouble = "" if converged else "the interior-point method did not converge"
        return Step(z[:-2].reshape(subproblem.x.shape), float(z[-2]), trouble)


@compiled
def _minimise(sub: Subproblem, previous: Floats, tactics: _Tactics) -> tuple[Floats, Floats, bool]:
    """Return z, y and whether they converged. `previous` is a similar problem's y, or is empty."""
    destinations = sub.offset.size
    rows, unknowns = destinations + sub.own_signal.size + 1, sub.x.size + 2
    z = np.ones(unknowns)
    for j, value in enumerate(sub.x.flat):
        z[j] = value
    c, jacobian, scratch = np.empty(rows), np.zeros((rows, unknowns)), np.empty((rows, unknowns))
    gap, ds, dy = np.empty(rows), np.empty(rows), np.empty(rows)
    _evaluate(sub, z, c, jacobian)
    s, y = _first_guess(c, previous)
    # While the rows are few, each is needed to pin down some direction, however little it adds.
    optional = destinations if destinations > unknowns else 0

    for _ in range(tactics.max_steps):
        if _error(z, c, jacobian, s, y) < _ACCURACY:
            return z, y, True
        matrix = _normal_matrix(jacobian, s, y, optional, tactics.negligible * z[-1], scratch)
        _add_hessian(sub, z, y, matrix)
        if not _factorise(matrix):
            break

        for i in range(rows):
            gap[i] = s[i] * y[i]
        now = np.dot(s, y)
        centring = tactics.centring
        if not centring:
            _direction(matrix, jacobian, c, s, y, gap, ds, dy)
            length = min(_room(s, ds), _room(y, dy), 1.0)
            predicted = 0.0
            for i in range(rows):
                predicted += (s[i] + length * ds[i]) * (y[i] + length * dy[i])
                gap[i] += ds[i] * dy[i]
            centring = (predicted / now) ** 2
        for i in range(rows):
            gap[i] -= max(centring * now, 0.1 * _ACCURACY * z[-1]) / rows
        dz = _direction(matrix, jacobian, c, s, y, gap, ds, dy)

        length = min(
            tactics.to_boundary * min(_room(s, ds), _room(y, dy)),
            tactics.max_fall * _room(z[-2:], dz[-2:]),
            1.0,
        )
        for j in range(unknowns):
            z[j] += length * dz[j]
        for i in range(rows):
            s[i] += length * ds[i]
            y[i] += length * dy[i]
        _evaluate(sub, z, c, jacobian)
    return z, y, False


@helper
def _first_guess(c: Floats, previous: Floats) -> tuple[Floats, Floats]:
    """Return s and y, well inside their bounds, with a duality gap near 1, or 0.01 if warm."""
    s, y = np.empty(c.size), np.empty(c.size)
    for i in range(c.size):
        if previous.size:
            s[i] = max(-c[i], 0.01)
            y[i] = max(previous[i], 0.01 / (c.size * s[i]))
        else:
            s[i] = max(-c[i], 0.3)
            y[i] = 1 / (c.size * s[i])
    return s, y


@helper
def _evaluate(sub: Subproblem, z: Floats, c: Floats, jacobian: Floats) -> None:
    """Fill in c(z) and its Jacobian: the destinations' rows, then the limits, then a ≤ max_a."""
    transmitters, width = sub.x.shape
    size = sub.x.size
    a, t = z[size], z[size + 1]
    e = np.zeros(transmitters)
    for j in range(size):
        e[j // width] += z[j] ** 2

    for m in range(sub.offset.size):
        noise, tangent = sub.own_noise[m], sub.offset[m]
        for n in range(transmitters):
            noise += sub.noise[m, n] * e[n]
            curvature = 2 * sub.noise[m, n] / t
            for j in range(np.uint64(width * n), np.uint64(width * (n + 1))):
                tangent += sub.slope[m, j] * z[j]
                jacobian[m, j] = curvature * z[j] - sub.slope[m, j]
        c[m] = noise / t + a - tangent
        jacobian[m, size] = 1.0
        jacobian[m, size + 1] = -noise / t**2

    for i in range(sub.own_signal.size):
        row = sub.offset.size + i
        signal, forwarded = sub.own_signal[i], 0.0
        for n in range(transmitters):
            signal += sub.signal[i, n] * e[n]
            forwarded += sub.forwarded[i, n] * e[n]
            curvature = 2 * (sub.signal[i, n] / a + sub.forwarded[i, n])
            for j in range(width * n, width * (n + 1)):
                jacobian[row, j] = curvature * z[j]
        c[row] = signal / a + forwarded - 1
        jacobian[row, size] = -signal / a**2

    c[-1] = a / sub.max_a - 1
    jacobian[-1, size] = 1 / sub.max_a


@helper
def _error(z: Floats, c: Floats, jacobian: Floats, s: Floats, y: Floats) -> float:
    """Return the relative duality gap plus the infeasibility, with a little of the gradient.

    The gradient of the Lagrangian counts for less, since t is off by only its square.
    """
    gap = infeasible = 0.0
    for i in range(c.size):
        gap += s[i] * y[i]
        infeasible = max(infeasible, c[i])
    gradient = np.dot(y, jacobian)
    gradient[-1] += 1
    gradient[-1] *= z[-1]
    stationary = 0.0
    for value in gradient:
        stationary += value**2
    return float((gap + 1e-2 * math.sqrt(stationary)) / z[-1] + infeasible)


@helper
def _normal_matrix(
    jacobian: Floats, s: Floats, y: Floats, optional: int, negligible: float, scratch: Floats
) -> Floats:
    """Return Jᵀ diag(y / s) J, without those of the first `optional` rows that add next to nothing.

    Most destinations are far from the worst. They still count in the residuals and the step
    length, so leaving them out here changes the path a little, and the solution not at all.
    """
    kept = 0
    for i in range(s.size):
        weight, added = math.sqrt(y[i] / s[i]), 0.0
        for j in range(jacobian.shape[1]):
            scratch[kept, j] = weight * jacobian[i, j]
            added += scratch[kept, j] ** 2
        if i >= optional or added >= negligible:
            kept += 1
    matrix: Floats = np.dot(scratch[:kept].T, scratch[:kept])
    return matrix


@helper
def _add_hessian(sub: Subproblem, z: Floats, y: Floats, matrix: Floats) -> None:
    """Add the Hessian of yᵀc to the lower triangle of `matrix`.

    Its curved terms are Σn e_n (over_t_n / t + over_a_n / a + plain_n), and one constant
    each over t and over a.
    """
    transmitters, width = sub.x.shape
    at_a, at_t = sub.x.size, sub.x.size + 1
    a, t = z[at_a], z[at_t]
    destinations = sub.offset.size
    for m in range(destinations):
        matrix[at_t, at_t] += 2 * y[m] * sub.own_noise[m] / t**3
    for i in range(sub.own_signal.size):
        matrix[at_a, at_a] += 2 * y[destinations + i] * sub.own_signal[i] / a**3

    for n in range(transmitters):
        over_t = over_a = plain = 0.0
        for m in range(destinations):
            over_t += y[m] * sub.noise[m, n]
        for i in range(sub.own_signal.size):
            over_a += y[destinations + i] * sub.signal[i, n]
            plain += y[destinations + i] * sub.forwarded[i, n]
        for j in range(width * n, width * (n + 1)):
            matrix[j, j] += 2 * (over_t / t + over_a / a + plain)
            matrix[at_t, j] -= 2 * over_t * z[j] / t**2
            matrix[at_a, j] -= 2 * over_a * z[j] / a**2
            matrix[at_t, at_t] += 2 * over_t * z[j] ** 2 / t**3
            matrix[at_a, at_a] += 2 * over_a * z[j] ** 2 / a**3


@helper
def _factorise(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Return whether there is one."""
    size = matrix.shape[0]
    for j in range(size):
        pivot = matrix[j, j] * (1 + _RIDGE)
        for k in range(j):
            pivot -= matrix[j, k] ** 2
        if not pivot > 0:
            return False
        matrix[j, j] = root = math.sqrt(pivot)
        for i in range(np.uint64(j + 1), np.uint64(size)):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = entry / root
    return True


@helper
def _direction(
    factor: Floats,
    jacobian: Floats,
    c: Floats,
    s: Floats,
    y: Floats,
    gap: Floats,
    ds: Floats,
    dy: Floats,
) -> Floats:
    """Return the Newton step dz that closes `gap`, and fill in the matching `ds` and `dy`."""
    for i in range(s.size):
        dy[i] = (gap[i] - y[i] * (c[i] + s[i])) / s[i] - y[i]
    dz: Floats = np.dot(dy, jacobian)
    dz[-1] -= 1
    for i in range(dz.size):
        entry = dz[i]
        for k in range(i):
            entry -= factor[i, k] * dz[k]
        dz[i] = entry / factor[i, i]
    for i in range(dz.size - 1, -1, -1):
        dz[i] = entry = dz[i] / factor[i, i]
        for k in range(i):
            dz[k] -= factor[i, k] * entry

    change = np.dot(jacobian, dz)
    for i in range(s.size):
        ds[i] = -(c[i] + s[i] + change[i])
        dy[i] = -(gap[i] + y[i] * ds[i]) / s[i]
    return dz


@helper
def _room(values: Floats, steps: Floats) -> float:
    """Return the largest multiple of `steps` that keeps all of `values` positive."""
    fastest = 1e-300
    for i in range(values.size):
        fastest = max(fastest, -steps[i] / values[i])
    return 1 / fastest
