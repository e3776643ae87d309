"""A burst's gains and noise, from its own pilots as the relays forwarded them.

So a detector knows nothing of the weights or of the controller's estimates. No group gets gains
from its own pilots, which makes the pilots as fair a test of the result as the data.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nodes.arrays import Reals, Samples, mean_power

_HALF_WIDTHS = (1, 2, 4, 8, 16)  # in groups
_CLEAR_GAIN = 1.05  # by which a sliding window must beat the whole burst; less is mostly chance
_LEAST_NOISE = 1e-20


def fit_pilots(heard: Samples, basis: Samples) -> tuple[Samples, float]:
    """Fit heard = Σk gain_k·basis_k + noise, with gains that may move slowly along the burst.

    `heard` is (groups, P), and `basis` is (K, groups, P), orthogonal within each group. Each group
    gets the mean gain of its neighbours, as many as predict the groups best. Returns the gains,
    (K, groups), and the noise power.
    """
    raw = (heard * basis.conj()).mean(axis=-1, dtype=complex)
    running = np.zeros((len(raw), len(heard) + 1), complex)
    running[:, 1:] = raw.cumsum(axis=1)
    starts, stops, all_counts = _neighbourhoods(len(heard))
    means = (running[:, stops] - running[:, starts] - raw[:, None]) / all_counts
    errors = np.sum(abs(means - raw[:, None]) ** 2, axis=(0, 2))
    errors[0] /= _CLEAR_GAIN
    gains, counts = means[:, errors.argmin()], all_counts[errors.argmin()]
    residual = heard - (gains[..., None] * basis).sum(axis=0)
    from_the_gains = len(basis) * float(np.mean(1 / counts)) / heard.shape[1]
    return gains, max(mean_power(residual) / (1 + from_the_gains), _LEAST_NOISE)


@lru_cache(maxsize=4)
def _neighbourhoods(groups: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Reals]:
    """Return where each group's neighbours start and stop, and how many they are without it.

    Each has a row for the whole burst, and then one for each of `_HALF_WIDTHS`.
    """
    half_widths = np.array([groups, *_HALF_WIDTHS])[:, None]
    starts = np.maximum(np.arange(groups) - half_widths, 0)
    stops = np.minimum(np.arange(groups) + half_widths + 1, groups)
    return starts, stops, (stops - starts - 1).astype(float)
