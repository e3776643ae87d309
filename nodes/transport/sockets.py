"""The sockets of both sides, for the controller and for the air. None of them blocks on a send.

ZeroMQ reports a refused key only to a socket's monitor. Without one, it looks like silence.
"""

import atexit
import functools
import math
import os
import re
import time
import uuid

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils.monitor import recv_monitor_message

from nodes.errors import AdvisedError
from nodes.transport.descriptors import MAX_SOCKETS
from nodes.transport.keys import Keys

_ADDRESS = re.compile(r"tcp://([A-Za-z0-9][\w.-]*):(\d{1,5})", re.ASCII)
_COMPLAINT_SECONDS = 30.0
_LAST, _MORE_FOLLOWS = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)
_FAILURES = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def host_of(address: str) -> str:
    """Return the host of an address that can be connected to, or raise `ValueError`."""
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match[2]) < 65536:
        raise ValueError(f"{address!r:.80} is not an address like tcp://127.0.0.1:5555")
    return match[1]


class ListenError(AdvisedError):
    kind = "listen"


class Handshakes:
    """A socket's failed handshakes. Read them often, or close this: a full queue stalls ZeroMQ."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self._monitor = socket.get_monitor_socket(_FAILURES, f"inproc://handshakes-{uuid.uuid4()}")
        self._poller = _poller_of(self._monitor)

    def failures(self) -> set[int]:
        """Return the kinds of failure since the last call."""
        events = set()
        while not self._monitor.closed and self._poller.poll(0):
            events.add(int(recv_monitor_message(self._monitor)["event"]))
        return events

    def close(self) -> None:
        if not self._monitor.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)


class _Socket:
    """Messages of several frames. pyzmq's own methods for them take longer than the sending."""

    def __init__(self, kind: zmq.SocketType, max_message_bytes: int, linger_ms: int) -> None:
        self.socket: zmq.Socket[bytes] = _context().socket(kind)
        self.socket.setsockopt(zmq.MAXMSGSIZE, max_message_bytes)
        self.socket.setsockopt(zmq.LINGER, linger_ms)
        self._handshakes = Handshakes(self.socket)
        self._poller = _poller_of(self.socket)

    def wait(self, seconds: float) -> bool:
        """Return whether a message has come within `seconds`."""
        return bool(self._poller.poll(round(1000 * seconds)))

    def receive(self) -> list[memoryview]:
        """Return the frames of a message that has come."""
        frames = [self.socket.recv(copy=False)]
        while frames[-1].more:
            frames.append(self.socket.recv(copy=False))
        return [frame.buffer for frame in frames]

    def close(self) -> None:
        self._handshakes.close()
        self.socket.close()

    def _send(self, *frames: bytes | memoryview) -> None:
        for frame in frames[:-1]:
            self.socket.send(frame, _MORE_FOLLOWS)
        self.socket.send(frames[-1], _LAST)


class ClientSocket(_Socket):
    """A DEALER socket. With `keys`, it talks only to the holder of the controller's secret key."""

    def __init__(self, address: str, max_message_bytes: int, keys: Keys | None) -> None:
        self._has_keys = keys is not None
        # The routing id stays the random one that the listener picks. With the node's name as id,
        # a restarted agent would be ignored, or would take over a live one.
        super().__init__(zmq.DEALER, max_message_bytes, linger_ms=200)
        if keys:
            self.socket.setsockopt(zmq.CURVE_PUBLICKEY, keys.public)
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
            self.socket.setsockopt(zmq.CURVE_SERVERKEY, keys.peer)
        self.socket.connect(address)

    def send(self, *frames: bytes | memoryview) -> None:
        """Raises `zmq.Again` if the peer has long stopped reading."""
        self._send(*frames)

    def wait(self, seconds: float) -> bool:
        if arrived := super().wait(seconds):
            self._handshakes.close()
        return arrived

    def refusal(self) -> str | None:
        """Return why the peer cannot be reached, if a handshake has failed since the last call."""
        if not (failures := self._handshakes.failures()):
            return None
        if not self._has_keys:
            return "the handshake failed. If the lab has keys, start this agent with --keys DIR."
        if zmq.EVENT_HANDSHAKE_FAILED_AUTH in failures:
            return "it refused this node's key. Copy node.key_secret from the controller's keys."
        return (
            "the handshake failed: it has no keys, or not the key in this host's controller.key. "
            "Give both sides the keys from one `testbed keys`."
        )


class ServerSocket(_Socket):
    """Bound from the moment it is made. Its `address` has the port filled in, if that was `*`."""

    def __init__(self, address: str, max_message_bytes: int, keys: Keys | None) -> None:
        self._has_keys = keys is not None
        self._complained_at = -math.inf
        super().__init__(zmq.ROUTER, max_message_bytes, linger_ms=500)
        self.socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self.socket.setsockopt(zmq.BACKLOG, 2048)
        if keys:
            _authenticator(os.getpid()).configure_curve_callback(keys.peer.decode(), _OwnDomain())
            self.socket.setsockopt(zmq.ZAP_DOMAIN, keys.peer)
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
            self.socket.setsockopt(zmq.CURVE_SERVER, 1)
        try:
            self.socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise ListenError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}",
                "End the program that holds the port, or set another address.",
            ) from error
        self.address: str = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, route: bytes, *frames: bytes | memoryview) -> bool:
        """Send to one peer. Return False if it has disconnected or has long stopped reading."""
        try:
            self._send(route, *frames)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return False
        return True

    def complaint(self) -> str | None:
        """Return a message, now and then, while peers fail their handshakes. Call it often."""
        failed = self._handshakes.failures()
        if not failed or time.monotonic() < self._complained_at + _COMPLAINT_SECONDS:
            return None
        self._complained_at = time.monotonic()
        if self._has_keys:
            return "refused a peer with a wrong key or none. Give each agent this lab's --keys."
        return "a peer failed the handshake. If the agents have keys, set controller.keys too."


class _OwnDomain:
    """A socket's ZAP domain is the public key that it admits, so one authenticator serves all."""

    def callback(self, domain: str, key: bytes) -> bool:
        return key == domain.encode()


def _poller_of(socket: zmq.Socket[bytes]) -> zmq.Poller:
    poller = zmq.Poller()
    poller.register(socket, zmq.POLLIN)
    return poller


def _context() -> zmq.Context[zmq.Socket[bytes]]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context.instance()
    context.set(zmq.MAX_SOCKETS, MAX_SOCKETS)  # which counts if it comes before the first socket
    return context


@functools.cache
def _authenticator(_process: int) -> ThreadAuthenticator:
    """Without this thread, CURVE would encrypt, and admit any key."""
    authenticator = ThreadAuthenticator(_context())
    authenticator.start()
    atexit.register(authenticator.stop)
    return authenticator
