"""Reading a run's record with nothing but SQLite."""

import json
import sqlite3
from contextlib import closing


def rows(run, query):
    with closing(sqlite3.connect(run / "run.sqlite")) as record:
        return record.execute(query).fetchall()


def about(run):
    return {key: json.loads(value) for key, value in rows(run, "SELECT * FROM about")}
