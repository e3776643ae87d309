"""The default engine: a primal-dual interior-point method on a working set of destinations.

The constraints are smooth, so they need no cones or extra variables. One factorisation serves both
Mehrotra's predictor and his corrector. The rows that bind in one CCCP iteration, and their
multipliers, start the next. It takes long steps, and starts over with short ones in the rare case
that those go astray.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import dense
from controller.beamforming.arguments import Floats
from controller.beamforming.cccp import newton
from controller.beamforming.cccp.newton import TRANSMITTER, Constraints, System
from controller.beamforming.cccp.points import NOISE, A, T, X
from controller.beamforming.cccp.subproblem import (
    FIRST_MEMBER,
    VACANT,
    Subproblem,
    linearise,
    screen,
    take_worst,
)
from controller.beamforming.compiled import helper, stage
from controller.beamforming.problem import Problem

TROUBLES = ("", "the interior-point method did not converge")


class Accuracy(NamedTuple):
    """How near to its optimum t must come, as a share of itself."""

    least: float
    of_gain: float  # or this share of what it gains over `snr`, if that is more
    snr: float


class Tactics(NamedTuple):
    max_steps: int
    first_slack: float  # the least, where no multipliers are known
    to_boundary: float  # the share of the way to s = 0 or y = 0 that one step may go
    max_fall: float  # of a or t in one step: Newton's model of 1/a and 1/t holds only nearby
    centring: float  # the share of the duality gap to keep. Zero lets a predictor step choose


BOLD = Tactics(max_steps=60, first_slack=0.03, to_boundary=0.995, max_fall=0.5, centring=0.0)
CAUTIOUS = Tactics(max_steps=300, first_slack=0.3, to_boundary=0.9, max_fall=0.2, centring=0.3)
TACTICS = BOLD, CAUTIOUS

_BINDING = 0.1  # a row whose y / s is above this stays in the working set
_WARM_SLACK = 0.01  # the least slack, and the duality gap, where the multipliers are known


class Interior(NamedTuple):
    sub: Subproblem
    at: Constraints
    system: System
    excess: Floats  # (M,) of the destinations that have no row
    rows: NDArray[np.int64]  # (1,) how many the last subproblem ended with


@stage
def allocate(transmitters: int, destinations: int, unknowns: int) -> Interior:
    """Return work arrays. No more rows bind than there are unknowns, so thrice that suffices."""
    rows = dense.padded(FIRST_MEMBER + min(destinations, 3 * unknowns), dense.BLOCK)
    noise, slope = np.empty((rows, unknowns)), np.empty((rows, unknowns))
    jacobian, factor = np.empty((rows, unknowns)), np.empty((rows, rows))
    at, z = np.zeros((6, transmitters + rows)), np.zeros((3, unknowns))
    blocks, at_origin = np.zeros(transmitters, TRANSMITTER), np.zeros((NOISE + 1, destinations))
    return Interior(
        Subproblem(np.full(rows, VACANT), noise, slope, np.zeros(rows), z[0], at_origin),
        Constraints(at[0], at[1], at[2], at[3], at[4], at[5]),
        System(blocks, np.zeros(3), jacobian, factor, z[1], z[2]),
        np.zeros(destinations),
        np.full(1, 0),
    )


def minimise(
    engine: tuple[Tactics, ...],
    work: Interior,
    network: Problem,
    z: Floats,
    got: Floats,
    first: bool,
    accuracy: Accuracy,
) -> int:
    """Move `z` to the optimum of the subproblem that is formed there. Return the trouble.

    Unless it is a start's `first`, it begins with the rows and multipliers of the last.
    """
    dense.copy(z, work.sub.origin)
    if first:
        work.rows[0] = 0
    for tactics in engine:
        dense.copy(work.sub.origin, z)
        work.rows[0] = _follow_path(work, tactics, network, z, got, accuracy)
        if work.rows[0]:
            return 0
    return 1


@stage
def _follow_path(
    work: Interior,
    tactics: Tactics,
    network: Problem,
    z: Floats,
    got: Floats,
    accuracy: Accuracy,
) -> int:
    """Return how many rows the working set has at the optimum, or zero if that was not reached."""
    sub, at, system, own = work.sub, work.at, work.system, network.transmitters
    joining = 4 + own // 2  # destinations at a time
    count, slack, gap = joining, _WARM_SLACK, _WARM_SLACK  # how many join next, and the restart
    if not work.rows[0]:
        count, slack, gap = 2 * joining, tactics.first_slack, 1.0
        at.y.fill(0.0)
    s, y = at.s[own:], at.y[own:]
    rows = _keep_binding(sub.members, work.rows[0], s, y)
    screen(network, sub, rows, z, sub.at_origin, work.excess)
    linearise(network, sub, 0, rows)
    screen_below = 0.1  # the duality gap at which to look for broken constraints next

    for _ in range(tactics.max_steps):
        rows = _admit(work, network, rows, count) if count else rows
        newton.evaluate(network, sub, rows, z, at, system)
        if count:
            _centre(at, own + rows, slack, gap)
        newton.factorise_arrow(network, sub, rows, z, at, system)
        t, gap = z[T] / sub.origin[T], dense.dot(at.s[: own + rows], at.y)
        needed = max(accuracy.least, accuracy.of_gain * (1 - z[T] * accuracy.snr)) * t
        solved = gap < needed and gap + _residual(own, rows, z, t, at, system) < needed

        if solved or (gap < screen_below and not count):
            screen(network, sub, rows, z, got, work.excess)
            broken, worst = _broken(work.excess, network.destinations, needed / t)
            if broken:
                if rows == sub.offset.size:
                    rows = _keep_binding(sub.members, rows, s, y)
                    linearise(network, sub, 0, rows)
                count, slack = min(broken + 4, joining), min(worst, tactics.first_slack)
                gap = max(gap, 0.1 * min(worst, 1.0) * t)
                screen_below = 0.3 * gap
                continue
            if solved:
                return int(rows)
            screen_below = 0.01 * gap
        if not _step(tactics, own, rows, gap, 0.1 * needed, z, at, system):
            break
        count = 0
    return 0


@helper
def _broken(excess: Floats, destinations: int, allowed: float) -> tuple[int, float]:
    """Return how many constraints are broken by more than is `allowed`, and the highest excess."""
    count, worst = 0, 0.0
    for m in range(destinations):
        count, worst = count + (excess[m] > allowed), max(worst, excess[m])
    return count, worst


@helper
def _keep_binding(members: NDArray[np.int64], rows: int, s: Floats, y: Floats) -> int:
    """Move the rows that bind, and their y, up behind the fixed ones. Return how many in all."""
    kept = FIRST_MEMBER
    for i in range(FIRST_MEMBER, rows):
        if members[i] != VACANT and y[i] > _BINDING * s[i]:
            members[kept], y[kept] = members[i], y[i]
            kept += 1
    return kept


@helper
def _admit(work: Interior, network: Problem, rows: int, count: int) -> int:
    """Add rows for about `count` destinations with the highest `excess`. Return how many in all."""
    sub = work.sub
    wanted = min(rows + count, FIRST_MEMBER + network.destinations)
    end = min(dense.padded(wanted, dense.BLOCK), sub.offset.size)
    for i in range(rows, end):
        sub.members[i] = take_worst(work.excess, network.destinations)
        work.at.y[network.transmitters + i] = 0.0
    linearise(network, sub, rows, end)
    return int(end)


@helper
def _centre(at: Constraints, count: int, slack: float, gap: float) -> None:
    """Leave no s below `slack`, and no y s below its share of the duality gap `gap`."""
    for i in range(count):
        at.s[i] = max(-at.c[i], slack)
        at.y[i] = max(at.y[i], gap / (count * at.s[i]))


@helper
def _residual(own: int, rows: int, z: Floats, t: float, at: Constraints, system: System) -> float:
    """Return what the infeasibility and the Lagrangian's gradient may add to the error of t."""
    dense.copy(system.descent, system.dz)
    newton.whiten(system.blocks[:own], system.corner, z, system.dz)
    infeasible = 0.0
    for i in range(own + rows):
        infeasible = max(infeasible, at.c[i])
    return dense.dot(system.dz, system.dz) / 2 + t * infeasible


@helper
def _step(
    tactics: Tactics,
    own: int,
    rows: int,
    gap: float,
    least_gap: float,
    z: Floats,
    at: Constraints,
    system: System,
) -> bool:
    """Take one Newton step from the duality gap `gap`. Return whether there was one to take."""
    if not newton.factorise_rows(own, rows, z, at, system):
        return False
    count, centring, dz = own + rows, tactics.centring, system.dz
    for i in range(count):
        at.gap[i] = at.s[i] * at.y[i]
    if not centring:
        length = min(newton.direction(own, rows, z, at, system), 1.0)
        predicted = (1 - length) * gap + length**2 * dense.dot(at.ds[:count], at.dy)
        for i in range(count):
            at.gap[i] += at.ds[i] * at.dy[i]
        centring = (predicted / gap) ** 2
    for i in range(count):
        at.gap[i] -= max(centring * gap, least_gap) / count
    room = newton.direction(own, rows, z, at, system)

    fall = max(-dz[A], -dz[T], tactics.max_fall)
    length = min(tactics.to_boundary * room, tactics.max_fall / fall)
    z[A] *= 1 + length * dz[A]
    z[T] *= 1 + length * dz[T]
    for j in range(X, z.size):
        z[j] += length * dz[j]
    for i in range(count):
        at.s[i] += length * at.ds[i]
        at.y[i] += length * at.dy[i]
    return True
