"""Following links from sounding to sounding, and predicting them. docs/sync.md has the design.

Nobody says how a link moves. So each of the models in `motion` gives its estimate from the latest
soundings, and counts by how well it explains them. In a still room that is their plain average.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.csi.changes import has_changed
from controller.csi.motion import LEAST_MODE, MODELS, STILL, Sampling, prediction, sampling
from controller.csi.phases import Phases
from controller.csi.weighing import favoured, posterior
from nodes.arrays import Mask, Reals, Samples

SOUNDINGS = 28
"""How many of the latest count."""

_POWER_SOUNDINGS = 100
_FADED = 0.05  # of its row's mean power: even a link that has faded away moves by this much
_STILL_AT_FIRST = 0.9999
_MINIMUM_PRIOR = 0.02  # of all models together

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class _Fit:
    """Every model, fitted to L links that were sounded at the same W times. See `Sampling`."""

    links: Indices
    soundings: Indices
    sampling: Sampling
    heard: Samples
    """y, (W, L)"""
    scale: Reals
    """S, (L,)"""
    noise: Reals
    """n, (L,)"""

    def evidence(self) -> Reals:
        """Return each model's log-likelihood, (models, L), less a constant of each link."""
        misfit = np.einsum("mwcl,mwcl->ml", self._parts, self._weighted)
        return np.asarray(np.log(self._precision).sum(axis=1) - misfit, float)

    def at(self, ahead_s: float) -> tuple[Samples, Reals]:
        """Return each model's mean and variance, (models, L), so long after the latest sounding."""
        towards, shares, floor = prediction(self.sampling, ahead_s)
        parts = (towards @ self._weighted.reshape(MODELS, self.soundings.size, -1))[:, 0]
        mean: Samples = parts[:, : self.links.size] + 1j * parts[:, self.links.size :]
        variance = floor + (1 - LEAST_MODE * self._snr) * (shares @ self._precision)[:, 0]
        return mean * (self._snr * np.sqrt(self.noise)), variance.clip(0) * self.scale

    def inverse_covariances(self, models: Indices, count: int) -> Iterator[tuple[Indices, Reals]]:
        """Yield links with each one's under its own model, among all `count` soundings."""
        for model in set(models.tolist()):
            values, basis = self.sampling.modes[0][model], np.zeros((self.soundings.size, count))
            basis[:, self.soundings], chosen = self.sampling.modes[1][model], models == model
            precision = 1 / (np.outer(self.scale[chosen], values) + self.noise[chosen, None])
            outer = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
            yield self.links[chosen], precision @ outer

    @cached_property
    def _snr(self) -> Reals:
        """ρ = S / n"""
        return self.scale / self.noise

    @cached_property
    def _parts(self) -> Reals:
        """z / √n, (models, W, 2, L), with the real parts before the imaginary ones."""
        basis, heard = self.sampling.modes[1], self.heard / np.sqrt(self.noise)
        parts = np.concatenate([heard.real, heard.imag], axis=1, dtype=np.float32)
        rows = basis.reshape(-1, len(heard)).astype(np.float32)
        return np.asarray(rows @ parts).reshape(*basis.shape[:2], 2, -1)

    @cached_property
    def _precision(self) -> Reals:
        """1 / (1 + ρ Λ), (models, W, L)"""
        spread = self.sampling.modes[0].astype(np.float32)[..., None] * self._snr.astype(np.float32)
        spread += 1
        return np.asarray(np.reciprocal(spread, out=spread))

    @cached_property
    def _weighted(self) -> Reals:
        return self._parts * self._precision[:, :, None]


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
        self._fits: list[_Fit] = []
        self._has_news = False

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
        heard = np.where(sounded, heard, 0)
        if self._own_phases and self._fits:
            expected, spread = self.at(time_s)
            heard = heard * _turn(heard, expected / (spread + variance))
            last = self._heard[-1] * _turn(self._heard[-1], heard)
            spread += abs(expected) ** 2 * np.reshape(phase_variance, (-1, 1))
            spread[(self._count < 2) | np.isinf(self._noise[-1])] = np.inf
            self._forget(has_changed(heard, variance, last, expected, spread))
        self._count += sounded
        share = sounded / self._count.clip(1, _POWER_SOUNDINGS)
        self.power += share * (abs(heard) ** 2 - self.power)
        self._times_s, self._lengths = _with(self._times_s, time_s), _with(self._lengths, length)
        self._heard, self._noise = _with(self._heard, heard), _with(self._noise, variance * length)
        self.phases.add(phase_variance, len(self._times_s))
        self._fit()
        self._has_news = True
        return heard

    def learn(self) -> None:
        """Take the phases out of the soundings, and weigh the models anew. `at` need not wait."""
        if not self._has_news:
            return
        self._has_news = False
        if self._own_phases:
            self._take_out_phases()
        for fit in self._fits:
            self._weights[:, fit.links] = posterior(fit.evidence(), self._prior)
        self._prior = favoured(self._weights[:, self._count.ravel() > 0], _MINIMUM_PRIOR)

    def at(self, time_s: float) -> tuple[Samples, Reals]:
        """Return the links' mean and variance then. One that is not known has an infinite one."""
        if not self._fits:
            return np.zeros(self._shape, complex), np.full(self._shape, np.inf)
        mean, variance = np.zeros(self.power.size, complex), np.full(self.power.size, np.inf)
        ahead_s = round(time_s - self._times_s[-1], 9)
        for fit in self._fits:
            means, variances = fit.at(ahead_s)
            weights = self._weights[:, fit.links]
            mixed = mean[fit.links] = (weights * means).sum(axis=0)
            variance[fit.links] = (weights * (variances + abs(means - mixed) ** 2)).sum(axis=0)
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
            ages_s = (self._times_s[-1] - self._times_s[soundings]).round(9)
            when = sampling(tuple(ages_s.tolist()), tuple(self._lengths[soundings].tolist()))
            chosen = soundings[:, None], links
            fit = _Fit(links, soundings, when, heard[chosen], scale[links], noise[chosen].mean(0))
            self._fits.append(fit)

    def _take_out_phases(self) -> None:
        """One step for each sounding is enough, since the earlier ones have had many."""
        count = len(self._times_s)
        inverse: Reals = np.zeros((self.power.size, count * count))
        for fit in self._fits:
            likeliest = self._weights[:, fit.links].argmax(axis=0)
            for links, matrices in fit.inverse_covariances(likeliest, count):
                inverse[links] = matrices
        inverse = inverse.reshape(*self._shape, count, count)
        theta, phi = self.phases.step(self._times_s[-1] - self._times_s, self._heard, inverse)
        self._heard *= np.exp(1j * (theta[:, :, None] + phi[:, None]))[..., None]
        heard = self._heard.reshape(count, -1)
        self._fits = [replace(f, heard=heard[f.soundings][:, f.links]) for f in self._fits]


def _turn(links: Samples, towards: Samples) -> Samples:
    """Return the phasor that brings each receiver's links nearest to `towards`."""
    overlap = np.sum(towards * links.conj(), axis=(1, 2), keepdims=True)
    return np.asarray(np.exp(1j * np.angle(overlap)))


def _with(earlier: NDArray[Any], latest: ArrayLike) -> NDArray[Any]:
    return np.concatenate([earlier[1 - SOUNDINGS :], np.asarray(latest)[None]])
