"""A proof that no X and no b within an interval give more than some SNR.

Weight the destinations' rows by any y ≥ 0 and the limits by any λ ≥ 0, and add each kind up:

    tr(S X) + s ≥ γ (n · x + ν)            p · x ≤ π

For γ ≥ s / ν, the second row turns the first one's constant into a multiple of x, which leaves

    tr((S + diag(p) s / π) X) ≥ γ (n + p ν / π) · x

and no X ⪰ 0 but zero meets that once γ exceeds the pair's largest generalised eigenvalue. So any
multipliers give a true bound, and a solver's errors can only loosen it.

Over an interval, let y and λ run linearly from their values at one end to those at the other. The
rows are linear in b, so both sums are quadratics, and weighted means of their three Bernstein
coefficients. A γ that is too high for every pairing of those is too high throughout. The excess
shrinks with the square of the interval's width. Taking one end's b for the SNR and the other's for
the powers has an excess that shrinks only with the width.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.sdr.program import Candidate, Program

_ROUNDING = 1e-9  # far more than the arithmetic here can lose
_PIECES = 3  # the coefficients of a piece lie closer to the quadratic than those of the whole


class _WeightedSums(NamedTuple):
    """The two weighted sums. Leading axes count pieces, and a piece's three coefficients."""

    signal: Complexes  # (..., N, N) S
    direct: Floats  # (...) s
    noise: Floats  # (..., N) n
    own_noise: Floats  # (...) ν
    power: Floats  # (..., N) p
    budget: Floats  # (...) π


def ceiling(program: Program, low: float, high: float, left: Candidate, right: Candidate) -> float:
    """Return a bound on the SNR for low ≤ b ≤ high, from any two samples' multipliers."""
    corners = [_sums(program, b, sample) for b in (low, high) for sample in (left, right)]
    sums = _WeightedSums(*(_coefficients(np.array(parts)) for parts in zip(*corners, strict=True)))

    # Axes: the piece, the coefficient that gives the matrix, the one that gives the constants.
    budget = np.maximum(sums.budget, _ROUNDING * sums.budget.max())
    power = sums.power[:, :, None, :] / budget[:, None, :, None]
    below = sums.noise[:, :, None, :] + power * sums.own_noise[:, None, :, None]
    added = power * sums.direct[:, None, :, None]
    above = sums.signal[:, :, None] + added[..., None] * np.eye(added.shape[-1])
    # At b = 0 the source's row is zero on both sides.
    scale = 1 / np.sqrt(np.maximum(below, np.finfo(float).tiny))
    largest = np.linalg.eigvalsh(above * scale[..., :, None] * scale[..., None, :]).max()
    return float(max(largest, (sums.direct / sums.own_noise).max()) * (1 + _ROUNDING))


def _sums(program: Program, b: float, sample: Candidate) -> tuple[Any, ...]:
    """Return the fields of `_WeightedSums` at one b."""
    y, weights = sample.for_destinations, sample.for_limits
    signal = (program.steering.conj().T * y) @ program.steering
    signal += np.diag((y * program.direct) @ program.noise_gain)
    return (
        b * signal,
        b * (y @ program.direct),
        y @ program.noise_gain,
        y.sum(),
        weights @ (b * program.signal + program.forwarded),
        weights @ (1 - b * program.own),
    )


def _coefficients(corners: NDArray[Any]) -> NDArray[Any]:
    """Return each piece's Bernstein coefficients, from the values at both ends with both samples.

    They are the quadratic's blossom at (start, start), (start, end) and (end, end).
    """
    edges = np.linspace(0, 1, _PIECES + 1)
    u = np.column_stack([edges[:-1], edges[:-1], edges[1:]])
    v = np.column_stack([edges[:-1], edges[1:], edges[1:]])
    mixed = (u * (1 - v) + v * (1 - u)) / 2
    return np.tensordot(np.stack([(1 - u) * (1 - v), mixed, mixed, u * v], axis=-1), corners, 1)
