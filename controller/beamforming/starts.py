"""Where CCCP starts: at random, as in the paper, or from an earlier answer."""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import compiled, helper
from controller.beamforming.model import Weights
from controller.beamforming.points import Rated, rated, received, squared_norms
from controller.beamforming.problem import Normalised, Point, Problem

_NARROW = 0.1  # a second beam with less than this share of the first one's amplitude is as none


class Start(NamedTuple):
    point: Point
    snr: float
    warm: bool = False


def starting_points(
    normalised: Normalised,
    rank: int,
    count: int,
    rng: np.random.Generator,
    warm_start: Weights | None,
) -> list[Start]:
    """Return `count` feasible points. A warm start replaces the first, unless it is the worse."""
    problem = normalised.problem
    starts = []
    for number in range(count):
        point = _scaled(problem, rng.standard_normal((len(problem.steering), 2 * rank)))
        starts.append(Start(*(rated if number % 2 else _quietened)(problem, point)))
    if warm_start is not None and 1e-6 < abs(warm_start.alpha1) / normalised.source_unit < 1e6:
        warm = rated(problem, normalised.point(warm_start, rank))
        if warm.snr > starts[0].snr:
            starts[0] = Start(*_with_full_rank(problem, warm, starts[0].point), warm=True)
    return starts


@compiled
def _scaled(problem: Problem, draws: Floats) -> Point:
    """Return `draws` as beams, with the source and the median relay at the most that they may send.

    The source spends half of its power on slots 1 and 2, or all of it if only relays can hear it.
    Unequal relays keep a symmetric network off a saddle. The point may exceed the limits.
    """
    relays, a = problem.relay_snr.size, 2.0
    for direct in problem.direct:
        a = 4.0 if direct else a
    point = Point(np.zeros((relays + 1, draws.shape[1] // 2), np.complex128), a)
    for n in range(relays + 1):
        for k in range(point.beams.shape[1]):
            point.beams[n, k] = complex(draws[n, 2 * k], draws[n, 2 * k + 1])

    drawn = squared_norms(point)
    median = _median(drawn[:relays])
    for n in range(relays + 1):
        gain = (a / 2 - 1) / drawn[n]
        if n < relays:
            share = 0.0
            for i in range(problem.shares.shape[0]):
                share = max(share, problem.shares[i, n])
            gain = 1 / (share * (problem.relay_snr[n] / a + 1) * median)
        for k in range(point.beams.shape[1]):
            point.beams[n, k] *= math.sqrt(gain)
    return point


@helper
def _median(values: Floats) -> float:
    """Return the upper median by counting, since numba takes seconds to compile a sort."""
    median = 0.0
    for value in values:
        below = 0
        for other in values:
            below += other < value
        if below <= values.size // 2:
            median = max(median, value)
    return median


@compiled
def _quietened(problem: Problem, point: Point) -> Rated:
    """Turn down the relays that forward the most noise, as far as that costs under 3 dB of SNR.

    A relay that hears the source badly and drowns a destination puts CCCP on a plateau: the SNR
    hardly rises until that relay is tens of decibels lower. Relays that hear well may stay louder.
    """
    forwarded, loudest = squared_norms(point), 1.0
    for n in range(forwarded.size):
        strongest = 0.0
        for m in range(problem.direct.size):
            strongest = max(strongest, problem.noise_gain[n, m])
        forwarded[n] *= strongest
        if n < problem.relay_snr.size:
            forwarded[n] /= math.sqrt(1 + problem.relay_snr[n] / point.a)
        loudest = max(loudest, forwarded[n])

    snrs, best = np.zeros(math.ceil(math.log10(loudest)) + 1), 0.0
    for decade in range(snrs.size):
        snrs[decade] = _held_below(problem, point, forwarded, decade).snr
        best = max(best, snrs[decade])
    decade = 0
    while snrs[decade] < best / 2:
        decade += 1
    return _held_below(problem, point, forwarded, decade)


@helper
def _held_below(problem: Problem, point: Point, forwarded: Floats, decade: int) -> Rated:
    """Return the feasible point at which no relay's `forwarded` noise exceeds 10^decade."""
    beams, ceiling = point.beams.copy(), 10.0**decade
    for n in range(beams.shape[0]):
        for k in range(beams.shape[1]):
            beams[n, k] *= math.sqrt(ceiling / max(forwarded[n], ceiling))
    return rated(problem, Point(beams, point.a))


def _with_full_rank(problem: Problem, warm: Rated, random: Point) -> Rated:
    """Mix some of `random` into a warm start that has, in effect, one beam where two may be used.

    CCCP never leaves rank one, since the SNR has no slope towards a beam that is zero.
    """
    beams, a = warm.point
    if beams.shape[1] == 1:
        return warm
    first, second, cross = _spread(problem, warm.point)
    # The eigenvalues have a ratio above r if their product exceeds r (their sum / (1 + r))².
    if first * second - abs(cross) ** 2 > (_NARROW * (first + second) / (1 + _NARROW**2)) ** 2:
        return warm
    _, directions = np.linalg.eigh([[first, cross], [cross.conjugate(), second]])
    unused = np.outer(random.beams[:, 0], directions[:, 0].conj()) * np.sqrt(a / random.a)
    return rated(problem, Point(beams + 0.5 * unused, a))


@compiled
def _spread(problem: Problem, point: Point) -> tuple[float, float, complex]:
    """Return the entries of Σm uᴴu, where u is the unit vector along the two beams at m."""
    h, _ = received(problem, point)
    first, second, cross = 0.0, 0.0, 0j
    for m in range(h.shape[1]):
        one, other = h[0, m].real ** 2 + h[0, m].imag ** 2, h[1, m].real ** 2 + h[1, m].imag ** 2
        scale = 1 / max(one + other, 1e-300)
        first, second = first + one * scale, second + other * scale
        cross += h[0, m].conjugate() * h[1, m] * scale
    return first, second, cross
