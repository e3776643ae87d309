"""Bringing radios on different hosts to one time, on a PPS edge.

Hosts that arm on opposite sides of an edge would differ by a second. So the controller lets one
radio see an edge, arms all within the half second that follows, and compares them just after the
next edge. Radios that already keep the network's time are only read, never set.
"""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from controller.agents.dispatcher import Dispatcher
from nodes.messages import ArmClock, AwaitPps, Clock, Command, Failure, ReadClock, ShiftClock

_ATTEMPTS = 3
_ARMING_SECONDS = 0.5


@dataclass(frozen=True)
class Synchronised:
    now: int
    """The network's tick at the end."""
    failed: dict[str, str]
    """The newcomers that do not keep the network's time, and why."""


def synchronise(
    fleet: Dispatcher,
    newcomers: Sequence[str],
    established: Sequence[str],
    *,
    sample_rate: int,
    not_before: int,
    real_time: bool,
) -> Synchronised:
    """Set the newcomers to the established radios' time or, if none, to after `not_before`."""
    procedure = _Procedure(fleet, list(newcomers), list(established), sample_rate, real_time)
    for _ in range(_ATTEMPTS):
        if not procedure.pending:
            break
        procedure.attempt(not_before)
    return Synchronised(procedure.now, procedure.failed)


class _Procedure:
    def __init__(
        self, fleet: Dispatcher, pending: list[str], set_: list[str], second: int, real_time: bool
    ) -> None:
        self._fleet, self._set, self._second, self._real_time = fleet, set_, second, real_time
        self.pending = pending
        self.failed = dict.fromkeys(pending, "its clock could not be set")
        self.now = 0

    def attempt(self, not_before: int) -> None:
        if not self._await_edge():
            return
        edge_at = time.monotonic()
        edge = self._last_edge(self._read(self._set, ReadClock()))
        tick = (not_before // self._second + 1) * self._second if edge is None else edge
        tick += self._second
        self._read(self.pending, ArmClock(tick))
        took = time.monotonic() - edge_at
        if not self._await_edge():
            return
        readings = self._read(self.pending + self._set, ReadClock())
        self.now = max((clock.now for clock in readings.values()), default=self.now)
        expected = self._last_edge({n: c for n, c in readings.items() if n in self._set}) or tick
        for name in list(self.pending):
            error_s = (readings[name].last_pps - expected) / self._second
            if self._real_time and took > _ARMING_SECONDS:
                self.failed[name] = (
                    f"arming the clocks took {took:.2f} s, of {_ARMING_SECONDS} s allowed. "
                    "Check the network between the hosts, and their load."
                )
            elif error_s:
                self.failed[name] = (
                    f"its clock is {error_s:+.6g} s off the network's after a PPS edge. Check that "
                    "its PPS and 10 MHz inputs come from the same source as the others'."
                )
            else:
                del self.failed[name]
                self.pending.remove(name)
                self._set.append(name)

    def _await_edge(self) -> bool:
        """Wait for an edge at the first newcomer that sees one."""
        while self.pending:
            if self._read(self.pending[:1], AwaitPps()):
                return True
        return False

    def _read(self, names: Sequence[str], command: Command) -> dict[str, Clock]:
        """Return the clocks of those who answer. A newcomer that does not has failed for good."""
        replies = self._fleet.ask(dict.fromkeys(names, command))
        for name, reply in replies.items():
            if not isinstance(reply, Clock) and name in self.pending:
                self.pending.remove(name)
                if isinstance(reply, Failure):
                    self.failed[name] = reply.text
        return {name: reply for name, reply in replies.items() if isinstance(reply, Clock)}

    @staticmethod
    def _last_edge(readings: dict[str, Clock]) -> int | None:
        """Return the tick of the latest edge, as most radios have it."""
        votes = Counter(clock.last_pps for clock in readings.values())
        return votes.most_common(1)[0][0] if votes else None


_READINGS = 6


def align(
    fleet: Dispatcher,
    newcomers: Sequence[str],
    established: Sequence[str],
    *,
    sample_rate: int,
    not_before: int,
    real_time: bool,
) -> Synchronised:
    """Shift the newcomers to the time of the first established node, or else to `not_before`."""
    failed = {}

    def host_tick() -> int:
        return round(time.monotonic() * sample_rate) if real_time else 0

    def ahead_of_host(name: str) -> int | None:
        offsets = []
        for _ in range(_READINGS if real_time else 1):
            reply = fleet.ask({name: ReadClock()})[name]
            if not isinstance(reply, Clock):
                failed[name] = reply.text if isinstance(reply, Failure) else "it gave no time"
                return None
            offsets.append(reply.now - host_tick())
        return max(offsets)

    if not real_time:  # virtual time stands still once all grants have been worked off
        fleet.ask(dict.fromkeys([*newcomers, *established], ReadClock()))
    references = (offset for offset in map(ahead_of_host, established) if offset is not None)
    target = next(references, not_before - host_tick())
    offsets = {name: ahead_of_host(name) for name in newcomers}
    shifts = {name: ShiftClock(target - own) for name, own in offsets.items() if own is not None}
    for name, reply in fleet.ask(shifts).items():
        if isinstance(reply, Failure):
            failed[name] = reply.text
    return Synchronised(target + host_tick(), {n: failed[n] for n in newcomers if n in failed})
