"""Which cycle may be granted next."""

import time
from collections import defaultdict, deque

from controller.settings import Timing
from nodes.phy.frame import FrameFormat

_READINGS_SECONDS = 5.0
_VIRTUAL_LEAD_S = 0.015
_TURN_SECONDS = 0.012  # within which the controller comes round to granting again


class Timeline:
    """In virtual time, cycles simply follow each other. In real time they pass by themselves.

    The radios' time is then known from their readings. Each reading is old when it arrives, so
    the one that puts the radios furthest ahead of this host's clock is the best.
    """

    def __init__(self, frame: FrameFormat, sample_rate: int, timing: Timing, lead: "Lead") -> None:
        self._frame, self._rate = frame, sample_rate
        self._fixed_lead_s, self._measured_lead = timing.lead_s, lead
        self._slack = round(_TURN_SECONDS * sample_rate)
        self._next = 0
        self._readings: deque[tuple[float, float]] = deque()
        self.real_time = False

    def restart(self, tick: int, real_time: bool) -> None:
        """Begin anew after the radios' clocks were set, and read `tick`."""
        self.real_time = real_time
        self._readings.clear()
        self.observe(tick)
        self._next = max(self._next, self._first_cycle_after(tick + self._lead))

    @property
    def lead_s(self) -> float:
        """How long before a cycle its grant leaves. No host's timing may reach virtual time."""
        if not self.real_time:
            return _VIRTUAL_LEAD_S
        return self._fixed_lead_s or self._measured_lead.seconds

    @property
    def _lead(self) -> int:
        return round(self.lead_s * self._rate)

    def observe(self, tick: int) -> None:
        """Take in a reading of the radios' time."""
        now = time.monotonic()
        ahead = tick - now * self._rate
        while self._readings and self._readings[-1][1] <= ahead:
            self._readings.pop()
        self._readings.append((now, ahead))
        while self._readings[0][0] < now - _READINGS_SECONDS:
            self._readings.popleft()

    def claim(self) -> int:
        """Return the next cycle for which a grant would be in time."""
        if self.real_time:
            self._next = max(self._next, self._first_cycle_after(self._now() + self._lead))
        self._next += 1
        return self._next - 1

    @property
    def next_tick(self) -> int:
        """The start of the first cycle that has not been granted."""
        return self._frame.first_window(self._next)

    @property
    def running_out(self) -> bool:
        """Whether the next cycle must be granted now, if it is not to go unused."""
        return self.real_time and self.next_tick < self._now() + self._lead + self._slack

    def age_s(self, cycle: int) -> float:
        """Return how old a sounding in `cycle` would be at the next cycle. In virtual time, 0."""
        if not self.real_time:
            return 0.0
        return (max(self.next_tick, self._now()) - self._frame.first_window(cycle)) / self._rate

    def _now(self) -> int:
        return round(time.monotonic() * self._rate + self._readings[0][1])

    def _first_cycle_after(self, tick: int) -> int:
        return (tick - self._frame.first_window(0)) // self._frame.cycle + 1


_PINGS = 9
_PREPARATION_S = 0.006  # for a node to make its burst, and to hand it to the radio
_LONGEST_S = 2.0


class Lead:
    """It covers the slowest node's round trip, as the quickest of its latest pings had it.

    One way is the grant's own. The other is the age of the controller's idea of the radios' time.
    """

    def __init__(self) -> None:
        self._trips: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_PINGS))
        self._least: dict[str, float] = {}
        self.seconds = _PREPARATION_S

    def observe(self, node: str, round_trip_s: float, was_idle: bool) -> None:
        """A ping that waited behind grants may only shorten the lead, lest it feed on itself."""
        if not was_idle and round_trip_s > self._least.get(node, 0.0):
            return
        self._trips[node].append(round_trip_s)
        self._least[node] = min(self._trips[node])
        self.seconds = min(_PREPARATION_S + max(self._least.values()), _LONGEST_S)
