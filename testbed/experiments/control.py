"""The Unix socket in a run's folder, through which `testbed set` and `testbed mark` reach it.

A connection carries one line of JSON each way. A socket's address holds only about 100 bytes, so
both ends name it from within the folder. This module is quick to import, as a command must be that
shares its host with a run.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from socketserver import StreamRequestHandler, ThreadingUnixStreamServer

import msgspec

from nodes.errors import AdvisedError
from testbed.errors import InputError

log = logging.getLogger(__name__)

SOCKET = ".control"
PATIENCE_S = 8.0
GRACE_S = 1.0
"""For the answer to a request that was taken just before its deadline."""

_LONGEST_LINE = 1 << 20
_POLL_S = 0.05


class NotTakenError(AdvisedError):
    kind = "not-taken"


class ControlRequest(msgspec.Struct, frozen=True):
    """A mark, or else a change."""

    mark: str = ""
    assignments: tuple[str, ...] = ()
    deadline: float = msgspec.field(default_factory=lambda: time.time() + PATIENCE_S)
    """Since 1970. The run does not take it later, as its sender has then reported a failure."""


class _Answer(msgspec.Struct, frozen=True):
    problem: str = ""
    is_bad_input: bool = False


Obey = Callable[[ControlRequest], None]
"""Raises `InputError` or `NotTakenError`."""


def send_request(folder: Path, request: ControlRequest) -> None:
    """Return once the run has done it, or raise `InputError` or `NotTakenError`."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name a run's, such as runs/first.")
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(request.deadline + 2 * GRACE_S - time.time())
            with chdir(folder):
                connection.connect(SOCKET)
            connection.sendall(msgspec.json.encode(request) + b"\n")
            with connection.makefile("rb") as lines:
                answer = msgspec.json.decode(lines.readline(_LONGEST_LINE), type=_Answer)
    except (FileNotFoundError, ConnectionError, msgspec.DecodeError) as error:
        raise NotTakenError(f"no run is going on in {folder}") from error
    except OSError as error:
        raise NotTakenError(f"the run in {folder} does not answer: {error}") from error
    if answer.problem:
        raise (InputError if answer.is_bad_input else NotTakenError)(answer.problem)


class ControlSocket(ThreadingUnixStreamServer):
    """A context manager that listens in a folder which the caller holds.

    Make it before any thread starts, since it changes the working directory for a moment.
    """

    daemon_threads = True
    request_queue_size = 64
    obey: Obey

    def __init__(self, folder: Path) -> None:
        super().__init__(SOCKET, _ControlHandler, bind_and_activate=False)
        self._path, self._is_listening = folder / SOCKET, False
        try:
            self._path.unlink(missing_ok=True)  # that of a run which was killed
            with chdir(folder):
                self.server_bind()
            self._path.chmod(0o600)  # nobody can connect before it listens
            self.server_activate()
            self._is_listening = True
        except OSError as error:
            log.warning("`testbed set` and `mark` cannot reach this run: %s: %s", self._path, error)

    def server_close(self) -> None:
        super().server_close()
        with suppress(OSError):
            self._path.unlink()

    @contextmanager
    def serving(self, obey: Obey) -> Iterator[None]:
        """Answer from threads, so call this after the last fork."""
        self.obey = obey
        with ExitStack() as stack:
            if self._is_listening:
                threading.Thread(target=self.serve_forever, args=[_POLL_S], daemon=True).start()
                stack.callback(self.shutdown)
            yield


class _ControlHandler(StreamRequestHandler):
    timeout = PATIENCE_S
    server: ControlSocket

    def handle(self) -> None:
        with suppress(OSError, msgspec.DecodeError):  # the sender has gone, or is no `testbed`
            request = msgspec.json.decode(self.rfile.readline(_LONGEST_LINE), type=ControlRequest)
            self.wfile.write(msgspec.json.encode(self._answer(request)) + b"\n")

    def _answer(self, request: ControlRequest) -> _Answer:
        if time.time() > request.deadline:
            return _Answer(f"the run did not answer within {PATIENCE_S:g} s")
        try:
            self.server.obey(request)
        except (InputError, NotTakenError) as error:
            return _Answer(str(error), isinstance(error, InputError))
        return _Answer()
