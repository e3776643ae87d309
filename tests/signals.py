"""Planted signals for tests of the signal path."""

import numpy as np

from nodes.phy.frame import FrameFormat, assemble
from nodes.phy.measurement import payload
from nodes.phy.modulation import map_bits

FRAME = FrameFormat()


def noise(rng, count, power=1.0):
    return np.sqrt(power / 2) * (rng.standard_normal(count) + 1j * rng.standard_normal(count))


def first_burst(seed=0, modulation="qpsk"):
    """Return a frame's data bits, and its first burst u."""
    bits = payload(FRAME, seed, modulation)
    return bits, assemble(FRAME, map_bits(bits, modulation))


def with_noise(rng, window, power=1.0):
    """Add the noise that leaves `power` in one symbol after the matched filter."""
    return (window + noise(rng, window.size, power * FRAME.waveform.samples_per_symbol)).astype(
        np.complex64
    )


def db(power):
    return 10 * np.log10(power)
