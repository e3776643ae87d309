"""Following links from sounding to sounding, and predicting them. docs/sync.md has the design.

Nobody says how a link moves. So each of the models in `motion` gives its estimate from the latest
soundings, and counts by how well it explains them. In a still room that is their plain average.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.csi.motion import MODELS, STILL, Sampling, sampling
from controller.csi.phases import phase_step
from nodes.arrays import Reals, Samples

SOUNDINGS = 28
"""How many of the latest count."""

_POWER_SOUNDINGS = 100
_FADED = 0.05  # of its row's mean power: even a link that has faded away moves by this much
_STILL_AT_FIRST = 0.9999
_OPEN_MIND = 0.02  # the least prior of all models together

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
        """Return each model's log-likelihood, (models, L)."""
        power = self._parts.real**2 + self._parts.imag**2
        return np.asarray(np.sum(np.log(self._precision) - power * self._precision, axis=1))

    def at(self, ahead_s: float) -> tuple[Samples, Reals]:
        """Return each model's mean and variance, (models, L), so long after the latest sounding."""
        towards, prior = self.sampling.towards(ahead_s)
        mean = (towards[:, None] @ self._weighted).view(complex)[:, 0] * self.scale
        known = (towards[:, None] ** 2 @ self._precision)[:, 0] * self.scale
        return mean, (prior[:, None] - known).clip(0) * self.scale

    def inverse_covariance(self, models: Indices) -> Reals:
        """Return each link's under its own model, (L, W, W)."""
        values, basis = (each[models] for each in self.sampling.modes)
        variances = values * self.scale[:, None] + self.noise[:, None]
        return np.asarray(basis.transpose(0, 2, 1) / variances[:, None] @ basis)

    @cached_property
    def _parts(self) -> Samples:
        """z, (models, W, L)"""
        pairs: Reals = self.sampling.modes[1] @ np.ascontiguousarray(self.heard).view(float)
        return pairs.view(complex)

    @cached_property
    def _precision(self) -> Reals:
        return 1 / (self.sampling.modes[0][..., None] * self.scale + self.noise)

    @cached_property
    def _weighted(self) -> Reals:
        return (self._parts * self._precision).view(float)


class LinkTracker:
    """Arrays are (receivers, transmitters).

    With `own_phases`, each receiver has a new phase in each sounding, which is of no account.
    A link may have `size` values, which lie side by side in a row, and share its phases.
    """

    def __init__(self, rows: int, columns: int, size: int = 1, *, own_phases: bool = True) -> None:
        transmitters, columns, self._size = columns, columns * size, size
        self._shape, self._own_phases = (rows, columns), own_phases
        # Each of these has a first axis of soundings.
        self._times_s: Reals = np.zeros(0)
        self._lengths: Indices = np.zeros(0, int)
        self._heard: Samples = np.zeros((0, rows, columns), complex)
        """With the phases taken out, and zero where a link was not sounded."""
        self._noise: Reals = np.zeros((0, rows, columns))
        """In one symbol."""
        self._turned: Reals = np.zeros((0, transmitters))
        self._phase_variance: Reals = np.zeros((0, transmitters))

        self._count = np.zeros(self._shape, int)
        self.power: Reals = np.zeros(self._shape)
        """Each link's mean, noise included."""
        self._prior = np.full(MODELS, (1 - _STILL_AT_FIRST) / MODELS)
        self._prior[STILL] += _STILL_AT_FIRST
        self._weights = np.tile(self._prior[:, None], rows * columns)
        self._fits: list[_Fit] = []

    def update(
        self,
        time_s: float,
        heard: Samples,
        variance: Reals,
        length: int = 1,
        phase_variance: Reals | float = 0.0,
    ) -> None:
        """Take in a sounding of `length` symbols. A link that it lacks has an infinite `variance`.

        `phase_variance` is that of each transmitter's phase in it.
        """
        sounded, no_turn = np.isfinite(variance), np.zeros(self._turned.shape[1])
        heard = np.where(sounded, heard, 0)
        if self._own_phases:
            expected, spread = self.at(time_s)
            overlap = np.sum(expected * heard.conj() / (spread + variance), axis=1, keepdims=True)
            heard = heard * np.exp(1j * np.angle(overlap))
        self._count += sounded
        share = sounded / self._count.clip(1, _POWER_SOUNDINGS)
        self.power += share * (abs(heard) ** 2 - self.power)
        self._times_s, self._lengths = _with(self._times_s, time_s), _with(self._lengths, length)
        self._heard, self._noise = _with(self._heard, heard), _with(self._noise, variance * length)
        self._turned = _with(self._turned, no_turn)
        self._phase_variance = _with(self._phase_variance, no_turn + phase_variance)
        self._fit()
        if self._own_phases:
            self._take_out_phases()
            self._fit()
        self._weigh()

    def at(self, time_s: float) -> tuple[Samples, Reals]:
        """Return the links' mean and variance then. One that is not known has an infinite one."""
        mean, variance = np.zeros(self.power.size, complex), np.full(self.power.size, np.inf)
        for fit in self._fits:
            means, variances = fit.at(round(time_s - self._times_s[-1], 9))
            weights = self._weights[:, fit.links]
            mean[fit.links] = mixed = np.sum(weights * means, axis=0)
            variance[fit.links] = np.sum(weights * (variances + abs(means - mixed) ** 2), axis=0)
        return mean.reshape(self._shape), variance.reshape(self._shape)

    @property
    def precision(self) -> Reals:
        """One over the variance that each link's average would have in a still room."""
        return np.asarray(np.sum(self._lengths[:, None, None] / self._noise, axis=0))

    def _fit(self) -> None:
        count = len(self._times_s)
        heard, noise = self._heard.reshape(count, -1), self._noise.reshape(count, -1)
        scale = (self.power + _FADED * self.power.mean(axis=1, keepdims=True)).ravel()
        patterns = (1 << np.arange(count)) @ np.isfinite(noise)
        self._fits = []
        for pattern in np.unique(patterns[patterns > 0]):
            links = np.flatnonzero(patterns == pattern)
            soundings = np.flatnonzero(np.isfinite(noise[:, links[0]]))
            ages_s = (self._times_s[-1] - self._times_s[soundings]).round(9)
            when = sampling(tuple(ages_s.tolist()), tuple(self._lengths[soundings].tolist()))
            chosen = np.ix_(soundings, links)
            fit = _Fit(links, soundings, when, heard[chosen], scale[links], noise[chosen].mean(0))
            self._fits.append(fit)

    def _take_out_phases(self) -> None:
        """One step for each sounding is enough, since the earlier ones have had many."""
        count = len(self._times_s)
        inverse: Reals = np.zeros((self.power.size, count, count))
        for fit in self._fits:
            likeliest = self._weights[:, fit.links].argmax(axis=0)
            places = np.ix_(fit.links, fit.soundings, fit.soundings)
            inverse[places] = fit.inverse_covariance(likeliest)
        inverse = inverse.reshape(*self._shape, count, count)
        theta, phi = phase_step(self._heard, inverse, self._turned, self._phase_variance)
        self._turned += phi
        self._heard *= np.exp(1j * (theta[:, :, None] + phi[:, None].repeat(self._size, axis=-1)))

    def _weigh(self) -> None:
        """Bayes' rule for each link, with a prior that is what all links together favour."""
        for fit in self._fits:
            evidence = fit.evidence()
            odds = np.exp((evidence - evidence.max(axis=0)).clip(-100)) * self._prior[:, None]
            self._weights[:, fit.links] = odds / odds.sum(axis=0)
        if self._fits:
            favoured = self._weights[:, self._count.ravel() > 0].mean(axis=1)
            self._prior = (1 - _OPEN_MIND) * favoured + _OPEN_MIND / MODELS


def _with(earlier: NDArray[Any], latest: ArrayLike) -> NDArray[Any]:
    return np.concatenate([earlier[1 - SOUNDINGS :], np.asarray(latest)[None]])
