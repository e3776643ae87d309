"""Solving a subproblem with many destinations on the few that bind.

At the optimum no more rows bind than there are unknowns. So begin with the destinations that are
worst off, solve, and add those whose rows the answer breaks. An answer that breaks none is the
optimum of the whole.
"""

from collections.abc import Callable

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.subproblem import Subproblem

Answer = tuple[Floats, Floats, bool]
"""z = [vec(x), a, t], a multiplier for each constraint, and whether they converged."""

_ROWS_PER_UNKNOWN = 2  # how many destinations join at a time
_WORTHWHILE = 5  # with fewer batches than this in all, one solve of the whole is quicker


def screened(
    minimise: Callable[[Subproblem, Floats], Answer], sub: Subproblem, y: Floats, accuracy: float
) -> Answer:
    """Return what `minimise(sub, y)` would. `y` holds a similar problem's multipliers, or none."""
    destinations, batch = sub.offset.size, _ROWS_PER_UNKNOWN * (sub.x.size + 2)
    if destinations < _WORTHWHILE * batch:
        return minimise(sub, y)

    working = np.zeros(destinations + sub.own_signal.size + 1, dtype=np.bool_)
    working[destinations:] = True
    excess = _excess(sub, np.append(sub.x, [1.0, 1.0]))
    while True:
        working[np.argpartition(excess, -batch)[-batch:]] = True
        part = _restricted(sub, working[:destinations])
        z, found, converged = minimise(part, y[working] if y.size else y)
        y = np.zeros(working.size)
        y[working] = found
        if not converged:
            return z, y, False
        excess = np.where(working[:destinations], -np.inf, _excess(sub, z))
        if not excess.max() > accuracy:
            return z, y, True


def _excess(sub: Subproblem, z: Floats) -> Floats:
    """Return how far each destination's row is from being met at z, (M,)."""
    x, a, t = z[:-2], z[-2], z[-1]
    e = np.square(x).reshape(sub.x.shape).sum(axis=1)
    return np.asarray((e @ sub.noise + sub.own_noise) / t + a - x @ sub.slope - sub.offset)


def _restricted(sub: Subproblem, kept: np.ndarray) -> Subproblem:
    rows = kept.nonzero()[0]
    return sub._replace(
        noise=sub.noise.take(rows, axis=1),
        own_noise=sub.own_noise[rows],
        slope=sub.slope.take(rows, axis=1),
        offset=sub.offset[rows],
    )
