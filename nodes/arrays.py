"""Names for the arrays that the signal path passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Complex baseband: samples, symbols or spectra. At a radio, magnitude 1 is full scale."""

Reals: TypeAlias = NDArray[np.floating[Any]]
Bits: TypeAlias = NDArray[np.uint8]


def mean_power(samples: Samples) -> float:
    """Return the mean of |x|²."""
    return float(np.vdot(samples, samples).real) / samples.size
