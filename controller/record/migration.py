"""Bringing a record of any format to the declared tables.

A table that it lacks is empty, and a column that it lacks has the value of the column's `before`.
"""

import sqlite3
from collections.abc import Iterator

import numpy as np

from controller.record.columns import TableRow
from controller.record.tables import FORMAT_VERSION, TABLES

# Why a node was missing, where that is a weak link. Formats 1 and 4 stored some of these as faults.
_TOO_WEAK = (
    "it does not hear the source, or cannot hold its phase",
    "its links cannot be told from noise",
    "no destination hears it",
    "it heard nobody in the latest sounding",
    "its timing moved after it had queued the window",
)
_CORRECTED = {
    "out_of_range": "(SELECT json_group_array(key) FROM json_each(missing) "
    f"WHERE value IN {_TOO_WEAK} OR key IN (SELECT value FROM json_each(out_of_range)))"
}


def upgrade(database: sqlite3.Connection) -> None:
    """Make the tables of a new record, or bring an old one's up to date, in one transaction."""
    if _version(database) >= FORMAT_VERSION:
        return
    with database:
        database.execute("BEGIN")
        for table, rows in _outdated(database):
            name, columns = table.TABLE, ", ".join(table.columns())
            database.execute(table.schema("upgraded"))
            if rows:
                database.execute(f"INSERT INTO upgraded SELECT {columns} FROM ({rows})")
                database.execute(f"DROP TABLE {name}")
            database.execute(f"ALTER TABLE upgraded RENAME TO {name}")
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def show_upgraded(database: sqlite3.Connection) -> None:
    """Let one connection read a record as if it had been upgraded. Nothing is written."""
    if not 0 < _version(database) < FORMAT_VERSION:
        return
    database.execute("PRAGMA temp_store = MEMORY")
    for table, rows in _outdated(database):
        name = f"temp.{table.TABLE}"
        database.execute(f"CREATE VIEW {name} AS {rows}" if rows else table.schema(name))


def _version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _outdated(database: sqlite3.Connection) -> Iterator[tuple[type[TableRow], str | None]]:
    """Yield each table that lacks a column, and a query for its rows unless it is absent."""
    database.create_function("source_power", 1, _source_power)
    database.create_function("array_sum", 1, _array_sum)
    for table in TABLES:
        stored = {row[1] for row in database.execute(f"PRAGMA main.table_info({table.TABLE})")}
        if lacking := [each for each in table.columns().values() if each.name not in stored]:
            rowid = ", rowid AS rowid" if table.ORDERED else ""
            rows = f"SELECT *{rowid} FROM main.{table.TABLE}"
            for column in lacking:  # each may follow from those before it
                rows = f"SELECT *, {column.before} AS {column.name} FROM ({rows})"
            values = ", ".join(f"{_CORRECTED.get(n, n)} AS {n}" for n in table.columns())
            yield table, f"SELECT {values}{rowid} FROM ({rows})" if stored else None


def _source_power(alpha: bytes | None) -> float | None:
    """Return 2 (α1² + |α3|² + |α4|²), as a mean over the subbands."""
    return 6 * float(np.mean(abs(np.frombuffer(alpha, "<c16")) ** 2)) if alpha else None


def _array_sum(values: bytes | None) -> float | None:
    return float(np.frombuffer(values, "<f8").sum()) if values else None
