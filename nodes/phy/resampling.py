"""Reading band-limited samples on a clock that runs a few parts in a million off."""

import math
from functools import lru_cache

import numpy as np
from scipy.fftpack import fft, fftfreq, ifft

from nodes.arrays import Reals, Samples

_LARGEST_TURN = 2.0  # radians in one pass. A longer series would lose its precision


def largest_turn(stretch: float, count: int, band: float) -> float:
    """Return by how many radians a stretch turns the frequency `band` at either end of `count`."""
    return math.pi * band * abs(stretch) * count


def stretched_ifft(
    spectrum: Samples, stretch: float, centre: float, band: float, error: float
) -> Samples:
    """Return y[n] = x(n − stretch·(n − centre)), where x is the inverse FFT of `spectrum`.

    x lies within ±`band` cycles a sample. y is a Taylor series in its derivatives, without the
    terms that stay below `error` of the amplitude. So a slight stretch costs nothing.
    """
    size = spectrum.size
    turn = largest_turn(stretch, size, band)
    if turn > _LARGEST_TURN:
        stretch = 1 - math.sqrt(1 - stretch)
        halfway = fft(stretched_ifft(spectrum, stretch, centre, band, error))
        return stretched_ifft(halfway, stretch, centre, band, error)
    result: Samples = ifft(spectrum)
    if turn > error:
        shift: Reals = (np.arange(size, dtype=np.float32) - centre) * -stretch
        factor, order = shift, 1
        while turn**order / math.factorial(order) > error:
            spectrum = spectrum * _derivative(size)
            result += factor * ifft(spectrum)
            order += 1
            factor = factor * shift / order
    return result


@lru_cache(maxsize=8)
def _derivative(size: int) -> Samples:
    """Return the factor on each bin that differentiates in time."""
    return np.asarray(2j * np.pi * fftfreq(size), np.complex64)
