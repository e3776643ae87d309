"""Applying a link's echoes in the frequency domain, by overlap-save.

The air's ticks are cut into blocks of `hop`, the same for all radios. So a burst is transformed
once, whoever hears it, and a receiver transforms back only the sum of what it hears.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fftpack import fft, ifft

from nodes.arrays import Reals, Samples
from testbed.air.resampling import REACH

_TAPER = 9.0  # of the window on a delay's sinc. It holds to ±0.43 of the rate from `offset`
_HOP_OVER_TAPS = 8


class Blocks(NamedTuple):
    first: int
    spectra: Samples  # (blocks, size)


class BlockFilter:
    """Times are in ticks, and `offset` is the middle of the signal's band in cycles a tick."""

    def __init__(self, longest_delay: float, offset: float, longest_hop: int) -> None:
        self.tail = math.ceil(longest_delay) + REACH
        """For how long a burst is heard after its end."""
        self._lags = np.arange(-REACH, self.tail + 1)
        self._to_offset = np.exp(2j * np.pi * offset * self._lags)
        self._overlap = overlap = self._lags.size - 1
        self.size = 1 << (overlap + min(_HOP_OVER_TAPS * overlap, longest_hop)).bit_length()
        self.hop = min(self.size - overlap, longest_hop)

    def transform(self, start: int, samples: Samples) -> Blocks:
        """Return the spectra of the blocks in which a burst is heard."""
        first = (start - REACH) // self.hop
        last = (start + samples.size + self.tail - 1) // self.hop
        padded = np.zeros((last - first) * self.hop + self.size, np.complex64)
        padded[start + self.tail - first * self.hop :][: samples.size] = samples
        return Blocks(first, fft(sliding_window_view(padded, self.size)[:: self.hop]))

    def response(self, gains: Samples, delays: Reals) -> Samples:
        """Return the frequency responses, (K, size), of paths with the gains (K, P)."""
        lags = self._lags - delays[:, None]
        window = np.exp(_TAPER * (np.sqrt((1 - (lags / REACH) ** 2).clip(0)) - 1))
        kernels = np.sinc(lags) * window * (abs(lags) < REACH)
        taps = gains @ kernels * self._to_offset
        return np.asarray(fft(taps.astype(np.complex64), self.size))

    def restore(self, spectra: Samples) -> Samples:
        """Return the samples, (blocks, hop), of filtered blocks. It overwrites `spectra`."""
        samples = ifft(spectra, overwrite_x=True)
        return np.asarray(samples[:, self._overlap : self._overlap + self.hop])
