"""A user's scheme in a process of its own, so that a crash or a hang costs only its frame."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from controller.beamforming import Channels, PowerLimits, Solution, Weights, call_on_band, warm_up
from controller.beamforming.band import Contexts
from nodes.supervisor import end_with_parent
from testbed.schemes import SchemeFile, UserScheme, load_scheme
from testbed.signals import INTERRUPTS, handling_interrupts, in_main_thread

log = logging.getLogger(__name__)

_FIRST_NOTICE_SECONDS = 10.0
_LOOK_SECONDS = 0.5
_STOP_SECONDS = 5.0


class SchemeError(Exception):
    """A scheme's process has ended, or has not answered in time."""


class _Raised(NamedTuple):
    """An exception as text, since its class may exist only in the scheme's process."""

    name: str
    text: str


class SchemeProcess(UserScheme):
    """A scheme that is called in a child. After a crash or a timeout, it is loaded anew.

    Any one thread may call it, and another may close it meanwhile.
    """

    def __init__(
        self, name: str, *, folder: Path, seed: int, parameters: Mapping[str, Any], timeout_s: float
    ) -> None:
        """Load the scheme and warm it up, or raise `ValueError` with the cause."""
        self._name, self._timeout_s = name, timeout_s
        self._arguments = {"name": name, "folder": folder, "seed": seed, "parameters": parameters}
        self._calling, self._closed = threading.Lock(), False
        try:
            self.source = self._start()
        except SchemeError as error:
            raise ValueError(f"loading {name}: {error}") from error

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        with self._calling:
            self._require_open()
            if self._pipe.closed and self._start() != self.source:
                self._stop()
                raise SchemeError("its process has ended, and its file has changed since the start")
            answer: tuple[Weights, ...] | _Raised = self._ask((groups, limits, contexts))
        if isinstance(answer, _Raised):
            raise type(answer.name, (Exception,), {})(answer.text)
        return answer

    def close(self) -> None:
        """End the process. A call that does not return at once raises `SchemeError`."""
        self._closed = True
        if self._calling.acquire(timeout=_STOP_SECONDS):
            try:
                self._stop()
            finally:
                self._calling.release()
        else:  # the call is held up in the pipe
            self._child.kill()

    def _require_open(self) -> None:
        if self._closed:
            raise SchemeError("its process has been closed")

    def _stop(self) -> None:
        """Let the process end as a script does, so that what the scheme has written is flushed."""
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            self._pipe.send(None)
            self._child.wait(_STOP_SECONDS)
        self._kill()

    def _start(self) -> SchemeFile | None:
        self._pipe, theirs = Pipe()
        with theirs:
            arguments = theirs.fileno(), os.getpid(), in_main_thread()
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import serve; serve{arguments}"],
                stdout=2,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        answer: SchemeFile | _Raised | None = self._ask(self._arguments)
        if isinstance(answer, _Raised):
            self._stop()
            raise ValueError(answer.text)
        return answer

    def _ask(self, question: object) -> Any:
        try:
            self._pipe.send(question)
            with handling_interrupts(signal.default_int_handler):  # Ctrl-C ends this wait
                self._await_answer()
            return self._pipe.recv()
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(_STOP_SECONDS)
            status = self._kill()
            how = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
            raise SchemeError(f"its process has ended ({how})") from None
        except BaseException:
            self._kill()
            raise

    def _await_answer(self) -> None:
        started, notice_s = time.monotonic(), _FIRST_NOTICE_SECONDS
        while not self._pipe.poll(min(_LOOK_SECONDS, self._timeout_s)):
            self._require_open()
            waited_s = time.monotonic() - started
            if self._child.poll() is not None:  # a child of its own may hold the pipe open
                raise EOFError
            if waited_s >= self._timeout_s:
                raise SchemeError(f"no answer within beamforming.timeout, {self._timeout_s:g} s")
            if waited_s >= notice_s:
                text = "%s has not returned after %g s. beamforming.timeout gives it %g s."
                log.warning(text, self._name, notice_s, self._timeout_s)
                notice_s *= 3

    def _kill(self) -> int:
        self._pipe.close()
        self._child.kill()
        return self._child.wait(_STOP_SECONDS)


def serve(descriptor: int, parent: int, started_by_main_thread: bool) -> None:
    """Answer the scheme's name and parameters with its source, and each later call with weights."""
    for number in INTERRUPTS:  # the run ends this process in order
        signal.signal(number, lambda *_: None)
    end_with_parent(parent, started_by_main_thread=started_by_main_thread)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    pipe = Connection(descriptor)
    scheme: Any = None
    with contextlib.suppress(EOFError):
        while (question := pipe.recv()) is not None:
            try:
                if scheme:
                    pipe.send(tuple(map(_plain, call_on_band(scheme, *question))))
                else:
                    warm_up(scheme := load_scheme(**question))
                    pipe.send(scheme.source)
            except (Exception, SystemExit) as error:
                pipe.send(_Raised(type(error).__name__, str(error)))


def _plain(weights: Weights) -> Weights:
    """Return weights without any subclass, which would exist only in this process."""
    plain = object.__new__(Solution if isinstance(weights, Solution) else Weights)
    vars(plain).update({each.name: getattr(weights, each.name) for each in fields(plain)})
    return plain
