"""How a table is declared: as a frozen dataclass whose fields are its columns.

The SQL that makes it, the encoding and decoding of a row, and the manual's tables follow from that.
"""

import dataclasses
import functools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import msgspec
import numpy as np

RawRow = Mapping[str, Any]
"""A row as SQLite gives it, with the run's number of `relays`."""


@dataclass(frozen=True)
class Storage:
    """How a value is stored. Neither function sees a null."""

    name: str
    sql: str
    encode: Callable[[Any], object] | None = None
    decode: Callable[[Any, RawRow], Any] = lambda value, row: value
    null: Any = None
    """What a null is read as."""
    axes: tuple[str | int, ...] = ()


def to_json(value: object) -> str:
    return msgspec.json.encode(value, enc_hook=float).decode()


INTEGER = Storage("integer", "INTEGER")
REAL = Storage("real", "REAL", null=math.nan)
OPTIONAL_REAL = Storage("real", "REAL")
TEXT = Storage("text", "TEXT")
JSON = Storage("JSON", "TEXT", to_json, lambda text, _: json.loads(text))
NAMES = Storage("JSON", "TEXT", to_json, lambda text, _: tuple(json.loads(text)), null=())

# The units that exports give in decibels.
LINEAR = "linear"
POWER = "mW, or of full scale"


def array(dtype: str, *axes: str | int) -> Storage:
    """Return the storage of a little-endian, row-major array.

    R counts the relays, and M the row's `destinations`. Any other letter's axis takes what is left.
    """

    def decode(blob: bytes, row: RawRow) -> Any:
        sizes: dict[str | int, int] = {"R": row["relays"], "1 + R": 1 + row["relays"]}
        if "M" in axes:
            sizes["M"] = len(json.loads(row["destinations"]))
        shape = [axis if isinstance(axis, int) else sizes.get(axis, -1) for axis in axes]
        return np.frombuffer(blob, stored_as).reshape(shape)

    stored_as = np.dtype(dtype).newbyteorder("<")
    name = f"{dtype} ({', '.join(map(str, axes))})"
    return Storage(name, "BLOB", lambda x: np.asarray(x, stored_as).tobytes(), decode, axes=axes)


@dataclass(frozen=True)
class Column:
    storage: Storage
    meaning: str
    unit: str
    before: str
    """The SQL for its value in a record that is too old to have it."""
    name: str
    field: str = ""

    def decode(self, row: RawRow) -> Any:
        value = row[self.name]
        return self.storage.null if value is None else self.storage.decode(value, row)


def column(
    storage: Storage, meaning: str = "", unit: str = "", *, before: str = "NULL", name: str = ""
) -> Any:
    """Declare a field as a column, of the field's name unless it has its own `name`."""
    declared = Column(storage, meaning, unit, before, name)
    return dataclasses.field(default=storage.null, metadata={"column": declared})


@dataclass(frozen=True, eq=False)
class TableRow:
    """The base of each table's class."""

    TABLE: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]]
    ORDERED: ClassVar[bool]
    """Whether its `rowid` keeps the order in which the rows were stored."""

    def __init_subclass__(
        cls, table: str = "", key: tuple[str, ...] = (), *, ordered: bool = True
    ) -> None:
        if table:
            cls.TABLE, cls.KEY, cls.ORDERED = table, key, ordered

    @classmethod
    @functools.cache
    def columns(cls) -> dict[str, Column]:
        """Return them by their names in SQL, in their stored order."""
        declared = (
            dataclasses.replace(column, name=column.name or field.name, field=field.name)
            for field in dataclasses.fields(cls)
            if (column := field.metadata.get("column"))
        )
        return {column.name: column for column in declared}

    @classmethod
    def schema(cls, name: str) -> str:
        """Return the statement that makes such a table."""
        parts = [f"{column.name} {column.storage.sql}" for column in cls.columns().values()]
        if cls.KEY:
            parts.append(f"PRIMARY KEY ({', '.join(cls.KEY)})")
        storage = "" if cls.ORDERED else " WITHOUT ROWID"
        return f"CREATE TABLE {name} ({', '.join(parts)}){storage}"

    @classmethod
    def encoded(cls, source: object, /, **given: object) -> list[object]:
        """Return a row for SQLite. A field that is not `given` is `source`'s of the same name.

        If `source` is `None`, all of those are null.
        """
        row = []
        for column in cls.columns().values():
            name, encode = column.field, column.storage.encode
            value = given.get(name) if source is None or name in given else getattr(source, name)
            row.append(encode(value) if encode and value is not None else value)
        return row

    @classmethod
    @functools.cache
    def replacing(cls) -> str:
        """Return the statement that stores a row, in the place of any with its key."""
        return f"REPLACE INTO {cls.TABLE} VALUES ({', '.join('?' * len(cls.columns()))})"

    @classmethod
    def decoded(cls, row: RawRow) -> dict[str, Any]:
        """Return the values of its fields."""
        return {column.field: column.decode(row) for column in cls.columns().values()}
