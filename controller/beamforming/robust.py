"""Weights for channels that are known only roughly: `rank2-robust`.

They maximise the SNR that all destinations exceed together in two frames out of three. Each
destination's SNR is computed on a fixed set of draws from the `ChannelError`. Its cube root is
nearly Gaussian (Wilson and Hilferty), so with mean μ_m and deviation σ_m that SNR is t³, where

    Π_m Φ((μ_m − t) / σ_m) = 1 − outage

The product takes the destinations as independent, which a relay's phase error makes them only
roughly. As the error vanishes, t³ becomes the minimum SNR.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.amplitudes import Amplitudes, Links
from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.baselines import alamouti_weights
from controller.beamforming.compiled import compiled, helper, stage
from controller.beamforming.containers import Channels, Weights
from controller.beamforming.context import ChannelError
from controller.beamforming.gradients import penalise, receive, set_gradient
from controller.beamforming.lbfgs import climb
from controller.beamforming.limits import fit_to_limits
from controller.beamforming.problem import Normalised, normalise

_DRAWS = 128  # for each destination
_STIFFNESS = 30.0  # of the penalty. The answer exceeds a limit by a few percent, and is scaled back
_TOLERANCE = 1e-2  # of log SNR
_LEAST_SPREAD = 1e-3  # of σ_m / μ_m, which keeps the objective smooth
_MOST_STEPS = 300
# The first is the goal: it costs the median little, and a lower one is beyond the Gaussian's
# accuracy. Among very many destinations t may fall below zero, and the next then stands in.
_OUTAGES = (1 / 3, 0.99, 1 - 1e-9)


class _Goal(NamedTuple):
    links: Links  # whose receivers are the draws of one destination after another
    outage: float


def robust_weights(
    normalised: Normalised, error: ChannelError, nominal: Weights, warm_start: Weights | None
) -> Weights:
    """Climb from the best of `nominal`, `alamouti`'s weights and the warm start.

    Without a warm start, climb from both. Return the best of all.
    """
    amplitudes = Amplitudes(normalise(_drawn(normalised, error), normalised.limits))

    def fitted(x: Floats) -> Weights:
        return fit_to_limits(normalised.channels, normalised.limits, amplitudes.weights(x))

    def rated(weights: Weights) -> tuple[float, Weights, Floats]:
        x = amplitudes.variables(weights)
        return _maximise(goal, x, 0), weights, x

    starts = [nominal, alamouti_weights(normalised)]
    if warm_start is not None and warm_start.protocol == "alamouti":
        starts.append(fitted(amplitudes.variables(warm_start)))
    for outage in _OUTAGES:
        goal = _Goal(amplitudes.links, outage)
        candidates = sorted(map(rated, starts), key=lambda each: -each[0])
        if candidates[0][0] > -math.inf:
            break
    for *_, x in candidates[: 1 if warm_start else 2]:
        _maximise(goal, x, _MOST_STEPS)
        candidates.append(rated(fitted(x)))
    return max(candidates, key=lambda each: each[0])[1]


def _drawn(normalised: Normalised, error: ChannelError) -> Channels:
    """Return channels with a destination for each draw of each one that can be reached.

    A link that is absent stays absent.
    """
    channels, rows = normalised.channels, normalised.reachable
    relays = channels.f.size
    gaussians, phases = _standard_draws(int(rows.sum()), relays, _DRAWS)
    links = np.column_stack([channels.g, channels.d])[rows, None]
    spread = np.sqrt(np.column_stack([error.g_variance, error.d_variance]))[rows, None]
    drawn = error.correlation[rows, None, None] * links + spread * (links != 0) * gaussians
    drawn = drawn.reshape(-1, relays + 1)
    turns = np.exp(1j * np.sqrt(error.phase_variance) * phases)
    # A relay that hears more than was predicted scales its burst down to the planned power.
    planned = np.abs(channels.f)
    heard = np.abs(planned + np.sqrt(error.f_variance) * phases[0])
    kept = np.divide(planned, heard, np.ones_like(heard), where=heard > planned).mean(axis=0)
    g = drawn[:, :-1] * (turns * kept).reshape(len(drawn), relays)
    noise = np.repeat(channels.destination_noise[rows], _DRAWS)
    return Channels(channels.f, g, drawn[:, -1], channels.relay_noise, noise)


@functools.lru_cache(maxsize=4)
def _standard_draws(destinations: int, relays: int, count: int) -> tuple[Complexes, Floats]:
    """Return circular Gaussians, (M, count, R + 1), and real ones, (M, count, R).

    For each destination their mean is exactly zero, and their covariance exactly I if the count
    allows. That removes most of the sampling error.
    """
    draws = np.random.default_rng(0).standard_normal((destinations, count, 3 * relays + 2))
    left, _, right = np.linalg.svd(draws - draws.mean(axis=1, keepdims=True), full_matrices=False)
    draws = left[..., : count - 1] @ right[:, : count - 1]
    draws /= draws.std(axis=1, keepdims=True)
    return draws[..., relays:].copy().view(np.complex128) / math.sqrt(2), draws[..., :relays]


@compiled
def _maximise(goal: _Goal, x: Floats, most_steps: int) -> float:
    return climb(_log_snr, goal, x, _TOLERANCE, most_steps)


@stage
def _log_snr(goal: _Goal, x: Floats, gradient: Floats) -> float:
    """Return log t³, less the penalty for exceeding the limits."""
    got = receive(goal.links, x)
    roots = np.zeros((got.snr.size // _DRAWS, _DRAWS))
    means, deviations = np.zeros(len(roots)), np.zeros(len(roots))
    for m in range(len(roots)):
        squares = 0.0
        for s in range(_DRAWS):
            roots[m, s] = root = got.snr[0, m * _DRAWS + s] ** (1 / 3)
            means[m] += root / _DRAWS
            squares += root * root / _DRAWS
        deviations[m] = math.sqrt(squares - (1 - _LEAST_SPREAD**2) * means[m] ** 2)

    t, shares = _quantile(means, deviations, goal.outage)
    by_snr = np.zeros(got.snr.shape)
    for m in range(len(roots)):
        margin = (means[m] - t) / deviations[m] ** 2
        for s in range(_DRAWS):
            by_root = 1 - margin * (roots[m, s] - (1 - _LEAST_SPREAD**2) * means[m])
            by_snr[0, m * _DRAWS + s] = shares[m] * by_root / (_DRAWS * t * roots[m, s] ** 2)
    set_gradient(goal.links, x, got, by_snr, gradient)
    penalty = penalise(goal.links, x, _STIFFNESS, gradient)
    return 3 * math.log(t) - penalty if t > 0 else -math.inf


@helper
def _quantile(means: Floats, deviations: Floats, outage: float) -> tuple[float, Floats]:
    """Return t, and its derivative by each μ_m.

    The product's logarithm is concave in t, so Newton's method converges from above.
    """
    t, shares = math.inf, np.zeros(means.size)
    for m in range(means.size):
        t = min(t, means[m])
    for _ in range(100):
        excess, slope = -math.log(1 - outage), 0.0
        for m in range(means.size):
            z = (means[m] - t) / deviations[m]
            above = math.erfc(-z / math.sqrt(2)) / 2
            shares[m] = math.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * above * deviations[m])
            excess, slope = excess + math.log(above), slope + shares[m]
        t += excess / slope
        if not abs(excess) > 1e-6:
            break
    for m in range(means.size):
        shares[m] /= slope
    return t, shares
