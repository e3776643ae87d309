"""The live dashboard. This module starts it, and loads none of its libraries."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import testbed
from testbed.errors import InputError

HOST = "127.0.0.1"


def listen(port: int = 0) -> socket.socket:
    """Return a socket that listens on loopback, at a free port by default."""
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise InputError(f"cannot listen on {HOST}:{port}: {cause}. Try another --port.") from error


def url_of(listener: socket.socket) -> str:
    return f"http://{HOST}:{listener.getsockname()[1]}/"


@contextmanager
def watching(folder: Path) -> Iterator[str]:
    """Serve `folder`'s dashboard from a process of its own, and yield its URL at once.

    The page waits for the record to appear. The process ends when its standard input closes, and so
    with this one, however that ends. No thread is started here, so the caller may still fork.
    """
    with listen() as listener:
        url, descriptor = url_of(listener), listener.fileno()
        child = subprocess.Popen(
            [sys.executable, "-m", __name__, str(Path(folder).absolute()), str(descriptor)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            cwd=Path(testbed.__path__[0]).parent,  # so no file of the user's stands in for a module
            start_new_session=True,  # Ctrl-C is for the run
        )
    with child:
        try:
            yield url
        finally:
            child.kill()
