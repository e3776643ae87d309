"""What CCCP does to a point between two subproblems: scale it, rate it, and carry it further."""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.compiled import compiled, helper
from controller.beamforming.problem import Point, Problem

MAX_A = 2e6  # the paper's bound on a = 1/α1², which keeps the feasible set compact


class Rated(NamedTuple):
    point: Point  # within the limits
    snr: float  # of the worst destination


@compiled
def rated(problem: Problem, point: Point) -> Rated:
    """Return `point` scaled into the limits, with its minimum SNR."""
    point = _feasible(problem, point)
    return Rated(point, _min_snr(problem, point))


@helper
def _min_snr(problem: Problem, point: Point) -> float:
    """Return the least of SNR_m = (|d_m|² + ‖q_m B‖² / N_m) / a, or zero if one is not a number."""
    h, forwarded_noise = received(problem, point)
    least = math.inf
    for m in range(problem.direct.size):
        signal = 0.0
        for k in range(h.shape[0]):
            signal += h[k, m].real ** 2 + h[k, m].imag ** 2
        snr = (problem.direct[m] + signal / (1 + forwarded_noise[m])) / point.a
        if not 0 < snr < math.inf:
            return 0.0
        least = min(least, snr)
    return least


@helper
def _feasible(problem: Problem, point: Point) -> Point:
    """Return `point` scaled into the limits: all who share a limit give up the same share."""
    gains = squared_norms(point)
    source = gains.size - 1
    power = np.zeros(gains.size)
    for r in range(source):
        power[r] = gains[r] * (problem.relay_snr[r] / point.a + 1)
    power[source] = 2 * (1 + gains[source]) / point.a

    kept = np.ones(gains.size)
    for shares in problem.shares:
        used = 0.0
        for n in range(gains.size):
            used += shares[n] * power[n] * kept[n]
        if used > 1:
            for n in range(gains.size):
                kept[n] /= used if shares[n] > 0 else 1.0

    a = point.a / kept[source]
    beams = point.beams.copy()
    for r in range(source):
        scale = math.sqrt(kept[r]) * _amplitude(problem, r, point.a) / _amplitude(problem, r, a)
        for k in range(beams.shape[1]):
            beams[r, k] *= scale
    return Point(beams, a)


@compiled
def extrapolate(problem: Problem, before: Point, now: Point) -> Point:
    """Return the point that one more step like the last would reach.

    The step is repeated in log a and in the amplitudes that are transmitted. The limits are
    spheres there, whatever a is, and the valleys that CCCP creeps along are nearly straight.
    """
    a = min(now.a * now.a / before.a, max(now.a, MAX_A))
    beams = now.beams.copy()
    for n in range(beams.shape[0]):
        ahead = 2 * _amplitude(problem, n, now.a) / _amplitude(problem, n, a)
        behind = _amplitude(problem, n, before.a) / _amplitude(problem, n, a)
        for k in range(beams.shape[1]):
            beams[n, k] = ahead * now.beams[n, k] - behind * before.beams[n, k]
    return Point(beams, a)


@helper
def received(problem: Problem, point: Point) -> tuple[Complexes, Floats]:
    """Return each beam at each destination, q_m B as (K, M), and the relays' noise there, (M,)."""
    gains, destinations = squared_norms(point), problem.direct.size
    h = np.zeros((point.beams.shape[1], destinations), np.complex128)
    noise = np.zeros(destinations)
    for n in range(gains.size):
        for m in range(destinations):
            noise[m] += problem.noise_gain[n, m] * gains[n]
        for k in range(h.shape[0]):
            beam = point.beams[n, k]
            for m in range(destinations):
                h[k, m] += problem.steering[n, m] * beam
    return h, noise


@helper
def squared_norms(point: Point) -> Floats:
    """Return ‖B_n‖², (N,)."""
    gains = np.zeros(point.beams.shape[0])
    for n in range(point.beams.shape[0]):
        for k in range(point.beams.shape[1]):
            gains[n] += point.beams[n, k].real ** 2 + point.beams[n, k].imag ** 2
    return gains


@helper
def _amplitude(problem: Problem, n: int, a: float) -> float:
    """Return the amplitude that transmitter n sends in slot 3 or 4 for each unit of B_n."""
    return math.sqrt(problem.relay_snr[n] / a + 1 if n < problem.relay_snr.size else 1 / a)
