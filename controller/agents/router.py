"""The controller's socket, and which agent is behind each name."""

import secrets
import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from controller.agents.events import EventLog
from controller.errors import RunError
from nodes.messages import Command, Dismiss, Hello, Ping, Refusal, Reply
from nodes.transport import codec
from nodes.transport.codec import Envelope
from nodes.transport.keys import Keys
from nodes.transport.sockets import ListenError, ServerSocket


def listen(address: str, max_message_bytes: int, keys: Keys | None) -> ServerSocket:
    """Return a bound socket, or raise `RunError`."""
    try:
        return ServerSocket(address, max_message_bytes, keys)
    except ListenError as error:
        raise RunError(error.cause, error.advice) from error


@dataclass
class Member:
    """An agent that holds a name. Each admission is a new epoch, and opens the radio anew."""

    name: str
    route: bytes
    epoch: int
    software: str
    heard_at: float
    challenger: bytes | None = None
    """Another agent that wants this name."""


class Router:
    """Admits agents and passes on their replies, dropping what is stale or malformed."""

    def __init__(
        self, address: str, names: Collection[str], journal: EventLog, keys: Keys | None
    ) -> None:
        self._names = names
        self._journal = journal
        self._run = secrets.token_hex(8)
        self._epochs: Counter[str] = Counter()
        self._by_route: dict[bytes, Member] = {}
        self.members: dict[str, Member] = {}
        self._listener = listen(address, codec.MAX_MESSAGE_BYTES, keys)
        self._socket, self.address = self._listener.socket, self._listener.address

    def send(self, name: str, command: Command, serial: int = 0) -> None:
        """Send to a member, and drop it if it has disconnected. An absent name is skipped."""
        if member := self.members.get(name):
            data = codec.encode(Envelope(command, self._run, member.epoch, serial))
            if not self._listener.send(member.route, data):
                self.drop(name, "it has disconnected")

    def receive(self, seconds: float) -> Iterator[tuple[Member, Envelope[Reply]]]:
        """Wait up to `seconds` for a message, then yield the members' replies that have come."""
        if complaint := self._listener.complaint():
            self._journal.note("", "refused", complaint)
        waiting = self._socket.poll(round(1000 * seconds))
        for _ in range(4 * len(self._names)):  # bounded, so that no flood can hold up a deadline
            if not waiting:
                return
            route, data, *_ = self._socket.recv_multipart()
            if reply := self._screen(route, data):
                yield self._by_route[route], reply
            waiting = self._socket.poll(0)

    def drop(self, name: str, reason: str) -> None:
        """End a membership. If the agent lives, it will say hello again."""
        if member := self.members.pop(name, None):
            del self._by_route[member.route]
            self._journal.note(name, "left", f"left the network: {reason}")

    def close(self) -> None:
        for member in self.members.values():
            self._listener.send(member.route, codec.encode(Envelope(Dismiss(), self._run)))
        self._listener.close()

    def _screen(self, route: bytes, data: bytes) -> Envelope[Reply] | None:
        try:
            reply = codec.decode_reply(data)
        except codec.ProtocolError as error:
            self._refuse(route, "an agent", str(error))
            return None
        except codec.MalformedError as error:
            self._journal.note("", "malformed", f"dropped a malformed message: {error}")
            return None
        member = self._by_route.get(route)
        if member is None:
            if isinstance(reply.body, Hello):
                self._greet(route, reply.body)
            return None
        if (reply.run, reply.epoch) != (self._run, member.epoch):
            return None
        member.heard_at = time.monotonic()
        if member.challenger:
            self._refuse(member.challenger, member.name, "a live agent already has this name")
            member.challenger = None
        return reply

    def _greet(self, route: bytes, hello: Hello) -> None:
        name = hello.name
        if name not in self._names:
            known = ", ".join(list(self._names)[:12]) + (", ..." if len(self._names) > 12 else "")
            self._refuse(route, repr(name[:64]), f"the config has no such node, only {known}")
            return
        self.send(name, Ping())  # an incumbent that has disconnected is dropped here
        if name in self.members:
            self.members[name].challenger = route  # refused once the incumbent answers
            return
        self._epochs[name] += 1
        member = Member(name, route, self._epochs[name], hello.software, time.monotonic())
        self.members[name] = self._by_route[route] = member

    def _refuse(self, route: bytes, who: str, reason: str) -> None:
        self._journal.note("", "refused", f"refused {who}: {reason}")
        self._listener.send(route, codec.encode(Envelope(Refusal(reason), self._run)))
