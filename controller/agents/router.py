"""The controller's socket, and which agent is behind each name."""

import secrets
import time
from collections.abc import Iterator
from dataclasses import dataclass

from controller.agents.events import EventLog
from controller.agents.states import Change, NodeTable
from controller.errors import RunError
from nodes.messages import Command, Dismiss, Failure, Hello, Ping, Pong, Refusal, Reply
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
class _Peer:
    route: bytes
    heard_at: float
    challenger: bytes | None = None
    """Another agent that wants this one's name."""


class Router:
    """Admits agents and passes on their replies, dropping what is stale or malformed."""

    def __init__(self, address: str, keys: Keys | None, nodes: NodeTable, events: EventLog) -> None:
        self._nodes, self._events, self._names = nodes, events, nodes.snapshot().keys()
        self._run = secrets.token_hex(8)
        self._peers: dict[str, _Peer] = {}
        self._name_of: dict[bytes, str] = {}
        self._listener = listen(address, codec.MAX_MESSAGE_BYTES, keys)
        self.address = self._listener.address

    def heard_at(self) -> dict[str, float]:
        """Return when each connected agent last spoke."""
        return {name: peer.heard_at for name, peer in self._peers.items()}

    def send(self, name: str, command: Command, serial: int = 0) -> None:
        """Send to an agent, and drop it if it has disconnected. An absent name is skipped."""
        if peer := self._peers.get(name):
            data = codec.encode(Envelope(command, self._run, self._nodes[name].epoch, serial))
            if not self._listener.send(peer.route, data):
                self.drop(name, "it has disconnected")

    def receive(self, seconds: float) -> Iterator[tuple[str, int, Reply]]:
        """Wait up to `seconds`, and yield each reply that has come with its sender and serial."""
        waiting = self._listener.wait(seconds)
        for _ in range(4 * len(self._names)):  # bounded, so that no flood can hold up a deadline
            if not waiting:
                return
            route, data, *_ = map(bytes, self._listener.receive())
            if reply := self._screen(route, data):
                yield self._name_of[route], reply.serial, reply.body
            waiting = self._listener.wait(0)

    def tell_of_refusals(self) -> None:
        """Log the peers that have failed their handshakes."""
        if complaint := self._listener.complaint():
            self._events.note("", "refused", complaint)

    def drop(self, name: str, reason: str, failure: Failure | None = None) -> None:
        """End an agent's epoch, for any `failure` that it reported. It may say hello again."""
        if peer := self._peers.pop(name, None):
            del self._name_of[peer.route]
            self._nodes.apply(name, Change.LEFT, failure=failure or self._nodes[name].failure)
            self._events.note(name, "left", f"left the network: {reason}")

    def close(self) -> None:
        for peer in self._peers.values():
            self._listener.send(peer.route, codec.encode(Envelope(Dismiss(), self._run)))
        self._listener.close()

    def _screen(self, route: bytes, data: bytes) -> Envelope[Reply] | None:
        try:
            reply = codec.decode_reply(data)
        except codec.VersionError as error:
            self._refuse(route, "an agent", str(error))
            return None
        except codec.MalformedError as error:
            self._events.note("", "malformed", f"dropped a malformed message: {error}")
            return None
        if (name := self._name_of.get(route)) is None:
            if isinstance(reply.body, Hello):
                self._greet(route, reply.body)
            return None
        if (reply.run, reply.epoch) != (self._run, self._nodes[name].epoch):
            return None
        peer = self._peers[name]
        peer.heard_at = time.monotonic()
        if peer.challenger and isinstance(reply.body, Pong) and reply.body.sent_s is None:
            self._refuse(peer.challenger, name, "a live agent already has this name")
            peer.challenger = None
        return reply

    def _greet(self, route: bytes, hello: Hello) -> None:
        name = hello.name
        if name not in self._names:
            known = ", ".join(list(self._names)[:12]) + (", ..." if len(self._names) > 12 else "")
            self._refuse(route, repr(name[:64]), f"the config has no such node, only {known}")
            return
        self.send(name, Ping())  # an incumbent that has disconnected is dropped here
        if name in self._peers:
            self._peers[name].challenger = route  # refused once the incumbent answers that ping
            return
        self._peers[name], self._name_of[route] = _Peer(route, time.monotonic()), name
        epoch = self._nodes[name].epoch + 1
        self._nodes.apply(name, Change.SAID_HELLO, epoch=epoch, software=hello.software)

    def _refuse(self, route: bytes, who: str, reason: str) -> None:
        """A hello may outlast its socket, as that of an agent that has since started again."""
        if self._listener.send(route, codec.encode(Envelope(Refusal(reason), self._run))):
            self._events.note("", "refused", f"refused {who}: {reason}")
