"""A burst's gains and noise, from its own pilots as the relays forwarded them.

Each block gets the mean gain of its neighbours, as many as predict the blocks best.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals, Samples, mean_power, row_sums

_HALF_WIDTHS = (1, 2, 4, 8, 16)  # in blocks
_CLEAR_GAIN = 1.05  # by which a sliding window must beat the whole burst; less is mostly chance
_LEAST_NOISE = 1e-20


def fit_pilots(heard: Samples, basis: Samples, width: int) -> tuple[Samples, Reals]:
    """See `Waveform`. The gains may move slowly along the burst."""
    raw = row_sums(heard * basis.conj()).astype(complex) * (1 / heard.shape[1])
    running = np.zeros((len(raw), len(heard) + 1), complex)
    running[:, 1:] = raw.cumsum(axis=1)
    starts, stops, all_shares = _neighbourhoods(len(heard))
    means = (running.take(stops, 1) - running.take(starts, 1) - raw[:, None]) * all_shares
    errors = ((means - raw[:, None]).view(float) ** 2).sum(axis=(0, 2))
    errors[0] /= _CLEAR_GAIN
    gains, shares = means[:, errors.argmin()], all_shares[errors.argmin()]
    residual = heard - (gains[..., None] * basis).sum(axis=0)
    from_the_gains = len(basis) * float(shares.sum()) / heard.size
    noise = max(mean_power(residual) / (1 + from_the_gains), _LEAST_NOISE)
    return gains[..., None], np.array([noise])


@lru_cache(maxsize=4)
def _neighbourhoods(blocks: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Reals]:
    """Return where each block's neighbours start and stop, and the share of each, without it.

    Each has a row for the whole burst, and then one for each of `_HALF_WIDTHS`.
    """
    half_widths = np.array([blocks, *_HALF_WIDTHS])[:, None]
    starts = np.maximum(np.arange(blocks) - half_widths, 0)
    stops = np.minimum(np.arange(blocks) + half_widths + 1, blocks)
    return starts, stops, 1 / (stops - starts - 1)
