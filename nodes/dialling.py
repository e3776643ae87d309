"""Connecting to the controller or the air, and learning why a handshake failed.

ZeroMQ reports a refused key only to a socket's monitor. Without one, it looks like silence.
"""

import re
import uuid

import zmq
from zmq.utils.monitor import recv_monitor_message

from nodes.keys import Keys

_ADDRESS = re.compile(r"tcp://([A-Za-z0-9][\w.-]*):(\d{1,5})", re.ASCII)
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


class Handshakes:
    """A socket's failed handshakes. Read them often, or close this: a full queue stalls ZeroMQ."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        self._socket = socket
        self._monitor = socket.get_monitor_socket(_FAILURES, f"inproc://handshakes-{uuid.uuid4()}")

    def failures(self) -> set[int]:
        """Return the kinds of failure since the last call."""
        events = set()
        while not self._monitor.closed and self._monitor.poll(0):
            events.add(int(recv_monitor_message(self._monitor)["event"]))
        return events

    def close(self) -> None:
        if not self._monitor.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)


class Dialler:
    """A DEALER socket. With `keys`, it talks only to the holder of the controller's secret key."""

    def __init__(self, address: str, max_message_bytes: int, keys: Keys | None) -> None:
        self._has_keys = keys is not None
        # The routing id stays the random one that the listener picks. With the node's name as id,
        # a restarted agent would be ignored, or would take over a live one.
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.setsockopt(zmq.LINGER, 200)
        self.socket.setsockopt(zmq.MAXMSGSIZE, max_message_bytes)
        if keys:
            self.socket.setsockopt(zmq.CURVE_PUBLICKEY, keys.public)
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
            self.socket.setsockopt(zmq.CURVE_SERVERKEY, keys.peer)
        self._handshakes = Handshakes(self.socket)
        self.socket.connect(address)

    def wait(self, seconds: float) -> bool:
        """Return whether a message has come within `seconds`."""
        if arrived := bool(self.socket.poll(round(1000 * seconds))):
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

    def close(self) -> None:
        self._handshakes.close()
        self.socket.close()
