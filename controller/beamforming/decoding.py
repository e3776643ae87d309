"""Weights for decode-and-forward: which relays are counted on to decode, and the beams of those.

The source rests in slots 3 and 4. It has half of the total power, and what the relays cannot use.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Floats
from controller.beamforming.band import equivalent_snr
from controller.beamforming.cccp import Task
from controller.beamforming.context import BurstFormat
from controller.beamforming.designs import RankTwo
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import Channels, Solution, Weights, decoded_snr, relay_snr, snr
from controller.beamforming.problem import normalise, source_unit
from nodes.arrays import Reals
from nodes.phy.modulation import BITS_PER_SYMBOL, bit_error_rate

LIKELY = 0.5
"""The chance of decoding from which a relay is counted on."""

_PROTOCOL = "decode-forward"
_CLEAN = 1e6  # a relay's SNR over its loudest link's, at which amplifying forwards no noise
_BISECTIONS = 6
_CLOSE = 1.01


@dataclass(frozen=True)
class DecodeForward(RankTwo):
    """`rank2`'s two beams, among the relays that decode."""

    def solve_batch(
        self, tasks: Sequence[Task], limits: PowerLimits, deadline_s: float = math.inf
    ) -> list[Solution]:
        return [self.solve_band([task.channels], limits, task.rng, None)[0] for task in tasks]

    def solve_band(
        self,
        groups: Sequence[Channels],
        limits: PowerLimits,
        rng: np.random.Generator,
        burst: BurstFormat | None,
    ) -> tuple[Solution, ...]:
        """Count on the relays that are `LIKELY` to decode `burst`, or else on the best one.

        Without a `burst` the rate is taken to adapt. Relays are then added, the best first, as long
        as that raises the least SNR among the destinations and themselves.
        """
        live = np.any([normalise(each, limits).live for each in groups], axis=0)
        alpha1, for_relays = _split(limits, live)
        heard = np.array([relay_snr(each, alpha1) for each in groups])
        order = [r for r in np.argsort(-np.log1p(heard).mean(axis=0)).tolist() if live[r]]

        def with_relays(relays: Sequence[int]) -> tuple[Solution, ...]:
            used = np.isin(np.arange(live.size), relays)
            weights = [self._beams(each, used, alpha1, for_relays, rng) for each in groups]
            return tuple(
                Solution(
                    **vars(w),
                    snr=snr(c, w),
                    unreachable=tuple(np.flatnonzero(~normalise(c, limits).reachable).tolist()),
                    decoded_snr=decoded_snr(Channels.stack(groups), Weights.stack(weights)),
                )
                for c, w in zip(groups, weights, strict=True)
            )

        if burst:
            by_subcarrier = heard if burst.relay_gains is None else alpha1**2 * burst.relay_gains
            chance = decoding_chance(by_subcarrier, burst)
            return with_relays([r for r in order if chance[r] >= LIKELY] or order[:1])
        best = with_relays([])
        for count in range(1, len(order) + 1):
            found = with_relays(order[:count])
            best = max(best, found, key=lambda each: _least_snr(groups, each))
            if found[0].decoded_snr <= _least_snr(groups, best):
                break
        return best

    def _beams(
        self,
        channels: Channels,
        used: NDArray[np.bool_],
        alpha1: float,
        limits: PowerLimits,
        rng: np.random.Generator,
    ) -> Weights:
        """Maximise the least of direct_m + relayed_m, by bisection on that value t.

        Each step maximises the least of relayed_m / (t − direct_m). That is `rank2`'s problem, with
        noisier destinations, no direct links, and relays that hear the source without noise.
        """
        silent = np.zeros_like(channels.f)
        best = Weights(silent, silent, alpha1, 0, 0, protocol=_PROTOCOL)
        direct, g = snr(channels, best), channels.g * used
        if not (served := np.count_nonzero(g, axis=1) > 0).any():
            return best
        g = g / np.sqrt(channels.destination_noise)[:, None]
        need: Floats = served.astype(np.float64)
        low, high, start = 0.0, math.inf, None
        for _ in range(_BISECTIONS):
            links = g[need > 0] / np.sqrt(need[need > 0])[:, None] * math.sqrt(need.max())
            most = min(limits.relay_sum or math.inf, limits.for_each_relay(used.size).sum())
            noise = 1 / (_CLEAN * (1 + most * np.sum(abs(links) ** 2, axis=1).max()))
            clean = Channels(used * 1.0, links, np.zeros(len(links)), noise)
            design = RankTwo(self.engine, 1 if start else self.starts, self.tolerance)
            start = design.solve(clean, limits, rng, start)
            w1, w2 = start.alpha1 * start.w1, start.alpha1 * start.w2
            weights = Weights(w1, w2, alpha1, 0, 0, protocol=_PROTOCOL)
            if (least := snr(channels, weights)[served].min()) > low:
                best, low = weights, least
            high = min(high, (direct + start.min_snr * need / need.max())[need > 0].max())
            if high <= _CLOSE * low:
                break
            need = served * np.maximum(math.sqrt(low * high) - direct, 0)
        return best


def decoding_chance(heard: Reals, burst: BurstFormat) -> Floats:
    """Return each relay's chance, (R,), of no wrong bit in a burst, at the SNRs `heard`, (K, R)."""
    bits = burst.data_symbols * BITS_PER_SYMBOL[burst.modulation]
    errors = bit_error_rate(heard, burst.modulation)
    return np.asarray(np.exp(bits * np.log1p(-errors).mean(axis=0)))


def _split(limits: PowerLimits, live: NDArray[np.bool_]) -> tuple[float, PowerLimits]:
    """Return α1, and limits with what is left for the relays, under which α1 is at most 1."""
    total, relay_sum = limits.total or math.inf, limits.relay_sum or math.inf
    usable = min(relay_sum, limits.for_each_relay(live.size)[live].sum())
    source = min(source_unit(limits) ** 2, max(total / 2, total - 2 * usable))
    shared = min(relay_sum, (total - source) / 2)
    for_relays = replace(
        limits, total=None, source=2.0, relay_sum=shared if 0 < shared < math.inf else None
    )
    return math.sqrt(source / 2), for_relays


def _least_snr(groups: Sequence[Channels], solutions: Sequence[Solution]) -> float:
    reached = np.delete(equivalent_snr(groups, solutions), solutions[0].unreachable)
    return min(float(reached.min()), solutions[0].decoded_snr) if reached.size else 0.0
