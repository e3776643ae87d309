"""The published numbers: SNR and bit errors of detected symbols against those that were sent."""

import math

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples
from nodes.kernels import kernel
from nodes.phy.burst import BLOCK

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
    snr, n = _row_snrs(detected, sent, BLOCK)
    if len(snr) == 1:  # no logarithm is taken
        alone, count = snr.item(), n.item()
        floor = max(alone, 1 / count)
        half_width = _Z_95 * math.sqrt((2 * floor + floor**2) / count)
        return snr, (alone, alone - half_width, alone + half_width)
    # An estimate of variance v makes log(1 + SNR) too low by v / 2(1 + SNR)², which is added back.
    mean = float(np.mean(np.log1p(snr) + (1 - (1 + snr) ** -2) / (2 * n)))
    half_width = _Z_95 * math.sqrt(np.sum((1 - (1 + np.maximum(snr, 1 / n)) ** -2) / n)) / len(snr)
    return snr, (math.expm1(mean), math.expm1(mean - half_width), math.expm1(mean + half_width))


@kernel("(const complex64[:, ::1], const complex64[:, ::1], int64)")
def _row_snrs(detected: Samples, sent: Samples, block: int) -> tuple[Reals, Reals]:
    """Return each row's SNR and n. The second symbol of a pair counts by its conjugate."""
    snrs, counts, blocks = np.zeros(len(sent)), np.zeros(len(sent)), sent.shape[1] // block
    for row in range(len(sent)):
        power, heard, product, weights = 0.0, 0.0, 0j, 0.0
        for start in range(0, blocks * block, block):
            known, of_u, of_z, of_both = 0, 0.0, 0.0, 0j
            for i in range(start, start + block):
                if sent[row, i]:
                    u, z, known = sent[row, i] + 0j, detected[row, i] + 0j, known + 1  # in double
                    of_u, of_z = of_u + (u * u.conjugate()).real, of_z + (z * z.conjugate()).real
                    of_both += u * z.conjugate() if i % 2 else z * u.conjugate()
            power, heard, weights = power + of_u / known, heard + of_z / known, weights + 1 / known
            product += of_both * (1 / known)
        counts[row] = n = blocks**2 / weights
        noise = (heard - abs(product) ** 2 / power) / blocks * n / (n - 2)
        if noise > 0:
            snrs[row] = abs(product / power) ** 2 / noise - blocks / (power * n)
    return snrs, counts
