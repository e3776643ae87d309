"""From the nodes' soundings to `Channels` on every subcarrier, for any time.

Each receiver reports in its own digital unit, along with its noise in that unit, so receivers need
no calibration. Only the transmitters' powers are converted, to the unit of the limits.

A relay's lock moves the phase of f into g, which then turns sharply when f fades. So what is
tracked is f·s, g·s and d, which are band-limited. s is the rms size of f, over its first value.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.beamforming import ChannelError, Channels
from controller.csi.hop import Coefficients, Hop
from controller.power import PowerPlan
from controller.results import Forecast, Uncertainty
from controller.settings import NetworkSettings
from controller.subcarriers import widest_subband
from nodes.arrays import Mask, Reals
from nodes.kernels import load_kernels
from nodes.messages import SoundedLinks, SourceLink

_TINY = 1e-300


class _Links(NamedTuple):
    """In the receivers' units, and at the powers of a sounding."""

    f: Coefficients
    """(R, 1, P): f·s"""
    through: Coefficients
    """(M, 1 + R, P): d, and then g·s"""


class Estimator:
    """It holds as long as the receive gains, the powers and the LO phases do.

    `take` a sounding, and `learn` from it before the next. A `forecast` between the two has that
    sounding, and the models of motion as the earlier ones have set them.
    """

    def __init__(self, settings: NetworkSettings, plan: PowerPlan) -> None:
        load_kernels()
        self._csi, self._plan, waveform = settings.csi, plan, settings.frame.waveform
        self._relays = {node.name: row for row, node in enumerate(settings.relays)}
        self._rows = {node.name: row for row, node in enumerate(settings.destinations)}
        count = len(self._relays)
        self._f = Hop(waveform, count, 1, own_phases=False)
        self._through = Hop(waveform, len(self._rows), 1 + count, own_phases=True)
        self._first_size, self._interference = np.zeros((2, count))
        self._locks = np.zeros(1 + count)
        """The variance of each transmitter's phase in a burst."""
        self._relay_noise, self._noise = np.ones(count), np.ones(len(self._rows))
        self._time_s, self._width = 0.0, settings.csi.group_width

    def take(
        self,
        time_s: float,
        length: int,
        relays: Mapping[str, SourceLink],
        destinations: Mapping[str, SoundedLinks],
        source_sent: bool,
    ) -> None:
        """Take in a sounding of `length` symbols. `source_sent` is whether it sent its code."""
        for name, link in relays.items():
            row = self._relays[name]
            self._relay_noise[row], self._interference[row] = link.noise, link.interference
            self._locks[1 + row] = min(link.phase_variance, 1)
        for name, links in destinations.items():
            self._noise[self._rows[name]] = links.noise
        f = self._f.fit({self._relays[n]: r.response for n, r in relays.items() if r.response})
        through = self._through.fit({self._rows[n]: r.response for n, r in destinations.items()})

        size = np.sqrt(np.maximum(f.power - f.variance, f.power / 4))[:, 0]
        self._first_size = np.where(self._first_size > 0, self._first_size, size)
        unit = _inverse(self._first_size)
        s, s_variance = size * unit, _along(f, f.variances)[:, 0] / 2 * unit**2
        self._f.take(time_s, length, _times(f, s[:, None], 2 * s_variance[:, None]))
        through = _times(through, np.append(source_sent, s), np.append(0, s_variance))
        self._through.take(time_s, length, through, self._locks.copy())
        self._time_s = time_s

    def learn(self) -> None:
        """Fit the models of motion to the latest soundings."""
        self._f.tracker.learn()
        self._through.tracker.learn()

    def precision(self, destinations: Collection[str]) -> float:
        """Return the least of their links' total power over the variance of a still average."""
        tracker = self._through.tracker
        variance = np.sum(1 / tracker.precision.clip(1e-100), axis=-1)
        each = np.sum(tracker.power.sum(axis=-1) / variance, axis=1)
        return min((float(each[self._rows[name]]) for name in destinations), default=math.inf)

    def forecast(
        self, time_s: float, relays: Collection[str], destinations: Collection[str]
    ) -> Forecast:
        """Return the channels of these nodes for a frame at `time_s`. Other relays' are zero."""
        rows = [self._rows[name] for name in destinations]
        used = np.array([True, *(name in relays for name in self._relays)])
        heard = _chosen(self._f.heard, self._through.heard, rows, used)
        now, then = (
            _chosen(_unfaded(self._f.at(t), self._f.heard), self._through.at(t), rows, used)
            for t in (self._time_s, time_s)
        )
        present = now if self._csi.averaging else heard
        f_moved, moved = (
            np.maximum(b.variances - a.variances, 0) for a, b in zip(now, then, strict=True)
        )
        if self._csi.averaging and self._csi.prediction:
            gain = _to_level(then.through, now.through, moved)
            f = _scaled(then.f, _to_level(then.f, now.f, f_moved))
            given = _Links(f, _scaled(then.through, gain))
        else:
            given, gain = present, np.ones((len(rows), 1))
            f_moved = f_moved + abs(then.f.values - now.f.values) ** 2
            moved = moved + abs(then.through.values - now.through.values) ** 2

        # Averaging shrinks the errors of the relays' locks as it does the noise, unless they walk.
        kept = present.through.variance / np.maximum(heard.through.variance, _TINY)
        kept = kept.clip(self._through.tracker.phases.kept, 1)
        from_phases = present.through.power * kept * self._locks
        # A change in the shape of f turns and scales the relay's path, as an error in g does.
        reshaped = _across(given.f, f_moved) * _inverse(given.f.power)
        drift = moved.sum(axis=-1) + np.append(0, reshaped) * given.through.power
        rescaled = then.through.power * (gain - 1) ** 2

        to_f, to_link = self._units(given)
        off = (present.through.variance + drift) * to_link
        error = ChannelError(
            np.minimum(1 / gain[:, 0], 1),
            _size_variance(given.f, present.f.variances + f_moved) * to_f,
            off[:, 1:],
            off[:, 0],
            (self._locks * (1 + kept.mean(axis=0)))[1:],
        )
        ahead_s = max(time_s - self._time_s, _TINY)
        uncertainty = Uncertainty(
            self._locks.copy(),
            from_phases * to_link,
            (drift + rescaled) * to_link / ahead_s,
            _size_variance(given.f, f_moved) * to_f / ahead_s,
            self._interference * used[1:],
        )
        channels = self._channels(rows, given, present, from_phases)
        self._width = self._csi.group_width or widest_subband(channels, self._width)
        return Forecast(
            channels if channels.width == self._width else replace(channels, width=self._width),
            error,
            uncertainty,
            self._channels(rows, present, present, from_phases),
            self._channels(rows, heard, heard, heard.through.power * self._locks),
        )

    def _units(self, links: _Links) -> tuple[Reals, Reals]:
        """Return the factors from tracked powers to those of f, and to those of d and g."""
        inverse = self._first_size * _inverse(np.sqrt(links.f.power[:, 0]))  # 1 / s²
        return inverse / self._plan.full_scale[0], np.append(1, inverse) / self._plan.sounding

    def _channels(
        self, rows: list[int], links: _Links, errors: _Links, from_phases: Reals
    ) -> Channels:
        """Return `links` on every subcarrier, with the variances of `errors`."""
        to_f, to_link = self._units(links)
        f = self._f.basis.expand(links.f.values[:, 0]).T * np.sqrt(to_f)
        gains = self._through.basis.expand(links.through.values).transpose(2, 0, 1)
        gains = gains * np.sqrt(to_link)
        variance = (errors.through.variance + from_phases) * to_link
        variances = (
            _size_variance(links.f, errors.f.variances) * to_f,
            variance[:, 1:],
            variance[:, 0],
        )
        return Channels.trusted(
            *(f, gains[..., 1:], gains[..., 0]),
            self._relay_noise + self._f.narrow_noise.T,
            self._noise[rows] + self._through.narrow_noise[rows].T,
            *(each[None].repeat(len(f), axis=0) for each in variances),
            width=self._width or 1,
        )


def _to_level(then: Coefficients, now: Coefficients, moved: Reals) -> Reals:
    """Return the gain, (receivers, 1), that brings each receiver's predicted links to their level.

    A prediction shrinks as it fails, and after a fade it leans on soundings from before. A scheme
    needs the true level. So that is the present one, as far as the prediction's error allows.
    """
    predicted, doubt = then.power.sum(axis=1), moved.sum(axis=(1, 2))
    level = now.power.sum(axis=1).clip(predicted - doubt, predicted + doubt)
    return np.asarray(np.sqrt(np.maximum(level, _TINY) / np.maximum(predicted, _TINY)))[:, None]


def _unfaded(f: Coefficients, heard: Coefficients) -> Coefficients:
    """Keep f·s on the side of the latest sounding: a fade is never certain, nor a size negative."""
    direction = heard.values * _inverse(np.sqrt(heard.power))[..., None]
    size = (f.values * direction.conj()).sum(axis=-1).real
    lacking = np.maximum(np.sqrt(_along(heard, f.variances)) / 2 - size, 0)
    return Coefficients(f.values + lacking[..., None] * direction, f.variances)


def _along(links: Coefficients, variances: Reals) -> Reals:
    """Return the part of `variances` that scales each link, and leaves its shape over the band."""
    return np.asarray((links.shares * variances).sum(axis=-1))


def _across(links: Coefficients, variances: Reals) -> Reals:
    """Return the other part, which a link of one coefficient does not have."""
    return np.asarray(((1 - links.shares) * variances).sum(axis=-1))


def _size_variance(f: Coefficients, variances: Reals) -> Reals:
    """Return that of |f| on a subcarrier, times s², (R,). A change of s counts twice in f·s."""
    return np.asarray(((1 / 2 - f.shares / 4) * variances).sum(axis=-1))[:, 0]


def _times(links: Coefficients, size: Reals, variance: Reals) -> Coefficients:
    """Return the links times sizes that have an error too."""
    exact, added = _scaled(links, size), abs(links.values) ** 2 * variance[..., None]
    return Coefficients(exact.values, exact.variances + added)


def _scaled(links: Coefficients, gain: Reals) -> Coefficients:
    return Coefficients(links.values * gain[..., None], links.variances * gain[..., None] ** 2)


def _chosen(f: Coefficients, through: Coefficients, rows: list[int], used: Mask) -> _Links:
    """Return some destinations' links, with zeros for the relays that are not used."""
    if used.all() and rows == [*range(len(through.values))]:
        return _Links(f, through)
    some = Coefficients(through.values[rows], through.variances[rows])
    return _Links(_scaled(f, 1.0 * used[1:, None]), _scaled(some, 1.0 * used))


def _inverse(values: Reals) -> Reals:
    """Zero stays zero."""
    return np.asarray(1 / np.where(values > 0, values, np.inf))
