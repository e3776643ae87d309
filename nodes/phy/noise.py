"""Telling a steady noise floor from interference that comes and goes."""

import math

import numpy as np

from nodes.arrays import Reals

_SIGMAS = 4.5
_QUIET_SHARE = 0.2


def split_noise(powers: Reals, symbols: float) -> tuple[float, float]:
    """Return the floor, and the mean power above it, from the powers of blocks of `symbols` each.

    The floor is the mean of the blocks that noise alone explains. It is found from below, so it
    holds as long as a fifth of the blocks are free. Interference that never pauses is noise.
    """
    rising = np.sort(powers)
    means = np.cumsum(rising) / np.arange(1, rising.size + 1)
    quiet, before = math.ceil(_QUIET_SHARE * rising.size), 0
    while quiet > before:
        ceiling = means[quiet - 1] * (1 + _SIGMAS / math.sqrt(symbols))
        before, quiet = quiet, int(np.searchsorted(rising, ceiling, side="right"))
    floor = float(means[max(quiet, before) - 1])
    return floor, float(means[-1]) - floor
