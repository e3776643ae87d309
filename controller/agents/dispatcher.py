"""Requests to the agents, with deadlines, and the pings that show who is still there."""

import itertools
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from controller.agents.events import EventLog
from controller.agents.router import Router
from controller.agents.sizes import checked
from controller.agents.states import GONE, NodeTable, State
from nodes.messages import Command, Failure, Open, Ping, Pong, Reply
from nodes.radios.base import LostError
from nodes.transport.keys import Keys

_PING_SECONDS = 0.5
_SLOWEST_PING_SECONDS = 1.2  # an agent that hears nothing for 1.5 s says hello again
_PINGS_A_SECOND = 400


@dataclass
class Request:
    """Commands that were sent. It is complete once `waiting` is empty."""

    replies: dict[str, Reply]
    """For each command, in their order. `GONE` until it is answered, and if the node leaves."""
    waiting: dict[str, int]
    """The nodes that are still to answer, and their epochs."""
    timeout_s: float
    deadline: float
    """It runs from the latest reply, so a large network on few cores gets its time."""
    opens_radios: bool
    answered_at: dict[str, float] = field(default_factory=dict)
    checked_at: int | None = None
    """The table's `changes` when `waiting` was last compared with it."""


class Dispatcher:
    """Nothing here waits but `poll`, which must be called often.

    `lock` guards the socket. The scheduler also holds it around the timeline, so that grants leave
    in the order of their cycles.
    """

    def __init__(
        self, address: str, keys: Keys | None, nodes: NodeTable, events: EventLog, timeout_s: float
    ) -> None:
        self.lock = threading.RLock()
        self._nodes, self._events, self._timeout_s = nodes, events, timeout_s
        self._router = Router(address, keys, nodes, events)
        self.address = self._router.address
        self._serials = itertools.count(1)
        self._requests: dict[int, Request] = {}
        self._setups: dict[str, Open] = {}
        spread_s = len(nodes.snapshot()) / _PINGS_A_SECOND
        self._ping_s = min(max(_PING_SECONDS, spread_s), _SLOWEST_PING_SECONDS)
        self._pinged_at = self._busy_at = time.monotonic()

    def close(self) -> None:
        """Dismiss the agents."""
        with self.lock:
            self._router.close()

    def tell(self, commands: Mapping[str, Command], serial: int = 0) -> None:
        """Send commands whose replies nobody waits for. A failure is still logged."""
        with self.lock:
            for name, command in commands.items():
                if isinstance(command, Open):
                    self._setups[name] = command
                self._router.send(name, command, serial)

    def request(self, commands: Mapping[str, Command], timeout_s: float | None = None) -> Request:
        """Send commands. `poll` fills in the replies, and drops a node that gives none in time."""
        with self.lock:
            serial, timeout_s = next(self._serials), timeout_s or self._timeout_s
            self._requests[serial] = request = Request(
                dict.fromkeys(commands, GONE),
                {name: self._nodes[name].epoch for name in commands},
                timeout_s,
                time.monotonic() + timeout_s,
                any(isinstance(command, Open) for command in commands.values()),
            )
            self.tell(commands, serial)
            return request

    def poll(self, seconds: float) -> list[tuple[str, Pong]]:
        """Wait up to `seconds` for messages and take them in. Return the answers to pings."""
        pongs = []
        with self.lock:
            for name, serial, given in self._router.receive(seconds):
                reply = checked(given, self._setups[name]) if name in self._setups else given
                if isinstance(reply, Failure):
                    self._events.note(name, reply.kind, reply.text, failure=reply)
                    if reply.kind == LostError.kind:  # after which the agent joins anew
                        self._router.drop(name, "its radio is lost", reply)
                elif isinstance(reply, Pong):
                    pongs.append((name, reply))
                request = self._requests.get(serial)
                if request and name in request.waiting:
                    del request.waiting[name]
                    request.replies[name] = reply
                    request.answered_at[name] = self._busy_at = time.monotonic()
                    request.deadline = self._busy_at + request.timeout_s
            self._enforce_deadlines()
            self._ping()
        return pongs

    def _enforce_deadlines(self) -> None:
        for serial, request in list(self._requests.items()):
            overdue = time.monotonic() > request.deadline
            checked_at, request.checked_at = request.checked_at, self._nodes.changes
            is_as_before = checked_at == request.checked_at and not overdue
            for name, epoch in () if is_as_before else list(request.waiting.items()):
                node = self._nodes[name]
                if node.state is State.ABSENT or node.epoch != epoch:
                    del request.waiting[name]
                    request.deadline = time.monotonic() + request.timeout_s
                elif overdue:
                    self._router.drop(name, f"no answer after {request.timeout_s:g} s")
            # No ping times out meanwhile: in virtual time one slow node holds up all others.
            if not request.opens_radios:
                self._busy_at = time.monotonic()
            if not request.waiting:
                del self._requests[serial]

    def _ping(self) -> None:
        """Presence is an answered ping, since a hung agent stays connected."""
        now = time.monotonic()
        if now < self._pinged_at + self._ping_s:
            return
        if now > self._pinged_at + 4 * self._ping_s:
            self._busy_at = now  # the silence was this process's own
        self._pinged_at = now
        self._router.tell_of_refusals()
        for name, heard_at in self._router.heard_at().items():
            is_silent = max(heard_at, self._busy_at) < now - self._timeout_s
            if is_silent and self._nodes[name].state is not State.OPENING:
                self._router.drop(name, f"no answer to a ping for {self._timeout_s:g} s")
            self._router.send(name, Ping(now))
