"""The convex problem that one CCCP iteration solves.

With t = 1 / (minimum SNR), destination m needs  N_m / t ≤ (‖q_m B‖² + |d_m|² N_m) / a.  Both sides
are convex. The right one is replaced by its tangent at the current point, which lies below it, so
every solution also solves the true constraint and no iteration lowers the SNR.

Solvers fail on this problem unless it is scaled. Here a and t are 1 at the current point, each
destination's row is divided by its right side, and each transmitter's weights are in units that
make its largest quadratic coefficient 1.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import compiled, helper
from controller.beamforming.points import MAX_A
from controller.beamforming.problem import Point, Problem

# How much a may grow in one iteration. From a poor start, the tangent can favour a source that is
# nearly silent in slots 1 and 2, and the way back from there is very slow.
_MAX_GROWTH = 4.0


class Subproblem(NamedTuple):
    """Minimise t over x, a and t. With e_n = ‖x_n‖², the constraints are

    (noise @ e + own_noise) / t + a ≤ slope @ vec(x) + offset       for each destination
    (signal @ e + own_signal) / a + forwarded @ e ≤ 1               for each limit
    a ≤ max_a
    """

    noise: Floats  # (M, N)
    own_noise: Floats  # (M,)
    slope: Floats  # (M, 2KN)
    offset: Floats  # (M,)
    signal: Floats  # (L, N)
    own_signal: Floats  # (L,)
    forwarded: Floats  # (L, N)
    max_a: float
    x: Floats  # (N, 2K) the current point: real and imaginary parts, side by side
    units: Floats  # (N,) B_n = units_n x_n


@compiled
def linearise(problem: Problem, point: Point, snr: float) -> Subproblem:
    """Return the subproblem at `point`, whose minimum SNR is `snr`."""
    noise, own_noise, slope, offset = _destination_rows(problem, point, snr)
    signal, own_signal, forwarded = _limit_rows(problem, point.a)
    transmitters, rank = point.beams.shape
    x = np.empty((transmitters, 2 * rank))
    units = np.empty(transmitters)
    for n in range(transmitters):
        largest = 0.0
        for m in range(offset.size):
            largest = max(largest, noise[m, n])
        for i in range(own_signal.size):
            largest = max(largest, signal[i, n] + forwarded[i, n])
        units[n] = 1 / math.sqrt(largest)

        for k in range(rank):
            x[n, 2 * k] = point.beams[n, k].real / units[n]
            x[n, 2 * k + 1] = point.beams[n, k].imag / units[n]
        for m in range(offset.size):
            noise[m, n] /= largest
            for j in range(2 * rank * n, 2 * rank * (n + 1)):
                slope[m, j] *= units[n]
        for i in range(own_signal.size):
            signal[i, n] /= largest
            forwarded[i, n] /= largest
    max_a = min(max(MAX_A / point.a, 1.0), _MAX_GROWTH)
    return Subproblem(
        noise, own_noise, slope, offset, signal, own_signal, forwarded, max_a, x, units
    )


def point_at(subproblem: Subproblem, origin: Point, x: Floats, a: float) -> Point:
    """Return the point that (x, a) stands for in the subproblem that was formed at `origin`."""
    return Point((x * subproblem.units[:, None]).view(np.complex128), a * origin.a)


@helper
def _destination_rows(
    problem: Problem, point: Point, snr: float
) -> tuple[Floats, Floats, Floats, Floats]:
    beams = point.beams
    transmitters, rank = beams.shape
    destinations = problem.direct.size
    noise = np.empty((destinations, transmitters))
    own_noise = np.empty(destinations)
    slope = np.empty((destinations, 2 * rank * transmitters))
    offset = np.empty(destinations)
    h = np.empty(rank, dtype=np.complex128)
    for m in range(destinations):
        direct = problem.direct[m]
        received = direct  # becomes ‖q_m B‖² + |d_m|² N_m
        for k in range(rank):
            beam, forwarded_noise = 0j, 0.0
            for n in range(transmitters):
                weight = beams[n, k]
                beam += problem.steering[m, n] * weight
                forwarded_noise += problem.noise_gain[m, n] * (weight.real**2 + weight.imag**2)
            h[k] = beam
            received += beam.real**2 + beam.imag**2 + direct * forwarded_noise

        own_noise[m] = snr * point.a / received
        offset[m] = 2 * direct / received
        for n in range(transmitters):
            noise[m, n] = problem.noise_gain[m, n] * own_noise[m]
            for k in range(rank):
                tangent = problem.steering[m, n].conjugate() * h[k]
                tangent += direct * problem.noise_gain[m, n] * beams[n, k]
                slope[m, 2 * (rank * n + k)] = tangent.real * (2 / received)
                slope[m, 2 * (rank * n + k) + 1] = tangent.imag * (2 / received)
    return noise, own_noise, slope, offset


@helper
def _limit_rows(problem: Problem, a: float) -> tuple[Floats, Floats, Floats]:
    """Write out the limits with p_r = ‖B_r‖² (|f_r|² / a + 1) and P_S = 2 (1 + ‖B_source‖²) / a."""
    limits, transmitters = problem.shares.shape
    source = transmitters - 1
    signal = np.empty((limits, transmitters))
    own_signal = np.empty(limits)
    forwarded = problem.shares.copy()
    for i in range(limits):
        for r in range(source):
            signal[i, r] = problem.shares[i, r] * problem.relay_snr[r] / a
        own_signal[i] = signal[i, source] = 2 * problem.shares[i, source] / a
        forwarded[i, source] = 0.0
    return signal, own_signal, forwarded
