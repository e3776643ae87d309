"""An agent's connection to the controller."""

import contextlib
import logging
import time

import zmq

from nodes import __version__, wire
from nodes.messages import Command, Hello, Reply
from nodes.wire import Envelope

log = logging.getLogger(__name__)

_HELLO_SECONDS = 1.5
SILENCE_SECONDS = 15.0
"""A controller that is silent for this long counts as gone."""


class Link:
    """A DEALER socket that says hello whenever it hears nothing, and never blocks on a send."""

    def __init__(self, name: str, address: str) -> None:
        self._name, self._address = name, address
        self._connect()

    def send(self, envelope: Envelope[Reply]) -> None:
        with contextlib.suppress(zmq.Again):  # the controller's deadline will tell it
            self._socket.send(wire.encode(envelope), zmq.NOBLOCK)

    def receive(self) -> Envelope[Command] | None:
        """Return the next command, or `None` after `SILENCE_SECONDS` without one."""
        deadline = time.monotonic() + SILENCE_SECONDS
        while time.monotonic() < deadline:
            if not self._socket.poll(round(1000 * _HELLO_SECONDS)):
                self._say_hello()
                continue
            try:
                return wire.decode_command(self._socket.recv())
            except wire.ProtocolError:
                raise
            except wire.MalformedError as error:
                log.warning("%s: dropped a malformed message: %s", self._name, error)
        return None

    def reconnect(self) -> None:
        """Start again as a stranger. After some refusals ZeroMQ would never reconnect itself."""
        self.close()
        self._connect()

    def close(self) -> None:
        self._socket.close()

    def _connect(self) -> None:
        # The routing id stays the random one that the controller's socket picks. With the name as
        # id, a restarted agent would be ignored, or would take over a live one.
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.setsockopt(zmq.LINGER, 200)
        self._socket.setsockopt(zmq.MAXMSGSIZE, wire.MAX_MESSAGE_BYTES)
        self._socket.connect(self._address)
        self._say_hello()

    def _say_hello(self) -> None:
        self.send(Envelope(Hello(self._name, __version__)))
