"""The radios on the air and the bursts between them, in virtual time. There is no I/O here.

Each radio has its own present, which moves only when the radio is used. Its *horizon* is the
earliest tick at which it could still transmit: its present plus the least turnaround. A window
is served once every horizon lies beyond it, because nothing can change it any more.

Asking for a window moves the radio's present to the window's end at once. The turnaround is
longer than the filters reach, so the earliest waiting window never waits for another window.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Samples
from nodes.radios.base import LateError, RadioError
from testbed.air import randomness
from testbed.air.frontend import FILTER_REACH, Burst, FrontEnd
from testbed.air.settings import AirSettings

TURNAROUND = 4 * FILTER_REACH
"""The least time from a radio's present to its next burst or window, in ticks."""

_MEMORY_SECONDS = 5  # a radio that falls further behind the others is late


@dataclass
class Station:
    """An open radio. All ticks are the air's own, except where a method takes the radio's."""

    name: str
    front_end: FrontEnd
    transmits: bool
    present: int
    clock_offset: int
    """The radio's tick less the air's."""
    scheduled: bool = False
    """Whether it has begun to keep time. Until then nobody waits for it."""
    window: tuple[int, int] | None = None
    """The start and length of the window that it waits for."""

    @property
    def horizon(self) -> float:
        return self.present + TURNAROUND if self.transmits and self.scheduled else math.inf


class Medium:
    def __init__(self, settings: AirSettings) -> None:
        self._settings = settings
        self._present = 0
        self._stations: dict[str, Station] = {}
        self._openings: Counter[str] = Counter()
        senders = (settings.source, *settings.relays)
        self._bursts: dict[str, deque[Burst]] = {name: deque() for name in senders}
        channels = settings.channels
        self._links: dict[str, dict[str, complex]] = {settings.source: {}}
        for name, f in zip(settings.relays, channels.f.tolist(), strict=True):
            self._links[name] = {settings.source: f}
        rows = np.column_stack([channels.d, channels.g]).tolist()
        for name, row in zip(settings.destinations, rows, strict=True):
            self._links[name] = dict(zip(senders, row, strict=True))
        # The model gives the source no receiver, so it gets a destination's noise.
        noises = [channels.destination_noise[0], *channels.relay_noise, *channels.destination_noise]
        self._noise = dict(zip(self._links, map(float, noises), strict=True))

    def attach(self, name: str, transmits: bool, sample_rate: int) -> Station:
        """Open a radio with a clock of its own, in the place of any earlier one of that name."""
        settings = self._settings
        if name not in self._links or sample_rate != settings.sample_rate:
            raise RadioError(
                f"the air has no radio {name!r} at {sample_rate} S/s. "
                "Give the air and the controller the same config."
            )
        self._openings[name] += 1
        opening = self._openings[name]
        noise = self._noise[name] * settings.samples_per_symbol
        front_end = FrontEnd(name, settings.hardware[name], noise, settings.seed, opening)
        clock = randomness.generator(settings.seed, name, "clock", opening)
        offset = int(clock.integers(1000 * sample_rate))
        sends = transmits and name in self._bursts
        self._stations[name] = Station(name, front_end, sends, self._present, offset)
        return self._stations[name]

    def detach(self, station: Station) -> None:
        del self._stations[station.name]

    def last_pps(self, station: Station) -> int:
        """Return the radio's tick at the latest PPS edge."""
        return self._next_pps() - self._settings.sample_rate + station.clock_offset

    def await_pps(self, station: Station) -> None:
        self._advance(station, self._next_pps())

    def set_time_at_next_pps(self, station: Station, tick: int) -> None:
        station.clock_offset = tick - self._next_pps()
        self._schedule(station)

    def idle(self, station: Station, until: int) -> None:
        self._schedule(station)
        self._advance(station, until - station.clock_offset)

    def transmit(self, station: Station, samples: Samples, at: int) -> Burst:
        if not station.transmits:
            raise RadioError("this radio was opened only to listen")
        start = self._occupy(station, at, samples.size)
        burst = station.front_end.radiate(samples, start)
        self._bursts[station.name].append(burst)
        self._forget_old_bursts()
        return burst

    def request_window(self, station: Station, count: int, at: int) -> None:
        station.window = (self._occupy(station, at, count), count)

    def ready(self) -> list[Station]:
        """Return the radios whose windows can be served, those that others wait for first."""
        horizon = min((station.horizon for station in self._stations.values()), default=math.inf)
        ready = [s for s in self._stations.values() if s.window and _needs(s.window) <= horizon]
        return sorted(ready, key=lambda station: station.horizon)

    def laggards(self) -> list[Station]:
        """Return the radios that hold up a window, and are not waiting for one themselves."""
        stations = self._stations.values()
        needed = min((_needs(s.window) for s in stations if s.window), default=-math.inf)
        return [s for s in stations if s.window is None and s.horizon < needed]

    def serve(self, station: Station) -> Samples:
        """Return the window of a radio that is ready. Bursts add in a fixed order."""
        assert station.window is not None
        (at, count), station.window = station.window, None
        start, length = station.front_end.span(at, count)
        antenna = np.zeros(length, np.complex64)
        for sender, gain in self._links[station.name].items():
            for burst in self._bursts[sender]:
                low, high = max(start, burst.start), min(start + length, burst.end)
                if gain and low < high:
                    part = burst.samples[low - burst.start : high - burst.start]
                    antenna[low - start : high - start] += gain * part
        return station.front_end.sample(antenna, at)

    def _next_pps(self) -> int:
        second = self._settings.sample_rate
        return (self._present // second + 1) * second

    def _schedule(self, station: Station) -> None:
        if not station.scheduled:
            station.scheduled, station.present = True, self._present

    def _advance(self, station: Station, tick: int) -> None:
        station.present = max(station.present, tick)
        self._present = max(self._present, tick)

    def _occupy(self, station: Station, at: int, count: int) -> int:
        """Give a radio `count` ticks from its own tick `at`, and return their start."""
        self._schedule(station)
        start = at - station.clock_offset
        earliest = max(station.present + TURNAROUND, self._oldest_remembered())
        if start < earliest:
            raise LateError(f"tick {at} was asked for {earliest - start} ticks too late")
        self._advance(station, start + count)
        return start

    def _oldest_remembered(self) -> int:
        return self._present - _MEMORY_SECONDS * self._settings.sample_rate

    def _forget_old_bursts(self) -> None:
        needed = min(
            s.front_end.span(s.window[0] if s.window else s.present, 0)[0]
            for s in self._stations.values()
            if s.scheduled
        )
        needed = max(needed, self._oldest_remembered() - self._settings.sample_rate)
        for bursts in self._bursts.values():
            while bursts and bursts[0].end < needed:
                bursts.popleft()


def _needs(window: tuple[int, int]) -> int:
    """Return the horizon that a window needs: its end, and a filter at each end of the link."""
    return window[0] + window[1] + 2 * FILTER_REACH
