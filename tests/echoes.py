"""Planted OFDM signals, through paths that are applied to the samples and not to the symbols."""

import numpy as np

from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.window import Window
from tests.signals import noise

WAVEFORM = Ofdm()
FRAME = FrameFormat(groups=2, margin=256, waveform=WAVEFORM)
RATE = 1_920_000
CARRIER = 1.8e9 / RATE
MODEM = FRAME.modem(carrier=CARRIER)
K = WAVEFORM.subcarriers
DELAYS = np.array([-1.2, -0.3, 0.8, 2.5])
"""In ticks."""


def paths(rng, *shape):
    """Return the gains of `DELAYS`, with a power of 1 for each link."""
    gains = noise(rng, np.prod((*shape, 4))).reshape(*shape, 4) * [1, 1, 0.7, 0.4]
    return gains / np.linalg.norm(gains, axis=-1, keepdims=True)


def response(gains, delays=DELAYS, frequencies=WAVEFORM.frequencies):
    """Return links at each frequency, which is their last axis."""
    return gains @ np.exp(-2j * np.pi * np.outer(delays, frequencies))


def through(samples, gains, delays=DELAYS):
    return np.fft.ifft(np.fft.fft(samples) * response(gains, delays, np.fft.fftfreq(samples.size)))


def heard(rng, samples, power, tick=0):
    """Return a window with the noise that leaves `power` on each subcarrier."""
    noisy = samples + noise(rng, samples.size, power * WAVEFORM.samples_per_symbol)
    return Window(noisy.astype(np.complex64), tick, tick, 0)


def interferer(subcarrier, power):
    """Return a tone that puts `power` on one subcarrier."""
    turns = WAVEFORM.frequencies[subcarrier] * np.arange(FRAME.window)
    return np.sqrt(power / K) * np.exp(2j * np.pi * turns)
