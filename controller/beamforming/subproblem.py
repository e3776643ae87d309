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
from controller.beamforming.points import MAX_A, received
from controller.beamforming.problem import Point, Problem

# How much a may grow in one iteration. From a poor start, the tangent can favour a source that is
# nearly silent in slots 1 and 2, and the way back from there is very slow.
_MAX_GROWTH = 4.0


class Subproblem(NamedTuple):
    """Minimise t over x, a and t. With e_n = ‖x_n‖², the constraints are

    (e @ noise + own_noise) / t + a ≤ vec(x) @ slope + offset       for each destination
    (e @ signal + own_signal) / a + e @ forwarded ≤ 1               for each limit
    a ≤ max_a
    """

    noise: Floats  # (N, M)
    own_noise: Floats  # (M,)
    slope: Floats  # (2KN, M)
    offset: Floats  # (M,)
    signal: Floats  # (N, L)
    own_signal: Floats  # (L,)
    forwarded: Floats  # (N, L)
    max_a: float
    x: Floats  # (N, 2K) the current point: real and imaginary parts, side by side
    units: Floats  # (N,) B_n = units_n x_n


@compiled
def linearise(problem: Problem, point: Point, snr: float) -> Subproblem:
    """Return the subproblem at `point`, whose minimum SNR is `snr`."""
    beams, direct = point.beams, problem.direct
    (transmitters, rank), destinations = beams.shape, direct.size
    h, forwarded_noise = received(problem, point)
    own_noise, offset, scale = (
        np.zeros(destinations),
        np.zeros(destinations),
        np.zeros(destinations),
    )
    for m in range(destinations):
        right_side = direct[m] * (1 + forwarded_noise[m])
        for k in range(rank):
            right_side += h[k, m].real ** 2 + h[k, m].imag ** 2
        scale[m] = 2 / right_side
        own_noise[m], offset[m] = snr * point.a / right_side, direct[m] * scale[m]

    signal, own_signal, forwarded = _limit_rows(problem, point.a)
    noise = np.zeros((transmitters, destinations))
    slope = np.zeros((2 * rank * transmitters, destinations))
    x, units = np.zeros((transmitters, 2 * rank)), np.zeros(transmitters)
    for n in range(transmitters):
        largest = 0.0
        for m in range(destinations):
            noise[n, m] = problem.noise_gain[n, m] * own_noise[m]
            largest = max(largest, noise[n, m])
        for i in range(own_signal.size):
            largest = max(largest, signal[n, i] + forwarded[n, i])
        units[n] = unit = 1 / math.sqrt(largest)
        for m in range(destinations):
            noise[n, m] /= largest
        for i in range(own_signal.size):
            signal[n, i] /= largest
            forwarded[n, i] /= largest

        for k in range(rank):
            beam, j = beams[n, k], 2 * (rank * n + k)
            x[n, 2 * k], x[n, 2 * k + 1] = beam.real / unit, beam.imag / unit
            real, imaginary = slope[j], slope[j + 1]
            for m in range(destinations):
                tangent = problem.steering[n, m].conjugate() * h[k, m]
                weight = direct[m] * problem.noise_gain[n, m]
                real[m] = (tangent.real + weight * beam.real) * scale[m] * unit
                imaginary[m] = (tangent.imag + weight * beam.imag) * scale[m] * unit
    max_a = min(max(MAX_A / point.a, 1.0), _MAX_GROWTH)
    return Subproblem(
        noise, own_noise, slope, offset, signal, own_signal, forwarded, max_a, x, units
    )


def point_at(subproblem: Subproblem, origin: Point, x: Floats, a: float) -> Point:
    """Return the point that (x, a) stands for in the subproblem that was formed at `origin`."""
    return Point((x * subproblem.units[:, None]).view(np.complex128), a * origin.a)


@helper
def _limit_rows(problem: Problem, a: float) -> tuple[Floats, Floats, Floats]:
    """Write out the limits with p_r = ‖B_r‖² (|f_r|² / a + 1) and P_S = 2 (1 + ‖B_source‖²) / a."""
    limits, transmitters = problem.shares.shape
    source = transmitters - 1
    signal, forwarded = np.zeros((transmitters, limits)), np.zeros((transmitters, limits))
    own_signal = np.zeros(limits)
    for i in range(limits):
        for r in range(source):
            forwarded[r, i] = problem.shares[i, r]
            signal[r, i] = problem.shares[i, r] * problem.relay_snr[r] / a
        own_signal[i] = signal[source, i] = 2 * problem.shares[i, source] / a
    return signal, own_signal, forwarded
