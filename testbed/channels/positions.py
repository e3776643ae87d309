"""A CSV of named positions, as people and spreadsheets save it."""

import csv
import math
import re
from pathlib import Path

from testbed.channels.files import read_content
from testbed.channels.room import Coordinates
from testbed.errors import InputError
from testbed.text import decoded

_COLUMNS = ("name", "x", "y", "z")
_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 100
_IN_METRES = re.compile(r"[\s_]*[(\[]?m[)\]]?$")


def read_positions(path: Path) -> dict[str, Coordinates]:
    """Return the coordinates in metres by name, in the file's order, or raise `InputError`."""
    try:
        if (text := decoded(read_content(path))) is None:
            raise InputError("it is not text. Save it as CSV, in UTF-8.")
        return _positions(text.replace("−", "-").splitlines())
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _positions(lines: list[str]) -> dict[str, Coordinates]:
    start, separator, places = _header(lines)
    positions: dict[str, Coordinates] = {}
    rows = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    for number, row in enumerate(rows, start + 1):
        cells = [cell.strip() for cell in row]
        if not any(cells) or (cells[0].startswith("#") and len(cells) <= max(places)):
            continue
        if any(cells[max(places) + 1 :]) and len(cells) > len(lines[start - 1].split(separator)):
            raise InputError(f"line {number} has more cells than the header. Write 1.5, not 1,5.")
        name, *values = (cells[place] if place < len(cells) else "" for place in places)
        if name in positions:
            raise InputError(f"line {number}: {name} is given twice")
        x, y, z = (_metres(value, number) for value in values)
        positions[name] = x, y, z
    if not positions:
        raise InputError("it has a header, and no position")
    return positions


def _header(lines: list[str]) -> tuple[int, str, list[int]]:
    """Return the header's line from 1, the separator, and where each of `_COLUMNS` stands."""
    for number, line in enumerate(lines[:_MAX_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            headings = [_IN_METRES.sub("", cell.strip().lower()) for cell in cells]
            if set(_COLUMNS) <= set(headings):
                return number, separator, [headings.index(column) for column in _COLUMNS]
    raise InputError(f"it needs a header with the columns {','.join(_COLUMNS)}, in metres")


def _metres(cell: str, line: int) -> float:
    try:
        if math.isfinite(value := float(cell.replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"line {line}: {cell!r:.40} is not a number of metres")
