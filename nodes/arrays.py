"""Names for the arrays that the signal path passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Complex baseband: samples, symbols or spectra. At a radio, magnitude 1 is full scale."""

Reals: TypeAlias = NDArray[np.floating[Any]]
Bits: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

_STRIDE = 128


def mean_power(samples: Samples) -> float:
    """Return the mean of |x|²."""
    return float(np.vdot(samples, samples).real) / samples.size


def phasors(turns: Reals) -> Samples:
    """Return exp(2πj·turns) in single precision. Take whole turns off first, if there are many."""
    angles = (2 * np.pi * turns).astype(np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


def tone(start: float, step: float, count: int) -> Samples:
    """Return exp(2πj·(start + step·n)) for `count` values of n, from two short tables."""
    coarse = np.exp(2j * np.pi * (start + step * np.arange(0, count, _STRIDE)))
    fine = np.exp(2j * np.pi * step * np.arange(_STRIDE))
    table = np.multiply.outer(coarse.astype(np.complex64), fine.astype(np.complex64))
    return np.asarray(table.ravel()[:count])
