"""The published numbers: SNR and bit errors of detected symbols against those that were sent."""

import math

import numpy as np
from msgspec import Struct

from nodes.arrays import Bits, Samples, mean_power
from nodes.phy.frame import Frame, assemble, conjugate_second, data_part, known_bits
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, decide_bits, map_bits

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


def payload(frame: Frame, seed: int, modulation: Modulation) -> Bits:
    """Return the data of a frame, which the source and the destinations both derive."""
    return known_bits(f"payload {seed}", frame.data_symbols * BITS_PER_SYMBOL[modulation])


def measure(frame: Frame, burst: Samples, bits: Bits, modulation: Modulation) -> Measurement:
    """Fit detected = a·sent + noise over a burst's n symbols, and count the data's wrong bits.

    With v the residual's energy over n − 1, SNR = (|a|²/v)·(n − 2)/(n − 1) − 1/Σ|sent|², with
    variance (2·SNR + SNR²)/n. Decisions take no part in it: they would flatter a weak signal.
    """
    detected = conjugate_second(burst)
    sent = conjugate_second(assemble(frame, map_bits(bits, modulation))).astype(complex)
    n = sent.size
    energy = mean_power(sent) * n
    gain = np.vdot(sent, detected) / energy
    noise = mean_power(detected - gain * sent) * n / (n - 1)
    snr = float(abs(gain) ** 2 / noise * (n - 2) / (n - 1) - 1 / energy) if noise > 0 else 0.0
    floor = max(snr, 1 / n)
    half_width = _Z_95 * math.sqrt((2 * floor + floor**2) / n)
    errors = int(np.count_nonzero(decide_bits(data_part(burst), modulation) != bits))
    return Measurement(snr, snr - half_width, snr + half_width, errors, bits.size)
