"""The published numbers: SNR and bit errors of detected symbols against those that were sent."""

import math
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from nodes.arrays import Reals, Samples
from nodes.phy.burst import BLOCK, conjugate_second

_Z_95 = 1.96


class Measurement(Struct, frozen=True):
    """One destination's result for one frame. SNRs are linear."""

    snr: float
    """Unbiased, and therefore at times below zero where there is no signal."""
    snr_low: float
    snr_high: float
    """With `snr_low`, the 95% confidence interval."""
    bit_errors: int
    bits: int
    """None are counted in a frame of packets, whose wrong bits a destination cannot know."""
    packets: int = 0
    packet_errors: int = 0
    """Test data count as packets too, of which any wrong bit spoils one."""


def equivalent_snr(snr: Reals) -> Reals:
    """Return the flat SNR with the same mean of log(1 + SNR) over the first axis."""
    return np.asarray(np.expm1(np.mean(np.log1p(snr), axis=0)) if len(snr) > 1 else snr[0])


def measure_snr(detected: Samples, sent: Samples) -> tuple[Reals, tuple[float, float, float]]:
    """Return each subcarrier's SNR, and the band's equivalent with its interval.

    Both arrays are (K, symbols), and `sent` is zero where it is not known. Each row is fitted as
    detected = a·sent + noise. With v the residual's energy over n − 1,

        SNR = (|a|²/v)·(n − 2)/(n − 1) − 1/Σ|sent|²,   with variance (2·SNR + SNR²)/n

    Decisions take no part in it: they would flatter a weak signal. Packets pass where the noise
    was low, so each block counts alike, however much of it is known. n is then the number of
    equal symbols that would be as precise.
    """
    z, u, n = conjugate_second(detected), conjugate_second(sent), np.full(len(sent), sent.shape[1])
    if not sent.all():
        known = sent != 0
        weights = 1 / known.reshape(len(sent), -1, BLOCK).sum(axis=-1)
        roots = np.sqrt(BLOCK * weights, dtype=np.float32).repeat(BLOCK, axis=1) * known
        z, u, n = z * roots, u * roots, weights.shape[1] ** 2 / weights.sum(axis=1)
    power = _mean_products(u, u).real
    gain = _mean_products(u, z) / power
    residual = z - gain[:, None] * u
    noise = _mean_products(residual, residual).real * n / (n - 2)
    bias = 1 / (power * n)
    snr = np.divide(np.abs(gain) ** 2, noise, out=bias.copy(), where=noise > 0) - bias
    return snr, _over_the_band(snr, n)


def _mean_products(a: Samples, b: Samples) -> Samples:
    """Return each row's mean of a*·b."""
    return np.asarray((a.conj()[:, None] @ b[..., None])[:, 0, 0] / a.shape[1])


def _over_the_band(snr: Reals, n: NDArray[Any]) -> tuple[float, float, float]:
    """An estimate of variance v makes log(1 + SNR) too low by v / 2(1 + SNR)²: it is added back."""
    floor = np.maximum(snr, 1 / n)
    variance = (2 * floor + floor**2) / n
    if len(snr) == 1:  # no logarithm is taken
        alone, half_width = float(snr[0]), _Z_95 * math.sqrt(variance[0])
        return alone, alone - half_width, alone + half_width
    mean = float(np.mean(np.log1p(snr) + (2 * snr + snr**2) / n / (1 + snr) ** 2 / 2))
    half_width = _Z_95 * math.sqrt(np.sum(variance / (1 + floor) ** 2)) / len(snr)
    return math.expm1(mean), math.expm1(mean - half_width), math.expm1(mean + half_width)
