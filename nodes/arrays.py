"""Names for the arrays that the signal path passes around."""

import cmath
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nodes.kernels import kernel

Samples: TypeAlias = NDArray[np.complexfloating[Any, Any]]
"""Complex baseband: samples, symbols or spectra. At a radio, magnitude 1 is full scale."""

Reals: TypeAlias = NDArray[np.floating[Any]]
Bits: TypeAlias = NDArray[np.uint8]
Mask: TypeAlias = NDArray[np.bool_]

_STRIDE = 64


def energy(samples: Samples) -> float:
    """Return the sum of |x|²."""
    return float(np.vdot(samples, samples).real)


def mean_power(samples: Samples) -> float:
    """Return the mean of |x|²."""
    return energy(samples) / samples.size


def row_sums(values: NDArray[Any]) -> NDArray[Any]:
    """Return the sums along the last axis. For short rows, BLAS is much quicker than `sum`."""
    length = values.shape[-1]
    sums = values.reshape(-1, length) @ np.ones(length, values.dtype)
    return np.asarray(sums.reshape(values.shape[:-1]))


@kernel("(const complex64[:, :],)")
def row_powers(rows: Samples) -> Reals:
    """Return the mean of |x|² in each row."""
    powers = np.zeros(len(rows))
    for row in range(len(rows)):
        for x in rows[row]:
            powers[row] += x.real * x.real + x.imag * x.imag
        powers[row] /= rows.shape[1]
    return powers


def row_medians(values: Reals) -> Reals:
    """Return the medians along the last axis, which is kept. `np.median` is slow on short rows."""
    rising, count = np.sort(values), values.shape[-1]
    return (rising[..., (count - 1) // 2, None] + rising[..., count // 2, None]) / 2


def centred(samples: Samples) -> Samples:
    """Return a row of samples less their mean, which at a radio is its LO's leakage."""
    return samples - complex(samples.sum()) / samples.size


def phasors(turns: Reals) -> Samples:
    """Return exp(2πj·turns) in single precision. Take whole turns off first, if there are many."""
    angles = (2 * np.pi * turns).astype(np.float32, copy=False)
    values = np.empty(angles.shape, np.complex64)
    np.cos(angles, out=values.real)
    np.sin(angles, out=values.imag)
    return values


def phase_only(values: Samples) -> Samples:
    """Return the values with a magnitude of 1. Zero gives 1."""
    return np.asarray(np.exp(1j * np.angle(values)))


@kernel("(float64, float64, int64)")
def tone(start: float, step: float, count: int) -> Samples:
    """Return exp(2πj·(start + step·n)) for `count` values of n, as turns of one short table."""
    table, values = np.empty(_STRIDE, np.complex64), np.empty(count, np.complex64)
    turn, stride = cmath.rect(1.0, math.tau * step), 1 + 0j
    for n in range(_STRIDE):
        table[n] = stride
        stride *= turn
    phasor = cmath.rect(1.0, math.tau * start)
    for first in range(0, count, _STRIDE):
        row, factor = values[first : first + _STRIDE], np.complex64(phasor)
        for n in range(row.size):
            row[n] = factor * table[n]
        phasor *= stride
    return values
