"""Which cycle may be granted next, and how early its grant must leave. There is no I/O here."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Collection
from statistics import median_low

from nodes.phy.frame import FrameFormat

GRANTING_S = 0.003
"""From the decision on a grant until it has left."""

_PINGS = 9
_AT_RESTART = ""  # in place of a node's name
_LONGEST_PREPARATION_S = 0.010
_REFRAMING_S = 0.1  # for the nodes to make their filters anew
_LONGEST_LEAD_S = 2.0
_VIRTUAL_LEAD_S = 0.015
_POLL_SLACK_S = 0.012  # within which the controller comes round to granting again


class Timeline:
    """In virtual time, cycles simply follow each other. In real time they pass by themselves.

    The radios' time is then known from their answers to pings. Each reading is old when it
    arrives, so a node's best is the one that is furthest ahead of this host's clock. The median
    over the nodes counts, so that no wild reading does.
    """

    def __init__(
        self,
        frame: FrameFormat,
        sample_rate: int,
        fixed_lead_s: float | None,
        host_clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._frame, self._rate, self._host_clock = frame, sample_rate, host_clock
        self._fixed_lead_s = fixed_lead_s
        self._next, self._is_reserved = 0, False
        self._readings: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS))
        self._trips_s: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS))
        self._slowest_s = 0.0
        self._ahead = 0.0
        """The radios' tick less this host's."""
        self.real_time = False
        self.first_cycle = 0
        """The first in the present format that had a burst."""
        self._first_tick = 0
        self.earlier_air_time_s = 0.0
        """That of the earlier parts of a resumed run."""

    def restart(self, tick: int, real_time: bool) -> None:
        """Begin anew after the radios' clocks were set, and read `tick`."""
        self.real_time = real_time
        self._readings.clear()
        self.observe_clock(_AT_RESTART, tick)
        self._next = max(self._next, self._first_cycle_after(tick + self._lead))

    def reframe(self, frame: FrameFormat) -> None:
        """Go on in another format, after all cycles that have been granted."""
        tick = max(self.next_tick, self._now()) + round(_REFRAMING_S * self._rate)
        self._frame, self._is_reserved, self.first_cycle = frame, False, 0
        self._next = self._first_cycle_after(tick)

    def note_burst(self, cycle: int) -> None:
        """The first cycle in which anything is sent begins the air time."""
        self.first_cycle = self.first_cycle or cycle
        self._first_tick = self._first_tick or self._frame.first_window(cycle)

    def air_time_s(self, cycle: int) -> float:
        """Return the time from the run's first burst to the middle of a cycle's slots 3 and 4."""
        ticks = self._frame.second_window(cycle) + self._frame.burst / 2 - self._first_tick
        return self.earlier_air_time_s + ticks / self._rate

    def observe_clock(self, node: str, tick: int) -> None:
        self._readings[node].append(tick - self._host_clock() * self._rate)
        if len(self._readings) > 3:  # it grows old, and three nodes can outvote a wild one
            self._readings.pop(_AT_RESTART, None)
        self._ahead = median_low(map(max, self._readings.values()))

    def observe_ping(self, node: str, round_trip_s: float, was_idle: bool) -> None:
        """A ping that waited behind other work, at either end, may only shorten the lead.

        A longer lead means more grants to wait behind, so the lead would grow without end.
        """
        if was_idle or round_trip_s <= min(self._trips_s.get(node, [0.0])):
            self._trips_s[node].append(round_trip_s)
            self._find_slowest()

    def forget(self, nodes: Collection[str]) -> None:
        """Drop the readings and the delays of nodes that have left."""
        for name in nodes:
            self._readings.pop(name, None)
            self._trips_s.pop(name, None)
        self._find_slowest()

    @property
    def lead_s(self) -> float:
        """How long before a cycle its grant leaves. It is constant in virtual time, so runs repeat.

        It covers the slowest node's round trip, as the quickest of its latest pings had it. One
        way is the grant's own, and the other is the age of the readings. The node then makes a
        burst and queues it, as a relay does within the gap.
        """
        if not self.real_time:
            return _VIRTUAL_LEAD_S
        preparation_s = min(self._frame.gap / self._rate, _LONGEST_PREPARATION_S)
        return self._fixed_lead_s or min(preparation_s + self._slowest_s, _LONGEST_LEAD_S)

    @property
    def next_cycle(self) -> int:
        """The first for which a grant would be in time."""
        if not self.real_time:
            return self._next
        return max(self._next, self._first_cycle_after(self._now() + self._lead))

    def claim(self, *, reserve_next: bool = False) -> int:
        """Return `next_cycle`. One that is reserved is left to the controller to the last."""
        self._next, self._is_reserved = self.next_cycle + 1, reserve_next
        return self._next - 1

    @property
    def next_tick(self) -> int:
        """The start of the first cycle that has not been granted."""
        return self._frame.first_window(self._next)

    @property
    def seconds_left(self) -> float:
        """In real time, until it is too late for `next_cycle`."""
        return self.seconds_until(self._frame.first_window(self.next_cycle) - self._lead)

    def seconds_until(self, tick: int) -> float:
        """In real time."""
        return (tick - self._now()) / self._rate

    @property
    def running_out(self) -> bool:
        """Whether a cycle must be granted now, if it is not to go unused."""
        tick = self._frame.first_window(self._next + 1 if self._is_reserved else self._next)
        slack = min(_POLL_SLACK_S * self._rate, self._frame.cycle / 2)
        return self.real_time and tick < self._now() + self._lead + slack

    def age_s(self, cycle: int) -> float:
        """Return how old a sounding in `cycle` would be at the next cycle. In virtual time, 0."""
        if not self.real_time:
            return 0.0
        return (max(self.next_tick, self._now()) - self._frame.first_window(cycle)) / self._rate

    @property
    def _lead(self) -> int:
        return round(self.lead_s * self._rate)

    def _find_slowest(self) -> None:
        self._slowest_s = max(map(min, self._trips_s.values()), default=0.0)

    def _now(self) -> int:
        return round(self._host_clock() * self._rate + self._ahead)

    def _first_cycle_after(self, tick: int) -> int:
        return (tick - self._frame.first_window(0)) // self._frame.cycle + 1
