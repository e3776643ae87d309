"""Moving the record's log into its file now and then, so that the file may be copied alone."""

import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

_SECONDS_BETWEEN = 1.0
_STOP_SECONDS = 60.0


class Checkpoints:
    """Each waits for the disk several times, which can outlast a cycle. So it has a thread."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, check_same_thread=False)
        self._move_log()
        self._due_at = 0.0
        self._thread: threading.Thread | None = None

    def start_if_due(self) -> None:
        if time.monotonic() >= self._due_at and not (self._thread and self._thread.is_alive()):
            self._due_at = time.monotonic() + _SECONDS_BETWEEN
            self._thread = threading.Thread(target=self._move_log, name="checkpoint", daemon=True)
            self._thread.start()

    def close(self) -> None:
        if self._thread:
            self._thread.join(_STOP_SECONDS)
        self._database.close()

    def _move_log(self) -> None:
        with suppress(sqlite3.OperationalError):  # the log still has it all
            self._database.execute("PRAGMA wal_checkpoint(PASSIVE)")
