"""A CSV of named positions."""

import logging
import re
from pathlib import Path

from testbed.channels.files import read_content
from testbed.channels.room import Coordinates
from testbed.channels.sheet import (
    SUMMARIES,
    LineError,
    Row,
    check_decimal_marks,
    number,
    read_sheet,
)
from testbed.errors import InputError, blaming

log = logging.getLogger(__name__)

_COLUMNS = ("name", "x", "y", "z")
_HEADINGS = {column + unit: column for column in _COLUMNS for unit in ("", "m")}
_EXPECTED = f"a header with the columns {','.join(_COLUMNS)}, in metres"
_COMMENT = re.compile(r"#(?!\d)|```")  # `#1` is meant as a name


def read_positions(path: Path) -> dict[str, Coordinates]:
    """Return the coordinates in metres by name, in the file's order, or raise `InputError`."""
    positions: dict[str, Coordinates] = {}
    with blaming(str(path)):
        sheet = read_sheet(read_content(path), _HEADINGS, _EXPECTED, _COMMENT)
        places, rows = sheet.places(_COLUMNS), []
        for row in sheet.rows:
            if all(row.cell(places[axis]).strip("[]()") == "m" for axis in "xyz"):
                continue
            if (label := row.cell(places["name"])).casefold().rstrip(":") in SUMMARIES:
                log.warning("%s: line %d: %s is not taken as a position", path, row.line, label)
                continue
            rows.append(Row(row.line, sheet.cells(row, places)))
        check_decimal_marks(rows, 1)
        for line, (name, *values) in rows:
            if name in positions:
                raise LineError(line, f"{name} is given twice")
            x, y, z = (number(line, *pair, "m") for pair in zip("xyz", values, strict=True))
            positions[name] = x, y, z
        if not positions:
            raise InputError("it has a header, and no position")
    return positions
