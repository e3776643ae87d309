"""Checks on what callers pass. Each raises a `ValueError` that starts with the argument's name.

They run several times in each frame, and on small arrays `count_nonzero` is far quicker than `all`.
"""

import cmath
import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]


def complex_array(name: str, value: object, *dimensions: int) -> Complexes:
    """Return a read-only complex copy of `value`, which has one of these numbers of axes."""
    array = _numbers(name, value, kinds="iufc").astype(np.complex128, order="C")
    if array.ndim not in dimensions:
        expected = ("a single number", "a vector", "a matrix")[dimensions[0]]
        raise ValueError(f"{name} must be {expected}, not an array of shape {array.shape}")
    array.setflags(write=False)
    return array


def complex_factor(name: str, value: object, band: tuple[int, ...]) -> Any:
    """Return a number, or for a `band` of several rows a read-only column with one for each."""
    if not band and isinstance(value, (int, float, complex)):
        return complex(value)
    array = complex_array(name, value, 0, 1, 2) if band else complex_array(name, value, 0)
    if array.shape not in ((), band, (*band, 1)):
        raise ValueError(f"{name} must be one number, or one for each of {band[0]} subbands")
    if band in ((), (1,)):
        return array.item()
    return np.broadcast_to(array.reshape(-1, 1), (*band, 1))


def power_array(
    name: str,
    value: object,
    shape: tuple[int, ...],
    band: tuple[int, ...] = (),
    *,
    zero: bool = False,
) -> Floats:
    """Return a read-only array of `shape` for each row of any `band`. One number stands for all.

    The numbers must be positive, or may be `zero` too.
    """
    given = _numbers(name, value, kinds="iuf")
    if given.shape not in ((), shape, band + shape):
        raise ValueError(f"{name} must be one number, or of shape {shape}, not {given.shape}")
    array = np.empty(band + shape)
    array[...] = given
    valid = np.isfinite(array) & (array >= 0 if zero else array > 0)
    if np.count_nonzero(valid) < valid.size:
        least = "not negative" if zero else "above zero"
        raise ValueError(f"{name} must be finite and {least} (linear, not dB), not {value!r}")
    array.setflags(write=False)
    return array


def positive_number(name: str, value: object) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, (float, Real))
        or not 0 < float(value) < math.inf
    ):
        raise ValueError(f"{name} must be a finite number above zero, not {value!r}")
    return float(value)


def whole_number(name: str, value: object, least: int, most: float = math.inf) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, (int, Integral))
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def require_finite(name: str, value: Complexes | complex) -> None:
    if isinstance(value, np.ndarray):
        finite = np.count_nonzero(np.isfinite(value)) == value.size
    else:
        finite = cmath.isfinite(value)
    if not finite:
        raise ValueError(f"{name} must be finite, but holds a NaN or an infinity")


def require_type(name: str, value: object, expected: type) -> None:
    if not isinstance(value, expected):
        raise ValueError(f"{name} must be a {expected.__name__}, not {type(value).__name__}")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        nearest = difflib.get_close_matches(str(value).lower(), list(choices), n=1)
        hint = f". Did you mean {nearest[0]}?" if nearest else ""
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}{hint}")


def _numbers(name: str, value: object, kinds: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if array.dtype.kind not in kinds:
        raise ValueError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers")
    return array
