"""The opening of a run, over and over: `python -m tests.uhd.starts COUNT NAME...`, inside a lab.

It asks the named agents to open their radios all at once, as a controller does. An agent's name is
its B210's serial. It prints a line for each start, and ends at one in which a radio is not reached.
"""

import sys

from nodes.messages import Failure, Hello, Open
from nodes.phy.frame import FrameFormat
from nodes.radios.base import RadioSettings
from nodes.transport import codec
from nodes.transport.sockets import ServerSocket

_REACHED = "firmware compatibility"  # the error with which the stand-in for libusb ends an opening


def gather(socket, kind, count):
    """Return one message of this kind from each of `count` agents, by their routes."""
    bodies = {}
    while len(bodies) < count:
        assert socket.poll(60_000), "an agent hangs"
        route, message = socket.recv_multipart()
        if isinstance(body := codec.decode_reply(message).body, kind):
            bodies[route] = body
    return bodies


def main(count, *names):
    server = ServerSocket("tcp://127.0.0.1:5555", codec.MAX_MESSAGE_BYTES, None)
    hellos = gather(server.socket, Hello, len(names))
    for _ in range(int(count)):
        for route, hello in hellos.items():
            radio = RadioSettings(
                backend="usrp",
                frequency_hz=2.45e9,
                sample_rate=1_000_000,
                transmits=False,
                device=f"type=b200,serial={hello.name}",
            )
            command = Open("destination", radio, FrameFormat(), 0, 1)
            server.send(route, codec.encode(codec.Envelope(command)))
        failures = gather(server.socket, Failure, len(names))
        missed = [each.text for each in failures.values() if _REACHED not in each.text]
        print(missed or "reached")
        if missed:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
