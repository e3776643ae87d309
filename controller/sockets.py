"""A ROUTER socket that never blocks, tells when a peer has gone, and can admit one key alone."""

import atexit
import functools
import math
import os
import time

import zmq
from zmq.auth.thread import ThreadAuthenticator

from controller.errors import RunError
from nodes.dialling import Handshakes
from nodes.keys import Keys

_COMPLAINT_SECONDS = 30.0


class Listener:
    """Bound from the moment it is made. Its `address` has the port filled in, if that was `*`."""

    def __init__(self, address: str, max_message_bytes: int, keys: Keys | None) -> None:
        self._has_keys = keys is not None
        self._complained_at = -math.inf
        self.socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
        self.socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self.socket.setsockopt(zmq.MAXMSGSIZE, max_message_bytes)
        self.socket.setsockopt(zmq.BACKLOG, 2048)
        self.socket.setsockopt(zmq.LINGER, 500)
        if keys:
            _authenticator(os.getpid()).configure_curve_callback(keys.peer.decode(), _OwnDomain())
            self.socket.setsockopt(zmq.ZAP_DOMAIN, keys.peer)
            self.socket.setsockopt(zmq.CURVE_SECRETKEY, keys.secret)
            self.socket.setsockopt(zmq.CURVE_SERVER, 1)
        self._handshakes = Handshakes(self.socket)
        try:
            self.socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise RunError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}. "
                "End the program that holds the port, or set another address."
            ) from error
        self.address: str = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def send(self, route: bytes, *frames: bytes) -> bool:
        """Send to one peer. Return False if it has disconnected or has long stopped reading."""
        try:
            self.socket.send_multipart([route, *frames], zmq.NOBLOCK)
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

    def close(self) -> None:
        self._handshakes.close()
        self.socket.close()


class _OwnDomain:
    """A socket's ZAP domain is the public key that it admits, so one authenticator serves all."""

    def callback(self, domain: str, key: bytes) -> bool:
        return key == domain.encode()


@functools.cache
def _authenticator(_process: int) -> ThreadAuthenticator:
    """Without this thread, CURVE would encrypt, and admit any key."""
    authenticator = ThreadAuthenticator(zmq.Context.instance())
    authenticator.start()
    atexit.register(authenticator.stop)
    return authenticator
