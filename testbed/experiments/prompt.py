"""Asking the user at a move by hand, while the network stays up."""

import os
import select
import sys
import termios
import time
from collections.abc import Callable

from controller.errors import RunError
from controller.network import Network
from controller.results import Sounding
from testbed.text import printable

Look = Callable[[Sounding], str]
"""Gives what a terminal shows while it waits."""

_LOOK_SECONDS = 0.2
_STDIN = 0
_GO_ON = ("", "y", "yes", "ok", "done")
_STOP = ("q", "quit", "exit", "stop")


def ask(
    network: Network, question: str, option: str, timeout_s: float, look: Look | None = None
) -> bool:
    """Return whether the user chose the `option`, such as "skip". Enter goes on without it.

    It asks until the answer is one of those offered, so that "no" or "wait" never goes on.
    """
    deadline = time.monotonic() + timeout_s
    while True:
        if os.isatty(_STDIN):  # or a second Enter would confirm a move that nobody has made
            termios.tcflush(_STDIN, termios.TCIFLUSH)
        prompt = f"{question}. Enter goes on; or type {option[0]} to {option}, q to quit."
        print(printable(prompt), file=sys.stderr, flush=True)
        if (line := _read_line(network, deadline, look)) is None:
            cause = f"no answer after {timeout_s:g} s"
            raise RunError(cause, "Go on with --resume, or raise move_timeout.")
        if (answer := line.strip().lower()) in _STOP:
            raise KeyboardInterrupt
        if answer in (*_GO_ON, option, option[0]):
            return answer not in _GO_ON


def _read_line(network: Network, deadline: float, look: Look | None) -> str | None:
    typed = b""
    while not typed.endswith(b"\n"):
        if time.monotonic() > deadline:
            return None
        if select.select([_STDIN], [], [], 0)[0]:
            if not (byte := os.read(_STDIN, 1)):  # one at a time, so that no answer is buffered
                raise RunError("standard input has ended", "Go on with --resume, in a terminal.")
            typed += byte
            continue
        if look and sys.stderr.isatty():
            seen = printable(look(network.sound()))
            print(f"\r  {seen}\x1b[K ", end="", file=sys.stderr, flush=True)
        network.pause(_LOOK_SECONDS)
    return typed.decode(errors="replace")
