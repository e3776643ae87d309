import numpy as np
import pytest
from scipy import signal

from nodes.phy.levels import SPECTRUM_BINS
from nodes.phy.noise import power_spectrum


def test_the_spectrum_is_welchs():
    window = np.random.default_rng(0).normal(size=6000).astype(np.float32).view(np.complex64)
    _, density = signal.welch(
        window, nperseg=SPECTRUM_BINS, noverlap=0, detrend=False, return_onesided=False
    )
    expected = np.fft.fftshift(density) / SPECTRUM_BINS
    assert power_spectrum(window) == pytest.approx(expected, rel=1e-4)
