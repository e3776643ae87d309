"""The reference engine: the subproblem as a second-order cone program, through cvxpy.

Each transmitter gets bounds on e_n, e_n / t and e_n / a, each a small cone. The destinations' rows
and the limits are linear in those bounds, so there are O(R) cones however many destinations listen.
"""

import functools
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from controller.beamforming.engines import Step
from controller.beamforming.subproblem import Subproblem

_DATA = ("noise", "own_noise", "slope", "offset", "signal", "own_signal", "forwarded", "max_a")
# The subproblem comes scaled. Scaling it again makes Clarabel fail where links are far apart.
_OPTIONS = {"CLARABEL": {"equilibrate_enable": False}}


class ConicEngine:
    """Tries each of `solvers` that is installed, in turn."""

    def __init__(self, solvers: Sequence[str] = ("ECOS", "CLARABEL")) -> None:
        self.solvers = [solver for solver in solvers if solver in _installed_solvers()]
        self.solver_seconds = dict.fromkeys(self.solvers, 0.0)  # inside each, without cvxpy

    def restart(self, accuracy: float) -> None:
        """Do nothing, since each subproblem is solved afresh, to the solver's own accuracy."""

    def step(self, subproblem: Subproblem) -> Step:
        shapes = tuple(np.shape(getattr(subproblem, name)) for name in _DATA)
        guess = Step(subproblem.x, 1.0)
        failed: list[str] = []
        for solver in self.solvers:
            answer = _program(solver, shapes).solve(subproblem)
            self.solver_seconds[solver] += answer.seconds
            if answer.step and answer.accurate:
                trouble = f"{failed[0]} failed, so {solver} took the step" if failed else ""
                return answer.step._replace(trouble=trouble)
            guess = answer.step or guess
            failed.append(solver)
        return guess._replace(trouble=f"{' and '.join(failed)} did not converge")


class _Answer(NamedTuple):
    step: Step | None = None
    accurate: bool = False
    seconds: float = 0.0  # inside the solver


class _Program:
    """The cone program for one size of subproblem. cvxpy compiles it once, at the first solve."""

    def __init__(self, solver: str, shapes: tuple[tuple[int, ...], ...]) -> None:
        self._solver = solver
        self._lock = threading.Lock()
        self._data = {
            name: cp.Parameter(shape, nonneg=name in ("own_noise", "own_signal"))
            for name, shape in zip(_DATA, shapes, strict=True)
        }
        noise, own_noise, slope, offset, signal, own_signal, forwarded, max_a = self._data.values()

        transmitters = noise.shape[0]
        self._x = x = cp.Variable((transmitters, slope.shape[0] // transmitters))
        self._a = a = cp.Variable()
        t = cp.Variable()
        e, e_over_t, e_over_a = (cp.Variable(transmitters) for _ in range(3))
        constraints = [
            _squares_below(x, e, 1.0),
            _squares_below(x, e_over_t, t),
            _squares_below(x, e_over_a, a),
            e_over_t @ noise + own_noise * cp.inv_pos(t) + a
            <= cp.vec(x, order="C") @ slope + offset,
            e_over_a @ signal + own_signal * cp.inv_pos(a) + e @ forwarded <= 1,
            a <= max_a,
        ]
        self._problem = cp.Problem(cp.Minimize(t), constraints)
        assert self._problem.is_dpp()  # or cvxpy would compile it again at every solve

    def solve(self, subproblem: Subproblem) -> _Answer:
        with self._lock, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            for name, parameter in self._data.items():
                parameter.value = getattr(subproblem, name)
            try:
                options = _OPTIONS.get(self._solver, {})
                self._problem.solve(solver=self._solver, warm_start=False, **options)
            except cp.SolverError:
                return _Answer()
            status, seconds = self._problem.status, self._problem.solver_stats.solve_time
            if status not in cp.settings.SOLUTION_PRESENT:
                return _Answer(seconds=seconds)
            step = Step(np.ascontiguousarray(self._x.value), float(self._a.value))
            return _Answer(step, status == cp.OPTIMAL, seconds)


def _squares_below(x: Any, u: Any, v: Any) -> Any:
    """Return the cones ‖x_n‖² ≤ u_n v, written as ‖[2 x_n, u_n − v]‖ ≤ u_n + v."""
    difference = cp.reshape(u - v, (x.shape[0], 1), order="C")
    return cp.SOC(u + v, cp.hstack([2 * x, difference]), axis=1)


_program = functools.lru_cache(maxsize=16)(_Program)
_installed_solvers = functools.cache(cp.installed_solvers)
