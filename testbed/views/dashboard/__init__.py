"""The live dashboard. This module starts it, and loads none of its libraries."""

import errno
import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address
from pathlib import Path

import testbed
from testbed.errors import InputError

HOST = "127.0.0.1"
TOKEN_VARIABLE = "TESTBED_DASHBOARD_TOKEN"  # other users can read a command line, but not this
LAST_LOOK_S = 20.0
"""The most that the dashboard may take after its run, to send the ending to the open pages."""

_SERVER = f"{__name__}.server"
_NICENESS = 10  # the run comes first
_SHARE_ADVICE = "Give --share this host's address on the phone's network, as `ip address` shows it."


def listen(port: int = 0, share: str | None = None) -> socket.socket:
    """Return a socket that listens on loopback or at `share`, at a free port by default."""
    host = HOST if share is None else _one_address(share)
    try:
        return socket.create_server((host, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        advice = _SHARE_ADVICE if error.errno == errno.EADDRNOTAVAIL else "Try another --port."
        raise InputError(f"cannot listen on {host}:{port}: {cause}. {advice}") from error


def new_token(share: str | None) -> str:
    """Return the secret part of a shared dashboard's address: 128 bits. Any other has none."""
    return "" if share is None else secrets.token_hex(16)


def url_of(listener: socket.socket, token: str = "") -> str:
    host, port = listener.getsockname()
    return f"http://{host}:{port}/{token}/" if token else f"http://{host}:{port}/"


@contextmanager
def watching(folder: Path, share: str | None = None) -> Iterator[str]:
    """Serve `folder`'s dashboard from a process of its own, and yield its URL at once.

    The page waits for the record to appear. The process ends when its standard input closes, and so
    with this one, however that ends. No thread is started here, so the caller may still fork.
    """
    token = new_token(share)
    with listen(share=share) as listener:
        url, descriptor = url_of(listener, token), listener.fileno()
        child = subprocess.Popen(
            [sys.executable, "-m", _SERVER, str(Path(folder).absolute()), str(descriptor)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            env={**os.environ, TOKEN_VARIABLE: token},
            cwd=Path(testbed.__path__[0]).parent,  # so no file of the user's stands in for a module
            start_new_session=True,  # Ctrl-C is for the run
        )
    with child:
        try:
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS
            os.setpriority(os.PRIO_PROCESS, child.pid, niceness)
            yield url
        finally:
            with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                child.communicate(b"\n", LAST_LOOK_S)
            child.kill()


def _one_address(text: str) -> str:
    with suppress(ValueError):
        if not IPv4Address(text).is_unspecified:
            return text
    raise InputError(f"--share: {text!r} is not one IPv4 address. {_SHARE_ADVICE}")
