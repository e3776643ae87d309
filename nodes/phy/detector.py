"""From the two bursts that a destination heard to its estimate of the data.

The gains and the noise of both bursts come from their own pilots, forwarded by the relays. So
the detector knows nothing of the weights or of the controller's estimates.
"""

import numpy as np

from nodes.arrays import Reals, Samples, mean_power
from nodes.phy.alamouti import combine, partner
from nodes.phy.frame import GROUP, Frame, data_part, pilot_part, pilots

_HALF_WIDTHS = (4, 8, 16)  # in groups; the whole burst is always a candidate too
_LEAST_NOISE = 1e-20


def detect(frame: Frame, first: Samples | None, second: Samples) -> Samples:
    """Return the soft data symbols. Without `first`, slots 1 and 2 are ignored."""
    u = pilots(frame)
    (h1, h2), second_noise = fit_pilots(pilot_part(second), np.array([u, partner(u)]))
    if first is None:
        first, direct, first_noise = np.zeros_like(second), np.zeros_like(h1), 1.0
    else:
        (direct,), first_noise = fit_pilots(pilot_part(first), u[None])
    burst = combine(
        first.reshape(-1, GROUP),
        second.reshape(-1, GROUP),
        direct=direct[:, None],
        h1=h1[:, None],
        h2=h2[:, None],
        first_noise=first_noise,
        second_noise=second_noise,
    )
    return data_part(burst.ravel())


def fit_pilots(heard: Samples, basis: Samples) -> tuple[Samples, float]:
    """Fit heard = Σk gain_k·basis_k + noise, with gains that may move slowly along the burst.

    `heard` is (groups, P), and `basis` is (K, groups, P), orthogonal within each group. Each
    group takes the mean of its neighbours, as many as predict a left-out group best. Returns the
    gains, (K, groups), and the noise power.
    """
    raw = (heard * basis.conj()).mean(axis=-1, dtype=complex)

    def leave_one_out_error(window: tuple[Samples, Reals]) -> float:
        sums, counts = window
        return mean_power(raw - (sums - raw) / (counts - 1))

    windows = [_window_sums(raw, half) for half in (len(heard), *_HALF_WIDTHS)]
    sums, counts = min(windows, key=leave_one_out_error)
    gains = sums / counts
    residual = heard - (gains[..., None] * basis).sum(axis=0)
    freedom = heard.size - len(basis) * float(np.sum(1 / counts))
    return gains, max(mean_power(residual) * heard.size / freedom, _LEAST_NOISE)


def _window_sums(values: Samples, half: int) -> tuple[Samples, Reals]:
    groups = values.shape[1]
    running = np.zeros((len(values), groups + 1), complex)
    running[:, 1:] = values.cumsum(axis=1)
    start = np.maximum(np.arange(groups) - half, 0)
    stop = np.minimum(np.arange(groups) + half + 1, groups)
    return running[:, stop] - running[:, start], (stop - start).astype(float)
