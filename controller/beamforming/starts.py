"""Where CCCP starts: at random, as in the paper, or from an earlier answer."""

import numpy as np

from controller.beamforming.model import Weights
from controller.beamforming.points import feasible, min_snr
from controller.beamforming.problem import Normalised, Point, Problem

_NARROW = 0.1  # a second beam with less than this share of the first one's amplitude is as none


def starting_points(
    normalised: Normalised,
    rank: int,
    count: int,
    rng: np.random.Generator,
    warm_start: Weights | None,
) -> list[Point]:
    """Return `count` feasible points. A warm start replaces the first, unless it is the worse."""
    problem = normalised.problem
    points = [random_point(problem, rank, rng) for _ in range(count)]
    points[::2] = [_quietened(problem, point) for point in points[::2]]
    points[1::2] = [feasible(problem, point) for point in points[1::2]]
    if warm_start is not None and 1e-6 < abs(warm_start.alpha1) / normalised.source_unit < 1e6:
        warm = feasible(problem, normalised.point(warm_start, rank))
        if min_snr(problem, warm) > min_snr(problem, points[0]):
            points[0] = _with_full_rank(problem, warm, points[0])
    return points


def random_point(problem: Problem, rank: int, rng: np.random.Generator) -> Point:
    """Return Gaussian beams, with the source and the median relay at the most that they may send.

    The source spends half of its power on slots 1 and 2, or all of it if only relays can hear it.
    The point may exceed the limits.
    """
    beams = rng.standard_normal((problem.relay_snr.size + 1, 2 * rank))
    a = 4.0 if problem.direct.any() else 2.0
    gains = 1 / problem.shares.max(axis=0)
    gains[:-1] /= problem.relay_snr / a + 1
    gains[-1] = a / 2 - 1
    drawn = np.square(beams).sum(axis=1)
    if relays := problem.relay_snr.size:  # unequal relays keep symmetric networks off a saddle
        drawn[:-1] = np.sort(drawn[:-1])[relays // 2]
    beams *= np.sqrt(gains / drawn)[:, None]
    return Point(beams.view(np.complex128), a)


def _quietened(problem: Problem, point: Point) -> Point:
    """Turn down the relays that forward the most noise, as far as that costs under 3 dB of SNR.

    A relay that hears the source badly and drowns a destination puts CCCP on a plateau: the SNR
    hardly rises until that relay is tens of decibels lower. Relays that hear well may stay louder.
    """
    forwarded = problem.noise_gain.max(axis=0) * np.square(np.abs(point.beams)).sum(axis=1)
    forwarded[:-1] /= np.sqrt(1 + problem.relay_snr / point.a)
    candidates, ceiling = [], 1.0
    while ceiling < forwarded.max():
        scale = np.sqrt(ceiling / np.maximum(forwarded, ceiling))
        candidates.append(feasible(problem, Point(point.beams * scale[:, None], point.a)))
        ceiling *= 10
    candidates.append(feasible(problem, point))
    snrs = [min_snr(problem, candidate) for candidate in candidates]
    return next(c for c, snr in zip(candidates, snrs, strict=True) if snr >= max(snrs) / 2)


def _with_full_rank(problem: Problem, warm: Point, random: Point) -> Point:
    """Mix some of `random` into a warm start that has, in effect, one beam where two may be used.

    CCCP never leaves rank one, since the SNR has no slope towards a beam that is zero.
    """
    if warm.beams.shape[1] == 1:
        return warm
    received = problem.steering @ warm.beams
    received /= np.maximum(np.linalg.norm(received, axis=1, keepdims=True), 1e-300)
    (weak, strong), directions = np.linalg.eigh(received.conj().T @ received)
    if weak > _NARROW**2 * strong:
        return warm
    unused = np.outer(random.beams[:, 0], directions[:, 0].conj()) * np.sqrt(warm.a / random.a)
    return feasible(problem, Point(warm.beams + 0.5 * unused, warm.a))
