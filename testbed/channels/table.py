"""A CSV of links, as people and spreadsheets save it.

The header decides the separator and the order of the columns. Whatever stands above it is a title.
"""

import cmath
import csv
import difflib
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from testbed.channels.named import MAX_DESTINATIONS, MAX_RELAYS, name_key
from testbed.errors import InputError
from testbed.text import decoded

MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 10_000
_MAX_TITLE_LINES = 100
_MAX_GAIN_DB = 600.0
_SEPARATORS = ",;\t| "
_HEADERS = (("from", "to", "re", "im"), ("from", "to", "gain_db", "phase_deg"))
_EXPECTED = " or ".join(",".join(header) for header in _HEADERS)
_COLUMNS = {  # by a heading's letters alone, so that "Gain (dB)" is gain_db
    **{column.replace("_", ""): column for header in _HEADERS for column in header},
    **{"real": "re", "imag": "im", "imaginary": "im", "phasedegrees": "phase_deg"},
}
_UNITS = {"gain_db": ("db",), "phase_deg": ("deg", "°")}
_TYPOGRAPHY = str.maketrans("−–—‐\xa0\u202f", "----  ", "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class LineError(InputError):
    """An error in one line of a file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


class Link(NamedTuple):
    line: int
    sender: str
    receiver: str
    gain: complex


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_links(content: bytes) -> list[Link]:
    text = decoded(content)
    if text is None or "\0" in (text := text.rstrip("\0")):
        raise InputError("not a text file. Save the links as CSV, or f, g and d as .npz or .mat")
    lines = _lines(unicodedata.normalize("NFC", text).translate(_TYPOGRAPHY))
    separator, header = _find_header(lines)
    columns, places = _choose_columns(header)
    lines = ["\n" if line.lstrip().startswith(("#", "```")) else line for line in lines]
    rows = _within_node_limit(
        _Row(row.line, _needed_cells(row, header, columns, places))
        for row in _rows(lines, separator, skip=header.line)
        if row.cells != header.cells and not _is_row_of_units(row)
    )
    if not rows:
        raise InputError(f"there are no links below the header in line {header.line}")
    _check_decimal_marks(rows)
    return [Link(row.line, row.cells[0], row.cells[1], _gain(row, columns)) for row in rows]


def _lines(text: str) -> list[str]:
    lines = list(itertools.islice(io.StringIO(text, newline=None), MAX_LINES + 1))
    if len(lines) > MAX_LINES:
        raise InputError(f"there are more lines than the limit of {MAX_LINES:,}")
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_LENGTH:
            raise LineError(
                number, f"it is longer than the limit of {MAX_LINE_LENGTH:,} characters"
            )
    return lines


def _within_node_limit(rows: Iterable[_Row]) -> list[_Row]:
    """Stop at the first row with which the network is too large, whatever its nodes' roles."""
    kept, nodes = [], set[str]()
    for row in rows:
        kept.append(row)
        nodes.update(map(name_key, row.cells[:2]))
        if len(nodes) > 1 + MAX_RELAYS + MAX_DESTINATIONS:
            limit = f"{MAX_RELAYS} relays and {MAX_DESTINATIONS} destinations"
            raise LineError(row.line, f"there are more nodes than the limit of {limit}")
    return kept


def _rows(lines: Sequence[str], separator: str, skip: int = 0) -> Iterator[_Row]:
    """Yield the rows that are not empty, each with the number of the line where it starts."""
    text = (line.strip() + "\n" if separator == " " else line for line in lines[skip:])
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(lines[line - 1].split('"')) % 2 == 0 and skip + reader.line_num == len(lines):
                raise LineError(line, "a quotation mark is never closed")
            if cells:
                yield _Row(line, cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise LineError(line, f"not a row of a table ({error})") from None


def _find_header(lines: Sequence[str]) -> tuple[str, _Row]:
    """Return the separator and the line, of those near the top, that name the most columns."""
    most, best = 1.0, None
    for (number, line), separator in itertools.product(
        enumerate(lines[:_MAX_TITLE_LINES], 1), _SEPARATORS
    ):
        try:
            row = next(_rows([line], separator))
        except (LineError, StopIteration):
            continue
        known = len({_column(cell) for cell in row.cells} - {None})
        # A title or a comment may mention the columns too, but among other words.
        score = known - len(row.cells) / (len(row.cells) + 1) - line.startswith("#") / 1000
        if score > most:
            most, best = score, (separator, _Row(number, row.cells))
    if best is None:
        raise InputError(f"there is no header. The first row must be {_EXPECTED}")
    return best


def _column(heading: str) -> str | None:
    return _COLUMNS.get(re.sub(r"[\W_]", "", heading.lower().replace("°", "deg")))


def _choose_columns(header: _Row) -> tuple[tuple[str, ...], list[int]]:
    """Return which of the two headers this is, and where its columns stand. Others are ignored."""
    found = [_column(cell) for cell in header.cells]
    if all(set(columns) <= set(found) for columns in _HEADERS):
        raise LineError(header.line, "there are both re,im and gain_db,phase_deg. Keep one pair")
    columns = max(_HEADERS, key=lambda columns: len(set(columns) & set(found)))
    for column in columns:
        if found.count(column) > 1:
            raise LineError(header.line, f"the column {column} appears twice")
        if column not in found:
            others = [cell.lower() for cell in header.cells if _column(cell) is None]
            near = difflib.get_close_matches(column, others, n=1, cutoff=0.5)
            hint = f" (only {near[0]!r})" if near else ""
            raise LineError(
                header.line, f"there is no column {column}{hint}. The header must be {_EXPECTED}"
            )
    return columns, [found.index(column) for column in columns]


def _is_row_of_units(row: _Row) -> bool:
    return all(cell.lower().strip("[]()") in ("", "-", "db", "deg", "°") for cell in row.cells)


def _needed_cells(
    row: _Row, header: _Row, columns: Sequence[str], places: Sequence[int]
) -> list[str]:
    if len(row.cells) > len(header.cells):
        raise LineError(
            row.line,
            f"{len(row.cells)} values stand under {len(header.cells)} headings. "
            "With decimal commas, separate the columns by semicolons",
        )
    for column, place in zip(columns, places, strict=True):
        if place >= len(row.cells) or not row.cells[place]:
            raise LineError(row.line, f"{column} is empty. For an absent link, leave the row out")
        if _CONTROL.search(row.cells[place]):
            raise LineError(row.line, f"{column} holds a tab, a line break or a control code")
    return [row.cells[place] for place in places]


def _check_decimal_marks(rows: Sequence[_Row]) -> None:
    """Refuse a number like 1,234 if the file also has the other mark: it may mean thousands."""
    numbers = [(row.line, cell) for row in rows for cell in row.cells[2:]]
    if all(any(mark in cell for _, cell in numbers) for mark in ".,"):
        for line, cell in numbers:
            if _THOUSANDS.fullmatch(cell):
                raise LineError(
                    line,
                    f"{cell!r} is ambiguous, as the file has both decimal points and decimal "
                    "commas. Use one kind, and no thousands separators",
                )


def _gain(row: _Row, columns: Sequence[str]) -> complex:
    first, second = (_number(row.line, columns[i], row.cells[i]) for i in (2, 3))
    if columns[2] == "re":
        return complex(first, second)
    if first > _MAX_GAIN_DB:
        raise LineError(row.line, f"gain_db is {first:g}, above the limit of {_MAX_GAIN_DB:g}")
    return cmath.rect(10 ** (first / 20), math.radians(second))


def _number(line: int, column: str, cell: str) -> float:
    text = unicodedata.normalize("NFKC", cell).lower()
    for unit in _UNITS.get(column, ()):
        text = text.removesuffix(unit).rstrip()
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
        return number
    raise LineError(line, f"{column} is {cell[:40]!r}, which is not a finite number")
