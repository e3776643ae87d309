"""The columns that each format has added, and their values in a record of an earlier one."""

import sqlite3

from controller.record.schema import FORMAT_VERSION, SURVEY_TABLES

# Format 1 told why a node was missing in words alone. These are all its words for a weak link.
_TOO_WEAK = (
    "it does not hear the source, or cannot hold its phase",
    "its links cannot be told from noise",
    "no destination hears it",
)
_OUT_OF_RANGE = f"(SELECT json_group_array(key) FROM json_each(missing) WHERE value IN {_TOO_WEAK})"

_ADDED = {
    2: {
        "frames": {
            "out_of_range TEXT": _OUT_OF_RANGE,
            "latest_sounding_cycle INTEGER": "sounding_cycle",
        },
        "levels": {"rounding REAL": "NULL"},
        "measurements": {"packets INTEGER": "NULL", "packet_errors INTEGER": "NULL"},
        "budgets": {"stale_db REAL": "0.0", "transient_db REAL": "NULL"},
        "timings": {"air_time_s REAL": "NULL", "weights_age_s REAL": "NULL"},
    },
    3: {
        "budgets": {
            "unpredicted_db REAL": "NULL",
            "foreseen_db REAL": "0.0",
            "echoes_db REAL": "0.0",
            "leakage_db REAL": "0.0",
        },
        "measurements": {"subcarriers BLOB": "NULL"},
    },
    4: {
        "frames": {
            "protocol TEXT": "CASE direct WHEN 1 THEN 'direct' WHEN 0 THEN 'alamouti' END",
            "bursts INTEGER": "1 + direct",
            "silent TEXT": "'[]'",
            "relay_powers BLOB": "NULL",
            "decoded_snr REAL": "NULL",
        },
    },
}


def upgrade(database: sqlite3.Connection) -> None:
    """Bring a record to the present format, in one transaction, so that it can be added to."""
    if (version := _version(database)) >= FORMAT_VERSION:
        return
    with database:
        database.execute("BEGIN")
        for table, columns in _lacking(version).items():
            for column, value in columns.items():
                database.execute(f"ALTER TABLE {table} ADD COLUMN {column}")
                database.execute(f"UPDATE {table} SET {column.split()[0]} = {value}")
        for statement in SURVEY_TABLES if version == 1 else ():
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")


def show_upgraded(database: sqlite3.Connection) -> None:
    """Let one connection read a record as if it had been upgraded. Nothing is written."""
    for table, columns in _lacking(_version(database)).items():
        added = ", ".join(f"{value} AS {column.split()[0]}" for column, value in columns.items())
        order = ", rowid AS rowid" * (table == "frames")  # which has the schemes' order
        database.execute(f"CREATE TEMP VIEW {table} AS SELECT *, {added}{order} FROM main.{table}")


def _version(database: sqlite3.Connection) -> int:
    """A file that holds no record has nothing to upgrade."""
    return int(database.execute("PRAGMA user_version").fetchone()[0] or FORMAT_VERSION)


def _lacking(version: int) -> dict[str, dict[str, str]]:
    lacking: dict[str, dict[str, str]] = {}
    for later in range(version + 1, FORMAT_VERSION + 1):
        for table, columns in _ADDED[later].items():
            lacking[table] = lacking.get(table, {}) | columns
    return lacking
