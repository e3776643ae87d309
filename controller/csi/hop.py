"""The links into all relays, or into all destinations, from sounding to sounding.

Each link is tracked as its P coefficients in a `DelayBasis`. On a single carrier P is 1.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec.structs import astuple

from controller.csi.smoothing import DelayBasis
from controller.csi.tracking import LinkTracker
from nodes.arrays import Reals, Samples
from nodes.phy.sounding import Response
from nodes.phy.waveforms.base import Waveform

_LEAST_SOUNDINGS = 7  # between two choices of a basis, since tracking then begins anew
_NARROW_SOUNDINGS = 4  # over which narrow noise is averaged

THEN, NOW, HEARD = range(3)
"""Along the first axis of `Hop.at`."""


@dataclass(frozen=True)
class Coefficients:
    """Both arrays are (..., receivers, links, P), and zero for a link that is not known."""

    values: Samples
    variances: Reals

    @classmethod
    def zeros(cls, shape: tuple[int, ...]) -> "Coefficients":
        return cls(np.zeros(shape, complex), np.zeros(shape))

    @cached_property
    def power(self) -> Reals:
        """Each link's mean over the band, (receivers, links)."""
        return np.asarray((abs(self.values) ** 2).sum(axis=-1))

    @cached_property
    def variance(self) -> Reals:
        """Likewise."""
        return np.asarray(self.variances.sum(axis=-1))

    @cached_property
    def shares(self) -> Reals:
        """Each coefficient's part of its link's `power`."""
        return np.asarray(abs(self.values) ** 2 / np.maximum(self.power, 1e-300)[..., None])


class Hop:
    def __init__(self, waveform: Waveform, receivers: int, links: int, *, own_phases: bool) -> None:
        self._waveform, self._own_phases = waveform, own_phases
        self.basis = DelayBasis(np.ones((waveform.subcarriers, 1), complex))
        self.tracker = LinkTracker(receivers, links, own_phases=own_phases)
        self.heard = Coefficients.zeros((receivers, links, 1))
        """Each link's latest sounding alone."""
        self.narrow_noise = np.zeros((receivers, waveform.subcarriers))
        self._narrow_count = np.zeros(receivers)
        self._soundings = self._chosen_at = 0

    def fit(self, responses: Mapping[int, Response]) -> Coefficients:
        """Return the coefficients of one sounding, given the responses by their receivers' rows."""
        if not responses:
            return Coefficients.zeros(self.heard.values.shape)
        rows, (gains, variance, narrow) = np.array([*responses]), _stacked(responses.values())
        count = np.minimum(self._narrow_count[rows] + 1, _NARROW_SOUNDINGS)
        self._narrow_count[rows] = count
        self.narrow_noise[rows] += (narrow - self.narrow_noise[rows]) / count[:, None]

        self._soundings += 1
        may_change = self._soundings == 2 or self._soundings > self._chosen_at + _LEAST_SOUNDINGS
        values, errors = self.basis.fit(gains, variance)
        if self._soundings == 1 or (may_change and self.basis.is_outgrown(gains, variance, values)):
            self._begin_anew(DelayBasis(self._waveform.delay_basis(gains, variance)))
            values, errors = self.basis.fit(gains, variance)
        fitted = Coefficients.zeros(self.heard.values.shape)
        fitted.values[rows], fitted.variances[rows] = values, errors
        return fitted

    def take(
        self, time_s: float, length: int, heard: Coefficients, phase_variance: Reals | float = 0.0
    ) -> None:
        """Track a sounding of `length` symbols."""
        if not (sounded := heard.variances > 0).any():
            return
        variances = np.where(sounded, heard.variances, np.inf)
        values = self.tracker.take(time_s, heard.values, variances, length, phase_variance)
        self.heard = Coefficients(
            np.where(sounded, values, self.heard.values),
            np.where(sounded, variances, self.heard.variances),
        )

    def at(self, then_s: float, now_s: float) -> Coefficients:
        """Return the links at these two times, and as they were last heard.

        One that has no sounding among those tracked is as it was last heard throughout.
        """
        means, variances = self.tracker.at(then_s, now_s)
        known, heard = np.isfinite(variances), self.heard
        found = Coefficients(heard.values[None].repeat(3, 0), heard.variances[None].repeat(3, 0))
        np.copyto(found.values[:HEARD], means, where=known)
        np.copyto(found.variances[:HEARD], variances, where=known)
        return found

    def _begin_anew(self, basis: DelayBasis) -> None:
        values = basis.project(self.basis.expand(self.heard.values))
        evenly = np.full(values.shape, self.heard.variance[..., None] / values.shape[-1])
        self.basis, self._chosen_at = basis, self._soundings
        self.heard = Coefficients(values, evenly)
        self.tracker = LinkTracker(*values.shape, own_phases=self._own_phases)


def _stacked(responses: Collection[Response]) -> tuple[Samples, Reals, Reals]:
    """Return their arrays, with a first axis of receivers."""
    count, blobs = len(responses), zip(*map(astuple, responses), strict=True)
    gains, variance, narrow = Response(*map(b"".join, blobs)).arrays()
    variance = variance.reshape(count, -1)
    return gains.reshape(count, -1, variance.shape[1]), variance, narrow.reshape(count, -1)
