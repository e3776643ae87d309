"""Following links from sounding to sounding, and predicting them. docs/frame.md has the design.

Nobody says how a link moves. So each of the models in `motion` gives its estimate from the latest
soundings, and counts by how well it explains them. In a still room that is their plain average.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.csi.changes import has_changed
from controller.csi.fitting import HIGHEST_SNR, Indices, MotionFit
from controller.csi.motion import MODELS, STILL, Sampling, sampling
from controller.csi.phases import Phases
from controller.csi.weighing import favoured, posterior
from nodes.arrays import Mask, Reals, Samples

SOUNDINGS = 28
"""How many of the latest count."""

_POWER_SOUNDINGS = 100
_FADED = 0.05  # of its row's mean power: even a link that has faded away moves by this much
_STILL_AT_FIRST = 0.9999
_ENOUGH_NEWS = 6.0  # a still room brings about 1 in a sounding, and walking pace far more
_FIRST_SOUNDINGS = 8  # each of which is learned from
_SURPRISE = 2.0  # below which nothing has changed
_MINIMUM_PRIOR = 0.02  # of all models together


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
        self._weights = np.tile(self._prior[:, None], self.power.size)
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
        heard, news = np.where(sounded, heard, 0), np.inf
        if self._own_phases and self._fits:
            expected, spread = self.at(time_s)
            towards = expected / (spread + variance)
            heard = heard * _turn(heard, towards)
            from_locks = abs(expected) ** 2 * np.reshape(phase_variance, (-1, 1))
            misses = abs(heard - expected) ** 2 / (variance + from_locks)
            news = float(misses.sum(axis=(1, 2)).max()) / misses[0].size
            if news > _SURPRISE:
                last = self._heard[-1] * _turn(self._heard[-1], heard)
                spread[(self._count < 2) | np.isinf(self._noise[-1])] = np.inf
                self._forget(has_changed(heard, variance, last, expected, spread + from_locks))
        self._news += np.inf if (sounded & (self._count < _FIRST_SOUNDINGS)).any() else news
        self._count += sounded
        share = sounded / np.minimum(np.maximum(self._count, 1), _POWER_SOUNDINGS)
        self.power += share * (abs(heard) ** 2 - self.power)
        self._times_s, self._lengths = _with(self._times_s, time_s), _with(self._lengths, length)
        self._heard, self._noise = _with(self._heard, heard), _with(self._noise, variance * length)
        self.phases.add(phase_variance, len(self._times_s))
        if self._news < _ENOUGH_NEWS:
            overlaps = (towards * heard.conj()).sum(axis=2)
            theta, phi = self.phases.follow(overlaps, time_s - self._times_s[-2])
            self._heard[-1] *= np.exp(1j * theta)[:, None, None]
            self._heard *= np.exp(1j * phi)[:, None, :, None]
        self._fit()
        if self._own_phases and self._news >= _ENOUGH_NEWS:
            self._take_out_phases()
        return heard

    def learn(self) -> None:
        """Weigh the models anew, if there is enough news. `at` need not wait for this."""
        if self._news >= _ENOUGH_NEWS:
            self._news = 0.0
            for fit in self._fits:
                self._weights[:, fit.links] = posterior(fit.evidence(), self._prior)
            self._prior = favoured(self._weights[:, self._count.ravel() > 0], _MINIMUM_PRIOR)
        if len(self._times_s) == SOUNDINGS:  # so that a next one like the latest finds this done
            times_s = _with(self._times_s, 2 * self._times_s[-1] - self._times_s[-2])
            _ = _sampling(times_s, _with(self._lengths, self._lengths[-1])).decomposed

    def at(self, time_s: float) -> tuple[Samples, Reals]:
        """Return the links' mean and variance then. One that is not known has an infinite one."""
        if not self._fits:
            return np.zeros(self._shape, complex), np.full(self._shape, np.inf)
        mean, variance = np.zeros(self.power.size, complex), np.full(self.power.size, np.inf)
        ahead_s = round(time_s - self._times_s[-1], 9)
        for fit in self._fits:
            mean[fit.links], variance[fit.links] = fit.at(ahead_s, self._weights[:, fit.links])
        mean, variance = mean.reshape(self._shape), variance.reshape(self._shape)
        lost = -np.expm1(-self.phases.walks.rates[:, None] * abs(ahead_s))  # to the phase's walk
        return mean * np.sqrt(1 - lost), variance + abs(mean) ** 2 * lost

    @property
    def precision(self) -> Reals:
        """One over the variance that each value's average would have in a still room."""
        return np.asarray(np.sum(self._lengths[:, None, None, None] / self._noise, axis=0))

    def _forget(self, rows: Mask) -> None:
        self._heard[:, rows], self._noise[:, rows], self._count[rows] = 0, np.inf, 0

    def _fit(self) -> None:
        count = len(self._times_s)
        heard, noise = self._heard.reshape(count, -1), self._noise.reshape(count, -1)
        scale = (self.power + _FADED * self.power.mean(axis=(1, 2), keepdims=True)).ravel()
        patterns = (1 << np.arange(count)) @ np.isfinite(noise)
        self._fits = []
        for pattern in set(patterns.tolist()) - {0}:
            links = np.flatnonzero(patterns == pattern)
            soundings = np.flatnonzero(np.isfinite(noise[:, links[0]]))
            when = _sampling(self._times_s, self._lengths, soundings)
            y, n = heard[soundings][:, links], noise[soundings][:, links].mean(axis=0)
            n = np.maximum(n, scale[links] / HIGHEST_SNR)
            self._fits.append(MotionFit(links, soundings, when, y, scale[links] / n, n))

    def _take_out_phases(self) -> None:
        """One step at a time is enough, since the earlier ones have had many."""
        count = len(self._times_s)
        inverse: Reals = np.zeros((self.power.size, count, count))
        for fit in self._fits:
            matrices = fit.inverse_covariances(self._weights[:, fit.links].argmax(axis=0))
            if fit.soundings.size == count:  # which is far quicker to index
                inverse[fit.links] = matrices
            else:
                inverse[np.ix_(fit.links, fit.soundings, fit.soundings)] = matrices
        inverse = inverse.reshape(*self._shape, count, count)
        theta, phi = self.phases.step(self._times_s[-1] - self._times_s, self._heard, inverse)
        self._heard *= np.exp(1j * (theta[:, :, None] + phi[:, None]))[..., None]
        heard = self._heard.reshape(count, -1)
        self._fits = [replace(f, heard=heard[f.soundings][:, f.links]) for f in self._fits]


def _sampling(times_s: Reals, lengths: Indices, chosen: Indices | slice = slice(None)) -> Sampling:
    ages_s = (times_s[-1] - times_s[chosen]).round(9)
    return sampling(tuple(ages_s.tolist()), tuple(lengths[chosen].tolist()))


def _turn(links: Samples, towards: Samples) -> Samples:
    """Return the phasor that brings each receiver's links nearest to `towards`."""
    overlap = (towards * links.conj()).sum(axis=(1, 2), keepdims=True)
    return np.asarray(np.exp(1j * np.angle(overlap)))


def _with(earlier: NDArray[Any], latest: ArrayLike) -> NDArray[Any]:
    return np.concatenate([earlier[1 - SOUNDINGS :], np.asarray(latest)[None]])
