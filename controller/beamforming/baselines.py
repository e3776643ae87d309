"""What a lab compares beamforming with: no relay, the best single relay, and unsteered relays.

With relays, the source rests in slots 3 and 4.
"""

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from controller.beamforming.arguments import Floats
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import Task
from controller.beamforming.limits import PowerLimits
from controller.beamforming.problem import OWN, Normalised, Problem, normalise
from nodes.phy.protocols.alamouti import relay_input

_SPLITS = 17  # tried at a time between the source and one relay, on a span that shrinks eightfold
_REFINEMENTS = 6


@dataclass(frozen=True)
class _Baseline(abc.ABC):
    """A scheme with no parameters and no memory."""

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        each = ((normalise(task.channels, limits), task.rng) for task in tasks)
        return [problem.solutions(self.weights(problem, rng))[0] for problem, rng in each]

    @abc.abstractmethod
    def weights(self, normalised: Normalised, rng: Generator) -> Weights: ...


class Direct(_Baseline):
    """The paper's DSD: the source sends a new symbol in each slot, at the most that it may."""

    def weights(self, normalised: Normalised, rng: Generator) -> Weights:
        silent, alpha = np.zeros(normalised.live.size), normalised.source_unit / 2
        return Weights(silent, silent, alpha, alpha, 0, direct=True)


class BestRelay(_Baseline):
    """The one relay that gives the highest minimum SNR, at its best share of the total power.

    If none reaches every destination, it is one of those that reach the most.
    """

    def weights(self, normalised: Normalised, rng: Generator) -> Weights:
        live, unit = np.flatnonzero(normalised.live), normalised.source_unit**2
        total = (normalised.limits.total or math.inf) / unit
        sent, source = np.zeros(normalised.live.size), 1.0
        if splits := [_best_split(normalised.problem, r, total) for r in range(live.size)]:
            best = max(range(live.size), key=lambda r: splits[r][:2])
            *_, source, sent[live[best]] = splits[best]
        return _forwarding(normalised.channels, source * unit, sent * unit)


class RandomPhases(_Baseline):
    """Plain amplify-and-forward at equal powers, with new phases each time."""

    def weights(self, normalised: Normalised, rng: Generator) -> Weights:
        weights = _at_equal_powers(normalised)
        phases = np.exp(2j * np.pi * rng.random(weights.w1.size))
        return Weights(weights.w1 * phases, weights.w2, weights.alpha1, 0, 0)


class Alamouti(_Baseline):
    """Distributed Alamouti with no CSI: the relays take the two beams in turn, at equal powers.

    Of the channels it uses only which relays are there, and the power that each one hears.
    """

    def weights(self, normalised: Normalised, rng: Generator) -> Weights:
        return alamouti_weights(normalised)


def alamouti_weights(normalised: Normalised) -> Weights:
    plain = _at_equal_powers(normalised)
    first = normalised.live.cumsum() % 2
    return Weights(plain.w1 * first, plain.w1 * (1 - first), plain.alpha1, 0, 0)


def _at_equal_powers(normalised: Normalised) -> Weights:
    """Return all relays at one power, or each at its own limit where that is lower.

    The source and the relays each have half of the total power, and what the other cannot use.
    """
    channels, limits = normalised.channels, normalised.limits
    total, most = limits.total or math.inf, normalised.source_unit**2
    shared = min(limits.relay_sum or math.inf, (total - min(most, total / 2)) / 2)
    each = shared / max(int(normalised.live.sum()), 1)
    sent = np.where(normalised.live, limits.for_each_relay(channels.f.size).clip(max=each), 0)
    return _forwarding(channels, min(most, total - 2 * sent.sum()), sent)


def _forwarding(channels: Channels, source: float, sent: Floats) -> Weights:
    """Return the weights at which P_S is `source` and the relays send `sent`, (R,), in a slot."""
    alpha1 = math.sqrt(source / 2)
    w1 = np.sqrt(sent / relay_input(channels, alpha1))
    return Weights(w1, np.zeros_like(w1), alpha1, 0, 0)


def _best_split(problem: Problem, relay: int, total: float) -> tuple[int, float, float, float]:
    """Return how many destinations hear anything, their least SNR, P_S and the relay's power.

    With hop SNRs x and y, the relayed SNR is x y / (x + y + 1). It rises with both, so there is
    something to choose only where the total limit keeps source and relay from their own.
    """
    served = problem.noise_gain[0, relay] + problem.direct[0] > 0
    second, direct = problem.noise_gain[0, relay, served, None], problem.direct[0, served, None]
    most = 1 / problem.shares[OWN + relay, relay]
    low, high = min(max(total - 2 * most, 0.0), 1.0), 1.0
    for _ in range(_REFINEMENTS if low < high else 1):
        source = np.linspace(low, high, _SPLITS)
        sent = np.minimum((total - source) / 2, most)
        x, y = problem.relay_snr[0, relay] * source / 2, second * sent
        least = (direct * source / 2 + x * y / (x + y + 1)).min(axis=0)
        best = int(least.argmax())
        low, high = source[max(best - 1, 0)], source[min(best + 1, _SPLITS - 1)]
    return len(direct), least[best], source[best], sent[best]
