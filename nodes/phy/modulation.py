"""Gray-mapped constellations of unit mean power, from BPSK to 64-QAM."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Bits, Samples

Modulation = Literal["bpsk", "qpsk", "8psk", "16qam", "64qam"]

BITS_PER_SYMBOL: dict[Modulation, int] = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}


@cache
def constellation(modulation: Modulation) -> Samples:
    """Return the points, indexed by their bits. Nearest neighbours differ in one bit."""
    bits = BITS_PER_SYMBOL[modulation]
    if bits % 2:
        points = np.exp(2j * np.pi * _gray_places(bits) / 2**bits)
    else:
        levels = 2 * _gray_places(bits // 2) - (2 ** (bits // 2) - 1)
        points = np.add.outer(levels, 1j * levels).ravel()
    return np.asarray(points / np.sqrt(np.mean(np.abs(points) ** 2)), np.complex64)


def map_bits(bits: Bits, modulation: Modulation) -> Samples:
    """Return the symbols that carry `bits`, most significant first."""
    width = BITS_PER_SYMBOL[modulation]
    labels = np.packbits(bits.reshape(-1, width), axis=1)[:, 0] >> (8 - width)
    return constellation(modulation).take(labels)


def decide_bits(symbols: Samples, modulation: Modulation) -> Bits:
    """Return the bits of the point nearest to each symbol."""
    labels = np.abs(symbols[:, None] - constellation(modulation)).argmin(axis=1).astype(np.uint8)
    return np.unpackbits(labels[:, None], axis=1)[:, -BITS_PER_SYMBOL[modulation] :].ravel()


def _gray_places(bits: int) -> NDArray[np.intp]:
    """Return, for each label, its place in the Gray sequence."""
    places = np.arange(2**bits)
    return np.argsort(places ^ (places >> 1))
