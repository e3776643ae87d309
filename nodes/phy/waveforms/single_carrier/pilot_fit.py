"""A burst's gains and noise, from its own pilots as the relays forwarded them.

Each block gets the mean gain of its neighbours, as many as predict the blocks best.
"""

import numpy as np

from nodes.arrays import Reals, Samples
from nodes.kernels import kernel

_WHOLE = 1 << 30
_HALF_WIDTHS = _WHOLE, 1, 2, 4, 8, 16  # in blocks
_CLEAR_GAIN = 1.05  # by which a sliding window must beat the whole burst; less is mostly chance
_LEAST_NOISE = 1e-20


def fit_pilots(heard: Samples, basis: Samples, width: int) -> tuple[Samples, Reals]:
    """See `Waveform`. The gains may move slowly along the burst."""
    gains, noise = _fit(heard, basis)
    return gains.astype(np.complex64)[..., None], np.array([max(noise, _LEAST_NOISE)])


@kernel("(const complex64[:, :], const complex64[:, :, ::1])")
def _fit(heard: Samples, basis: Samples) -> tuple[Samples, float]:
    beams, blocks, count = basis.shape
    sums = np.zeros((beams, blocks + 1), np.complex128)  # of the gains of the blocks before
    for b in range(beams):
        for block in range(blocks):
            total = 0j
            for n in range(count):
                total += heard[block, n] * basis[b, block, n].conjugate()
            sums[b, block + 1] = sums[b, block] + total * (1 / count)

    gains, least, gain_variance = sums, np.inf, 0.0
    for half_width in _HALF_WIDTHS:
        means, error, shares = np.zeros((beams, blocks), np.complex128), 0.0, 0.0
        for b in range(beams):
            for block in range(blocks):
                start, stop = max(block - half_width, 0), min(block + half_width + 1, blocks)
                own, share = sums[b, block + 1] - sums[b, block], 1 / (stop - start - 1)
                means[b, block] = (sums[b, stop] - sums[b, start] - own) * share
                miss = means[b, block] - own
                error, shares = error + miss.real**2 + miss.imag**2, shares + share
        if half_width == _WHOLE:
            error /= _CLEAR_GAIN
        if half_width == _WHOLE or error < least:
            gains, least, gain_variance = means, error, shares

    energy = 0.0
    for block in range(blocks):
        for n in range(count):
            miss = complex(heard[block, n])
            for b in range(beams):
                miss -= gains[b, block] * basis[b, block, n]
            energy += miss.real**2 + miss.imag**2
    return gains, energy / (heard.size + gain_variance)
