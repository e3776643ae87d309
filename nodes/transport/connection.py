"""An agent's connection to the controller."""

import contextlib
import logging
import time

import zmq

from nodes import __version__
from nodes.messages import Command, Hello, Reply
from nodes.transport import codec
from nodes.transport.codec import Envelope
from nodes.transport.keys import Keys
from nodes.transport.sockets import ClientSocket

log = logging.getLogger(__name__)

_HELLO_SECONDS = 1.5
_POLL_STEP_SECONDS = 0.001  # by which a wait may overrun
SILENCE_SECONDS = 15.0
"""A controller that is silent for this long counts as gone."""


class Connection:
    """A DEALER socket that says hello whenever it hears nothing, and never blocks on a send."""

    def __init__(self, name: str, address: str, keys: Keys | None) -> None:
        self._name, self._address, self._keys = name, address, keys
        self._told_refusal: str | None = None
        self.was_idle = False
        """Whether the agent was waiting when the latest command came."""
        self._connect()

    def send(self, envelope: Envelope[Reply]) -> None:
        with contextlib.suppress(zmq.Again):  # the controller's deadline will tell it
            self._line.send(codec.encode(envelope))

    def receive(self, deadline: float) -> Envelope[Command] | None:
        """Return the next command, or `None` if there is none by then, in `time.monotonic`."""
        self.was_idle = not self._line.wait(0)
        while True:
            left_s = max(deadline - time.monotonic() - _POLL_STEP_SECONDS, 0)
            if not self._line.wait(min(left_s, _HELLO_SECONDS)):
                if left_s < _HELLO_SECONDS:
                    return None
                self._tell_of_refusal()
                self._say_hello()
                continue
            self._told_refusal = None
            try:
                return codec.decode_command(self._line.socket.recv())
            except codec.VersionError:
                raise
            except codec.MalformedError as error:
                log.warning("%s: dropped a malformed message: %s", self._name, error)

    def reconnect(self) -> None:
        """Start again as a stranger. After some refusals ZeroMQ would never reconnect itself."""
        self.close()
        self._connect()

    def close(self) -> None:
        self._line.close()

    def _connect(self) -> None:
        self._line = ClientSocket(self._address, codec.MAX_MESSAGE_BYTES, self._keys)
        self._say_hello()

    def _tell_of_refusal(self) -> None:
        """The agent goes on trying: whoever holds the port now must not be able to end it."""
        if (refusal := self._line.refusal()) and refusal != self._told_refusal:
            log.error(
                "%s: cannot join the controller at %s: %s", self._name, self._address, refusal
            )
            self._told_refusal = refusal

    def _say_hello(self) -> None:
        self.send(Envelope(Hello(self._name, __version__)))
