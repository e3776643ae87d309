"""The links into one receiver, from the source and from each relay: from a table, or from rays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from controller.beamforming.arguments import Floats
from nodes.arrays import Reals, Samples
from testbed.channels.room import LIGHT_M_PER_S, Coordinates, RayRoom
from testbed.channels.series import ChannelSeries, interpolated

_TURNS_BETWEEN_TIMES = 0.2  # that a table's links are taken to make at most


class Paths(NamedTuple):
    """One link at K times, as gains at the middle of the signal's band."""

    gains: Samples  # (K, P)
    delays_s: Reals  # (P,)


@dataclass(frozen=True, eq=False)
class TabulatedLinks:
    seconds: Reals  # (T,)
    delays_s: Reals  # (P,)
    gains: Samples  # (T, senders, P)

    @property
    def longest_delay_s(self) -> float:
        return float(self.delays_s.max())

    def doppler_hz(self, sender: int) -> float:
        """Return how fast a link may turn, or zero if it is still."""
        if (self.gains[:, sender] == self.gains[0, sender]).all():
            return 0.0
        return _TURNS_BETWEEN_TIMES / float(np.diff(self.seconds).min())

    def paths(self, sender: int, seconds: Reals) -> Paths:
        return Paths(interpolated(self.seconds, self.gains[:, sender], seconds), self.delays_s)

    def scaled(self, amplitude: float) -> Self:
        return replace(self, gains=self.gains * amplitude)


@dataclass(frozen=True)
class Walk:
    """A node goes from `start` through `route` and back to `start`, again and again."""

    start: Coordinates
    route: tuple[Coordinates, ...] = ()
    speed_m_per_s: float = 0.0

    def at(self, seconds: Reals) -> Floats:
        """Return its places, (K, 3)."""
        corners = np.array([self.start, *self.route, self.start])
        ways = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        gone = self.speed_m_per_s * seconds.clip(0) % (ways[-1] or 1)
        return np.column_stack([np.interp(gone, ways, axis) for axis in corners.T])


@dataclass(frozen=True)
class RayLinks:
    room: RayRoom
    senders: Sequence[Walk]
    receiver: Walk
    flat: bool
    """Whether the band is so narrow that the rays count as one path."""
    amplitude: float = 1.0

    @property
    def longest_delay_s(self) -> float:
        return 0.0 if self.flat else 2 * self.room.crossing_s

    def doppler_hz(self, sender: int) -> float:
        speed = self.senders[sender].speed_m_per_s + self.receiver.speed_m_per_s
        return speed / self.room.wavelength_m

    def paths(self, sender: int, seconds: Reals) -> Paths:
        """The delays are their means over these times, which must lie close together."""
        gains, metres = self.room.rays(self.senders[sender].at(seconds), self.receiver.at(seconds))
        if self.flat:
            return Paths(self.amplitude * gains.sum(axis=1, keepdims=True), np.zeros(1))
        return Paths(self.amplitude * gains, metres.mean(axis=0) / LIGHT_M_PER_S)

    def scaled(self, amplitude: float) -> Self:
        return replace(self, amplitude=self.amplitude * amplitude)

    def placed(self, place: Coordinates) -> Self:
        return replace(self, receiver=replace(self.receiver, start=place))


Links = TabulatedLinks | RayLinks


def tabulated(series: ChannelSeries) -> list[Links]:
    """Return the links into each relay, and then into each destination.

    A relay hears only the source, so its table has one sender.
    """
    heard = np.concatenate([series.d[:, :, None], series.g], axis=2)
    rows = [*series.f.swapaxes(0, 1)[:, :, None], *heard.swapaxes(0, 1)]
    return [TabulatedLinks(series.seconds, series.delays_s, row) for row in rows]


def first_gains(links: Links, senders: int) -> Samples:
    """Return the gains at time zero, in the middle of the band."""
    return np.array([links.paths(sender, np.zeros(1)).gains.sum() for sender in range(senders)])
