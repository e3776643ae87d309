"""The SNR that a packet of each format needs, and what a band's SNRs amount to for a decoder."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from nodes.arrays import Reals
from nodes.decibels import from_db, to_db
from nodes.phy.coding.base import UNCODED, DataFormat
from nodes.phy.coding.ldpc.code import largest_block
from nodes.phy.modulation import BITS_PER_SYMBOL, Modulation, bit_error_rate
from nodes.phy.packets import uncoded_packet_bits

LEAST_SNR = 1e-4

_RATES = (1 / 5, 1 / 4, 1 / 3, 2 / 5, 1 / 2, 2 / 3, 3 / 4, 5 / 6, 8 / 9)
_HALF_PASS_DB: dict[Modulation, tuple[float, ...]] = {
    "bpsk": (-7.1, -5.95, -4.5, -3.5, -2.25, -0.25, 0.85, 1.95, 2.9),
    "qpsk": (-4.05, -3.0, -1.6, -0.55, 0.8, 2.8, 3.85, 4.95, 5.9),
    "8psk": (-1.3, -0.2, 1.25, 2.35, 3.85, 6.45, 7.75, 9.15, 10.35),
    "16qam": (0.65, 1.7, 3.35, 4.4, 5.95, 8.5, 9.85, 11.15, 12.3),
    "64qam": (3.75, 5.0, 7.05, 8.35, 10.2, 13.35, 14.95, 16.6, 17.9),
}
"""At each of `_RATES`, as simulated in white noise. A block's length hardly moves them."""


class Waterfall(NamedTuple):
    """In white noise a packet passes with the probability Φ((SNR − middle) / spread)."""

    middle_db: float
    spread_db: float

    def success(self, snr_db: Reals | float) -> Reals:
        return np.asarray(ndtr((snr_db - self.middle_db) / self.spread_db))


@functools.lru_cache(maxsize=512)
def waterfall(data_format: DataFormat, data_symbols: int) -> Waterfall:
    """Return that of the packets in a burst of so many symbols."""
    modulation, rate = data_format
    width = BITS_PER_SYMBOL[modulation]
    if rate == UNCODED:
        snr_db, bits = np.arange(0, 30, 0.1), uncoded_packet_bits(modulation, data_symbols)
        success = (1 - bit_error_rate(from_db(snr_db), modulation)) ** bits
        middle_db, good_db = np.interp([0.5, 0.99], success, snr_db).tolist()
        return Waterfall(middle_db, (good_db - middle_db) / float(ndtri(0.99)))
    middle_db = float(np.interp(rate, _RATES, _HALF_PASS_DB[modulation]))
    symbols = min(data_symbols, largest_block(rate) / (rate * width))
    return Waterfall(middle_db, 5 * math.sqrt((1 + 1.5 / from_db(middle_db)) / symbols))


def effective_snr_db(snr_db: Reals, modulation: Modulation) -> Reals:
    """Return the flat SNR that bears the same code rate as those on the first axis, in the mean."""
    levels_db, rates = _rate_curve(modulation)
    return np.asarray(np.interp(np.interp(snr_db, levels_db, rates).mean(axis=0), rates, levels_db))


def packet_success(snr: Reals, data_format: DataFormat, data_symbols: int) -> Reals:
    """Return the chance of a packet that lies all over the band, whose SNRs are the first axis."""
    snr_db = effective_snr_db(to_db(np.maximum(snr, LEAST_SNR)), data_format.modulation)
    return waterfall(data_format, data_symbols).success(snr_db)


@functools.cache
def _rate_curve(modulation: Modulation) -> tuple[Reals, Reals]:
    """Return the rate against the SNR. Beyond the code's rates it goes on as capacity does."""
    known = _HALF_PASS_DB[modulation]
    levels_db = [to_db(LEAST_SNR), known[0] - 6, *known, known[-1] + 2, known[-1] + 5, 80]
    return np.array(levels_db), np.array([0, 0.055, *_RATES, 0.96, 0.995, 1])
