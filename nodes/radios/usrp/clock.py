"""A device's time in ticks, and its PPS edges.

Times cross to UHD only through `from_ticks` and `to_ticks`. Seconds in a float would lose ticks.
"""

import time
from dataclasses import dataclass
from typing import Any

from nodes.radios.base import LateError, RadioError, UnlockedError
from nodes.radios.usrp.library import MultiUsrp, load_uhd

_PPS_SECONDS = 1.5
_POLL_SECONDS = 0.005
_FURTHEST_SECONDS = 10.0  # most USRPs cannot take back a timed command


@dataclass(frozen=True)
class TickSpan:
    """The ticks of a burst or a window, and when they pass on the host's clock."""

    at: int
    count: int
    rate: int
    starts: float
    """By `time.monotonic`. It errs late, by the time that reading the device's clock took."""

    @property
    def ends(self) -> float:
        return self.starts + self.count / self.rate

    def seconds_until(self, offset: int) -> float:
        """Return how long it is until tick `at + offset`; negative once that has passed."""
        return self.starts + offset / self.rate - time.monotonic()

    def ticks_passed(self) -> int:
        return int((time.monotonic() - self.starts) * self.rate)

    def time_spec(self) -> Any:
        return load_uhd().types.TimeSpec.from_ticks(self.at, self.rate)


class DeviceClock:
    """The clock of a device that latches its time at each PPS edge."""

    def __init__(self, usrp: MultiUsrp, rate: int) -> None:
        self._usrp = usrp
        self._rate = rate
        self._armed: tuple[int, int] | None = None
        """The latest edge that was given a tick: that tick, and what it would have been."""

    def now(self) -> int:
        return int(self._usrp.get_time_now().to_ticks(self._rate))

    def last_pps(self) -> int:
        latched = self._latched()
        if self._armed:
            # At the edge that sets its time, an N200 still latches the old time.
            new, old = self._armed
            if abs(latched - old) < self._rate // 1000 and 0 <= self.now() - new < self._rate:
                return new
        return latched

    def set_time_at_next_pps(self, tick: int) -> None:
        self._armed = (tick, self.last_pps() + self._rate)
        self._usrp.set_time_next_pps(load_uhd().types.TimeSpec.from_ticks(tick, self._rate))

    def await_pps(self) -> None:
        edge, began = self._latched(), self.now()
        deadline = time.monotonic() + _PPS_SECONDS
        while True:
            overdue = time.monotonic() > deadline
            # An edge that is given the tick of the one before shows only as a step back in time.
            now = self.now()
            if self._latched() != edge or now < began:
                return
            if overdue:
                raise UnlockedError(
                    f"no PPS edge in {_PPS_SECONDS:g} s",
                    "Check the PPS IN cable and that its source is on, or the antenna of a GPSDO.",
                    to="pps",
                )
            began = now
            time.sleep(_POLL_SECONDS)

    def span(self, at: int, count: int) -> TickSpan:
        """Return the `count` ticks from `at`, if they are neither past nor far ahead."""
        lead = (at - self.now()) / self._rate
        if lead <= 0:
            raise late(at, f"{-1e3 * lead:.1f} ms too late")
        if lead > _FURTHEST_SECONDS:
            raise RadioError(
                f"tick {at} is {lead:.0f} s ahead, so this radio's clock is not the network's",
                "Run `testbed doctor` to check its PPS.",
            )
        return TickSpan(at, count, self._rate, time.monotonic() + lead)

    def _latched(self) -> int:
        return int(self._usrp.get_time_last_pps().to_ticks(self._rate))


class DeviceClockWithoutPps(DeviceClock):
    """A free-running N200, which has no PPS of its own. Its edges are counted off its time."""

    _edge = 0

    def set_time_at_next_pps(self, tick: int) -> None:
        now = self.now()
        to_go = self._rate - (now - self._edge) % self._rate
        self._usrp.set_time_now(load_uhd().types.TimeSpec.from_ticks(tick - to_go, self._rate))
        self._edge = tick

    def _latched(self) -> int:
        now = self.now()
        return now - (now - self._edge) % self._rate


def late(at: int, how: str) -> LateError:
    """Return the error for a burst or window from tick `at` that missed its start."""
    advice = "Give this host less to do, or lengthen the frame's gap and guard."
    return LateError(f"tick {at} was asked for {how}", advice)
