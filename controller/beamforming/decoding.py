"""Weights for decode-and-forward: which relays forward, and their beams, for the highest rate.

A relay that forwards must decode, so the rate is that of the worst among the destinations and those
relays. Once the weakest of them is chosen, any relay that hears better can only help. So the best
set is among the R + 1 that begin with the relay that hears best.

The source rests in slots 3 and 4. It has half of the total power, and what the relays cannot use or
would use to less effect.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import BurstFormat, Task
from controller.beamforming.designs import RankTwo
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import decoded_snr, relay_snr, snr
from controller.beamforming.problem import normalise, source_unit
from nodes.arrays import Mask, Reals
from nodes.phy.coding.base import UNCODED, DataFormat
from nodes.phy.coding.thresholds import packet_success
from nodes.phy.modulation import BITS_PER_SYMBOL, bit_error_rate

LIKELY = 0.5
"""The chance of decoding from which a relay may be counted on."""

_PROTOCOL = "decode-forward"
_SLACK = 1.02  # a relay with more than this times the least SNR does not limit the rate
_CLEAN = 1e6  # a relay's SNR over its loudest link's, at which amplifying forwards no noise


class DecodeForward(RankTwo):
    """`rank2`'s two beams, among relays that decode."""

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        """A relay decodes all of the band, or none of it.

        With a fixed format, only relays that are `LIKELY` to decode it forward, or else the best.
        """
        channels, context = Channels.stack([task.channels for task in tasks]), tasks[0].context
        band, burst = normalise(channels, limits), context.burst_format if context else None
        burst = burst if burst and burst.code_rate else None

        def rated(weights: Weights) -> Solution:
            snrs, decoded = snr(channels, weights), decoded_snr(channels, weights)
            return Solution.of(weights, snrs, unreachable=band.unreachable, decoded_snr=decoded)

        candidates = []
        for used in reversed(_nested_sets(channels, limits, band.live, burst)):
            candidates.append(found := rated(self._beams(tasks, limits, used)))
            if found.decoded_snr > _SLACK * found.min_snr:  # so fewer relays could only lose
                break
        silent, loudest = np.zeros_like(channels.f), _alpha1(limits, np.zeros_like(band.live))
        candidates.append(rated(Weights(silent, silent, loudest, 0, 0, protocol=_PROTOCOL)))
        return band.solutions(max(candidates, key=_merit))

    def _beams(self, tasks: Sequence[Task], limits: PowerLimits, used: Mask) -> Weights:
        """Begin with `rank2`'s beams, and climb to where direct links and decoding count too."""
        from controller.beamforming.joint import joint_weights

        alpha1, total = _alpha1(limits, used), limits.total or math.inf
        shared = min(limits.relay_sum or math.inf, (total - min(2 * alpha1**2, total / 2)) / 2)
        limits = replace(limits, relay_sum=shared if shared < math.inf else None)
        amplifying = [_amplifying(task.channels, limits, used, alpha1) for task in tasks]
        relayed = [
            Task(c.without_direct_links(), t.rng) for c, t in zip(amplifying, tasks, strict=True)
        ]
        at_this_split = replace(limits, total=None, source=2 * alpha1**2)
        beams = Weights.stack(super().solve(relayed, at_this_split))
        w1, w2 = (beams.alpha1 * w / alpha1 for w in (beams.w1, beams.w2))
        start = Weights(w1, w2, alpha1, 0, 0)
        band = normalise(Channels.stack(amplifying), limits)
        found = joint_weights(band, start, source_rests=True)
        w1, w2 = found.alpha1 * found.w1, found.alpha1 * found.w2
        return Weights(w1, w2, found.alpha1, 0, 0, protocol=_PROTOCOL)


def decoding_chance(heard: Reals, burst: BurstFormat) -> Reals:
    """Return each relay's chance, (R,), of decoding a burst, at the SNRs `heard`, (K, R)."""
    if burst.code_rate and burst.code_rate < UNCODED:
        data_format = DataFormat(burst.modulation, burst.code_rate)
        return packet_success(heard, data_format, burst.data_symbols)
    bits = burst.data_symbols * BITS_PER_SYMBOL[burst.modulation]
    errors = bit_error_rate(heard, burst.modulation)
    return np.asarray(np.exp(bits * np.log1p(-errors).mean(axis=0)))


def _nested_sets(
    channels: Channels, limits: PowerLimits, live: Mask, burst: BurstFormat | None
) -> list[Mask]:
    """Return the sets of relays that may forward: the one that hears best, the two best, ..."""
    sets, used = [], np.zeros_like(live)
    gains = np.atleast_2d(relay_snr(channels, 1.0))
    by_subcarrier = burst.relay_gains if burst and burst.relay_gains is not None else gains
    order = np.argsort(-np.log1p(_alpha1(limits, used) ** 2 * gains).mean(axis=0))
    for relay in order[live[order]]:
        more = used | (np.arange(used.size) == relay)
        if burst:
            likely = decoding_chance(_alpha1(limits, more) ** 2 * by_subcarrier, burst) >= LIKELY
            if not likely[more].all() and (used.any() or likely[live].any()):
                continue
        sets.append(used := more)
    return sets


def _merit(solution: Solution) -> tuple[int, float]:
    """Return how many destinations hear anything, and the SNR that limits their rate."""
    served = solution.snr[solution.snr > 0]
    return served.size, served.min(initial=solution.decoded_snr)


def _alpha1(limits: PowerLimits, used: Mask) -> float:
    """Return α1 with half of the total power, and what the `used` relays cannot send."""
    total = limits.total or math.inf
    usable = min(limits.relay_sum or math.inf, limits.for_each_relay(used.size)[used].sum())
    return math.sqrt(min(source_unit(limits) ** 2, max(total / 2, total - 2 * usable)) / 2)


def _amplifying(channels: Channels, limits: PowerLimits, used: Mask, alpha1: float) -> Channels:
    """Return a network that is like `channels` with `used` relays that decode, but amplifies.

    Its relays hear the source without noise, so their weights times α1 are those that decode. Each
    is also a destination, which hears only the source.
    """
    g = channels.g * used
    most = min(limits.relay_sum or math.inf, limits.for_each_relay(used.size).sum())
    loudest = most * (np.sum(abs(g) ** 2, axis=1) / channels.destination_noise).max()
    return Channels(
        f=used * 1.0,
        g=np.vstack([g, np.zeros((used.sum(), used.size))]),
        d=np.append(channels.d, channels.f[used]),
        relay_noise=alpha1**2 / (_CLEAN * (1 + loudest)),
        destination_noise=np.append(channels.destination_noise, channels.relay_noise[used]),
    )
