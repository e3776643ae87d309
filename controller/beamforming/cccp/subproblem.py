"""The convex problem that one CCCP iteration solves, on the destinations that may bind.

Destination m needs  N_m / t ≤ F_m / a,  with F_m = ‖q_m B‖² + |d_m|² N_m. Both sides are convex.
The right one is replaced by its tangent at the current point z°, which lies below it, so every
solution also solves the true constraint and no iteration lowers the SNR. Divided by F°_m / a°:

    a° N_m / (F°_m t) + a / a° − (∇F°_m · x + 2 |d_m|²) / F°_m ≤ 0

Few of these bind. So only a working set of destinations has rows, and others join it when a point
breaks their constraints. An optimum that breaks none is the optimum of the whole.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Floats
from controller.beamforming.cccp.points import (
    MAX_A,
    NOISE,
    PARTS,
    A,
    T,
    X,
    heard,
    inner,
    mix,
    receive,
    set_beam,
    signal_power,
)
from controller.beamforming.compiled import helper
from controller.beamforming.problem import OWN, Problem

# How much a may grow in one iteration. From a poor start, the tangent can favour a source that is
# nearly silent in slots 1 and 2, and the way back from there is very slow.
_MAX_GROWTH = 4.0

GROWTH_ROW = OWN  # it bounds a, and follows the rows of the shared limits
FIRST_MEMBER = GROWTH_ROW + 1
VACANT = -1


class Subproblem(NamedTuple):
    """Minimise t over z, within the transmitters' own limits and the rows

        noise @ [0, 1, x²] / t − slope @ z − offset ≤ 0

    The first rows are the shared limits, to which their shares @ p is added.
    """

    members: NDArray[np.int64]  # (rows,) each row's destination, or VACANT
    noise: Floats  # (rows, unknowns)
    slope: Floats  # (rows, unknowns)
    offset: Floats  # (rows,)
    origin: Floats  # z°
    at_origin: Floats  # what the destinations receive from it


@helper
def highest_a(a: float) -> float:
    """Return the most that one iteration may raise `a` to."""
    return min(max(MAX_A, a), _MAX_GROWTH * a)


@helper
def linearise(network: Problem, sub: Subproblem, first: int, end: int) -> None:
    """Fill in a range of rows. One that is VACANT says −1 ≤ 0, unless it bounds a."""
    origin, at_origin = sub.origin, sub.at_origin
    for row in range(first, end):
        m, noise, slope = sub.members[row], sub.noise[row], sub.slope[row]
        noise.fill(0.0)
        slope.fill(0.0)
        sub.offset[row] = 1.0
        if m == VACANT:
            continue
        scale, direct = 1 / signal_power(network, at_origin, m), network.direct[m]
        noise[T], slope[A], sub.offset[row] = origin[A] * scale, -1 / origin[A], 2 * direct * scale
        for n in range(network.transmitters):
            gain, back = network.noise_gain[n, m], network.steering[n, m].conjugate()
            for k in range(2):
                set_beam(slope, n, k, back * heard(at_origin, m, k))
            mix(slope, n, 2 * scale, origin, 2 * scale * direct * gain)
            for j in range(PARTS):
                noise[X + PARTS * n + j] = gain * noise[T]
    sub.slope[GROWTH_ROW, A] = -1 / highest_a(origin[A])


@helper
def screen(
    network: Problem, sub: Subproblem, rows: int, z: Floats, got: Floats, excess: Floats
) -> None:
    """Set `got` to what is received from `z`, and `excess` to the constraints that have no row."""
    origin, at_origin, destinations = sub.origin, sub.at_origin, np.uint64(network.destinations)
    receive(network, z, got)
    excess.fill(0.0)
    for n in range(network.transmitters):
        overlap = inner(origin, z, n)
        for m in range(destinations):
            excess[m] += network.noise_gain[n, m] * overlap
    for m in range(destinations):
        tangent = network.direct[m] * (1 + excess[m])
        for j in range(PARTS):
            tangent += at_origin[j, m] * got[j, m]
        rest = got[NOISE, m] * (origin[A] / z[T]) - 2 * tangent
        excess[m] = z[A] / origin[A] + rest / signal_power(network, at_origin, m)
    for row in range(FIRST_MEMBER, rows):
        if sub.members[row] != VACANT:
            excess[sub.members[row]] = -math.inf


@helper
def take_worst(excess: Floats, destinations: int) -> int:
    """Return the destination with the highest `excess`, or VACANT, and strike it out."""
    worst, highest = VACANT, -math.inf
    for m in range(destinations):
        if excess[m] > highest:
            worst, highest = m, excess[m]
    if worst != VACANT:
        excess[worst] = -math.inf
    return worst
