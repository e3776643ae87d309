"""Ctrl-C, SIGTERM and a hang-up end a command in order, and none is lost."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTS = [signal.SIGINT, signal.SIGTERM]
if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
    INTERRUPTS.append(signal.SIGHUP)

_REPEAT_SECONDS = 0.05


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def handling_interrupts(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Handle the `INTERRUPTS` within the block. Only the main thread gets signals."""
    before = {number: signal.signal(number, handler) for number in INTERRUPTS if in_main_thread()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Deliver an interrupt only after the block. A fork's hooks would swallow it."""
    received: list[int] = []
    try:
        with handling_interrupts(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


def repeat_dropped_interrupt(dropped: "sys.UnraisableHookArgs") -> None:
    """As `sys.unraisablehook`, repeat a Ctrl-C that fell into a finaliser or a callback from C."""
    if isinstance(dropped.exc_value, KeyboardInterrupt):
        threading.Timer(_REPEAT_SECONDS, os.kill, (os.getpid(), signal.SIGTERM)).start()
    else:
        sys.__unraisablehook__(dropped)
