"""Ctrl-C is never lost, and no child process outlives its parent."""

import ctypes
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

INTERRUPTS = signal.SIGINT, signal.SIGTERM

_PR_SET_PDEATHSIG = 1
_REPEAT_SECONDS = 0.05


def in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def handling_interrupts(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Handle Ctrl-C and SIGTERM within the block. Only the main thread gets signals."""
    before = {number: signal.signal(number, handler) for number in INTERRUPTS if in_main_thread()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """Deliver a Ctrl-C or SIGTERM only after the block. A fork's hooks would swallow it."""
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


def end_with_parent(parent: int, *, started_by_main_thread: bool) -> None:
    """Make this process end when `parent` does, however that ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    # The kernel's signal reaches a stopped child too, but comes when the starting thread ends.
    if started_by_main_thread and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=watch, daemon=True).start()
