"""The stream's two ends, which are UDP sockets of the controller's process."""

import os
import socket
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from testbed.config.fields import suggest
from testbed.errors import blaming

_LARGEST_DATAGRAM = 1 << 16
_BUFFER_BYTES = 4 << 20
_POLL_S = 0.1


class _Endpoint(NamedTuple):
    family: socket.AddressFamily
    address: tuple[Any, ...]

    def open(self) -> socket.socket:
        return socket.socket(self.family, socket.SOCK_DGRAM)


class StreamSockets:
    """They stay open until the `stack` closes. Making them raises `InputError`."""

    def __init__(
        self,
        source: str,
        deliveries: Sequence[str],
        destinations: Sequence[str],
        stack: ExitStack,
        *,
        insecure: bool,
    ) -> None:
        self.source, self.deliveries = source, deliveries
        with blaming(f"--stream {source}"):
            own = _endpoint(source)
            if not (insecure or ip_address(own.address[0]).is_loopback):
                raise ValueError(
                    "any host could feed the stream there. Use 127.0.0.1, or set stream.insecure."
                )
            self._input = stack.enter_context(own.open())
            self._input.bind(own.address)
        self._input.settimeout(_POLL_S)
        self._input.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        os.register_at_fork(after_in_child=self._input.close)  # or it might outlive a killed run
        self._sinks: defaultdict[str, dict[_Endpoint, socket.socket]] = defaultdict(dict)
        for delivery in deliveries:
            with blaming(f"--deliver {delivery}"):
                name, equals, url = delivery.partition("=")
                if not equals:
                    raise ValueError("write it as DESTINATION=udp://HOST:PORT")
                if name not in destinations:
                    raise ValueError(f"there is no such destination. {suggest(name, destinations)}")
                if _leads_to(sink := _endpoint(url), own):
                    raise ValueError("that is the stream's own port. Choose another.")
                self._sinks[name][sink] = output = stack.enter_context(sink.open())
                output.setblocking(False)
                output.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)

    @contextmanager
    def receiving(self, put: Callable[[bytes], None]) -> Iterator[None]:
        """Hand on each datagram as it arrives, from a thread."""

        def receive() -> None:
            while not closing.is_set():
                with suppress(OSError):
                    put(self._input.recv(_LARGEST_DATAGRAM))

        closing = threading.Event()
        threading.Thread(target=receive, name="stream", daemon=True).start()
        try:
            yield
        finally:
            closing.set()

    def deliver(self, destination: str, datagram: bytes) -> None:
        """It never waits, and what a sink cannot take is lost to that sink alone."""
        for sink, output in self._sinks[destination].items():
            with suppress(OSError):
                output.sendto(datagram, sink.address)


def _endpoint(url: str) -> _Endpoint:
    """A name's IPv4 address comes first, as most programs take that for `localhost`."""
    parts = urlsplit(url)
    if url.removesuffix("/") != f"udp://{parts.netloc}" or not (parts.hostname and parts.port):
        raise ValueError("write the address as udp://HOST:PORT")
    host = parts.hostname.removeprefix("::ffff:")
    found = socket.getaddrinfo(host, parts.port, type=socket.SOCK_DGRAM)
    family, *_, address = min(found, key=lambda each: each[0])
    return _Endpoint(family, address)


def _leads_to(sink: _Endpoint, own: _Endpoint) -> bool:
    """Raises `OSError` if there is no route. Connecting a UDP socket sends nothing."""
    with sink.open() as probe:
        probe.connect(sink.address)
        here, there = (ip_address(each[0]) for each in (probe.getsockname(), probe.getpeername()))
    listening = ip_address(own.address[0])
    is_this_host = there == here or there.is_loopback or there.is_multicast
    is_heard = is_this_host if listening.is_unspecified else there == listening
    return is_heard and sink.address[1] == own.address[1]
