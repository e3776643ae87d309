"""Reading band-limited samples between their ticks, as a radio with another clock does."""

import math

import numpy as np
from scipy import fft

from nodes.arrays import Reals, Samples, tone

REACH = 24
"""Ticks to each side that a fractional delay is given to ring out in."""

_ERROR = 3e-4  # of the amplitude


def delayed(samples: Samples, delay: float, stretch: float = 0.0) -> Samples:
    """Return y[n] = x(n − delay − stretch·(n − centre)), for delays well within `REACH`.

    The delay is a phase ramp. The stretch is a Taylor series in the derivatives of x, which is
    short because a few ppm add up to a small part of a tick.
    """
    count = samples.size
    size = fft.next_fast_len(count, real=True)
    negative = size // 2
    ramp = np.roll(tone(negative * delay / size, -delay / size, size), -negative)
    spectrum = fft.fft(samples, size) * ramp
    result = fft.ifft(spectrum)[:count]

    largest = math.pi * abs(stretch) * count / 2
    factor: Reals = np.ones(1, np.float32)
    order = 1
    while largest**order / math.factorial(order) > 4 * _ERROR:
        spectrum *= (2j * np.pi * fft.fftfreq(size)).astype(np.complex64)
        factor = factor * (np.arange(count, dtype=np.float32) - count / 2) * (-stretch / order)
        result += factor * fft.ifft(spectrum)[:count]
        order += 1
    return np.asarray(result)
