"""The reference engine: the whole subproblem as a second-order cone program, through cvxpy.

It is the leanest program that we know. Each relay has one cone for its norm ‖x_r‖, and three of
three entries for that norm's square over t, over a and over 1. The destinations' rows and the
limits are linear in those bounds, so there are O(R) cones however many destinations listen.
"""

import functools
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.cccp.points import PARTS, A, T, X, power_terms
from controller.beamforming.cccp.subproblem import highest_a
from controller.beamforming.problem import OWN, Problem

# The subproblem comes scaled. Scaling it again makes Clarabel fail where links are far apart.
_OPTIONS = {"CLARABEL": {"equilibrate_enable": False}}


class _Data(NamedTuple):
    """Minimise t over x, a, t and the powers p. With e_n = ‖x_n‖², the constraints are

        (e @ noise + own_noise) / t + a ≤ vec(x) @ slope + offset       for each destination
        (amplitude² e + first_slots²) / a + forwarded e ≤ p             for each transmitter
        p ≤ 1,    shared @ p ≤ 1,    a ≤ max_a

    Solvers fail on it unless it is scaled. Here a and t are 1 at the current point, and each
    transmitter's weights are in units that make its largest quadratic coefficient 1.
    """

    noise: Any  # (R, M)
    own_noise: Any  # (M,)
    slope: Any  # (2KN, M)
    offset: Any  # (M,)
    amplitude: Any  # (N,)
    first_slots: Any  # of the source
    forwarded: Any  # (R,)
    shared: Any  # (2, N)
    max_a: Any


class _Answer(NamedTuple):
    point: tuple[Floats, float] | None = None  # x and a
    accurate: bool = False
    seconds: float = 0.0  # inside the solver


class ConicEngine:
    """Tries each of `solvers` that is installed, in turn."""

    def __init__(self, solvers: Sequence[str] = ("ECOS", "CLARABEL")) -> None:
        self.solvers = [solver for solver in solvers if solver in _installed_solvers()]
        self.solver_seconds = dict.fromkeys(self.solvers, 0.0)  # inside each, without cvxpy
        self.troubles = [
            "",
            *(f"{self.solvers[0]} failed, so {other} took the step" for other in self.solvers[1:]),
            f"{' and '.join(self.solvers)} did not converge",
        ]

    def minimise(self, network: Problem, z: Floats) -> int:
        """Move `z` to the optimum of the subproblem there, or to a guess. Return the trouble."""
        x = z[X : X + PARTS * network.transmitters].reshape(-1, PARTS)
        x = x if x[:, 2:].any() else x[:, :2]
        (data, units), a = _scaled(network, x, z[A], z[T]), z[A]
        for trouble, solver in enumerate(self.solvers):
            answer = _program(solver, tuple(map(np.shape, data))).solve(data)
            self.solver_seconds[solver] += answer.seconds
            if answer.point:
                x[:], z[A] = answer.point[0] * units, answer.point[1] * a
            if answer.accurate:
                return trouble
        return len(self.troubles) - 1


def _scaled(network: Problem, x: Floats, a: float, t: float) -> tuple[_Data, Floats]:
    """Return the subproblem at (x, a, t), and the network's x for each unit of its own, (N, 1)."""
    transmitters, destinations, shares, q, gain, direct, _ = network
    beams = np.ascontiguousarray(x).view(np.complex128)
    h = beams.T @ q
    right_side = np.sum(abs(h) ** 2, axis=0) + direct * (1 + np.sum(x**2, axis=1) @ gain)
    tangent = q.conj()[:, None] * h + (direct * gain)[:, None] * beams[..., None]
    slope = 2 * np.stack([tangent.real, tangent.imag], axis=2) / right_side
    own_noise = a / (t * right_side)

    own = shares[OWN:].diagonal()
    terms = np.array([power_terms(network, n, a) for n in range(transmitters)])
    signal, forwarded, first_slots = terms.T * own
    largest = np.maximum((gain * own_noise).max(axis=1), signal + forwarded)
    units = largest[:, None] ** -0.5
    data = _Data(
        noise=(gain * own_noise * units**2)[:-1],
        own_noise=own_noise,
        slope=(slope * units[..., None, None]).reshape(-1, destinations),
        offset=2 * direct / right_side,
        amplitude=np.sqrt(signal / largest),
        first_slots=np.sqrt(first_slots[-1]),
        forwarded=(forwarded / largest)[:-1],
        shared=shares[:OWN] / own,
        max_a=highest_a(a) / a,
    )
    return data, units * (x.any(axis=1) | slope.any(axis=(1, 2, 3)))[:, None]


class _Program:
    """The cone program for one size of subproblem. cvxpy compiles it once, at the first solve."""

    def __init__(self, solver: str, shapes: tuple[tuple[int, ...], ...]) -> None:
        self._solver = solver
        self._lock = threading.Lock()
        self._data = data = _Data(*map(cp.Parameter, shapes))
        (transmitters,) = data.amplitude.shape
        self._x = x = cp.Variable((transmitters, data.slope.shape[0] // transmitters))
        self._a, t, over_t, p = cp.Variable(), cp.Variable(), cp.Variable(), cp.Variable(x.shape[0])
        a, noise = self._a, data.own_noise * over_t
        source = cp.hstack([2 * data.amplitude[-1] * x[-1], 2 * data.first_slots, p[-1] - a])
        constraints = [cp.SOC(t + over_t, cp.hstack([2, t - over_t])), cp.SOC(p[-1] + a, source)]
        if transmitters > 1:
            norm, e, e_over_t = (cp.Variable(transmitters - 1) for _ in range(3))
            signal = p[:-1] - cp.multiply(data.forwarded, e)
            noise += e_over_t @ data.noise
            constraints += [
                cp.SOC(norm, x[:-1], axis=1),
                _squares_below(norm, e, 1.0),
                _squares_below(norm, e_over_t, t),
                _squares_below(cp.multiply(data.amplitude[:-1], norm), signal, a),
            ]
        constraints += [
            noise + a <= cp.vec(x, order="C") @ data.slope + data.offset,
            p <= 1,
            data.shared @ p <= 1,
            a <= data.max_a,
        ]
        self._problem = cp.Problem(cp.Minimize(t), constraints)
        assert self._problem.is_dpp()  # or cvxpy would compile it again at every solve

    def solve(self, data: _Data) -> _Answer:
        with self._lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            for parameter, value in zip(self._data, data, strict=True):
                if parameter.size:
                    parameter.value = value
            try:
                options = _OPTIONS.get(self._solver, {})
                self._problem.solve(solver=self._solver, warm_start=False, **options)
            except cp.SolverError:
                return _Answer()
            status, seconds = self._problem.status, self._problem.solver_stats.solve_time
            if status not in cp.settings.SOLUTION_PRESENT or not self._a.value > 0:
                return _Answer(seconds=seconds)
            point = np.asarray(self._x.value), float(self._a.value)
            return _Answer(point, status == cp.OPTIMAL, seconds)


def _squares_below(x: Any, u: Any, v: Any) -> Any:
    """Return the cones x_r² ≤ u_r v, written as ‖[2 x_r, u_r − v]‖ ≤ u_r + v."""
    return cp.SOC(u + v, cp.vstack([2 * x, u - v]), axis=0)


_program = functools.lru_cache(maxsize=16)(_Program)
_installed_solvers = functools.cache(cp.installed_solvers)
