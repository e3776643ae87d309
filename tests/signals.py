"""Planted signals for tests of the signal path."""

import numpy as np

from nodes.phy.burst import assemble, data_part
from nodes.phy.frame import FrameFormat
from nodes.phy.measurement import Measurement, count_errors, payload, snr_interval
from nodes.phy.modulation import decide_bits, map_bits

FRAME = FrameFormat()


def noise(rng, count, power=1.0):
    return np.sqrt(power / 2) * (rng.standard_normal(count) + 1j * rng.standard_normal(count))


def first_burst(seed=0, modulation="qpsk"):
    """Return a frame's data bits, and its first burst u."""
    bits = payload(FRAME, seed, modulation)
    return bits, assemble(FRAME, map_bits(bits, modulation))


def measure(detected, sent, bits, modulation):
    """Return what a destination measures of one detected burst of test data."""
    wrong = decide_bits(data_part(detected.ravel()), modulation) != bits
    return Measurement(*snr_interval(detected.ravel(), sent), *count_errors(wrong[None]))


def with_noise(rng, window, power=1.0):
    """Add the noise that leaves `power` in one symbol after the matched filter."""
    return (window + noise(rng, window.size, power * FRAME.waveform.samples_per_symbol)).astype(
        np.complex64
    )


def db(power):
    return 10 * np.log10(power)
