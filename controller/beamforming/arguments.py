"""Checks on what callers pass. Each raises a `ValueError` that starts with the argument's name."""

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


def complex_array(name: str, value: object, dimensions: int) -> Complexes:
    """Return a read-only complex copy of `value`."""
    array = _numbers(name, value, kinds="iufc").astype(np.complex128, order="C")
    if array.ndim != dimensions:
        expected = ("a single number", "a vector", "a matrix")[dimensions]
        raise ValueError(f"{name} must be {expected}, not an array of shape {array.shape}")
    array.setflags(write=False)
    return array


def complex_number(name: str, value: object) -> complex:
    return complex(value if isinstance(value, (float, complex)) else complex_array(name, value, 0))


def positive_array(name: str, value: object, length: int | None = None) -> Floats:
    """Return a read-only vector of positive numbers. A single number stands for all `length`."""
    array = _numbers(name, value, kinds="iuf").astype(np.float64)
    if array.ndim > 1 or (array.ndim == 1 and length not in (None, array.size)):
        count = "" if length is None else f" ({length})"
        raise ValueError(
            f"{name} must be one number, or one for each node{count}, not of shape {array.shape}"
        )
    if not ((array > 0) & (array < math.inf)).all():
        raise ValueError(f"{name} must be finite and above zero (linear, not dB), not {value!r}")
    if length is not None:
        array = np.full(length, array)
    array.setflags(write=False)
    return array


def variance_array(name: str, value: object, shape: tuple[int, ...]) -> Floats:
    """Return a read-only array of numbers that are not negative. A single number stands for all."""
    array = _numbers(name, value, kinds="iuf")
    if array.shape not in ((), shape):
        raise ValueError(f"{name} must be one number, or of shape {shape}, not {array.shape}")
    if not ((array >= 0) & (array < math.inf)).all():
        raise ValueError(f"{name} must be finite and not negative")
    return np.broadcast_to(array.astype(np.float64), shape)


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
