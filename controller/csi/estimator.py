"""From the nodes' soundings to `Channels`, for any time.

Each receiver reports in its own digital unit, along with its noise in that unit, so receivers need
no calibration. Only the transmitters' powers are converted, to the unit of the limits.

A relay's lock moves the phase of f into g, which then turns sharply when f fades. So what is
tracked is g·|f|, |f|² and d, which are band-limited.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from controller.beamforming import ChannelError, Channels
from controller.csi.tracking import LinkTracker
from controller.power import PowerPlan
from controller.results import Forecast, Uncertainty
from controller.settings import NetworkSettings
from nodes.arrays import Mask, Reals, Samples
from nodes.messages import SoundedLinks, SourceLink

_ABSENT = SourceLink(0.0, math.inf, 1.0, 0.0, 0.0)
_TINY = 1e-300


@dataclass(frozen=True)
class _Links:
    """An estimate, in the receivers' units and at the powers of a sounding."""

    through: Samples
    """(M, 1 + R): d, and then g·|f|, with |f| over its first value."""
    variance: Reals
    power: Reals
    """(R,): |f|², likewise."""
    power_variance: Reals


class Estimator:
    """It holds as long as the receive gains, the powers and the LO phases do."""

    def __init__(self, settings: NetworkSettings, plan: PowerPlan) -> None:
        self._settings, self._plan = settings, plan
        self._relays = dict.fromkeys((node.name for node in settings.relays), _ABSENT)
        self._rows = {node.name: row for row, node in enumerate(settings.destinations)}
        shape = len(self._rows), 1 + len(self._relays)
        self._through = LinkTracker(*shape)
        self._power = LinkTracker(1, len(self._relays), own_phases=False)
        self._first_f, self._noise = np.zeros(len(self._relays)), np.ones(len(self._rows))
        self._heard = _Links(
            np.zeros(shape, complex), np.zeros(shape), *np.zeros((2, shape[1] - 1))
        )
        """Each link's latest sounding alone."""
        self._time_s = 0.0

    def update(
        self,
        time_s: float,
        length: int,
        relays: Mapping[str, SourceLink],
        destinations: Mapping[str, SoundedLinks],
        source_sent: bool,
    ) -> None:
        """Take in a sounding of `length` symbols. `source_sent` is whether it sent its code."""
        self._relays |= relays
        to_relays = [relays.get(name, _ABSENT) for name in self._relays]
        f, f_variance = np.array([(link.f, link.f_variance) for link in to_relays]).T
        sent = np.r_[source_sent, np.isfinite(f_variance)]
        self._first_f = np.where(self._first_f > 0, self._first_f, f * sent[1:])
        unit = np.where(sent[1:], self._first_f, 1)
        size, spread = np.r_[1, f / unit], np.r_[0, np.where(sent[1:], f_variance, 0) / unit**2]

        gains, thermal = np.zeros_like(self._heard.through), np.zeros_like(self._heard.variance)
        for name, links in destinations.items():
            row = self._rows[name]
            gains[row], thermal[row], self._noise[row] = links.gains, links.variance, links.noise
        sounded = (thermal > 0) & sent
        through, variance = gains * size, thermal * size**2 + abs(gains) ** 2 * spread
        power, power_variance = size[1:] ** 2, 4 * size[1:] ** 2 * spread[1:]

        phases = self._phase_variance()
        self._through.update(time_s, through, np.where(sounded, variance, np.inf), length, phases)
        heard = np.where(sent[1:], power_variance, np.inf)
        self._power.update(time_s, power[None] + 0j, heard[None], length)
        self._time_s, before = time_s, self._heard
        self._heard = _Links(
            np.where(sounded, through, before.through),
            np.where(sounded, variance, before.variance),
            np.where(sent[1:], power, before.power),
            np.where(sent[1:], power_variance, before.power_variance),
        )

    def precision(self, destinations: Collection[str]) -> float:
        """Return the least of their links' total power over the variance of a still average."""
        each = np.sum(self._through.power * self._through.precision, axis=1)
        return min((float(each[self._rows[name]]) for name in destinations), default=math.inf)

    def forecast(
        self, time_s: float, relays: Collection[str], destinations: Collection[str]
    ) -> Forecast:
        """Return the channels of these nodes for a frame at `time_s`. Other relays' are zero."""
        csi, rows = self._settings.csi, [self._rows[name] for name in destinations]
        used = np.array([True, *(name in relays for name in self._relays)])
        heard = self._chosen(self._heard, rows, used)
        now, then = (self._chosen(self._at(t), rows, used) for t in (self._time_s, time_s))
        present = now if csi.averaging else heard
        given = then if csi.averaging and csi.prediction else present

        moved = (then.variance - now.variance).clip(0)
        power_moved = (then.power_variance - now.power_variance).clip(0)
        correlation = np.ones(len(rows))
        if given is then:
            # A prediction shrinks as it fails. A scheme needs each destination's true level.
            known = np.sum(abs(then.through) ** 2, axis=1).clip(_TINY)
            usual = np.sum(self._through.power[rows] * used, axis=1)
            correlation = np.sqrt(known / np.minimum(known + moved.sum(axis=1), usual.clip(known)))
        else:
            moved = moved + abs(then.through - now.through) ** 2
            power_moved = power_moved + (then.power - now.power) ** 2
        scaled = given.through / correlation[:, None]

        # Averaging shrinks the errors of the relays' locks as it does the noise, unless they walk.
        locks = self._phase_variance()
        kept = (present.variance / heard.variance.clip(_TINY)).clip(self._through.phases.kept, 1)
        from_phases = abs(present.through) ** 2 * kept * locks
        variance = present.variance + from_phases
        channels = self._channels(rows, scaled, variance, given, present.power_variance)
        to_link, to_f = self._units(given)
        off = (present.variance + moved) * to_link
        error = ChannelError(
            correlation,
            (present.power_variance + power_moved) * to_f,
            off[:, 1:],
            off[:, 0],
            (locks * (1 + kept.mean(axis=0)))[1:],
        )
        ahead_s = max(time_s - self._time_s, _TINY)
        uncertainty = Uncertainty(
            locks,
            from_phases * to_link,
            (moved + abs(scaled - given.through) ** 2) * to_link / ahead_s,
            power_moved * to_f / ahead_s,
            np.array([link.interference for link in self._relays.values()]) * used[1:],
        )
        alone = heard.variance + abs(heard.through) ** 2 * locks
        return Forecast(
            channels,
            error,
            uncertainty,
            self._channels(rows, present.through, variance, present, present.power_variance),
            self._channels(rows, heard.through, alone, heard, heard.power_variance),
        )

    def _at(self, time_s: float) -> _Links:
        (power,), (variance,) = self._power.at(time_s)
        least = np.sqrt(np.where(np.isfinite(variance), variance, 0)) / 2  # a fade is never certain
        return _Links(*self._through.at(time_s), np.maximum(power.real, least), variance)

    @staticmethod
    def _chosen(links: _Links, rows: list[int], used: Mask) -> _Links:
        """Return some rows, with zeros for what is not used or not known."""
        known = used & np.isfinite(links.variance[rows])
        heard = used[1:] & np.isfinite(links.power_variance)
        return _Links(
            *(np.where(known, each[rows], 0) for each in (links.through, links.variance)),
            *(np.where(heard, each, 0) for each in (links.power, links.power_variance)),
        )

    def _units(self, links: _Links) -> tuple[Reals, Reals]:
        """Return the factors from tracked variances to those of d and g, and to those of f."""
        inverse = np.divide(1, links.power, out=0 * links.power, where=links.power > 0)
        to_f = inverse * self._first_f**2 / (4 * self._plan.full_scale[0])
        return np.r_[1, inverse] / self._plan.sounding, to_f

    def _channels(
        self, rows: list[int], through: Samples, variance: Reals, of_f: _Links, of_power: Reals
    ) -> Channels:
        to_link, to_f = self._units(of_f)
        links, variance = through * np.sqrt(to_link), variance * to_link
        return Channels(
            self._first_f * np.sqrt(of_f.power / self._plan.full_scale[0]),
            links[:, 1:],
            links[:, 0],
            [link.noise for link in self._relays.values()],
            self._noise[rows],
            f_variance=of_power * to_f,
            g_variance=variance[:, 1:],
            d_variance=variance[:, 0],
        )

    def _phase_variance(self) -> Reals:
        return np.minimum([0.0, *(link.phase_variance for link in self._relays.values())], 1)
