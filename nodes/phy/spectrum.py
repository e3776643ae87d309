"""The spectrum of a received window. Only agents import this: `scipy.signal` is slow to load."""

import numpy as np
from scipy import signal

from nodes.arrays import Reals, Samples
from nodes.phy.levels import SPECTRUM_BINS


def power_spectrum(window: Samples) -> Reals:
    """Return the power in each of `SPECTRUM_BINS` bins from −rate/2 up. They sum to the mean."""
    _, bins = signal.welch(
        window,
        SPECTRUM_BINS,
        nperseg=SPECTRUM_BINS,
        noverlap=0,
        detrend=False,
        return_onesided=False,
    )
    return np.asarray(np.fft.fftshift(bins), "<f4")
