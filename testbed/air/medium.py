"""The radios on the air, and when their bursts and windows may happen. There is no I/O here.

In virtual time each radio has its own present, which moves only when the radio is used. Its
*horizon* is the earliest tick at which it could still transmit: its present plus the least
turnaround. A window is served once every horizon lies beyond it, because nothing can change it any
more. Asking for a window moves the radio's present to the window's end at once. The turnaround is
longer than the filters reach, so the earliest waiting window never waits for another window.

In wall time the host's clock is the only horizon. Nobody is waited for, and a slow radio is late.
But the air serves windows one after another, where real radios work at once. So it forgives a radio
the time that it kept it waiting, as long as no window that the burst falls in has been served.
"""

import math
import time
from collections import Counter
from dataclasses import dataclass

from msgspec import Struct

from nodes.arrays import Samples
from nodes.radios.base import LateError, RadioError
from testbed.air import randomness
from testbed.air.frontend import Burst, FrontEnd
from testbed.air.resampling import REACH
from testbed.air.room import Room
from testbed.air.settings import AirSettings

TURNAROUND = 4 * REACH
"""The least time from a radio's present to its next burst or window, in ticks."""

_MEMORY_SECONDS = 5  # a radio that nobody waits for is late if it falls this far behind its grants
_FURTHEST_SECONDS = 20  # beyond the grants
_TIDYING_SECONDS = 0.02  # of air time, between two looks for what nobody needs any more
_READING_SECONDS = 0.0008  # how stale a reading over a network may be


class Span(Struct, frozen=True):
    """A burst or a window on the air's ticks."""

    start: int
    count: int
    lead: int
    """The whole ticks that the radio's oscillator had gained by then."""
    settled: int
    """The horizon that a window needs: its end, and a filter at each end of the link."""


@dataclass
class Station:
    """An open radio. All ticks are the air's own, except where a method takes the radio's."""

    name: str
    front_end: FrontEnd
    transmits: bool
    present: int
    clock_offset: int
    """The radio's tick less the air's, apart from what its oscillator gains."""
    pps_phase: int
    """Zero, but for a free-running radio, whose edges are its own."""
    staleness: int
    """Of a reading of its clock. A radio with no common PPS is set by those, so they must err."""
    full_duplex: bool = False
    """If so, a burst does not move its present, and so leaves room for a window."""
    sent_until: int = 0
    scheduled: bool = False
    """Whether it keeps time, as all do in wall time. Until then nobody waits for it."""
    window: Span | None = None
    """The window that it waits for."""
    kept_waiting: int = 0
    """In wall time, by how much its latest window in this cycle was overdue."""
    noise: Samples | None = None
    """Of `window`, if it was drawn ahead."""

    @property
    def horizon(self) -> float:
        return self.present + TURNAROUND if self.transmits and self.scheduled else math.inf


class Medium:
    def __init__(self, settings: AirSettings) -> None:
        self._settings = settings
        self._began = time.monotonic()
        self._present = self._served_until = self._next_tidying = 0
        self._stations: dict[str, Station] = {}
        self._openings: Counter[str] = Counter()
        self._visits: Counter[str] = Counter()
        self._room = Room(settings)
        # The model gives the source no receiver, so it gets a destination's noise.
        channels = settings.channels
        noises = [channels.destination_noise[0], *channels.relay_noise, *channels.destination_noise]
        self._noise = dict(zip(settings.receivers, map(float, noises), strict=True))

    @property
    def now(self) -> int:
        """The air's tick: the host's clock in wall time, and else the furthest radio's present."""
        if self._settings.wall_time:
            return int((time.monotonic() - self._began) * self._settings.sample_rate)
        return self._present

    def attach(self, name: str, transmits: bool, sample_rate: int) -> Station:
        """Open a radio with a clock of its own, in the place of any earlier one of that name."""
        settings = self._settings
        if name not in self._noise or sample_rate != settings.sample_rate:
            raise RadioError(
                f"the air has no radio {name!r} at {sample_rate} S/s",
                "Give the air and the controller the same config.",
            )
        self._openings[name] += 1
        opening = self._openings[name]
        front_end = FrontEnd(name, settings, self._noise[name], opening, self.now)
        clock = randomness.generator(settings.seed, name, "clock", opening)
        offset = int(clock.integers(1000 * sample_rate))
        free_running = front_end.hardware.quality.free_running
        pps_phase = int(clock.integers(sample_rate)) if free_running else 0
        reading = randomness.generator(settings.seed, name, "reading")
        most = _READING_SECONDS * sample_rate if free_running and not settings.wall_time else 0
        staleness = int(reading.uniform(0, most))
        sends = transmits and name in settings.senders
        station = Station(name, front_end, sends, self.now, offset, pps_phase, staleness)
        station.scheduled = settings.wall_time
        self._stations[name] = station
        return station

    def carry(self, name: str, position: str, again: bool) -> None:
        """Move a destination's antenna to a survey's position, or to a campaign's step."""
        settings = self._settings
        if name not in settings.destinations or position not in settings.places.at:
            cause = f"the air cannot carry {name!r:.80} to {position!r:.80}"
            raise RadioError(cause, "Give the air and the controller the same config.")
        self._visits[position] += 1
        rng = randomness.generator(settings.seed, position, "placement", self._visits[position])
        links = settings.places.revisited(position, rng) if again else settings.places.at[position]
        self._room.move(name, links)

    def detach(self, station: Station) -> None:
        del self._stations[station.name]

    def read_clock(self, station: Station) -> int:
        """Return the radio's own tick."""
        tick = self.now - station.staleness
        return tick + station.clock_offset + self._lead(station, tick)

    def last_pps(self, station: Station) -> int:
        """Return the radio's tick at the latest PPS edge."""
        return self._next_pps(station) - self._settings.sample_rate + station.clock_offset

    def await_pps(self, station: Station) -> None:
        self._advance(station, self._next_pps(station))

    def set_time_at_next_pps(self, station: Station, tick: int) -> None:
        station.clock_offset = tick - self._next_pps(station)
        self._schedule(station)

    def idle(self, station: Station, until: int) -> None:
        """Give up the ticks before `until`. In wall time they pass by themselves."""
        self._schedule(station)
        self._advance(station, self._on_air(station, until, 0).start)

    def transmit(self, station: Station, samples: Samples, at: int) -> Burst:
        if not station.transmits:
            raise RadioError("this radio was opened only to listen")
        span = self._admit(station, at, samples.size, max(self._served_until, station.sent_until))
        station.sent_until = span.start + span.count
        burst = station.front_end.radiate(samples, span.start, span.lead)
        self._room.add(station.name, burst)
        if not station.full_duplex:
            self._advance(station, station.sent_until)
        return burst

    def request_window(self, station: Station, count: int, at: int, queued_s: float = 0.0) -> None:
        """In wall time, a window counts as asked for `queued_s` ago, when its radio took it on."""
        waited = round(min(queued_s, _MEMORY_SECONDS) * self._settings.sample_rate)
        span = self._admit(station, at, count, waited=waited)
        station.window, station.noise = span, None
        self._advance(station, span.start + count)

    def ready(self) -> list[Station]:
        """Return the radios whose windows can be served, those that others wait for first."""
        stations = self._stations.values()
        horizon: float = self.now
        if not self._settings.wall_time:
            horizon = min((s.horizon for s in stations if s.transmits), default=math.inf)
        ready = [s for s in stations if s.window and s.window.settled <= horizon]
        return sorted(ready, key=lambda station: station.horizon)

    def seconds_until(self, tick: int) -> float:
        """Return how long the host must wait for the air's `tick`. In virtual time, nothing."""
        settings = self._settings
        return max(tick - self.now, 0) / settings.sample_rate if settings.wall_time else 0.0

    def laggards(self) -> list[Station]:
        """Return the radios that hold up a window, and are not waiting for one themselves."""
        stations = () if self._settings.wall_time else self._stations.values()
        needed = min((s.window.settled for s in stations if s.window), default=-math.inf)
        return [s for s in stations if s.window is None and s.horizon < needed]

    def serve(self, station: Station) -> Samples:
        """Return the window of a radio that is ready."""
        assert station.window is not None
        window, station.window = station.window, None
        front_end = station.front_end
        antenna = self._room.at_antenna(station.name, *front_end.span(window.start, window.count))
        noise, station.noise = station.noise, None
        if noise is None:
            noise = front_end.noise(window.start, window.count)
        samples = front_end.sample(antenna, noise, window.start, window.lead)
        if self._settings.wall_time:
            station.kept_waiting = self.now - window.settled
            self._served_until = max(self._served_until, window.settled)
        return samples

    def work_ahead(self) -> bool:
        """Draw the noise of one waiting window, to serve it sooner. False if all have theirs."""
        for station in self._stations.values():
            if station.window and station.noise is None:
                station.noise = station.front_end.noise(station.window.start, station.window.count)
                return True
        return False

    def _next_pps(self, station: Station) -> int:
        soonest = self.now + 1
        return soonest + (station.pps_phase - soonest) % self._settings.sample_rate

    def _schedule(self, station: Station) -> None:
        if not station.scheduled:
            station.scheduled, station.present = True, self.now

    def _advance(self, station: Station, tick: int) -> None:
        station.present, self._present = max(station.present, tick), max(self._present, tick)
        if (now := self.now) >= self._next_tidying:
            self._next_tidying = now + int(_TIDYING_SECONDS * self._settings.sample_rate)
            self._tidy(now)

    def _lead(self, station: Station, tick: int) -> int:
        return round(station.front_end.oscillator.lead(tick))

    def _on_air(self, station: Station, at: int, count: int) -> Span:
        """Only the radio's own past counts here, since the others' depends on the host."""
        furthest_s, steady = _FURTHEST_SECONDS + self._settings.granted_s, at - station.clock_offset
        near = steady - self._lead(station, station.present)
        if near > self.now + furthest_s * self._settings.sample_rate:
            raise RadioError(f"tick {at} is more than {furthest_s:.0f} s ahead of the air")
        lead = self._lead(station, max(near, station.present))
        return Span(steady - lead, count, lead, steady - lead + count + 2 * REACH)

    def _admit(
        self, station: Station, at: int, count: int, not_before: int = 0, waited: int = 0
    ) -> Span:
        """Return `count` ticks from a radio's own tick `at`, unless it is too late for them."""
        self._schedule(station)
        span = self._on_air(station, at, count)
        present = max(station.present, not_before)
        if self._settings.wall_time:
            present = max(present, self.now - station.kept_waiting - waited)
        earliest = max(present + TURNAROUND, self._oldest_remembered(station))
        if span.start < earliest:
            late_ms = 1e3 * (earliest - span.start) / self._settings.sample_rate
            raise LateError(
                f"tick {at} was asked for {late_ms:.1f} ms too late",
                "Give this host less to do, or lengthen the frame's gap and guard.",
            )
        return span

    def _oldest_remembered(self, station: Station) -> int:
        """Return the earliest tick kept for a radio. One that is waited for loses nothing."""
        settings = self._settings
        if station.transmits and not settings.wall_time:
            return 0
        return self.now - round((_MEMORY_SECONDS + settings.granted_s) * settings.sample_rate)

    def _tidy(self, now: int) -> None:
        """Free the bursts and the oscillators' past that no radio can need any more."""
        needed, idle = now, now - self._settings.sample_rate // 4 if self._settings.wall_time else 0
        for station in self._stations.values():
            tick = station.window.start if station.window else station.present
            station.front_end.forget(min(tick, now))  # in wall time its clock may still be read
            if not station.window:
                tick = max(tick, idle, self._oldest_remembered(station))
            if station.scheduled:
                needed = min(needed, station.front_end.span(tick, 0)[0])
        self._room.forget(needed)
