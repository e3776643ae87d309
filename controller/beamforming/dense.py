"""Dense linear algebra for compiled code.

At these sizes a Newton step's algebra takes up to twice as long through BLAS, or as plain loops.
These work in place, on four rows at a time so that each number loaded is used several times.
So the count of a matrix's rows that are in use is a multiple of `BLOCK`.

Loops count in unsigned integers, which spares numba its test for a negative index.
"""

import math

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import helper, reduction

BLOCK = 4
RIDGE = 1e-13  # of the diagonal: it settles directions in which the optimum is flat


@helper
def padded(count: int, multiple: int) -> int:
    return (count + multiple - 1) // multiple * multiple


@helper
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@helper
def copy(vector: Floats, out: Floats) -> None:
    for i in range(np.uint64(vector.size)):
        out[i] = vector[i]


@reduction
def dot(first: Floats, second: Floats) -> float:
    """Return the inner product, over the length of `first`."""
    total = 0.0
    for i in range(np.uint64(first.size)):
        total += first[i] * second[i]
    return total


@reduction
def multiply(matrix: Floats, rows: int, vector: Floats, out: Floats) -> None:
    """Set out = matrix[:rows] @ vector."""
    for i in range(0, rows, BLOCK):
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        p = q = r = s = 0.0
        for k in range(np.uint64(vector.size)):
            p += a[k] * vector[k]
            q += b[k] * vector[k]
            r += c[k] * vector[k]
            s += d[k] * vector[k]
        out[i], out[i + 1], out[i + 2], out[i + 3] = p, q, r, s


@helper
def add_rows(matrix: Floats, rows: int, weights: Floats, scale: float, out: Floats) -> None:
    """Add scale · weights @ matrix[:rows] to `out`."""
    for i in range(0, rows, BLOCK):
        a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        p, q, r, s = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for k in range(np.uint64(out.size)):
            out[k] += scale * (p * a[k] + q * b[k] + r * c[k] + s * d[k])


@helper
def factorise(matrix: Floats, size: int, rows: Floats) -> bool:
    """Factorise matrix + C Cᵀ = L Lᵀ, of order `size`, where C is the first `size` of `rows`.

    Only the lower triangle of `matrix` counts, and L replaces it, with the reciprocals of its
    diagonal. Return whether the sum is positive definite.
    """
    for i in range(0, size, BLOCK):  # these rows stay in the cache while the others pass
        for j in range(0, i + BLOCK, 2):
            _add_products(matrix, i, j, rows, rows.shape[1], 1.0)
    for j in range(0, size, 2):
        matrix[j, j] *= 1 + RIDGE
        matrix[j + 1, j + 1] *= 1 + RIDGE
        for i in range(j // BLOCK * BLOCK, size, BLOCK):
            _add_products(matrix, i, j, matrix, j, -1.0)

        first = 1 / math.sqrt(matrix[j, j])
        between = matrix[j + 1, j] * first
        pivot = matrix[j + 1, j + 1] - between**2
        if not pivot > 0:
            return False
        second = 1 / math.sqrt(pivot)
        matrix[j, j], matrix[j + 1, j], matrix[j + 1, j + 1] = first, between, second
        left, right = np.uint64(j), np.uint64(j + 1)
        for i in range(np.uint64(j + 2), np.uint64(size)):
            matrix[i, left] = entry = matrix[i, left] * first
            matrix[i, right] = (matrix[i, right] - between * entry) * second
    return True


@helper
def substitute(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector` by the solution of L Lᵀ x = vector."""
    _substitute_forwards(factor, size, vector)
    for row in range(size - 1, -1, -1):
        i = np.uint64(row)
        vector[i] = entry = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * entry


@reduction
def _substitute_forwards(factor: Floats, size: int, vector: Floats) -> None:
    for i in range(np.uint64(size)):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry * factor[i, i]


@reduction
def _add_products(matrix: Floats, i: int, j: int, rows: Floats, count: int, sign: float) -> None:
    """Add sign · C Cᵀ to four rows from i and two columns from j, with C = rows[:, :count]."""
    left, right = np.uint64(j), np.uint64(j + 1)
    a, b, c, d = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2), np.uint64(i + 3)
    ap = bp = cp = dp = aq = bq = cq = dq = 0.0
    for k in range(np.uint64(count)):
        p, q = rows[left, k], rows[right, k]
        ap, aq = ap + rows[a, k] * p, aq + rows[a, k] * q
        bp, bq = bp + rows[b, k] * p, bq + rows[b, k] * q
        cp, cq = cp + rows[c, k] * p, cq + rows[c, k] * q
        dp, dq = dp + rows[d, k] * p, dq + rows[d, k] * q
    matrix[a, left] += sign * ap
    matrix[a, right] += sign * aq
    matrix[b, left] += sign * bp
    matrix[b, right] += sign * bq
    matrix[c, left] += sign * cp
    matrix[c, right] += sign * cq
    matrix[d, left] += sign * dp
    matrix[d, right] += sign * dq
