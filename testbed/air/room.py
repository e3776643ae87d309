"""The bursts that are on the air, and their sum at an antenna.

A moving link is computed at knots that lie a small part of a turn apart, and follows a straight
line between them. Without echoes it is a gain on the samples, and with them a filter.
"""

from collections import deque

import numpy as np
from msgspec import Struct
from scipy.linalg.blas import caxpy

from nodes.arrays import Reals, Samples
from testbed.air.echoes import BlockFilter, Blocks
from testbed.air.frontend import Burst
from testbed.air.links import Links
from testbed.air.multipath import Multipath
from testbed.air.settings import AirSettings

_KNOT_TURNS = 0.01  # which leaves an error below −66 dB
_KNOT_TICKS = 8, 1 << 20  # the least and the most


class _Sent(Struct):
    start: int
    end: int
    """Of its last echo."""
    samples: Samples
    blocks: Blocks | None


class _Link(Struct):
    sender: int
    bursts: deque[_Sent]
    doppler_hz: float
    response: Samples
    """Of a link that is still."""


class Room:
    def __init__(self, settings: AirSettings) -> None:
        self._first_burst: int | None = None
        self._settings, self._multipath = settings, Multipath(settings)
        self._bursts: dict[str, deque[_Sent]] = {name: deque() for name in settings.senders}
        self._links: dict[str, list[_Link]] = {}
        self._filter: BlockFilter | None = None
        longest = self._multipath.longest_delay_s * settings.sample_rate
        if longest and not settings.loopback:
            step = self._knot_step(self._multipath.largest_doppler_hz)
            self._filter = BlockFilter(longest, settings.offset, step)

    def add(self, sender: str, burst: Burst) -> None:
        if self._first_burst is None:
            self._first_burst = burst.start
            earlier = self._settings.earlier_s * self._settings.sample_rate
            self._multipath.time_zero = burst.start - earlier
        end, blocks = burst.start + burst.samples.size, None
        if self._filter:
            end += self._filter.tail
            blocks = self._filter.transform(burst.start, burst.samples)
        self._bursts[sender].append(_Sent(burst.start, end, burst.samples, blocks))

    def move(self, receiver: str, links: Links) -> None:
        """Give a receiver other links."""
        self._multipath.move(receiver, links)
        self._links.pop(receiver, None)

    def forget(self, before: int) -> None:
        for bursts in self._bursts.values():
            while bursts and bursts[0].end < before:
                bursts.popleft()

    def at_antenna(self, receiver: str, start: int, length: int) -> Samples | None:
        """Return what arrives over these ticks, or `None` if nothing does. The order is fixed."""
        if receiver not in self._links:
            self._links[receiver] = self._links_into(receiver)
        end = start + length
        heard = [
            (link, sent)
            for link in self._links[receiver]
            for sent in link.bursts
            if sent.start < end and start < sent.end
        ]
        if not heard:
            return None
        if self._filter:
            return self._with_echoes(self._filter, receiver, heard, start, length)
        antenna = np.zeros(length, np.complex64)
        for link, sent in heard:
            low = max(start, sent.start)
            part = sent.samples[low - sent.start : end - sent.start]
            if link.doppler_hz:
                gains = self._moving_gains(receiver, link, low, part.size)
                caxpy(part * gains, antenna, offy=low - start)
            else:
                caxpy(part, antenna, a=link.response.item(), offy=low - start)
        return antenna

    def _links_into(self, receiver: str) -> list[_Link]:
        """Return those that carry anything."""
        settings, start = self._settings, np.zeros(1)
        if settings.loopback:
            return [_Link(0, self._bursts.get(receiver, deque()), 0.0, np.array(settings.loopback))]
        links = [
            _Link(n, self._bursts[settings.senders[n]], hz, self._responses(receiver, n, start))
            for n, hz in enumerate(self._multipath.doppler_hz(receiver))
        ]
        return [link for link in links if link.doppler_hz or link.response.any()]

    def _with_echoes(
        self,
        block_filter: BlockFilter,
        receiver: str,
        heard: list[tuple[_Link, _Sent]],
        start: int,
        length: int,
    ) -> Samples:
        """Filter each block with the links of the knots before and after it, and fade between."""
        hop, fastest_hz = block_filter.hop, max(link.doppler_hz for link, _ in heard)
        first, skipped = divmod(start, hop)
        count = (skipped + length - 1) // hop + 1
        stride = min(max(self._knot_step(fastest_hz) // hop, 1), count)  # blocks between knots
        knot, since_knot = np.divmod(np.arange(count), stride)
        ticks = (first + stride * np.arange(knot[-1] + 2.0)) * hop
        sums = np.zeros((2 if fastest_hz else 1, count, block_filter.size), np.complex64)
        for link, sent in heard:
            assert sent.blocks
            low = max(sent.blocks.first - first, 0)
            spectra = sent.blocks.spectra[low + first - sent.blocks.first :][: count - low]
            rows = slice(low, low + len(spectra))
            if link.doppler_hz:
                responses = self._responses(receiver, link.sender, ticks)
                sums[0, rows] += spectra * responses[knot[rows]]
                sums[1, rows] += spectra * responses[knot[rows] + 1]
            else:
                sums[:, rows] += spectra * link.response
        samples = block_filter.restore(sums[0])
        if fastest_hz:
            shares = np.arange(stride * hop, dtype=np.float32).reshape(-1, hop) / (stride * hop)
            samples = samples + (block_filter.restore(sums[1]) - samples) * shares[since_knot]
        return samples.ravel()[skipped : skipped + length]

    def _moving_gains(self, receiver: str, link: _Link, start: int, count: int) -> Samples:
        intervals = -(-count // self._knot_step(link.doppler_hz))
        step = -(-count // intervals)
        knots = self._responses(receiver, link.sender, start + step * np.arange(intervals + 1.0))
        lines = np.diff(knots, axis=0) * (np.arange(step, dtype=np.float32) / step) + knots[:-1]
        return np.asarray(lines.ravel()[:count])

    def _responses(self, receiver: str, sender: int, ticks: Reals) -> Samples:
        """Return a link at these ticks: (K, bins), with one bin if there are no echoes."""
        gains, delays_s = self._multipath.paths(receiver, sender, ticks)
        if self._filter:
            return self._filter.response(gains, delays_s * self._settings.sample_rate)
        return np.asarray(gains.sum(axis=1, keepdims=True), np.complex64)

    def _knot_step(self, doppler_hz: float) -> int:
        least, most = _KNOT_TICKS
        ticks = _KNOT_TURNS * self._settings.sample_rate / doppler_hz if doppler_hz else most
        return int(min(max(ticks, least), most))
