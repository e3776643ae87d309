"""Keeping the controller's present state in the run's folder, for the dashboard."""

import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Self

import msgspec

from controller.results import Status
from testbed.records.status import HEARTBEAT, Heartbeat

_BEAT_S = 1.0


class StatusFile:
    """A context manager that keeps the heartbeat. A failure to write it never reaches the run."""

    def __init__(self, folder: Path) -> None:
        self._path, self._draft = folder / HEARTBEAT, folder / f"{HEARTBEAT}.draft"
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        self._write(Status("starting", (), {}))
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._thread:
            self._thread.join(_BEAT_S)
        for path in (self._path, self._draft):
            with suppress(OSError):
                path.unlink()

    def follow(self, status: Callable[[], Status]) -> None:
        """Write `status()` each second, from a thread. So call this after the last fork."""
        self._thread = threading.Thread(target=self._beat, args=(status,), daemon=True)
        self._thread.start()

    def _beat(self, status: Callable[[], Status]) -> None:
        while not self._closing.wait(_BEAT_S):
            self._write(status())

    def _write(self, status: Status) -> None:
        beat = Heartbeat(time.time(), platform.node(), status)
        with suppress(OSError):
            self._draft.write_bytes(msgspec.json.encode(beat))
            self._draft.replace(self._path)
