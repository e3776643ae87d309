"""From soundings by subcarrier to the channels of each group of subcarriers, for any time.

Each link is tracked as its few coefficients in a `DelayBasis`. As on a single carrier, f and g are
tracked times the size of f, which keeps them band-limited when f fades on the whole band at once.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.beamforming import ChannelError, Channels
from controller.csi.smoothing import DelayBasis
from controller.csi.tracking import LinkTracker
from controller.power import PowerPlan
from controller.results import Forecast, Uncertainty
from controller.settings import NetworkSettings
from controller.subcarriers import widest_subband
from nodes.arrays import Mask, Reals, Samples
from nodes.messages import SoundedLinks, SourceLink
from nodes.phy.sounding import Response
from nodes.phy.waveforms.ofdm import Ofdm

_LEAST_SOUNDINGS = 8  # between two choices of a basis, since tracking then begins anew
_NARROW_SOUNDINGS = 4  # over which narrow noise is averaged
_TINY = 1e-300


class _Estimate(NamedTuple):
    gains: Samples
    """(receivers, links, K)"""
    variance: Reals
    """(receivers, links): the mean over the band."""

    @property
    def power(self) -> Reals:
        return np.asarray(np.mean(abs(self.gains) ** 2, axis=-1))

    def distance(self, other: "_Estimate") -> Reals:
        return np.asarray(np.mean(abs(self.gains - other.gains) ** 2, axis=-1))


class _Hop:
    """The links into all relays, or into all destinations, and those receivers' narrow noise."""

    def __init__(self, waveform: Ofdm, rows: int, links: int, *, own_phases: bool) -> None:
        self._waveform, self._own_phases = waveform, own_phases
        self._basis: DelayBasis | None = None
        self._age = 0
        self.tracker: LinkTracker | None = None
        gains = np.zeros((rows, links, waveform.subcarriers), complex)
        self.heard = _Estimate(gains, np.zeros((rows, links)))
        """Each link's latest sounding alone."""
        self._count = np.zeros(rows)
        self.narrow = np.zeros((rows, waveform.subcarriers))

    def smooth(self, responses: Mapping[int, Response]) -> tuple[Samples, Reals]:
        """Return the coefficients and their variances, which are zero in rows with no response."""
        shape = self.heard.variance.shape
        if not responses:
            return np.zeros((*shape, 1), complex), np.zeros((*shape, 1))
        rows = list(responses)
        arrays = (response.arrays() for response in responses.values())
        gains, variance, narrow = map(np.array, zip(*arrays, strict=True))
        self._count[rows] = np.minimum(self._count[rows] + 1, _NARROW_SOUNDINGS)
        self.narrow[rows] += (narrow - self.narrow[rows]) / self._count[rows, None]
        self._age += 1
        may_change = self._age > _LEAST_SOUNDINGS or self._age == 2
        if not (self._basis and self.tracker) or (
            may_change and self._basis.is_outgrown(gains, variance)
        ):
            self._basis = DelayBasis.measured(self._waveform, gains, variance)
            size, self._age = self._basis.vectors.shape[1], 1 + 2 * bool(self.tracker)
            self.tracker = LinkTracker(shape[0], shape[1], size, own_phases=self._own_phases)

        heard = np.zeros((*shape, self._basis.vectors.shape[1]), complex)
        noise = np.zeros(heard.shape)
        heard[rows], noise[rows] = self._basis.fit(gains, variance)
        return heard, noise

    def update(
        self,
        time_s: float,
        length: int,
        smoothed: tuple[Samples, Reals],
        sizes: Reals,
        phase_variance: Reals | float = 0.0,
    ) -> None:
        """Track the coefficients times `sizes`, which are zero for links that were not sent."""
        heard, noise = smoothed[0] * sizes[..., None], smoothed[1] * sizes[..., None] ** 2
        if not (self._basis and self.tracker and noise.any()):
            return
        sounded = noise[..., 0] > 0
        noise[~sounded] = np.inf
        flat = len(heard), -1
        self.tracker.update(
            time_s, heard.reshape(flat), noise.reshape(flat), length, phase_variance
        )
        self.heard.gains[sounded] = self._basis.expand(heard[sounded])
        self.heard.variance[sounded] = noise[sounded].sum(axis=-1)

    def at(self, time_s: float) -> _Estimate:
        """A link that has not been sounded since the basis changed is as it was last heard."""
        if not (self._basis and self.tracker):
            return self.heard
        (mean, variance), shape = self.tracker.at(time_s), (*self.heard.variance.shape, -1)
        mean, variance = mean.reshape(shape), variance.reshape(shape)
        known = np.isfinite(variance[..., 0])
        return _Estimate(
            np.where(known[..., None], self._basis.expand(mean), self.heard.gains),
            np.where(known, variance.sum(axis=-1), self.heard.variance),
        )


class _Links(NamedTuple):
    f: _Estimate
    through: _Estimate


class BandEstimator:
    """See `Estimator`. It also chooses how many subcarriers share their weights."""

    def __init__(self, settings: NetworkSettings, plan: PowerPlan, waveform: Ofdm) -> None:
        self._settings, self._plan = settings, plan
        self._relays = {node.name: row for row, node in enumerate(settings.relays)}
        self._rows = {node.name: row for row, node in enumerate(settings.destinations)}
        count = len(self._relays)
        self._f = _Hop(waveform, count, 1, own_phases=False)
        self._through = _Hop(waveform, len(self._rows), 1 + count, own_phases=True)
        self._first_f, self._interference = np.zeros((2, count))
        self._locks = np.zeros(1 + count)
        self._relay_noise, self._noise = np.ones(count), np.ones(len(self._rows))
        self._time_s, self._width = 0.0, settings.csi.group_width

    def update(
        self,
        time_s: float,
        length: int,
        relays: Mapping[str, SourceLink],
        destinations: Mapping[str, SoundedLinks],
        source_sent: bool,
    ) -> None:
        at_relays, at_destinations = {}, {}
        for name, link in relays.items():
            row = self._relays[name]
            self._relay_noise[row], self._interference[row] = link.noise, link.interference
            self._locks[1 + row] = min(link.phase_variance, 1)
            if link.response:
                at_relays[row] = link.response
        for name, links in destinations.items():
            self._noise[self._rows[name]] = links.noise
            if links.response:
                at_destinations[self._rows[name]] = links.response
        f, f_variance = self._f.smooth(at_relays)
        power = np.sum(abs(f) ** 2, axis=(1, 2))
        rms = np.sqrt(np.maximum(power - f_variance.sum(axis=(1, 2)), power / 4))
        self._first_f = np.where(self._first_f > 0, self._first_f, rms)
        sizes = np.divide(rms, self._first_f, out=0 * rms, where=rms > 0)
        self._f.update(time_s, length, (f, f_variance), sizes[:, None])
        through = self._through.smooth(at_destinations)
        self._through.update(time_s, length, through, np.r_[source_sent, sizes], self._locks)
        self._time_s = time_s

    def precision(self, destinations: Collection[str]) -> float:
        if (tracker := self._through.tracker) is None:
            return math.inf
        shape = *self._through.heard.variance.shape, -1
        variance = np.sum(1 / tracker.precision.reshape(shape).clip(1e-100), axis=-1)
        each = np.sum(tracker.power.reshape(shape).sum(axis=-1) / variance, axis=1)
        return min((float(each[self._rows[name]]) for name in destinations), default=math.inf)

    def forecast(
        self, time_s: float, relays: Collection[str], destinations: Collection[str]
    ) -> Forecast:
        csi, rows = self._settings.csi, [self._rows[name] for name in destinations]
        used = np.array([True, *(name in relays for name in self._relays)])
        heard = _chosen(self._f.heard, self._through.heard, rows, used)
        now, then = (
            _chosen(self._f.at(t), self._through.at(t), rows, used) for t in (self._time_s, time_s)
        )
        present = now if csi.averaging else heard
        given = then if csi.averaging and csi.prediction else present

        f_moved, moved = ((b.variance - a.variance).clip(0) for a, b in zip(now, then, strict=True))
        correlation = np.ones(len(rows))
        if given is then:  # a prediction shrinks as it fails, and a scheme needs the true levels
            known = then.through.power.sum(axis=1).clip(_TINY)
            correlation = np.sqrt(known / (known + moved.sum(axis=1)))
            f_gains = then.f.gains * np.sqrt(1 + f_moved / then.f.power.clip(_TINY))[..., None]
            gains = then.through.gains / correlation[:, None, None]
            given = _Links(then.f._replace(gains=f_gains), then.through._replace(gains=gains))
        else:
            f_moved = f_moved + then.f.distance(now.f)
            moved = moved + then.through.distance(now.through)

        least = tracker.phases.kept if (tracker := self._through.tracker) else 0
        kept = (present.through.variance / heard.through.variance.clip(_TINY)).clip(least, 1)
        from_phases = present.through.power * kept * self._locks
        variances = present.f.variance, present.through.variance + from_phases
        channels = self._channels(rows, given, *variances)
        to_f, to_link = self._units(given)
        # What is not known of a complex f turns and scales the relay's path, as an error in g does.
        of_f = np.r_[0, f_moved[:, 0] / given.f.power[:, 0].clip(_TINY)] * given.through.power
        off = (present.through.variance + moved + of_f) * to_link
        error = ChannelError(
            correlation,
            (present.f.variance + f_moved)[:, 0] * to_f / 2,
            off[:, 1:],
            off[:, 0],
            (self._locks * (1 + kept.mean(axis=0)))[1:],
        )
        ahead_s = max(time_s - self._time_s, _TINY)
        rescaled = given.through.power * (1 - correlation[:, None]) ** 2
        uncertainty = Uncertainty(
            self._locks.copy(),
            from_phases * to_link,
            (moved + rescaled + of_f) * to_link / ahead_s,
            f_moved[:, 0] * to_f / ahead_s / 2,
            self._interference * used[1:],
        )

        self._width = csi.group_width or widest_subband(channels, self._width)
        return Forecast(
            replace(channels, width=self._width),
            error,
            uncertainty,
            self._channels(rows, present, *variances),
            self._channels(rows, heard, heard.f.variance, heard.through.variance),
        )

    def _units(self, links: _Links) -> tuple[Reals, Reals]:
        """Return the factors from tracked powers to those of f, and to those of d and g."""
        rms = np.sqrt(links.f.power[:, 0])
        inverse = np.divide(self._first_f, rms, out=0 * rms, where=rms > 0)
        return inverse / self._plan.full_scale[0], np.r_[1, inverse] / self._plan.sounding

    def _channels(
        self, rows: list[int], links: _Links, f_variance: Reals, variance: Reals
    ) -> Channels:
        to_f, to_link = self._units(links)
        gains, variance = (
            np.moveaxis(links.through.gains, -1, 0) * np.sqrt(to_link),
            variance * to_link,
        )
        return Channels(
            links.f.gains[:, 0].T * np.sqrt(to_f),
            gains[..., 1:],
            gains[..., 0],
            self._relay_noise + self._f.narrow.T,
            self._noise[rows] + self._through.narrow[rows].T,
            f_variance=f_variance[:, 0] * to_f,
            g_variance=variance[:, 1:],
            d_variance=variance[:, 0],
            width=self._width or 1,
        )


def _chosen(f: _Estimate, through: _Estimate, rows: list[int], used: Mask) -> _Links:
    """Return some destinations' links, with zeros for the relays that are not used."""
    return _Links(
        _Estimate(f.gains * used[1:, None, None], f.variance * used[1:, None]),
        _Estimate(through.gains[rows] * used[:, None], through.variance[rows] * used),
    )
