"""A destination's lock on the network, from the soundings alone.

So it need not hear the source. The relays transmit on the source's time and carrier, and one
arrival and one frequency therefore serve all links and both bursts.
"""

import itertools
import math

import numpy as np

from nodes.arrays import mean_power
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import Arrival, LinkEstimate, stands_out
from nodes.phy.sync.acquisition import Tolerance, acquire
from nodes.phy.waveforms.base import Waveform
from nodes.phy.waveforms.modem import Modem
from nodes.phy.window import Sync, Window

_WALK_HZ = 2.0  # how far a frequency is let move in a second, between soundings
_WALK_TICKS = 0.05
_JUMP = 6.0  # standard deviations
_LINEWIDTH_HZ = 0.2  # allowed for in a sounding's frequency, which phase noise tilts


class _Smoother:
    """A Kalman filter on a random walk, which begins anew after a jump."""

    def __init__(self, walk: float) -> None:
        self._walk, self.variance = walk, math.inf

    def update(self, expected: float, found: float, variance: float, elapsed: int) -> float:
        prior = self.variance + self._walk * elapsed
        has_jumped = (found - expected) ** 2 > _JUMP**2 * (prior + variance)
        share = 1.0 if has_jumped else 1 / (1 + variance / prior)
        self.variance = share * variance
        return expected + share * (found - expected)


class NetworkTracker:
    def __init__(
        self, frame: FrameFormat, modem: Modem, sample_rate: int, codes: int, tolerance: Tolerance
    ) -> None:
        self._frame, self._modem, self._codes, self._tolerance = frame, modem, codes, tolerance
        waveform: Waveform = frame.waveform
        self._estimator = waveform.link_estimator(codes)
        self._cfo = _Smoother(_WALK_HZ**2 / sample_rate**3)
        self._arrival = _Smoother(_WALK_TICKS**2 / sample_rate)
        self._tilt = _LINEWIDTH_HZ / (2 * math.pi * sample_rate)
        self._just_moved = False
        self._suspects = itertools.cycle(range(codes))
        self.locked = False
        """Whether the latest whole sounding was heard."""

    def time_codes(self, window: Window, sync: Sync) -> tuple[Sync, list[Arrival] | None]:
        """Find each code's own arrival. There is none if the window must first be moved."""
        self.locked = False
        self._cfo.variance = self._arrival.variance = math.inf
        found = self._search(window, sync, None, list(range(self._codes)))
        if found is None:
            return sync, []
        off_centre = abs(found.arrival(window)) > self._frame.margin / 4
        self._just_moved = off_centre and not self._just_moved
        if self._just_moved:
            return found, None
        return found, self._estimator.arrivals(self._modem, window, found.cfo)

    def sound(
        self, window: Window, sync: Sync, length: int | None, noise: float
    ) -> tuple[Sync, LinkEstimate | None]:
        """Estimate the links. There are none if nobody is heard, or the window must be moved."""
        found, has_had_a_lock = sync, self._cfo.variance < math.inf
        links = self._fit(window, sync, length) if has_had_a_lock else None
        # On a sidelobe the codes stand out too, but leave most of the signal unexplained.
        doubtful = links is None or links.residual - noise > mean_power(links.gains) * self._codes
        if doubtful and (better := self._search(window, sync, length, [next(self._suspects)])):
            if abs(better.arrival(window)) > self._frame.margin * 0.8:
                self.locked = False
                return better, None
            found, links = better, self._fit(window, better, length)
        self.locked = links is not None
        if links is None:
            return sync, None

        frame = self._frame
        ticks = frame.waveform.ticks((length or frame.symbols) // frame.subcarriers)
        return self._smoothed(window, sync, found.cfo, links, ticks), links

    def follow(self, modem: Modem, window: Window, sync: Sync) -> tuple[Sync, LinkEstimate]:
        """Estimate the links from a short sounding, which is too short to gain or lose a lock."""
        links = self._estimator.links(modem, window, sync)
        if stands_out(links.gains, links.variance):
            sync = self._smoothed(window, sync, sync.cfo, links, modem.layout.burst)
        return sync, links

    def _smoothed(
        self, window: Window, sync: Sync, cfo: float, links: LinkEstimate, ticks: int
    ) -> Sync:
        """`links` were fitted at `cfo`, to codes of `ticks`."""
        elapsed, variance = window.nominal - sync.tick, links.cfo_variance + self._tilt / ticks
        cfo = self._cfo.update(sync.cfo, cfo + links.cfo, variance, elapsed)
        arrival = self._arrival.update(
            sync.arrival(window), links.arrival, links.arrival_variance, elapsed
        )
        return sync.seen(window, arrival, cfo)

    def _fit(self, window: Window, sync: Sync, length: int | None) -> LinkEstimate | None:
        links = self._estimator.links(self._modem, window, sync, length)
        return links if stands_out(links.gains, links.variance) else None

    def _search(
        self, window: Window, sync: Sync, length: int | None, far: list[int]
    ) -> Sync | None:
        """Search near `sync` for all codes. A wide search is slow, so it tries only `far`."""
        bursts = np.array([self._frame.code(index, length) for index in range(self._codes)])
        return acquire(self._modem, window, sync, bursts, None) or acquire(
            self._modem, window, sync, bursts[far], self._tolerance
        )
