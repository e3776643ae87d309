"""The columns that format 2 has and format 1 lacks, and their values in a record of format 1."""

import sqlite3

from controller.record.schema import FORMAT_VERSION, SURVEY_TABLES

# Format 1 told why a node was missing in words alone. These are all its words for a weak link.
_TOO_WEAK = (
    "it does not hear the source, or cannot hold its phase",
    "its links cannot be told from noise",
    "no destination hears it",
)
_OUT_OF_RANGE = f"(SELECT json_group_array(key) FROM json_each(missing) WHERE value IN {_TOO_WEAK})"

ADDED = {
    "frames": {
        "out_of_range TEXT": _OUT_OF_RANGE,
        "latest_sounding_cycle INTEGER": "sounding_cycle",
    },
    "levels": {"rounding REAL": "NULL"},
    "measurements": {"packets INTEGER": "NULL", "packet_errors INTEGER": "NULL"},
    "budgets": {"stale_db REAL": "0.0", "transient_db REAL": "NULL"},
    "timings": {"air_time_s REAL": "NULL", "weights_age_s REAL": "NULL"},
}


def upgrade(database: sqlite3.Connection) -> None:
    """Bring a record to the present format, in one transaction, so that it can be added to."""
    if _is_current(database):
        return
    with database:
        database.execute("BEGIN")
        for table, columns in ADDED.items():
            for column, value in columns.items():
                database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
                database.execute(f"UPDATE {table} SET {column.split()[0]} = {value}")
        for statement in SURVEY_TABLES:
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def show_upgraded(database: sqlite3.Connection) -> None:
    """Let one connection read a record as if it had been upgraded. Nothing is written."""
    for table, columns in () if _is_current(database) else ADDED.items():
        added = ", ".join(f"{value} AS {column.split()[0]}" for column, value in columns.items())
        order = ", rowid AS rowid" * (table == "frames")  # which has the schemes' order
        database.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added}{order} FROM main.{table}")


def _is_current(database: sqlite3.Connection) -> bool:
    return bool(database.execute("PRAGMA user_version").fetchone()[0] != 1)
