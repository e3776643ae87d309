"""Whether a controller is at work in a run's folder, and what it is doing.

The controller holds a lock for as long as it lives, and rewrites a heartbeat for as long as it
responds. A copy of the folder has neither, so it never passes for a live run on this host.
"""

import errno
import os
import platform
import time
from dataclasses import dataclass
from pathlib import Path

import msgspec

from controller.results import Status

LOCK = ".lock"
HEARTBEAT = ".status"
SILENCE_S = 10.0
"""A controller whose heartbeat is older than this does not respond."""


@dataclass(frozen=True)
class Heartbeat:
    time: float
    host: str
    status: Status


@dataclass(frozen=True)
class Liveness:
    alive: bool
    status: Status | None
    """The latest that the controller told. One that wrote format 1 told none."""
    silent_s: float = 0.0


def liveness(folder: Path) -> Liveness:
    """Look at a run from outside its process, which would lose its lock by looking."""
    locked = _is_locked(folder / LOCK)
    try:
        beat = msgspec.json.decode((folder / HEARTBEAT).read_bytes(), type=Heartbeat)
    except (OSError, msgspec.DecodeError):
        return Liveness(bool(locked), None)
    silent_s = abs(time.time() - beat.time)
    lock_would_show = locked is not None and beat.host == platform.node()
    alive = locked or (not lock_would_show and silent_s <= SILENCE_S)
    return Liveness(alive, beat.status, silent_s)


def _is_locked(path: Path) -> bool | None:
    """Test the lock without taking it. Return `None` if the file system cannot tell."""
    try:
        lock = path.open("rb")
    except OSError:
        return None
    with lock:
        try:
            os.lockf(lock.fileno(), os.F_TEST, 0)
        except OSError as error:
            return True if error.errno in (errno.EACCES, errno.EAGAIN) else None
    return False
