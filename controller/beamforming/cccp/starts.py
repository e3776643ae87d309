"""Where CCCP starts: at random, as in the paper, or from an earlier answer."""

import math

from controller.beamforming.arguments import Floats
from controller.beamforming.cccp.points import (
    A,
    beam,
    has_direct_links,
    heard,
    inner,
    mix,
    rate,
    set_beam,
    signal_power,
)
from controller.beamforming.compiled import helper, stage
from controller.beamforming.dense import copy, squared
from controller.beamforming.problem import OWN, Problem

_NARROW = 0.1  # a second beam with less than this share of the first one's amplitude is as none
_FAINT = 1e-3  # and so are beams that bring no destination this share of its SNR


@helper
def draw(network: Problem, gaussians: Floats, rank: int, start: int, z: Floats) -> None:
    """Set `z` to random beams, with the source and the median relay at the most that they may send.

    The source spends half of its power on slots 1 and 2, or all of it if only relays can hear it.
    Unequal relays keep a symmetric network off a saddle. The point may exceed the limits.
    """
    source = network.transmitters - 1
    z.fill(0.0)
    z[A] = a = 4.0 if has_direct_links(network) else 2.0
    for n in range(source + 1):
        for k in range(rank):
            j = 2 * ((start * (source + 1) + n) * rank + k)
            set_beam(z, n, k, complex(gaussians[j], gaussians[j + 1]))

    median = 0.0  # the upper one, by counting, since numba takes seconds to compile a sort
    for r in range(source):
        below = 0
        for other in range(source):
            below += inner(z, z, other) < inner(z, z, r)
        if below <= source // 2:
            median = max(median, inner(z, z, r))
    for r in range(source):
        share = network.shares[OWN + r, r] * (network.relay_snr[r] / a + 1)
        mix(z, r, 1 / math.sqrt(share * median), z, 0.0)
    mix(z, source, math.sqrt((a / 2 - 1) / inner(z, z, source)), z, 0.0)


@stage
def quieten(network: Problem, z: Floats, drawn: Floats, forwarded: Floats, got: Floats) -> None:
    """Turn down the relays that forward the most noise, as far as that costs under 3 dB of SNR.

    A relay that hears the source badly and drowns a destination puts CCCP on a plateau: the SNR
    hardly rises until that relay is tens of decibels lower. Relays that hear well may stay louder.
    `drawn` and `forwarded` are work arrays.
    """
    relays, loudest = network.transmitters - 1, 1.0
    copy(z, drawn)
    for r in range(relays):
        strongest = 0.0
        for m in range(network.destinations):
            strongest = max(strongest, network.noise_gain[r, m])
        forwarded[r] = inner(z, z, r) * strongest / math.sqrt(1 + network.relay_snr[r] / z[A])
        loudest = max(loudest, forwarded[r])

    best, chosen = 0.0, 0
    for decade in range(math.ceil(math.log10(loudest)), -1, -1):
        _hold_below(drawn, forwarded, relays, decade, z)
        snr = rate(network, z, got)
        best = max(best, snr)
        if snr >= best / 2:
            chosen = decade
    _hold_below(drawn, forwarded, relays, chosen, z)


@helper
def _hold_below(drawn: Floats, forwarded: Floats, relays: int, decade: int, z: Floats) -> None:
    """Set `z` to the point at which no relay's `forwarded` noise exceeds 10^decade."""
    copy(drawn, z)
    for r in range(relays):
        mix(z, r, 1 / math.sqrt(max(forwarded[r] / 10.0**decade, 1.0)), z, 0.0)


@helper
def has_beams(network: Problem, got: Floats) -> bool:
    """Return whether slots 3 and 4 count at any destination. From silence, the SNR has no slope."""
    for m in range(network.destinations):
        beams = squared(heard(got, m, 0)) + squared(heard(got, m, 1))
        if beams > _FAINT * signal_power(network, got, m):
            return True
    return False


@helper
def widen(network: Problem, z: Floats, got: Floats, random: Floats) -> None:
    """Mix some of `random` into a warm start that has, in effect, one beam where two may be used.

    CCCP never leaves rank one, since the SNR has no slope towards a beam that is zero. The test is
    on the eigenvalues of Σm uᴴu, where u is the unit vector along the two beams that m `got`.
    """
    first, second, cross = 0.0, 0.0, 0j
    for m in range(network.destinations):
        one, other = squared(heard(got, m, 0)), squared(heard(got, m, 1))
        scale = 1 / max(one + other, 1e-300)
        first, second = first + one * scale, second + other * scale
        cross += heard(got, m, 0).conjugate() * heard(got, m, 1) * scale
    least = (first + second) / 2 - math.sqrt((first - second) ** 2 / 4 + squared(cross))
    if least >= _NARROW**2 * (first + second - least):
        return
    if first > second:  # the conjugate of the eigenvector of `least`, from the larger row
        unused = cross.conjugate(), complex(least - first)
    else:
        unused = complex(least - second), cross
    scale = 0.5 * math.sqrt(z[A] / random[A] / (squared(unused[0]) + squared(unused[1])))
    for n in range(network.transmitters):
        for k in range(2):
            set_beam(z, n, k, beam(z, n, k) + beam(random, n, 0) * unused[k] * scale)
