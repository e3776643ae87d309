"""Reading band-limited samples between their ticks, as a radio with another clock does."""

import math

import numpy as np

from nodes.arrays import Samples
from nodes.kernels import kernel

REACH = 24
"""Ticks to each side that a fractional delay is given to ring out in."""

_ERROR = 1.2e-3  # of the amplitude, by which a stretch is taken in steps
_TAPS, _AT_ONCE = 64, 16
_TAPER = 7.0  # of the window on the sinc. It holds to −60 dB within ±0.46 of the rate


@kernel("(complex64[::1], float64, float64)")
def delayed(samples: Samples, delay: float, stretch: float) -> Samples:
    """Return y[n] = x(n − delay − stretch·(n − centre)). x is zero beyond its ends."""
    count = samples.size
    room = _TAPS + math.ceil(abs(delay) + abs(stretch) * count)
    padded, result = np.zeros(count + 2 * room, np.complex64), np.zeros(count, np.complex64)
    for n in range(count):
        padded[room + n] = samples[n]
    taps = np.empty(_TAPS, np.float32)
    length = max(int(min(_ERROR / (math.pi * abs(stretch)), count)), 1)
    for start in range(0, count, length):
        parts = result[start : start + length].view(np.float32)
        late = delay + stretch * (start + (parts.size / 2 - 1 - count) / 2)
        first = math.floor(-late) + 1 - _TAPS // 2
        sine = math.sin(math.pi * (first + late))
        for k in range(_TAPS):
            lag = first + k + late
            window = math.exp(_TAPER * (math.sqrt(max(1 - (2 * lag / _TAPS) ** 2, 0)) - 1))
            taps[k] = window * sine / (math.pi * lag) if abs(lag) > 1e-6 else 1
            sine = -sine
        for k in range(0, _TAPS, _AT_ONCE):
            some, given = taps[k:], padded[room + start + first + k :].view(np.float32)
            for i in range(parts.size):
                total = parts[i]
                for j in range(_AT_ONCE):
                    total += some[j] * given[i + 2 * j]
                parts[i] = total
    return result
