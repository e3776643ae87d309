"""Following links from sounding to sounding, and predicting them. docs/frame.md has the design.

Nobody says how a link moves. So each of the models in `motion` gives its estimate from the latest
soundings, and counts by how well it explains them. In a still room that is their plain average.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.csi.changes import has_changed
from controller.csi.fitting import HIGHEST_SNR, MotionFit, Selection
from controller.csi.motion import MODELS, STILL, Indices, sampling
from controller.csi.phases import Phases
from controller.csi.weighing import favoured, posterior
from nodes.arrays import Mask, Reals, Samples, phase_only

SOUNDINGS = 28
"""How many of the latest count."""

_POWER_SOUNDINGS = 100
_FADED = 0.05  # of its row's mean power: even a link that has faded away moves by this much
_STILL_AT_FIRST = 0.9999
_ENOUGH_NEWS = 12.0  # a still room brings about 1 in a sounding, and walking pace far more
_FIRST_SOUNDINGS = 8  # each of which is learned from
_SURPRISE = 2.0  # below which nothing has changed
_MINIMUM_PRIOR = 0.02  # of all models together
_LEAST_WEIGHT = 2e-3  # above a model's minimum prior
_ALL = slice(None)  # which is far quicker to index with than an array


class LinkTracker:
    """Arrays are (receivers, transmitters, size): a link has `size` values, which share its phases.

    With `own_phases`, each receiver has a new phase in each sounding, which is of no account.
    """

    def __init__(self, rows: int, columns: int, size: int = 1, *, own_phases: bool = True) -> None:
        self._shape, self._own_phases = (rows, columns, size), own_phases
        # Each of these has a first axis of soundings.
        self._times_s: Reals = np.zeros(0)
        self._lengths: Indices = np.zeros(0, int)
        self._heard: Samples = np.zeros((0, *self._shape), complex)
        """With the phases taken out, and zero where a link was not sounded."""
        self._noise: Reals = np.zeros((0, *self._shape))
        """In one symbol."""

        self.phases = Phases(columns)
        self._count = np.zeros(self._shape, int)
        self.power: Reals = np.zeros(self._shape)
        """Each value's mean, noise included."""
        self._prior = np.full(MODELS, (1 - _STILL_AT_FIRST) / MODELS)
        self._prior[STILL] += _STILL_AT_FIRST
        self._keep_likely(np.tile(self._prior[:, None], self.power.size))
        self._fits: list[MotionFit] = []
        self._news = 0.0
        """How far the soundings were mispredicted, over their noise, since the models were weighed.

        Until that adds up, neither the weights nor the earlier phases would change by much.
        """

    def take(
        self,
        time_s: float,
        heard: Samples,
        variance: Reals,
        length: int = 1,
        phase_variance: Reals | float = 0.0,
    ) -> Samples:
        """Take in a sounding of `length` symbols, and return it less the receivers' own phases.

        A link that it lacks has an infinite `variance`. `phase_variance` is that of each
        transmitter's phase in it.
        """
        sounded = np.isfinite(variance)
        heard, news, elapsed_s = np.where(sounded, heard, 0), np.inf, time_s - self._latest_s
        if self._fits:
            (expected,), (spread,) = self.at(time_s)
            towards = expected / (spread + variance)
            if self._own_phases:
                heard = heard * _turn(heard, towards)
            from_locks = abs(expected) ** 2 * np.reshape(phase_variance, (-1, 1))
            misses = abs(heard - expected) ** 2 / (variance + from_locks)
            news = float(misses.sum(axis=(1, 2)).max()) / misses[0].size
            if self._own_phases and news > _SURPRISE:
                last = self._heard[-1] * _turn(self._heard[-1], heard)
                spread[(self._count < 2) | np.isinf(self._noise[-1])] = np.inf
                self._forget(has_changed(heard, variance, last, expected, spread + from_locks))
        self._news += np.inf if (sounded & (self._count < _FIRST_SOUNDINGS)).any() else news
        self._count += sounded
        share = sounded / np.minimum(np.maximum(self._count, 1), _POWER_SOUNDINGS)
        self.power += share * (abs(heard) ** 2 - self.power)
        self._times_s, self._lengths = _with(self._times_s, time_s), _with(self._lengths, length)
        self._heard, self._noise = _with(self._heard, heard), _with(self._noise, variance * length)
        if self._own_phases:
            self.phases.add(phase_variance, len(self._times_s))
            if self._news < _ENOUGH_NEWS:
                theta, phi = self.phases.follow((towards * heard.conj()).sum(axis=2), elapsed_s)
                self._heard[-1] *= np.exp(1j * theta)[:, None, None]
                self._heard *= np.exp(1j * phi)[:, None, :, None]
            else:
                self._take_out_phases()
        self._fits = self._fitted(self._models)
        return heard

    def learn(self) -> None:
        """Weigh all models anew, if there is enough news. `at` need not wait for this."""
        if self._news < _ENOUGH_NEWS:
            return
        self._news, weights = 0.0, np.tile(self._prior[:, None], self.power.size)
        for fit in self._fitted(np.arange(MODELS)):
            weights[:, fit.links] = posterior(fit.evidence(), self._prior)
        self._prior = favoured(weights[:, self._count.ravel() > 0], _MINIMUM_PRIOR)
        self._keep_likely(weights)
        self._fits = self._fitted(self._models)

    def at(self, *times_s: float) -> tuple[Samples, Reals]:
        """Return the links' means and variances, with a first axis for these times.

        A link that is not known has an infinite variance.
        """
        count = len(times_s)
        means = np.zeros((count, self.power.size), complex)
        variances = np.full(means.shape, np.inf)
        ahead_s = [round(each - self._latest_s, 9) for each in times_s]
        for fit in self._fits:
            weights = self._weights[:, fit.links]
            for mean, variance, seconds in zip(means, variances, ahead_s, strict=True):
                mean[fit.links], variance[fit.links] = fit.at(seconds, weights)
        links, spreads = (each.reshape(count, *self._shape) for each in (means, variances))
        if not self._own_phases:
            return links, spreads
        walked = np.multiply.outer(np.abs(ahead_s), self.phases.walks.rates)
        lost = -np.expm1(-walked)[:, None, :, None]
        return links * np.sqrt(1 - lost), spreads + abs(links) ** 2 * lost

    @property
    def precision(self) -> Reals:
        """One over the variance that each value's average would have in a still room."""
        return np.asarray(np.sum(self._lengths[:, None, None, None] / self._noise, axis=0))

    @property
    def _latest_s(self) -> float:
        return float(self._times_s[-1]) if self._times_s.size else 0.0

    def _forget(self, rows: Mask) -> None:
        self._heard[:, rows], self._noise[:, rows], self._count[rows] = 0, np.inf, 0

    def _keep_likely(self, weights: Reals) -> None:
        """Keep the few models that count for some link, which alone are fitted until `learn`."""
        is_likely = weights.max(axis=1) > _LEAST_WEIGHT
        self._models = np.flatnonzero(is_likely)
        self._weights: Reals = weights[is_likely] / weights[is_likely].sum(axis=0)

    def _fitted(self, models: Indices) -> list[MotionFit]:
        count, ages_s = len(self._times_s), (self._latest_s - self._times_s).round(9)
        heard, noise = self._heard.reshape(count, -1), self._noise.reshape(count, -1)
        scale = (self.power + _FADED * self.power.mean(axis=(1, 2), keepdims=True)).ravel()
        fits = []
        for links, soundings in _sounded_together(np.isfinite(noise)):
            when = (tuple(each[soundings].tolist()) for each in (ages_s, self._lengths))
            y, n = heard[soundings][:, links], noise[soundings][:, links].mean(axis=0)
            n = np.maximum(n, scale[links] / HIGHEST_SNR)
            fits.append(
                MotionFit(links, soundings, sampling(*when), models, y, scale[links] / n, n)
            )
        return fits

    def _take_out_phases(self) -> None:
        """One step at a time is enough, since the earlier ones have had many.

        Left to `learn`, it would cost a frame 0.05 to 0.15 dB at walking pace.
        """
        count = len(self._times_s)
        inverse: Reals = np.zeros((self.power.size, count, count))
        for fit in self._fitted(self._models):
            matrices = fit.inverse_covariances(self._weights[:, fit.links])
            if isinstance(fit.soundings, slice):
                inverse[fit.links] = matrices
            else:
                inverse[np.ix_(np.asarray(fit.links), fit.soundings, fit.soundings)] = matrices
        inverse = inverse.reshape(*self._shape, count, count)
        theta, phi = self.phases.step(self._latest_s - self._times_s, self._heard, inverse)
        self._heard *= np.exp(1j * (theta[:, :, None] + phi[:, None]))[..., None]


def _sounded_together(sounded: Mask) -> Iterator[tuple[Selection, Selection]]:
    """Yield each set of links, the columns, that have the same soundings, and those soundings."""
    if sounded.all():
        yield _ALL, _ALL
        return
    patterns = (1 << np.arange(len(sounded))) @ sounded
    for pattern in set(patterns.tolist()) - {0}:
        links = np.flatnonzero(patterns == pattern)
        own = sounded[:, links[0]]
        yield links, _ALL if own.all() else np.flatnonzero(own)


def _turn(links: Samples, towards: Samples) -> Samples:
    """Return the phasor that brings each receiver's links nearest to `towards`."""
    overlap = (towards * links.conj()).sum(axis=(1, 2), keepdims=True)
    return phase_only(overlap)


def _with(earlier: NDArray[Any], latest: ArrayLike) -> NDArray[Any]:
    return np.concatenate([earlier[1 - SOUNDINGS :], np.asarray(latest)[None]])
