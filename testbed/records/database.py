"""Queries that change nothing on disk and keep no writer waiting."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from controller.record.migration import show_upgraded
from testbed.errors import InputError

_BUSY_TIMEOUT_S = 5.0


def select(path: Path, query: str, *parameters: object) -> list[sqlite3.Row]:
    """Return a query's rows, from a connection of its own.

    A reader that stayed in a transaction would make the writer's log grow without end.
    """
    with reading(path), closing(_connect(path)) as database:
        show_upgraded(database)
        database.row_factory = sqlite3.Row
        return database.execute(query, parameters).fetchall()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to read or decode the record into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (sqlite3.DatabaseError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, or is not a run's record: {error}. "
            f"If it is a copy, copy the whole folder again, with any {path.name}-wal."
        ) from error


def has_log(path: Path) -> bool:
    """Whether SQLite's write-ahead log is beside the record, as in a live or killed run."""
    return path.with_name(f"{path.name}-wal").exists()


def _connect(path: Path) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    if not has_log(path):
        # Nobody writes. SQLite would still make a log and its index, or fail where it cannot.
        return sqlite3.connect(f"{uri}&immutable=1", uri=True)
    database = sqlite3.connect(uri, uri=True, timeout=_BUSY_TIMEOUT_S)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.DatabaseError as error:
        database.close()
        if error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
            raise
        # A killed run's log, in a folder where its index cannot be made: keep that in memory.
        database = sqlite3.connect(f"{uri}&vfs=unix-none", uri=True)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    return database
