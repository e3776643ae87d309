"""The points that CCCP moves through, and how one is scaled into the limits and rated.

A point is the real vector z = [a, t, x_1, ..., x_N], in the units of `beamforming.problem`, with
t = 1 / (minimum SNR) and x_n = [Re B_n1, Im B_n1, Re B_n2, Im B_n2]. Zeros fill the rest of its
array. Rank one is a point whose second beam is zero, which no iteration changes.
"""

import math

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import helper
from controller.beamforming.dense import dot
from controller.beamforming.problem import OWN, RELAY_SUM, TOTAL, Problem

A, T, X = 0, 1, 2  # where a, t and x_1 stand in a point
PARTS = 4  # of one x_n
NOISE = PARTS  # the row of N_m in what `receive` gives
MAX_A = 2e6  # the paper's bound on a = 1/α1², which keeps the feasible set compact


@helper
def beam(z: Floats, n: int, k: int) -> complex:
    return complex(z[X + PARTS * n + 2 * k], z[X + PARTS * n + 2 * k + 1])


@helper
def set_beam(z: Floats, n: int, k: int, value: complex) -> None:
    z[X + PARTS * n + 2 * k], z[X + PARTS * n + 2 * k + 1] = value.real, value.imag


@helper
def inner(z: Floats, other: Floats, n: int) -> float:
    """Return the inner product of two vectors' x_n."""
    total = 0.0
    for j in range(PARTS):
        at = np.uint64(X + PARTS * n + j)
        total += z[at] * other[at]
    return total


@helper
def mix(z: Floats, n: int, own: float, other: Floats, added: float) -> None:
    """Replace x_n by `own` times itself, plus `added` times that of `other`."""
    for j in range(PARTS):
        at = np.uint64(X + PARTS * n + j)
        z[at] = own * z[at] + added * other[at]


@helper
def has_direct_links(network: Problem) -> bool:
    return dot(network.direct, network.direct) > 0


@helper
def power_terms(network: Problem, n: int, a: float) -> tuple[float, float, float]:
    """Return the terms of p_n = ‖x_n‖² (signal + forwarded) + first_slots.

    A relay sends p_r = ‖x_r‖² (|f_r|² / a + 1), and the source P_S = 2 (‖x_N‖² + 1) / a.
    """
    if n < network.transmitters - 1:
        return network.relay_snr[n] / a, 1.0, 0.0
    return 2 / a, 0.0, 2 / a


@helper
def receive(network: Problem, z: Floats, got: Floats) -> None:
    """Set `got`, (PARTS + 1, M), to the parts of q_m B and then N_m."""
    steering, destinations = network.steering, np.uint64(network.destinations)
    for j in range(NOISE + 1):
        for m in range(destinations):
            got[j, m] = j == NOISE
    for n in range(network.transmitters):
        gain = inner(z, z, n)
        for m in range(destinations):
            got[NOISE, m] += network.noise_gain[n, m] * gain
        for k in range(2):
            weight, real, imaginary = beam(z, n, k), got[2 * k], got[2 * k + 1]
            for m in range(destinations):
                added = steering[n, m] * weight
                real[m] += added.real
                imaginary[m] += added.imag


@helper
def heard(got: Floats, m: int, k: int) -> complex:
    """Return beam k at destination m."""
    return complex(got[2 * k, m], got[2 * k + 1, m])


@helper
def signal_power(network: Problem, got: Floats, m: int) -> float:
    """Return F_m = ‖q_m B‖² + |d_m|² N_m, with which SNR_m = F_m / (a N_m)."""
    total = network.direct[m] * got[NOISE, m]
    for j in range(PARTS):
        total += got[j, m] * got[j, m]
    return float(total)


@helper
def snr_at(network: Problem, z: Floats, got: Floats, m: int) -> float:
    return float(signal_power(network, got, m) / (z[A] * got[NOISE, m]))


@helper
def rate(network: Problem, z: Floats, got: Floats) -> float:
    """Scale `z` into the limits, set its t, and return its minimum SNR, or zero for a NaN."""
    _fit_to_limits(network, z)
    receive(network, z, got)
    least = math.inf
    for m in range(network.destinations):
        snr = snr_at(network, z, got, m)
        if not 0 < snr < math.inf:
            return 0.0
        least = min(least, snr)
    z[T] = 1 / least
    return least


@helper
def _fit_to_limits(network: Problem, z: Floats) -> None:
    """Hold each transmitter to its own limit. Those who share one then give up the same share."""
    source, shares, a = network.transmitters - 1, network.shares, z[A]
    relays = 0.0
    for r in range(source):
        relays += min(inner(z, z, r) * (network.relay_snr[r] / a + 1), 1 / shares[OWN + r, r])
    relays_keep = 1 / max(relays * shares[RELAY_SUM, 0], 1.0)
    sent = 2 * (inner(z, z, source) + 1) / a
    source_keeps = 1 / max(sent * shares[OWN + source, source], 1.0)
    total = sent * source_keeps + 2 * relays * relays_keep
    all_keep = 1 / max(total * shares[TOTAL, source], 1.0)

    z[A] = a / (source_keeps * all_keep)
    for r in range(source):
        before, after = network.relay_snr[r] / a + 1, network.relay_snr[r] / z[A] + 1
        keeps = relays_keep * all_keep / max(inner(z, z, r) * before * shares[OWN + r, r], 1.0)
        mix(z, r, math.sqrt(keeps * before / after), z, 0.0)


@helper
def extrapolate(network: Problem, before: Floats, z: Floats) -> None:
    """Move `z` on by one more step like that from `before`.

    The step is repeated in log a and in the amplitudes that are transmitted. The limits are
    spheres there, whatever a is, and the valleys that CCCP creeps along are nearly straight.
    """
    a = min(z[A] * z[A] / before[A], max(z[A], MAX_A))
    for n in range(network.transmitters):
        ahead = _amplitude(network, n, a)
        now, behind = _amplitude(network, n, z[A]), _amplitude(network, n, before[A])
        mix(z, n, 2 * now / ahead, before, -behind / ahead)
    z[A] = a


@helper
def _amplitude(network: Problem, n: int, a: float) -> float:
    """Return the amplitude that transmitter n sends in slots 3 and 4 for each unit of x_n."""
    signal, forwarded, _ = power_terms(network, n, a)
    return math.sqrt(signal + forwarded)
