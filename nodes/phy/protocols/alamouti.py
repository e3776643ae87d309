"""The paper's protocol: the relays amplify and forward, as a distributed Alamouti block.

A burst holds pairs, and J maps each pair (a, b) to (b*, −a*). The source sends α1·u, with
u = (s1, s2*), and then α3·u + α4·J(u). A relay that heard x sends w1*·x + w2*·J(x). So a
destination hears α1·d·u and then h1·u + h2·J(u).
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals, Samples
from nodes.kernels import kernel
from nodes.phy.burst import BLOCK, partner, pilot_part, pilots
from nodes.phy.coding.base import Codec, Detection
from nodes.phy.frame import FrameFormat
from nodes.phy.protocols.base import ChannelsLike, WeightsLike

BURSTS = 1
BEAMS = 2
DECODES = False
CODED = True

_TINY = 1e-30


def source_slots(u: Samples, alpha3: complex, alpha4: complex) -> Samples:
    """Return what the source sends in slots 3 and 4."""
    return alpha3 * u + alpha4 * partner(u)


def receive(frame: FrameFormat, heard: Samples, codec: Codec, width: int = 1) -> Samples:
    return heard


def relay_slots(x: Samples, w1: complex, w2: complex) -> Samples:
    """Return what a relay sends in slots 3 and 4, given what it heard in slots 1 and 2.

    Each pair is an Alamouti block, so the relay's own noise stays white at every destination.
    """
    return w1.conjugate() * x + w2.conjugate() * partner(x)


def detect(frame: FrameFormat, first: Samples | None, second: Samples, width: int = 1) -> Samples:
    """Return the soft estimate of u alone, (1, N), as a user's protocol may."""
    return equalise(frame, first, second, width).symbols


def equalise(
    frame: FrameFormat, first: Samples | None, second: Samples, width: int = 1
) -> Detection:
    """Each burst's gains and noise come from its own pilots, so nothing is known of the weights."""
    basis, fit = _pilot_pairs(frame), frame.waveform.fit_pilots
    blocks = frame.symbols // BLOCK, BLOCK  # not −1, since a kernel checks no lengths
    second = second.reshape(blocks)
    (h1, h2), second_noise = fit(pilot_part(second), basis, width)
    if first is None:
        first, direct, first_noise = np.zeros_like(second), np.zeros_like(h1), second_noise
    else:
        first = first.reshape(blocks)
        (direct,), first_noise = fit(pilot_part(first), basis[:1], width)
    symbols, noise = combine(first, second, direct, h1, h2, first_noise, second_noise)
    return Detection(symbols.reshape(1, -1), noise.reshape(1, -1))


@lru_cache(maxsize=4)
def _pilot_pairs(frame: FrameFormat) -> Samples:
    return np.array([pilots(frame), partner(pilots(frame))])


@kernel(f"({'const complex64[:, ::1], ' * 5} const float64[::1], const float64[::1])")
def combine(
    first: Samples,
    second: Samples,
    direct: Samples,
    h1: Samples,
    h2: Samples,
    first_noise: Reals,
    second_noise: Reals,
) -> tuple[Samples, Reals]:
    """Return the unbiased estimate of u, and the variance of its error.

    first = direct·u + n, and second = h1·u + h2·J(u) + n'. Each slot counts by its inverse noise
    power, so deciding symbol by symbol is maximum likelihood. The bursts have a row for each block,
    and the rest is as `Waveform.fit_pilots` gives it. Gains must be constant within a pair.
    """
    u, noise = np.empty(second.shape, np.complex64), np.empty(second.shape, np.float32)
    for block in range(len(second)):
        x, y, row = first[block], second[block], min(block, second_noise.size - 1)
        p, q = 1 / first_noise[row], 1 / second_noise[row]
        for n in range(0, y.size, 2):
            if n < h1.shape[1]:
                d, a, b = direct[block, n].conjugate(), h1[block, n].conjugate(), h2[block, n]
                relayed = (a * a.conjugate() + b * b.conjugate()).real
                variance = 1 / max(p * (d * d.conjugate()).real + q * relayed, _TINY)
                of_x, of_y, of_partner = variance * p * d, variance * q * a, variance * q * b
            u[block, n] = of_x * x[n] + of_y * y[n] - of_partner * y[n + 1].conjugate()
            u[block, n + 1] = of_x * x[n + 1] + of_y * y[n + 1] + of_partner * y[n].conjugate()
            noise[block, n] = noise[block, n + 1] = variance
    return u, noise


def snr(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """Return each destination's SNR, (M,), after it has combined the four slots.

    h1 = α1 Σr w1r* g_mr f_r + α3 d_m
    h2 = α1 Σr w2r* g_mr f_r* + α4 d_m
    SNR_m = α1² |d_m|² / σ²_m + (|h1|² + |h2|²) / σ²_34
    """
    f, g, d = channels.f, channels.g, channels.d
    first = np.abs(weights.alpha1 * d) ** 2 / channels.destination_noise
    h1 = weights.alpha1 * _over_relays(g, weights.w1.conj() * f) + weights.alpha3 * d
    h2 = weights.alpha1 * _over_relays(g, (weights.w2 * f).conj()) + weights.alpha4 * d
    return np.asarray(first + (np.abs(h1) ** 2 + np.abs(h2) ** 2) / second_noise(channels, weights))


def second_noise(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """Return the noise in slots 3 and 4, (M,): σ²_34 = Σr σ²_r |g_mr|² (|w1r|² + |w2r|²) + σ²_m."""
    forwarded = _over_relays(np.abs(channels.g) ** 2, channels.relay_noise * relay_gains(weights))
    return np.asarray(forwarded + channels.destination_noise)


def relay_powers(channels: ChannelsLike, weights: WeightsLike) -> Reals:
    """p_r = (|w1r|² + |w2r|²)(α1² |f_r|² + σ²_r)"""
    return relay_gains(weights) * relay_input(channels, weights.alpha1)


def relay_gains(weights: WeightsLike) -> Reals:
    return np.asarray(np.abs(weights.w1) ** 2 + np.abs(weights.w2) ** 2)


def relay_input(channels: ChannelsLike, alpha1: Reals | float) -> Reals:
    """Return the power that each relay receives in slot 1 or 2, (R,): α1² |f_r|² + σ²_r."""
    return np.asarray(np.abs(alpha1 * channels.f) ** 2 + channels.relay_noise)


def _over_relays(links: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Return Σr links_mr · values_r. Both may have a first axis of subcarriers."""
    return np.asarray(links @ values[..., None])[..., 0]
