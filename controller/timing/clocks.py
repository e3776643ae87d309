"""Bringing radios on different hosts to one time: on a PPS edge, or by reading their clocks."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from statistics import median_low

from nodes.messages import (
    ArmClock,
    AwaitPps,
    Clock,
    Command,
    Failure,
    ReadClock,
    Reply,
    ShiftClock,
)

Ask = Callable[[Mapping[str, Command]], Mapping[str, Reply]]

_ATTEMPTS = 3
_ARMING_SECONDS = 0.5
_READINGS = 6
_NOT_SET = Failure("clock", "its clock could not be set")


class ClockSetter:
    """Sets the clocks of `newcomers` to the time of the `established` nodes, which are only read.

    With none established, the time is set to after the tick `not_before`.
    """

    def __init__(self, ask: Ask, sample_rate: int, not_before: int, real_time: bool) -> None:
        self._ask, self._second, self._real_time = ask, sample_rate, real_time
        self.now = not_before
        """The network's tick at the end."""
        self.failures: dict[str, Failure] = {}
        """The newcomers that do not keep the network's time."""

    def set_all(
        self,
        newcomers: Sequence[str],
        established: Sequence[str],
        on_pps: Set[str],
        free_running: Set[str],
    ) -> None:
        """Set the radios that are `on_pps` by it, and then those `free_running` against the source.

        A radio may be both. The second step shifts only its node's idea of the network's time.
        """
        shared = [name for name in established if name in on_pps]
        if by_pps := [name for name in newcomers if name in on_pps]:
            self.set_on_pps(by_pps, shared)
        newcomers = [name for name in newcomers if name not in self.failures]
        followers = [name for name in newcomers if name in free_running]
        leaders = [name for name in [*established, *newcomers] if name not in free_running]
        if leaders and not shared:  # the PPS has begun a new time, which the others must take
            followers += established
        if followers:
            self.set_by_reading(followers, leaders or established)

    def set_on_pps(self, newcomers: Sequence[str], established: Sequence[str]) -> None:
        """Set the clocks on an edge of the PPS that all these radios share.

        Hosts that arm on opposite sides of an edge would differ by a second. So one radio is let
        see an edge, all are armed within the next half second, and compared after the next edge.
        """
        pending, done, not_before = list(newcomers), list(established), self.now
        self.failures |= dict.fromkeys(pending, _NOT_SET)
        for _ in range(_ATTEMPTS):
            if not self._await_edge(pending):
                return
            edge_at, edge = (
                time.monotonic(),
                _last_edge(self._ask_clocks(done, ReadClock(), pending)),
            )
            if edge is None:
                edge = (not_before // self._second + 1) * self._second
            self._ask_clocks(pending, ArmClock(edge + self._second), pending)
            took_s = time.monotonic() - edge_at
            if not self._await_edge(pending):
                return
            readings = self._ask_clocks(pending + done, ReadClock(), pending)
            self.now = median_low([clock.now for clock in readings.values()] or [self.now])
            expected = _last_edge({n: c for n, c in readings.items() if n in done})
            for name in list(pending):
                error = readings[name].last_pps - (expected or edge + self._second)
                if failure := self._judge(took_s, error / self._second):
                    self.failures[name] = failure
                else:
                    del self.failures[name]
                    pending.remove(name)
                    done.append(name)

    def set_by_reading(self, newcomers: Sequence[str], established: Sequence[str]) -> None:
        """Shift the clocks to within a millisecond or so, from which they can find the source.

        Each reading is old when it arrives, by much the same for all nodes.
        """
        if not self._real_time:  # virtual time stands still once all grants have been worked off
            self._ask(dict.fromkeys([*newcomers, *established], ReadClock()))
        pending = list(newcomers)
        references = (self._ahead_of_host(name, pending) for name in established)
        target = next((each for each in references if each is not None), None)
        target = self.now - self._host_tick() if target is None else target
        for name in newcomers:
            if (own := self._ahead_of_host(name, pending)) is not None:
                self._ask_clocks([name], ShiftClock(target - own), pending)
        self.now = target + self._host_tick()

    def _ahead_of_host(self, name: str, pending: list[str]) -> int | None:
        """Return the second freshest of a few readings, since the freshest may be a wild one."""
        offsets = []
        for _ in range(_READINGS if self._real_time else 1):
            if not (clocks := self._ask_clocks([name], ReadClock(), pending)):
                return None
            offsets.append(clocks[name].now - self._host_tick())
        return sorted(offsets)[-2:][0]

    def _host_tick(self) -> int:
        return round(time.monotonic() * self._second) if self._real_time else 0

    def _await_edge(self, pending: list[str]) -> bool:
        """Wait for an edge at the first newcomer that sees one."""
        while pending:
            if self._ask_clocks(pending[:1], AwaitPps(), pending):
                return True
        return False

    def _ask_clocks(
        self, names: Sequence[str], command: Command, pending: list[str]
    ) -> dict[str, Clock]:
        """Return the clocks of those who answer. One of `pending` that does not has failed."""
        replies = self._ask(dict.fromkeys(names, command))
        for name, reply in replies.items():
            if not isinstance(reply, Clock) and name in pending:
                pending.remove(name)
                said = reply if isinstance(reply, Failure) else _NOT_SET
                self.failures[name] = Failure("clock", said.cause, said.advice, said.values)
        return {name: reply for name, reply in replies.items() if isinstance(reply, Clock)}

    def _judge(self, took_s: float, error_s: float) -> Failure | None:
        if self._real_time and took_s > _ARMING_SECONDS:
            cause = f"arming the clocks took {took_s:.2f} s, of {_ARMING_SECONDS} s allowed"
            return Failure("clock", cause, "Check the network between the hosts, and their load.")
        if error_s:
            return Failure(
                "clock",
                f"its clock is {error_s:+.6g} s off the network's after a PPS edge",
                "Check that its PPS and 10 MHz inputs come from the same source as the others'.",
                {"error_s": error_s},
            )
        return None


def _last_edge(readings: Mapping[str, Clock]) -> int | None:
    """Return the tick of the latest edge, as most radios have it."""
    votes = Counter(clock.last_pps for clock in readings.values())
    return votes.most_common(1)[0][0] if votes else None
