"""R1-SDR2D and R2-SDR2D: beams from the relaxation's X, or from draws with that covariance.

A single beam is scaled up to the limits. A pair gets the powers (p1, p2) of the linear program

    find p ≥ 0   such that   b signal_m · p ≥ (γ − b |d_m|²)(1 + noise_m · p)   and   used_i · p ≤ 1

at the highest γ that it allows. More power never lowers an SNR, so the answer lies on the edge of
the limits, and along that edge the minimum SNR has one peak. A golden-section search finds it for a
whole batch of pairs at once, where a general solver would take a bisection for each.
"""

import math

import numpy as np

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.containers import Solution
from controller.beamforming.limits import fit_to_limits
from controller.beamforming.problem import Normalised
from controller.beamforming.sdr.program import Program
from controller.beamforming.sdr.relaxation import optimise

_BATCH = 200
_SECTIONS = 24  # they narrow the split between two beams to 1e-5
_GOLDEN = (math.sqrt(5) - 1) / 2


def design(
    normalised: Normalised, search: str, rank: int, count: int, rng: np.random.Generator
) -> Solution:
    """Return the eigenvectors if the rank of X allows, or else the best of `count` draws."""
    if not normalised.reachable.any():
        return normalised.silence()[0]
    relaxation, program, b, factor = optimise(normalised.problem, search)
    found = factor[:, :rank].T
    if relaxation.rank > rank:
        found = _best_draw(program, b, factor, rank, count, rng)
    alpha1, beams = np.sqrt([b]), np.zeros((1, 2, normalised.problem.transmitters), np.complex128)
    beams[0, : len(found), : len(factor)] = found
    beams[..., -1] *= alpha1
    weights = normalised.weights(alpha1, beams)
    weights = fit_to_limits(normalised.channels, normalised.limits, weights)
    return normalised.solutions(weights, relaxation.notes)[0]


def _best_draw(
    program: Program, b: float, factor: Complexes, rank: int, count: int, rng: np.random.Generator
) -> Complexes:
    """Return the best beams, (rank, N), of `count` draws. A larger count only adds to the draws."""
    winners = []
    for done in range(0, count, _BATCH):
        shape = min(_BATCH, count - done), rank, 2 * len(factor)
        draws = rng.standard_normal(shape).view(np.complex128) @ factor.T
        beams, snrs = scale(program, b, draws)
        winners.append((snrs.max(), beams[snrs.argmax()]))
    return np.asarray(max(winners, key=lambda winner: winner[0])[1])


def scale(program: Program, b: float, draws: Complexes) -> tuple[Complexes, Floats]:
    """Return `draws`, (C, K, N), with each beam at its best power, and their minimum SNRs, (C,)."""
    beams = draws.transpose(1, 0, 2)
    gains = np.square(np.abs(beams))
    signal = np.square(np.abs(beams @ program.steering.T))  # (K, C, M)
    noise, used = gains @ program.noise_gain.T, gains @ program.limits(b).T

    def at(split: Floats) -> tuple[Floats, Floats]:
        """Return the minimum SNRs and the powers, (K, C), with a share `split` in the last beam."""
        mix = np.array([1 - split, split] if len(beams) == 2 else [np.ones_like(split)])
        p = mix / np.einsum("kc,kcl->cl", mix, used).max(axis=1)
        relayed = np.einsum("kc,kcm->cm", p, signal) / (1 + np.einsum("kc,kcm->cm", p, noise))
        return b * (program.direct + relayed).min(axis=1), p

    # The peak lies between `near` and `far`, and `inner` is the best point so far.
    near, far = np.zeros(len(draws)), np.ones(len(draws))
    inner = np.full(len(draws), 1 - _GOLDEN)
    best = at(inner)[0]
    for _ in range(_SECTIONS if len(beams) == 2 else 0):
        probe = inner + (1 - _GOLDEN) * (far - inner)
        found = at(probe)[0]
        better = found > best
        near, far = np.where(better, inner, probe), np.where(better, far, near)
        inner, best = np.where(better, probe, inner), np.maximum(found, best)
    return draws * np.sqrt(at(inner)[1].T)[:, :, None], best
