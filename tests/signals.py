"""Planted signals for tests of the signal path."""

import numpy as np

from nodes.phy.burst import data_part
from nodes.phy.coding.uncoded import Uncoded
from nodes.phy.frame import FrameFormat
from nodes.phy.measurement import Measurement, measure_snr
from nodes.phy.modulation import decide_bits
from nodes.phy.packets import PACKET_BYTES

FRAME = FrameFormat()
DEFAULT_FRAME = FrameFormat(groups=24, gap=6_000, guard=4_784)
"""That of a run whose config gives no lengths."""


def noise(rng, count, power=1.0):
    return np.sqrt(power / 2) * (rng.standard_normal(count) + 1j * rng.standard_normal(count))


def first_burst(seed=0, modulation="qpsk", frame=FRAME):
    """Return a frame's data bits, and its first burst u."""
    (u,) = Uncoded(frame, modulation).encode(seed, None)
    return decide_bits(data_part(u), modulation), u.copy()


def measure(detected, sent, bits, modulation):
    """Return what a destination measures of one detected burst of test data."""
    wrong = decide_bits(data_part(detected.ravel()), modulation) != bits
    _, interval = measure_snr(detected.reshape(1, -1), sent[None])
    lost = wrong.reshape(-1, 8 * PACKET_BYTES).any(axis=1)
    return Measurement(*interval, wrong.sum(), wrong.size, lost.size, lost.sum())


def data_bursts(frame, task):
    return task.codec(frame).encode(task.seed, task.packets)


def with_noise(rng, window, power=1.0):
    """Add the noise that leaves `power` in one symbol after the matched filter."""
    return (window + noise(rng, window.size, power * FRAME.waveform.samples_per_symbol)).astype(
        np.complex64
    )


def db(power):
    return 10 * np.log10(power)
