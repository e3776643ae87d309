"""A ROUTER socket that never blocks, and tells when a peer has gone."""

import zmq

from controller.errors import RunError


def listen(address: str, max_message_bytes: int) -> tuple[zmq.Socket[bytes], str]:
    """Return a bound socket and its address, with the port filled in if it was `*`."""
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
    socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
    socket.setsockopt(zmq.MAXMSGSIZE, max_message_bytes)
    socket.setsockopt(zmq.BACKLOG, 2048)
    socket.setsockopt(zmq.LINGER, 500)
    try:
        socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        socket.close(linger=0)
        raise RunError(
            f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}. "
            "End the program that holds the port, or set another address."
        ) from error
    return socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)


def send_to(socket: zmq.Socket[bytes], route: bytes, *frames: bytes) -> bool:
    """Send to one peer. Return False if it has disconnected or has long stopped reading."""
    try:
        socket.send_multipart([route, *frames], zmq.NOBLOCK)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
            raise
        return False
    return True
