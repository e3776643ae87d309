"""Noticing that a receiver's earlier soundings no longer tell of its links.

Every model of motion takes a link's statistics to be steady. After a fade or a rise they are not,
and a prediction that leans on the soundings from before is worse than the last sounding alone. So
each new sounding y is scored under both,

    predicted:  y ~ CN(mean, variance + n)        afresh:  y ~ CN(last, κ P + 2 n)

with its noise n, the two soundings' mean power P, and the κ that suits best. The links of a
receiver count together, since it has one phase for all of them.
"""

import numpy as np

from nodes.arrays import Mask, Reals, Samples

_KAPPAS = np.array([0, 0.1, 1])[:, None, None, None]
_SLIGHT = 0.01  # of P: so small a change is left to the models
_MARGIN = 4.0  # of the log-likelihood, and one more for each value


def has_changed(
    heard: Samples, noise: Reals, last: Samples, mean: Samples, variance: Reals
) -> Mask:
    """Return for which receivers a fresh start is far the likelier.

    Arrays are (receivers, transmitters, size). A value with an infinite `variance` does not count.
    """
    counts = np.isfinite(variance + noise)
    power = (abs(heard) ** 2 + abs(last) ** 2) / 2

    def misfit(expected: Samples, spread: Reals) -> Reals:
        spread = np.where(counts, spread + noise + _SLIGHT * power, 1)
        each = abs(heard - expected) ** 2 / spread + np.log(spread)
        return np.asarray(np.sum(each * counts, axis=(-2, -1)))

    gain = misfit(mean, variance) - misfit(last, _KAPPAS * power + noise).min(axis=0)
    return np.asarray(gain > _MARGIN + counts.sum(axis=(1, 2)))
