"""Reading band-limited samples between their ticks, as a radio with another clock does."""

import numpy as np
from scipy.fft import next_fast_len

from nodes.arrays import Samples, tone
from nodes.phy.fourier import fft
from nodes.phy.resampling import stretched_ifft

REACH = 24
"""Ticks to each side that a fractional delay is given to ring out in."""

_ERROR = 1.2e-3  # of the amplitude, at the band's edge and the ends


def delayed(samples: Samples, delay: float, stretch: float = 0.0) -> Samples:
    """Return y[n] = x(n − delay − stretch·(n − centre)), for delays well within `REACH`."""
    count = samples.size
    size = next_fast_len(count, real=True)
    negative, padded = size // 2, np.zeros(size, np.complex64)
    padded[:count] = samples
    ramp, spectrum = tone(negative * delay / size, -delay / size, size), fft(padded)
    spectrum[: size - negative] *= ramp[negative:]
    spectrum[size - negative :] *= ramp[:negative]
    return stretched_ifft(spectrum, stretch, count / 2, 0.5, _ERROR)[:count]
