"""The four slots, at the level of symbols.

A burst holds pairs, and J maps each pair (a, b) to (b*, −a*). The source sends α1·u, with
u = (s1, s2*), and then α3·u + α4·J(u). A relay that heard x sends w1*·x + w2*·J(x). So a
destination hears α1·d·u and then h1·u + h2·J(u).
"""

import numpy as np

from nodes.arrays import Reals, Samples


def partner(x: Samples) -> Samples:
    """Return J(x), which is orthogonal to x in every pair. Pairs lie along the last axis."""
    mapped = np.empty_like(x)
    mapped[..., 0::2] = x[..., 1::2].conj()
    mapped[..., 1::2] = -x[..., 0::2].conj()
    return mapped


def source_slots(u: Samples, alpha3: complex, alpha4: complex) -> Samples:
    """Return what the source sends in slots 3 and 4."""
    return alpha3 * u + alpha4 * partner(u)


def relay_slots(x: Samples, w1: complex, w2: complex) -> Samples:
    """Return what a relay sends in slots 3 and 4, given what it heard in slots 1 and 2.

    Each pair is an Alamouti block, so the relay's own noise stays white at every destination.
    """
    return w1.conjugate() * x + w2.conjugate() * partner(x)


def combine(
    first: Samples,
    second: Samples,
    *,
    direct: Samples,
    h1: Samples,
    h2: Samples,
    first_noise: float,
    second_noise: float,
) -> Samples:
    """Return the unbiased estimate of u from first = direct·u + n, second = h1·u + h2·J(u) + n'.

    Each slot counts by its inverse noise power, so deciding symbol by symbol is maximum
    likelihood. The gains broadcast against the bursts, and must be constant within a pair.
    """
    from_first = direct.conj() * first / first_noise
    from_second = (h1.conj() * second - h2 * partner(second)) / second_noise
    snr: Reals = abs(direct) ** 2 / first_noise + (abs(h1) ** 2 + abs(h2) ** 2) / second_noise
    return np.asarray((from_first + from_second) / np.maximum(snr, np.finfo(np.float32).tiny))
