"""Weights for equally wide groups of subcarriers. A single carrier is the case of one group.

Each group's channels and weights are stated as if the whole band were like that group. So an equal
share of the limits is the limits themselves, and the power on the air is the mean over the groups.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.context import Context, call_scheme, require_weights
from controller.beamforming.limits import PowerLimits, check_powers, fit_powers
from controller.beamforming.model import Channels, Powers, Weights, powers, relay_snr, snr
from nodes.phy.protocols import protocol_named

Contexts = Sequence[Context | None]
"""One for each group."""


def call_on_band(
    scheme: Callable[..., Weights],
    groups: Sequence[Channels],
    limits: PowerLimits,
    contexts: Contexts | None = None,
) -> tuple[Weights, ...]:
    """Return weights for each group, as `call_scheme` does for one.

    A scheme with a method `solve_band(groups, limits, contexts)` gets the whole band, and keeps the
    limits in the mean. Every scheme that is made or loaded by name has one. Any other callable is
    called for each group in turn.
    """
    contexts = [None] * len(groups) if contexts is None else contexts
    if not groups or len(contexts) != len(groups):
        raise ValueError("groups must not be empty, and contexts must have one for each of them")
    if (solve_band := getattr(scheme, "solve_band", None)) is None:
        return PerGroup(lambda _: scheme).solve_band(groups, limits, contexts)
    weights = tuple(solve_band(*copy.deepcopy((groups, limits)), contexts))
    _require_one_each(groups, weights)
    return tuple(map(require_weights, weights))


@dataclass
class PerGroup:
    """Instances of one scheme, each of which is made when its group first appears."""

    make: Callable[[int], Callable[..., Weights]]
    instances: list[Callable[..., Weights]] = field(default_factory=list)

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        return tuple(
            call_scheme(instance, groups[k], limits, contexts[k])
            for k, instance in enumerate(self.first(len(groups)))
        )

    def first(self, count: int) -> list[Callable[..., Weights]]:
        while len(self.instances) < count:
            self.instances.append(self.make(len(self.instances)))
        return self.instances[:count]


def equivalent_snr(groups: Sequence[Channels], weights: Sequence[Weights]) -> Floats:
    """Return the flat SNR, (M,), that has the same mean of log2(1 + SNR) over the band."""
    _require_one_each(groups, weights)
    return np.asarray(np.expm1(np.log1p(list(map(snr, groups, weights))).mean(axis=0)))


def decoded_snr(groups: Sequence[Channels], weights: Sequence[Weights]) -> float:
    """Return the equivalent SNR of the weakest relay that has a weight and must decode.

    No destination's rate can exceed that relay's. It is infinite if there is none.
    """
    if not protocol_named(weights[0].protocol).DECODES:
        return math.inf
    heard = [relay_snr(c, w.alpha1) for c, w in zip(groups, weights, strict=True)]
    used = np.any([(each.w1 != 0) | (each.w2 != 0) for each in weights], axis=0)
    return float(np.expm1(np.log1p(heard).mean(axis=0))[used].min(initial=math.inf))


def band_powers(groups: Sequence[Channels], weights: Sequence[Weights]) -> Powers:
    """Return what is transmitted over the whole band."""
    _require_one_each(groups, weights)
    each = list(map(powers, groups, weights))
    per_relay = np.mean([used.per_relay for used in each], axis=0)
    relay_sum, source = float(per_relay.sum()), float(np.mean([used.source for used in each]))
    return Powers(per_relay, relay_sum, source, source + 2 * relay_sum)


def check_band_limits(
    groups: Sequence[Channels], limits: PowerLimits, weights: Sequence[Weights]
) -> None:
    """Raise `ValueError` unless `weights` suit `groups` and keep every limit over the band."""
    with np.errstate(over="ignore"):
        check_powers(band_powers(groups, weights), limits)


def fit_band_to_limits(
    groups: Sequence[Channels], limits: PowerLimits, weights: Sequence[Weights]
) -> tuple[Weights, ...]:
    """Return `weights` scaled as by `fit_to_limits`, each transmitter alike in all groups."""
    return fit_powers(groups, weights, band_powers(groups, weights), limits)


def _require_one_each(groups: Sequence[Channels], weights: Sequence[Weights]) -> None:
    if not groups or len(weights) != len(groups):
        raise ValueError(
            f"weights must be one for each of {len(groups)} groups, not {len(weights)}"
        )
