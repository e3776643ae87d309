"""How fast a relay's transmit phase walks away from its receive phase, from successive soundings.

A relay sends on the carrier that it hears, so only its own TX-to-RX walk turns its links against
the source's. Between two soundings, the logarithm of the ratio of two links changes by a + jφ.
Noise and a moving room give a and φ the same variance. The errors of the relays' locks, of variance
p each, and a walk of the rate q add to φ alone:

    E[φ² − a²] = 2 Σ p + q Δt
"""

import math
from typing import NamedTuple

import numpy as np

from nodes.arrays import Reals, Samples

_LEAST_STEPS = 5
_LEAST_PRECISION = 10.0  # a link's power over its variance
_OUTLIER = 25.0  # times the median square, which is 3.4 σ. A radio that opens again jumps.
_SIGMAS = 3.0
_DEEP_FADING = 0.2  # E[a²], from which motion gives φ more variance than a


class Walk(NamedTuple):
    rate: float
    """q, in rad² a second. It is unbiased, and so may be negative."""
    step_s: float
    """The mean time between two soundings."""
    is_clear: bool
    """Whether φ is too large to be noise, motion and the locks' errors."""
    against: int
    """The source, which is 0, or a relay, whose own walk is then part of `rate`."""

    def degrees_in(self, seconds: float) -> float:
        return math.degrees(math.sqrt(max(self.rate, 0) * seconds))


def relay_walks(
    links: Samples, variance: Reals, lock_variance: Reals, steps_s: Reals
) -> dict[int, Walk]:
    """Return the walk of each relay that shares a destination with another transmitter.

    `links` and their `variance` are (soundings, M, 1 + R), with the source first.
    `lock_variance` is p for each link, (M, 1 + R). A step of `steps_s` that is not positive is
    left out. If the source is not heard beside a relay, that relay's steadiest pair counts.
    """
    if (counts := steps_s > 0).sum() < _LEAST_STEPS:
        return {}
    each = np.divide(abs(links) ** 2, variance, out=np.zeros(links.shape), where=variance > 0)
    precision = np.median(each, axis=0) * each.all(axis=0)
    step_s = float(steps_s[counts].mean())

    def against(relay: int, other: int) -> Walk | None:
        weaker = precision[:, [relay, other]].min(axis=1)
        if weaker[best := weaker.argmax()] < _LEAST_PRECISION:
            return None
        ratio = links[:, best, relay] / links[:, best, other]
        change = np.log(ratio[1:] / ratio[:-1])[counts]
        turned = _mean_square(change.imag)
        resized = _mean_square(change.real)
        otherwise = resized + 2 * lock_variance[best, [relay, other]].sum()
        # The logarithm of a ratio of two mean squares of n values has the variance 4 / n.
        margin = math.exp(_SIGMAS * math.sqrt(4 / _independent(change.imag)))
        is_clear = resized < _DEEP_FADING and turned > otherwise * margin
        return Walk(float(turned - otherwise) / step_s, step_s, bool(is_clear), other)

    walks, relays = {}, range(1, links.shape[2])
    for relay in relays:
        pairs = (against(relay, other) for other in relays if other != relay)
        if walk := against(relay, 0) or min(filter(None, pairs), default=None):
            walks[relay] = walk
    return walks


def _independent(steps: Reals) -> float:
    """Return how many independent squares the steps are worth. Those of slow motion are alike."""
    alike = np.clip(steps[1:] @ steps[:-1] / (steps @ steps or 1), 0, 1) ** 2
    return max(float(steps.size * (1 - alike) / (1 + alike)), 1.0)


def _mean_square(values: Reals) -> float:
    return float(np.minimum(values**2, _OUTLIER * np.median(values**2)).mean())
