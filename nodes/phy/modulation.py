"""Gray-mapped constellations of unit mean power, from BPSK to 64-QAM."""

import math
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from nodes.arrays import Bits, Reals, Samples

Modulation = Literal["bpsk", "qpsk", "8psk", "16qam", "64qam"]

BITS_PER_SYMBOL: dict[Modulation, int] = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}

_TAILS_OF_QAM = {
    "qpsk": {1: 1.0},
    "16qam": {1: 3 / 4, 3: 2 / 4, 5: -1 / 4},
    "64qam": {1: 7 / 12, 3: 6 / 12, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12},
}
"""By distance in half steps between points, the weight of the noise's tail beyond it."""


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
    labels = sum(bits[place::width] << (width - 1 - place) for place in range(width))
    return np.asarray(constellation(modulation).take(labels))


def decide_bits(symbols: Samples, modulation: Modulation) -> Bits:
    """Return the bits of the point nearest to each symbol."""
    bits = BITS_PER_SYMBOL[modulation]
    if bits % 2:
        places = np.rint(np.nan_to_num(np.angle(symbols)) * (2**bits / (2 * np.pi))).astype(int)
    else:  # the real and the imaginary part each carry half of the bits
        step, bits = 2 * _half_step(bits), bits // 2
        borders = step * (np.arange(1, 2**bits, dtype=np.float32) - 2**bits / 2)
        parts = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        places = (parts > borders[:, None]).sum(axis=0)
    return np.asarray(_gray_labels(bits).take(places, axis=0, mode="wrap")).ravel()


@np.errstate(all="ignore")  # what is not finite gives a NaN or an infinity, as a decoder takes them
def likelihoods(symbols: Samples, noise: Reals, modulation: Modulation) -> Reals:
    """Return each bit's max-log likelihood ratio, positive for a 0, by its symbol's noise variance.

    LLR = (min |z − s|² over the points s with a 1 − the same over those with a 0) / noise
    """
    bits, points = BITS_PER_SYMBOL[modulation], constellation(modulation)
    heard, scale = np.ascontiguousarray(symbols, np.complex64), 1 / noise.astype(np.float32)
    if bits % 2:
        distances = -2 * (heard * points.conj()[:, None]).real  # but for what all points share
    else:  # the real and the imaginary part each carry half of the bits
        bits, scale = bits // 2, scale.repeat(2)
        distances = (heard.view(np.float32) - points[: 2**bits, None].imag) ** 2
    llrs = np.empty((scale.size, bits), np.float32)
    for place in range(bits):
        zero, one = distances.reshape(2**place, 2, -1, scale.size).min(axis=(0, 2))
        llrs[:, place] = (one - zero) * scale
    return llrs.ravel()


def by_reliability(modulation: Modulation) -> NDArray[np.intp]:
    """Return the places of a symbol's bits, from the safest on."""
    bits = BITS_PER_SYMBOL[modulation]
    return np.arange(bits) if bits % 2 else np.arange(bits).reshape(2, -1).T.ravel()


def bit_error_rate(snr: Reals, modulation: Modulation) -> Reals:
    """Return the exact BER in white noise, at linear SNRs of a symbol.

    For square QAM it is Cho and Yoon's sum (2002), and for 8-PSK Lee's (1986).
    """

    def tail(distance: float) -> Reals:
        """The chance that noise moves a symbol by more than `distance` along one axis."""
        return np.asarray(erfc(distance * np.sqrt(snr)) / 2)

    if modulation == "bpsk":
        return tail(1)
    if modulation == "8psk":
        near, far = tail(math.sin(math.pi / 8)), tail(math.sin(3 * math.pi / 8))
        return 2 / 3 * (near + far * (1 - near))
    weights = _TAILS_OF_QAM[modulation]
    half_step = _half_step(BITS_PER_SYMBOL[modulation])
    return np.asarray(sum(w * tail(k * half_step) for k, w in weights.items()))


def _half_step(bits: int) -> float:
    """Return half of the distance between neighbours in square QAM."""
    return math.sqrt(1.5 / (2**bits - 1))


@cache
def _gray_labels(bits: int) -> Bits:
    """Return, for each place in the Gray sequence, its label's bits."""
    labels = np.argsort(_gray_places(bits)).astype(np.uint8)
    return np.ascontiguousarray(np.unpackbits(labels[:, None], axis=1)[:, -bits:])


def _gray_places(bits: int) -> NDArray[np.intp]:
    """Return, for each label, its place in the Gray sequence."""
    places = np.arange(2**bits)
    return np.argsort(places ^ (places >> 1))
