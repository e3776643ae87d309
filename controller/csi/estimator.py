"""From the nodes' soundings to `Channels` on every subcarrier, for any time.

Each receiver reports in its own digital unit, along with its noise in that unit, so receivers need
no calibration. Only the transmitters' powers are converted, to the unit of the limits.

A relay's lock moves the phase of f into g, which then turns sharply when f fades. So what is
tracked is f·s, g·s and d, which are band-limited. s is the rms size of f, over its first value.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from controller.beamforming import ChannelError, Channels
from controller.csi.hop import HEARD, NOW, THEN, Coefficients, Hop
from controller.power import PowerPlan
from controller.results import Forecast, Uncertainty
from controller.settings import NetworkSettings
from controller.subcarriers import widest_subband
from nodes.arrays import Reals, Samples
from nodes.kernels import load_kernels
from nodes.messages import SoundedLinks, SourceLink

_TINY = 1e-300
_ERRORS = np.array([NOW, NOW, HEARD])  # the view whose errors THEN, NOW and HEARD each get
_ONES = np.ones((3, 1))
_SOUNDINGS_TO_PREDICT = 16  # at walking pace, two leave a loss of 4 dB and nine one of 1.5
_SLIGHT_MOTION = 0.01  # of a receiver's power, that a prediction two cycles ahead may miss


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
        self._soundings, self._cycle_s = 0, settings.cycle_s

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
        s, s_variance = size * unit, (f.shares * f.variances).sum(axis=(1, 2)) / 2 * unit**2
        self._f.take(time_s, length, _times(f, s[:, None], 2 * s_variance[:, None]))
        through = _times(through, np.append(source_sent, s), np.append(0, s_variance))
        self._through.take(time_s, length, through, self._locks.copy())
        self._time_s, self._soundings = time_s, self._soundings + 1

    def learn(self) -> None:
        """Fit the models of motion to the latest soundings."""
        self._f.tracker.learn()
        self._through.tracker.learn()

    def lacks_history(self) -> bool:
        """Return whether links move, and have been sounded too seldom to be predicted."""
        csi, now_s = self._csi, self._time_s
        if not (csi.averaging and csi.prediction and self._soundings < _SOUNDINGS_TO_PREDICT):
            return False
        hops = (hop.at(now_s + 2 * self._cycle_s, now_s) for hop in (self._f, self._through))
        excess = (h.variance[THEN] - h.variance[NOW] - _SLIGHT_MOTION * h.power[NOW] for h in hops)
        return any(each.sum(axis=-1).max() > 0 for each in excess)

    def precision(self, destinations: Collection[str]) -> float:
        """Return the least of their links' total power over the variance of a still average."""
        tracker = self._through.tracker
        variance = np.sum(1 / tracker.precision.clip(1e-100), axis=-1)
        each = np.sum(tracker.power.sum(axis=-1) / variance, axis=1)
        return min((float(each[self._rows[name]]) for name in destinations), default=math.inf)

    def forecast(
        self,
        time_s: float,
        relays: Collection[str],
        destinations: Collection[str],
        width: int | None = None,
    ) -> Forecast:
        """Return the channels of these nodes for a frame at `time_s`. Other relays' are zero.

        Without a `width`, the subbands are as wide as the channels allow.
        """
        rows = [self._rows[name] for name in destinations]
        used = np.array([True, *(name in relays for name in self._relays)])
        f = _unfaded(self._f.at(time_s, self._time_s))
        through = self._through.at(time_s, self._time_s)
        if not used.all() or rows != [*self._rows.values()]:
            some = Coefficients(through.values[:, rows], through.variances[:, rows])
            f, through = _scaled(f, 1.0 * used[1:, None]), _scaled(some, 1.0 * used)
        f, f_moved, _ = self._as_given(f)
        through, moved, gain = self._as_given(through)

        # Averaging shrinks the errors of the relays' locks as it does the noise, unless they walk.
        kept = through.variance / np.maximum(through.variance[HEARD], _TINY)
        kept[:HEARD] = kept[NOW].clip(self._through.tracker.phases.kept, 1)
        from_phases = through.power[_ERRORS] * kept * self._locks
        # A change in the shape of f turns and scales the relay's path, as an error in g does.
        of_f = _inverse(f.power[..., 0])
        reshaped = ((1 - f.shares[THEN]) * f_moved).sum(axis=(1, 2)) * of_f[THEN]
        drift = moved.sum(axis=-1)
        drift[:, 1:] += reshaped * through.power[THEN, :, 1:]
        rescaled = through.power[THEN] * (1 - 1 / gain) ** 2

        # From tracked powers to those of f, and to those of d and g.
        by_size = self._first_size * np.sqrt(of_f)  # 1 / s²
        to_f = by_size / self._plan.full_scale[0]
        to_link = (np.hstack([_ONES, by_size]) / self._plan.sounding)[:, None]
        # The share of a variance of f·s that is one of |f|. A change of s counts twice in f·s.
        of_size = (1 / 2 - f.shares[:, :, 0] / 4) * to_f[..., None]
        f_variance = (of_size * f.variances[:, :, 0]).sum(axis=-1)
        f_drift = (of_size[THEN] * f_moved[:, 0]).sum(axis=-1)

        off = (through.variance[NOW] + drift) * to_link[THEN]
        phase_variance = self._locks * (1 + kept[NOW].mean(axis=0))
        errors = f_variance[THEN] + f_drift, off[:, 1:], off[:, 0], phase_variance[1:]
        error = ChannelError(np.minimum(1 / gain[:, 0], 1), *errors)
        ahead_s = max(time_s - self._time_s, _TINY)
        uncertainty = Uncertainty(
            self._locks.copy(),
            from_phases[THEN] * to_link[THEN],
            (drift + rescaled) * to_link[THEN] / ahead_s,
            f_drift / ahead_s,
            self._interference * used[1:],
        )
        channels, present, heard = self._channels(
            rows,
            f.values[:, :, 0] * np.sqrt(to_f)[..., None],
            through.values * np.sqrt(to_link)[..., None],
            f_variance,
            (through.variance + from_phases) * to_link,
            width,
        )
        return Forecast(channels, error, uncertainty, present, heard)

    def _as_given(self, links: Coefficients) -> tuple[Coefficients, Reals, Reals]:
        """Return the links of `Hop.at` as the settings want them, with the present variances.

        With them come the variance that they gain until `THEN`, and the gain of `_to_level`.
        """
        values, variances = links.values.copy(), links.variances.copy()
        moved = np.maximum(variances[THEN] - variances[NOW], 0)
        if self._csi.averaging and self._csi.prediction:
            gain = _to_level(links, moved)
            values[THEN] *= gain[..., None]
            variances[THEN] = variances[NOW]
        else:
            gain, present = np.ones((len(moved), 1)), NOW if self._csi.averaging else HEARD
            moved += abs(values[THEN] - values[NOW]) ** 2
            values[:HEARD], variances[:HEARD] = values[present], variances[present]
        return Coefficients(values, variances), moved, gain

    def _channels(
        self,
        rows: list[int],
        f: Samples,
        links: Samples,
        f_variance: Reals,
        variance: Reals,
        width: int | None,
    ) -> list[Channels]:
        """Return coefficients as channels on every subcarrier, for each along their first axis."""
        f = self._f.basis.expand(f).swapaxes(1, 2)
        links = self._through.basis.expand(links).transpose(0, 3, 1, 2)
        f_variance, variance = (x[:, None].repeat(f.shape[1], 1) for x in (f_variance, variance))
        noises = (
            self._relay_noise + self._f.narrow_noise.T,
            (self._noise + self._through.narrow_noise.T)[:, rows],
        )

        def at(view: int, width: int) -> Channels:
            gains, errors = links[view], variance[view]
            of_links = f[view], gains[..., 1:], gains[..., 0]
            variances = f_variance[view], errors[..., 1:], errors[..., 0]
            return Channels.trusted(*of_links, *noises, *variances, width=width)

        then = at(THEN, self._width or 1)
        if width is None:
            self._width = width = self._csi.group_width or widest_subband(then, self._width)
        return [then if then.width == width else at(THEN, width), at(NOW, width), at(HEARD, width)]


def _to_level(links: Coefficients, moved: Reals) -> Reals:
    """Return the gain, (receivers, 1), that brings each receiver's predicted links to their level.

    A prediction shrinks as it fails, and after a fade it leans on soundings from before. A scheme
    needs the true level. So that is the present one, as far as the prediction's error allows.
    """
    (predicted, present, _), doubt = links.power.sum(axis=-1), moved.sum(axis=(1, 2))
    level = np.minimum(np.maximum(present, predicted - doubt), predicted + doubt)
    return np.asarray(np.sqrt(np.maximum(level, _TINY) / np.maximum(predicted, _TINY)))[:, None]


def _unfaded(f: Coefficients) -> Coefficients:
    """Keep f·s on the side of the latest sounding: a fade is never certain, nor a size negative."""
    direction = f.values[HEARD] * _inverse(np.sqrt(f.power[HEARD]))[..., None]
    size = (f.values * direction.conj()).sum(axis=-1).real
    lacking = np.maximum(np.sqrt((abs(direction) ** 2 * f.variances).sum(axis=-1)) / 2 - size, 0)
    lacking[HEARD] = 0
    return Coefficients(f.values + lacking[..., None] * direction, f.variances)


def _times(links: Coefficients, size: Reals, variance: Reals) -> Coefficients:
    """Return the links times sizes that have an error too."""
    exact, added = _scaled(links, size), abs(links.values) ** 2 * variance[..., None]
    return Coefficients(exact.values, exact.variances + added)


def _scaled(links: Coefficients, gain: Reals) -> Coefficients:
    return Coefficients(links.values * gain[..., None], links.variances * gain[..., None] ** 2)


def _inverse(values: Reals) -> Reals:
    """Zero stays zero."""
    return np.asarray(1 / np.where(values > 0, values, np.inf))
