"""OFDM's settings, and where its symbols lie in frequency and time.

A burst's symbols are one row for each subcarrier, from the lowest up, and each row is a burst as a
single carrier has it. Only the order in time differs: a block's pairs go out as data, pilots, data,
eight times over. So a pair is two neighbouring OFDM symbols, and pilots come in every period of 6.
"""

from typing import ClassVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from nodes.arrays import Reals
from nodes.phy.burst import BLOCK

MAX_FFT_SIZE = 4096
LONGEST_PREFIX = 0.25
"""As a share of the FFT's length."""
PERIOD = 6
"""OFDM symbols: a pair of data, a pair of pilots and a pair of data."""
PERIODS_IN_BLOCK = BLOCK // PERIOD
SKIRT = 0.12
"""The filter that cuts the sidelobes falls over this share of the sample rate, on each side."""
REACH = 16
"""Of that filter to each side, in ticks."""
EARLY = 0.3
"""The share of the prefix that is kept for paths that come before a burst's mean delay."""


class Numerology(Struct, frozen=True, kw_only=True):
    """The defaults are LTE's at 1.92 MS/s."""

    offset: ClassVar[float] = 0.0

    subcarriers: int = 72
    fft_size: int = 128
    prefix: int = 9

    @property
    def band(self) -> tuple[float, float]:
        edge = (self.subcarriers + 1) / 2 / self.fft_size + SKIRT
        return -edge, edge

    @property
    def samples_per_symbol(self) -> float:
        return self.fft_size / self.subcarriers

    @property
    def bins(self) -> NDArray[np.intp]:
        """Each subcarrier's distance from the carrier, in spacings."""
        half = np.arange(1, self.subcarriers // 2 + 1)
        return np.concatenate([-half[::-1], half])

    @property
    def frequencies(self) -> Reals:
        """Of each subcarrier against the carrier, in cycles per tick."""
        return self.bins / self.fft_size

    def ticks(self, symbols: int) -> int:
        return symbols * (self.fft_size + self.prefix)

    def ranges(self, margin: int) -> list[tuple[str, float, float, float]]:
        return [
            ("the FFT's size", self.fft_size, 4 * REACH, MAX_FFT_SIZE),
            ("frame.subcarriers", self.subcarriers, 2, (1 - 2 * SKIRT) * self.fft_size),
            ("frame.subcarriers modulo 2", self.subcarriers % 2, 0, 0),
            ("frame.prefix", self.prefix, 1, self.fft_size),
            ("frame.margin", margin, 4 * REACH, np.inf),
        ]


def places_in_time(blocks: int) -> NDArray[np.intp]:
    """Return the OFDM symbol in which each symbol of a row goes out."""
    return np.arange(blocks * BLOCK).reshape(-1, PERIODS_IN_BLOCK, 3, 2).swapaxes(1, 2).ravel()
