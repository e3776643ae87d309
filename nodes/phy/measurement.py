"""The published numbers: SNR and bit errors of detected symbols against those that were sent."""

import math

import numpy as np
from msgspec import Struct

from nodes.arrays import Bits, Mask, Reals, Samples, mean_power
from nodes.phy.burst import conjugate_second, known_bits
from nodes.phy.frame import FrameFormat
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation
from nodes.phy.packets import PACKET_BYTES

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


def payload(frame: FrameFormat, seed: int, modulation: Modulation, burst: int = 0) -> Bits:
    """Return the data of a burst, which the source and the destinations both derive."""
    count = frame.data_symbols * BITS_PER_SYMBOL[modulation]
    return known_bits(f"payload {seed} {burst}", count)


def count_errors(wrong: Mask) -> tuple[int, int, int, int]:
    """Return the counts of a `Measurement`, given which bits of each burst are wrong."""
    size = 8 * PACKET_BYTES
    spoilt = wrong[:, : wrong.shape[1] // size * size].reshape(-1, size).any(axis=1)
    return int(wrong.sum()), wrong.size, spoilt.size, int(spoilt.sum())


def snr_interval(
    detected: Samples, sent: Samples, weights: Reals | None = None
) -> tuple[float, float, float]:
    """Fit detected = a·sent + noise over n symbols in pairs. Return the SNR and its interval.

    With v the residual's energy over n − 1, SNR = (|a|²/v)·(n − 2)/(n − 1) − 1/Σ|sent|², with
    variance (2·SNR + SNR²)/n. Decisions take no part in it: they would flatter a weak signal.
    With `weights`, n is the number of equal symbols that would be as precise.
    """
    detected, sent = conjugate_second(detected), conjugate_second(sent).astype(complex)
    n = float(sent.size)
    if weights is not None:
        roots = np.sqrt(weights / weights.mean())
        detected, sent, n = detected * roots, sent * roots, weights.sum() ** 2 / (weights @ weights)
    power = mean_power(sent)
    gain = np.vdot(sent, detected) / (power * sent.size)
    noise = mean_power(detected - gain * sent) * n / (n - 1)
    snr = float(abs(gain) ** 2 / noise * (n - 2) / (n - 1) - 1 / (power * n)) if noise > 0 else 0.0
    floor = max(snr, 1 / n)
    half_width = _Z_95 * math.sqrt((2 * floor + floor**2) / n)
    return snr, snr - half_width, snr + half_width


def equivalent_snr(snr: Reals) -> Reals:
    """Return the flat SNR with the same mean of log(1 + SNR) over the first axis."""
    return np.asarray(np.expm1(np.mean(np.log1p(snr), axis=0)) if len(snr) > 1 else snr[0])
