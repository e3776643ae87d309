"""Power ratios to decibels and back. A number gives a float, and an array gives an array."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals

DB_PER_NEPER = 10 / math.log(10)
"""A small relative change of a power, times this, is the change in decibels."""


@overload
def to_db(power: float) -> float: ...
@overload
def to_db(power: NDArray[Any]) -> Reals: ...
def to_db(power: float | NDArray[Any]) -> float | Reals:
    """Return 10·log10(power): −inf for zero, and NaN below it."""
    if isinstance(power, float) and power > 0:
        return 10 * math.log10(power)
    with np.errstate(divide="ignore", invalid="ignore"):
        level_db = 10 * np.log10(power)
    return level_db if isinstance(power, np.ndarray) else float(level_db)


@overload
def finite_db(power: float) -> float: ...
@overload
def finite_db(power: NDArray[Any]) -> Reals: ...
def finite_db(power: float | NDArray[Any]) -> float | Reals:
    """Return decibels for statistics and tables, where NaN marks every value that has none."""
    if isinstance(power, float) and 0 < power < math.inf:
        return to_db(power)
    level_db = to_db(np.asarray(power, np.float64))
    level_db = np.where(np.isfinite(level_db), level_db, np.nan)
    return level_db if isinstance(power, np.ndarray) else float(level_db)


@overload
def from_db(level_db: float) -> float: ...
@overload
def from_db(level_db: NDArray[Any]) -> Reals: ...
def from_db(level_db: float | NDArray[Any]) -> float | Reals:
    """Return the power ratio. Its square root is the ratio of amplitudes."""
    return 10 ** (level_db / 10)
