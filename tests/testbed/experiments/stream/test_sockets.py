import socket
from contextlib import ExitStack

import pytest

from testbed.errors import InputError
from testbed.experiments.stream.sockets import StreamSockets
from tests.commands import free_port, until
from tests.streams import Sink, send, url


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.mark.parametrize(
    ("source", "delivery", "cause"),
    [
        ("udp://0.0.0.0:{port}", "desk=udp://127.0.0.1:9", "set stream.insecure"),
        ("tcp://127.0.0.1:{port}", "desk=udp://127.0.0.1:9", "udp://HOST:PORT"),
        ("udp://127.0.0.1", "desk=udp://127.0.0.1:9", "udp://HOST:PORT"),
        ("udp://127.0.0.1:70000", "desk=udp://127.0.0.1:9", "out of range"),
        ("udp://127.0.0.1:{port}", "dsek=udp://127.0.0.1:9", "Did you mean desk"),
        ("udp://127.0.0.1:{port}", "udp://127.0.0.1:9", "DESTINATION=udp"),
        ("udp://127.0.0.1:{port}", "desk=udp://127.0.0.1:{port}", "own port"),
        ("udp://127.0.0.1:{port}", "desk=udp://localhost:{port}", "own port"),
        ("udp://127.0.0.1:{port}", "desk=udp://[::ffff:127.0.0.1]:{port}", "own port"),
    ],
)
def test_a_bad_address_is_refused_with_its_cause(stack, source, delivery, cause):
    port = free_port()
    with pytest.raises(InputError, match=cause):
        StreamSockets(
            source.format(port=port), [delivery.format(port=port)], ["desk"], stack, insecure=False
        )


def test_a_sink_that_is_closed_or_never_reads_harms_no_other(stack):
    sink, stuck = stack.enter_context(Sink()), socket.socket(type=socket.SOCK_DGRAM)
    stack.enter_context(stuck).bind(("127.0.0.1", 0))
    ports = [("desk", free_port()), ("desk", stuck.getsockname()[1]), ("shelf", sink.port)]
    deliveries, port = [f"{name}={url(each)}" for name, each in ports], free_port()
    sockets = StreamSockets(url(port), deliveries, ["desk", "shelf"], stack, insecure=False)
    for _ in range(200):
        sockets.deliver("desk", bytes(60_000))
    with sockets.receiving(lambda datagram: sockets.deliver("shelf", datagram)):
        send(port, b"", b"x" * 65_507)
        until(lambda: sink.datagrams == [b"", b"x" * 65_507])
