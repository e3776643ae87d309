"""The way from the caller's channels and weights to a `Reduced` and its points, and back.

It is that of `beamforming.problem`, compiled. Every array of a batch has a first axis of problems.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.cccp.points import (
    NOISE,
    A,
    Reduced,
    beam,
    set_beam,
    signal_power,
)
from controller.beamforming.compiled import helper
from controller.beamforming.dense import clear, squared
from controller.beamforming.problem import SNR_RANGE


class Batch(NamedTuple):
    f: Complexes  # (R,)
    g: Complexes  # (M, R)
    d: Complexes  # (M,)
    relay_noise: Floats  # (R,)
    destination_noise: Floats  # (M,)
    warm: Complexes  # (2R + 3,) w1, w2, α1, α3 and α4 of the warm start, or zeros
    weights: Complexes  # likewise, of the answer. They stay zero for a link that is absent
    snr: Floats  # (M,) of the answer. It stays zero where no weights reach


class Units(NamedTuple):
    source: float  # the caller's α1 at a = 1
    shares: Floats  # (3, R + 1) as in `Reduced`, for all of the caller's relays
    relays: NDArray[np.int64]  # the caller's index of each of the network's relays
    destinations: NDArray[np.int64]  # and of each of its destinations
    scale: Floats  # (M,) what the links into each of the caller's destinations are multiplied by


@helper
def normalise(batch: Batch, b: int, units: Units, room: Reduced) -> tuple[Reduced, bool]:
    """Return problem b in the arrays of `room`, and whether its links are all within range."""
    relays, heard, scale, loudest = 0, room.direct, units.scale, 0.0
    for m in range(batch.d.shape[1]):
        scale[m] = units.source / math.sqrt(batch.destination_noise[b, m])
        heard[m] = squared(batch.d[b, m] * scale[m])
        loudest = max(loudest, heard[m])
    for r in range(batch.f.shape[1]):
        first = squared(batch.f[b, r] * (units.source / math.sqrt(batch.relay_noise[b, r])))
        best_path, loudest = 0.0, max(loudest, first)
        for m in range(batch.d.shape[1]):
            second = squared(batch.g[b, m, r] * scale[m])
            path, loudest = min(first, 1.0) * min(second, 1.0), max(loudest, second)
            best_path, heard[m] = max(best_path, path), max(heard[m], path)
        units.relays[relays], room.relay_snr[relays] = r, first
        relays += best_path > 1 / SNR_RANGE
    units.relays[relays] = batch.f.shape[1]
    for limit in range(room.shares.shape[0]):
        for n in range(relays + 1):
            room.shares[limit, n] = units.shares[limit, units.relays[n]]

    destinations, steering = 0, room.steering
    for m in range(batch.d.shape[1]):
        units.destinations[destinations] = m
        destinations += heard[m] > 1 / SNR_RANGE
    for n in range(relays + 1):
        f = 1 + 0j
        if n < relays:
            f = batch.f[b, units.relays[n]] * _relay_units(batch, b, units, n)[0]
        for j in range(destinations):
            m = units.destinations[j]
            link = (batch.g[b, m, units.relays[n]] if n < relays else batch.d[b, m]) * scale[m]
            steering[n, 0, j], steering[n, 1, j] = (link * f).real, (link * f).imag
            room.noise_gain[n, j] = squared(link)
    for j in range(destinations):
        room.direct[j], room.noise_gain[relays, j] = room.noise_gain[relays, j], 0.0
    network = Reduced(
        relays + 1,
        destinations,
        room.steering,
        room.noise_gain,
        room.direct,
        room.relay_snr,
        room.shares,
    )
    return network, loudest < SNR_RANGE


@helper
def read_weights(
    batch: Batch, b: int, units: Units, network: Reduced, rank: int, z: Floats
) -> bool:
    """Set `z` to the warm start, if there is one whose α1 is of use. Rank one drops a beam."""
    relays, source = batch.f.shape[1], network.transmitters - 1
    alpha1 = batch.warm[b, 2 * relays].real
    if not 1e-6 < abs(alpha1) / units.source < 1e6:
        return False
    clear(z)
    z[A] = (units.source / alpha1) ** 2
    for k in range(rank):
        for n in range(source):
            unit = _relay_units(batch, b, units, n)[k]
            w = batch.warm[b, k * relays + units.relays[n]]
            set_beam(z, n, k, (w * unit).conjugate() * (1 / squared(unit)))
        if has_direct_links(network):
            set_beam(z, source, k, batch.warm[b, 2 * relays + 1 + k] * (1 / alpha1))
    return True


@helper
def write_weights(
    batch: Batch, b: int, units: Units, network: Reduced, z: Floats, got: Floats
) -> None:
    """Make `z` the answer, with the SNRs of what is received from it."""
    relays, source = batch.f.shape[1], network.transmitters - 1
    batch.weights[b, 2 * relays] = alpha1 = units.source / math.sqrt(z[A])
    for k in range(2):
        for n in range(source):
            w = (beam(z, n, k) * _relay_units(batch, b, units, n)[k]).conjugate()
            batch.weights[b, k * relays + units.relays[n]] = w
        batch.weights[b, 2 * relays + 1 + k] = alpha1 * beam(z, source, k)
    for j in range(network.destinations):
        batch.snr[b, units.destinations[j]] = signal_power(network, got, j) / (z[A] * got[NOISE, j])


@helper
def has_direct_links(network: Reduced) -> bool:
    strongest = 0.0
    for m in range(network.destinations):
        strongest = max(strongest, network.direct[m])
    return strongest > 0


@helper
def _relay_units(batch: Batch, b: int, units: Units, n: int) -> tuple[complex, complex]:
    """Return the caller's w1* and w2* at B_n = [1, 1]."""
    r = units.relays[n]
    f, unit = batch.f[b, r], units.source / math.sqrt(batch.relay_noise[b, r])
    turn = f * (1 / abs(f))
    return complex(unit), turn * turn * unit
