"""Keeping signals inside the converters' range. Powers are shares of digital full scale."""

import math

import numpy as np
from msgspec import Struct

from nodes.arrays import Reals, Samples, mean_power
from nodes.decibels import to_db
from nodes.kernels import kernel

TX_PEAK = 0.7
"""The largest magnitude that is sent. A USRP begins to clip below full scale."""

NOISE_FLOOR = 1e-11
"""About the rounding of 16-bit samples in one symbol. No noise reading is taken to be lower."""

RX_CLIP = 0.9
"""The peak from which a receiver is taken to clip."""

COARSE = 0.25
"""The `rounding_share` above which noise is under half a step, so that rounding distorts."""

SPECTRUM_BINS = 256

_RX_LOUDEST_DBFS = -15.0  # the mean power of the loudest burst that may come
_RX_PEAK_DBFS = -6.0
_USED_ROOM = 0.8  # of what a DC offset leaves below `RX_CLIP`
_CLIPPED_STEP_DB = -25.0
_ROUNDING_SAMPLES = 2048
_SIGMAS = 4.5
_QUIET_SHARE = 0.2


class Level(Struct, frozen=True):
    """How a received window filled the converter."""

    power: float
    """Without the part at the carrier, which is leakage."""
    peak: float
    """The largest real or imaginary part, leakage included."""
    offset: float = 0.0
    """The larger part of that leakage, or DC offset."""

    @property
    def clipped(self) -> bool:
        return self.peak >= RX_CLIP


def level_of(window: Samples) -> Level:
    """Return the level of a received window."""
    return Level(*_level(window))


@kernel("(const complex64[::1],)")
def _level(window: Samples) -> tuple[float, float, float]:
    total, largest, bits = np.complex64(0), np.int32(0), window.view(np.int32)
    for n in range(window.size):
        total += window[n]
    # Without their signs, floats have the order of their bits, in which a NaN comes last.
    for n in range(bits.size):
        largest = max(largest, np.int32(bits[n] & 0x7FFFFFFF))
    mean, energy = np.complex64(total / window.size), np.float32(0)
    for n in range(window.size):
        off = window[n] - mean
        energy += off.real * off.real + off.imag * off.imag
    peak = np.int32(largest).view(np.float32)
    return float(energy / window.size), float(peak), float(max(abs(mean.real), abs(mean.imag)))


def rounding_share(quiet: Samples) -> float:
    """Return the share of a quiet window's power that is the converter's rounding: Δ² / 12σ².

    The step Δ is the least difference between two values. If there is only one, all is rounding.
    """
    values = np.sort(quiet.real[:_ROUNDING_SAMPLES]).astype(float)
    steps = np.diff(values)
    steps = steps[steps > 0]
    return min(float(steps.min() ** 2 / 12 / values.var()), 1.0) if steps.size else 1.0


def gain_step_db(level: Level, headroom_db: float, offset: float = 0.0) -> float:
    """Return the change of receive gain that leaves room for a burst `headroom_db` louder.

    `offset` is the part of the peak that no gain changes. It counts only by the room that it takes.
    """
    if level.clipped:
        return _CLIPPED_STEP_DB
    power_db = to_db(max(level.power, NOISE_FLOOR))
    peak_db = to_db(max((level.peak - offset) ** 2, NOISE_FLOOR))
    lacking_db = max(_RX_PEAK_DBFS - 2 * to_db(_USED_ROOM * (RX_CLIP - offset)), 0)
    return min(_RX_LOUDEST_DBFS - headroom_db - power_db, _RX_PEAK_DBFS - peak_db) - lacking_db


def limit_power(symbols: Samples, limit: float) -> Samples:
    """Return a burst's symbols, scaled down if their mean power is above `limit`."""
    power = mean_power(symbols)
    return symbols * math.sqrt(limit / power) if power > limit else symbols


@kernel("(const complex64[::1],)")
def limit_peaks(samples: Samples) -> Samples:
    """Return the samples with each magnitude cut to `TX_PEAK`."""
    limited, most = np.empty(samples.size, np.complex64), np.float32(TX_PEAK)
    for n in range(samples.size):
        x = samples[n]
        limited[n] = x * (most / max(np.sqrt(x.real * x.real + x.imag * x.imag), most))
    return limited


def noise_ceiling(noise: float, symbols: float) -> float:
    """Return the most that chance makes of the mean power of so many symbols of noise."""
    return noise * (1 + _SIGMAS / math.sqrt(symbols))


def split_noise(powers: Reals, symbols: float) -> tuple[float, float]:
    """Return the floor, and the mean power above it, from the powers of blocks of `symbols` each.

    The floor is the mean of the blocks that noise alone explains. It is found from below, so it
    holds as long as a fifth of the blocks are free. Interference that never pauses is noise.
    """
    rising = powers.astype(float)
    rising.sort()
    return _from_below(rising, noise_ceiling(1.0, symbols))


@kernel("(float64[::1], float64)")
def _from_below(rising: Reals, by_chance: float) -> tuple[float, float]:
    floor, quiet, least = 0.0, 0, math.ceil(_QUIET_SHARE * rising.size)
    while quiet < rising.size and (quiet < least or rising[quiet] <= by_chance * floor):
        floor, quiet = floor + (rising[quiet] - floor) / (quiet + 1), quiet + 1
    above = 0.0
    for power in rising[quiet:]:
        above += (power - floor) / rising.size
    return floor, above
