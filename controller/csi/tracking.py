"""Following links from sounding to sounding, and predicting them. docs/sync.md has the design.

Nobody says how a link moves. So each of the models in `motion` gives its estimate from the latest
soundings, and counts by how well it explains them. In a still room that is their plain average.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.csi.motion import LEAST_MODE, MODELS, STILL, Sampling, prediction, sampling
from controller.csi.phases import Phases
from controller.csi.weighing import favoured, posterior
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
        for model in np.unique(models):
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

        self.phases = Phases(transmitters)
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
        sounded = np.isfinite(variance)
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
        self._fit()
        if self._own_phases:
            self._take_out_phases(phase_variance)
            self._fit()
        self._weigh()

    def at(self, time_s: float) -> tuple[Samples, Reals]:
        """Return the links' mean and variance then. One that is not known has an infinite one."""
        mean, variance = np.zeros(self.power.size, complex), np.full(self.power.size, np.inf)
        rates = np.tile(self.phases.walks.rates.repeat(self._size), self._shape[0])
        for fit in self._fits:
            ahead_s = round(time_s - self._times_s[-1], 9)
            means, variances = fit.at(ahead_s)
            weights = self._weights[:, fit.links]
            mixed = np.sum(weights * means, axis=0)
            spread = np.sum(weights * (variances + abs(means - mixed) ** 2), axis=0)
            lost = -np.expm1(-rates[fit.links] * abs(ahead_s))  # of its power, to the phase's walk
            mean[fit.links] = mixed * np.sqrt(1 - lost)
            variance[fit.links] = spread + abs(mixed) ** 2 * lost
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

    def _take_out_phases(self, variance: Reals | float) -> None:
        """One step for each sounding is enough, since the earlier ones have had many."""
        count = len(self._times_s)
        inverse: Reals = np.zeros((self.power.size, count * count))
        for fit in self._fits:
            likeliest = self._weights[:, fit.links].argmax(axis=0)
            for links, matrices in fit.inverse_covariances(likeliest, count):
                inverse[links] = matrices
        inverse = inverse.reshape(*self._shape, count, count)
        ages_s = self._times_s[-1] - self._times_s
        theta, phi = self.phases.step(ages_s, self._heard, inverse, variance)
        self._heard *= np.exp(1j * theta)[:, :, None]
        self._heard *= np.exp(1j * phi).repeat(self._size, axis=1)[:, None]

    def _weigh(self) -> None:
        for fit in self._fits:
            self._weights[:, fit.links] = posterior(fit.evidence(), self._prior)
        if self._fits:
            self._prior = favoured(self._weights[:, self._count.ravel() > 0], _OPEN_MIND)


def _with(earlier: NDArray[Any], latest: ArrayLike) -> NDArray[Any]:
    return np.concatenate([earlier[1 - SOUNDINGS :], np.asarray(latest)[None]])
