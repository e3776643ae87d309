"""Who is present, and requests to them with deadlines.

One lock guards the socket. A caller that waits for replies holds it and turns the crank itself.
At all other times a background thread does, so that pings and tracking grants go on while a
solver works or a script pauses.
"""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from controller.agents.events import EventLog
from controller.agents.router import Member, Router
from controller.errors import RunError
from controller.timing.timeline import Lead
from nodes.messages import Command, Failure, Ping, Pong, Reply
from nodes.transport.keys import Keys

_PING_SECONDS = 0.5
_TURN_SECONDS = 0.005
_REMINDER_SECONDS = 3.0
GONE = Failure("gone", "it has left the network")


@dataclass
class Request:
    """Commands that were sent, and the replies so far."""

    serial: int
    waiting: dict[str, Member]
    replies: dict[str, Reply] = field(default_factory=dict)
    answered_at: dict[str, float] = field(default_factory=dict)


class Dispatcher:
    def __init__(
        self,
        address: str,
        names: Collection[str],
        timeout_s: float,
        journal: EventLog,
        keys: Keys | None = None,
    ) -> None:
        self.lock = threading.RLock()
        self.on_turn: Callable[[], None] = lambda: None
        """Called every few milliseconds, with the lock held."""
        self.on_tick: Callable[[Member, int], None] = lambda member, tick: None
        """Called with each radio time that a ping brings back."""
        self.lead = Lead()
        self._timeout_s = timeout_s
        self._keys_flag = " --keys DIR" if keys else ""
        self._journal = journal
        self._board = Router(address, names, journal, keys)
        self.address = self._board.address
        self._serials = itertools.count(1)
        self._requests: dict[int, Request] = {}
        self._pinged_at = self._busy_until = time.monotonic()
        self._interruption: BaseException | None = None
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep_turning, name="fleet", daemon=True)
        self._keeper.start()

    def close(self) -> None:
        """Dismiss the agents."""
        self._closing.set()
        self._keeper.join(self._timeout_s)
        self._board.close()

    def interrupt(self, error: BaseException) -> None:
        """Make every wait raise `error`. A signal handler or any thread may call this."""
        self._interruption = self._interruption or error

    @property
    def members(self) -> dict[str, Member]:
        with self.lock:
            return dict(self._board.members)

    def wait_for(self, names: Collection[str], seconds: float) -> None:
        """Return once all of `names` are present, or raise `RunError` naming those who are not."""
        start = time.monotonic()
        reminder, told = start + _REMINDER_SECONDS, ""
        with self.lock:
            while absent := ", ".join(n for n in names if n not in self._board.members):
                if time.monotonic() > start + seconds:
                    raise RunError(
                        f"{absent}: no agent after {seconds:g} s. Start each with `testbed node "
                        f"NAME --controller {self.address}{self._keys_flag}`, or raise "
                        "controller.join_timeout."
                    )
                if time.monotonic() > reminder and absent != told:
                    text = f"waiting at {self.address} for {absent}"
                    self._journal.note("", "waiting", text, logging.INFO)
                    reminder, told = time.monotonic() + _REMINDER_SECONDS, absent
                self.wait_a_moment()
                self._drop_silent()

    def wait_a_moment(self) -> None:
        """Wait a few milliseconds for messages, or raise what `interrupt` was given."""
        if self._interruption:
            raise self._interruption
        with self.lock:
            self._turn(_TURN_SECONDS)

    def tell(self, commands: Mapping[str, Command]) -> None:
        """Send commands whose replies nobody needs. A failure is still logged."""
        with self.lock:
            for name, command in commands.items():
                self._board.send(name, command)

    def request(self, commands: Mapping[str, Command]) -> Request:
        """Send commands. `collect` must follow."""
        with self.lock:
            members = self._board.members
            request = Request(
                next(self._serials), {n: members[n] for n in commands if n in members}
            )
            request.replies = dict.fromkeys(commands, GONE)
            self._requests[request.serial] = request
            for name, command in commands.items():
                self._board.send(name, command, request.serial)
            return request

    def collect(self, request: Request, seconds: float | None = None) -> dict[str, Reply]:
        """Return a reply for each command, `GONE` from a node that left or was dropped.

        The deadline runs from the latest reply, so a large network on few cores gets its time.
        """
        seconds = seconds or self._timeout_s
        with self.lock:
            try:
                remaining, deadline = 0, 0.0
                while waiting := self._still_waiting(request):
                    if len(waiting) != remaining:
                        remaining, deadline = len(waiting), time.monotonic() + seconds
                    if time.monotonic() > deadline:
                        for name in waiting:
                            self._board.drop(name, f"no answer after {seconds:g} s")
                    self.wait_a_moment()
            finally:
                del self._requests[request.serial]
                self._busy_until = time.monotonic()
        return request.replies

    def ask(
        self, commands: Mapping[str, Command], seconds: float | None = None
    ) -> dict[str, Reply]:
        with self.lock:
            return self.collect(self.request(commands), seconds)

    def _still_waiting(self, request: Request) -> list[str]:
        members = self._board.members
        return [name for name, member in request.waiting.items() if members.get(name) is member]

    def _keep_turning(self) -> None:
        while not self._closing.wait(_TURN_SECONDS):
            with self.lock:
                self._turn(0)
                self._drop_silent()

    def _turn(self, seconds: float) -> None:
        for member, reply in self._board.receive(seconds):
            body = reply.body
            if isinstance(body, Failure):
                self._journal.note(member.name, body.kind, body.text)
            if isinstance(body, Pong) and body.now is not None:
                self.on_tick(member, body.now)
            if (
                isinstance(body, Pong)
                and body.sent_s is not None
                and body.sent_s <= self._pinged_at
            ):
                self.lead.observe(member.name, time.monotonic() - body.sent_s, body.was_idle)
            request = self._requests.get(reply.serial)
            if request and request.waiting.pop(member.name, None):
                request.replies[member.name] = body
                request.answered_at[member.name] = time.monotonic()
        if time.monotonic() > self._pinged_at + _PING_SECONDS:
            if time.monotonic() > self._pinged_at + 4 * _PING_SECONDS:
                self._busy_until = time.monotonic()  # the silence was this process's own
            self._pinged_at = time.monotonic()
            self.tell(dict.fromkeys(self._board.members, Ping(self._pinged_at)))
        self.on_turn()

    def _drop_silent(self) -> None:
        """Presence is an answered ping: a hung agent stays connected."""
        long_ago = time.monotonic() - self._timeout_s
        if self._busy_until < long_ago:
            for member in [m for m in self._board.members.values() if m.heard_at < long_ago]:
                self._board.drop(member.name, f"no answer to a ping for {self._timeout_s:g} s")
