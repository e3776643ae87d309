"""Calling a user's function, which may never return."""

import contextvars
import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Answer = TypeVar("_Answer")
_STOP_SECONDS = 1.0


def call_within(seconds: float, function: Callable[[], _Answer]) -> _Answer:
    """Return or raise what `function` does, or raise `TimeoutError`.

    One that is late is stopped at its next line of Python, so that a loop takes no more CPU.
    """
    answer: Future[_Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(function())
        except BaseException as error:
            answer.set_exception(error)

    # An executor's thread would be waited for at exit.
    thread = threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True)
    thread.start()
    try:
        return answer.result(seconds)
    finally:
        if not answer.done():
            target, error = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, error)
            thread.join(_STOP_SECONDS)  # Python may abort if it exits during a library's call
