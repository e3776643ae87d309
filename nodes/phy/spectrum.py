"""The spectrum of a received window."""

import numpy as np
from scipy import fft

from nodes.arrays import Reals, Samples
from nodes.phy.levels import SPECTRUM_BINS

_HANN = np.hanning(SPECTRUM_BINS + 1)[:-1].astype(np.float32)


def power_spectrum(window: Samples) -> Reals:
    """Return the power in each of `SPECTRUM_BINS` bins from −rate/2 up. They sum to the mean."""
    segments = window[: window.size - window.size % SPECTRUM_BINS].reshape(-1, SPECTRUM_BINS)
    bins = np.mean(abs(fft.fft(segments * _HANN)) ** 2, axis=0) / (SPECTRUM_BINS * _HANN @ _HANN)
    return np.asarray(fft.fftshift(bins), "<f4")
