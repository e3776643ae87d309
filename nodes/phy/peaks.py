"""Delays and frequencies between the points of a grid."""

import math

import numpy as np
from scipy.fftpack import fft

from nodes.arrays import Reals, Samples

_PADDING = 8


def peak_delay(correlation: Reals) -> float:
    """Return the delay of the highest point of `Modem.correlate`, between ticks."""
    top = 1 + int(correlation[1:-1].argmax())
    before, at, after = map(math.sqrt, correlation[top - 1 : top + 2].tolist())
    curvature = 2 * at - before - after
    fraction = min(max((after - before) / (2 * curvature), -0.5), 0.5) if curvature > 0 else 0.0
    return top - correlation.size // 2 + fraction


def rotation(values: Samples) -> float:
    """Return the turns from one column to the next of the tone that all rows share."""
    size: int = _PADDING * values.shape[-1]
    power = np.add.reduce(abs(fft(values, size).reshape(-1, size)) ** 2)
    return peak_delay(np.concatenate([power[size // 2 :], power[: size // 2]])) / size
