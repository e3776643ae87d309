"""A table in a CSV file, as people and spreadsheets save it.

The header decides the separator and the order of the columns. Whatever stands above it is a title.
"""

import csv
import difflib
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from testbed.errors import InputError
from testbed.text import decoded

MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 10_000
SUMMARIES = frozenset({"total", "totals", "subtotal", "grand total", "sum", "mean", "average"})
"""What a spreadsheet's last row may be called."""

_MAX_TITLE_LINES = 100
_SEPARATORS = ",;\t| "
_TYPOGRAPHY = str.maketrans("−–—‐\xa0\u202f", "----  ", "\ufeff\u200b\x1a")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class LineError(InputError):
    """An error in one line of a file."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class Sheet(NamedTuple):
    header: Row
    columns: list[str | None]
    """What each heading stands for, if it is known."""
    rows: list[Row]
    expected: str
    """The header that the file needs, in words."""

    def places(self, columns: Sequence[str]) -> dict[str, int]:
        """Return where each of `columns` stands."""
        line, headings = self.header
        for column in columns:
            if self.columns.count(column) > 1:
                raise LineError(line, f"the column {column} appears twice")
            if column not in self.columns:
                others = [h.lower() for h, c in zip(headings, self.columns, strict=True) if not c]
                near = difflib.get_close_matches(column, others, n=1, cutoff=0.5)
                hint = f" (only {near[0]!r})" if near else ""
                raise LineError(
                    line, f"there is no column {column}{hint}. It needs {self.expected}"
                )
        return {column: self.columns.index(column) for column in columns}

    def cells(self, row: Row, places: Mapping[str, int]) -> list[str]:
        """Return a row's cells in these columns, none of which may be empty."""
        if len(row.cells) > len(self.columns):
            raise LineError(
                row.line,
                f"{len(row.cells)} values stand under {len(self.columns)} headings. "
                "With decimal commas, separate the columns by semicolons",
            )
        for column, place in places.items():
            if not row.cell(place):
                raise LineError(row.line, f"{column} is empty. Fill it in, or leave the row out")
            if _CONTROL.search(row.cell(place)):
                raise LineError(row.line, f"{column} holds a tab, a line break or a control code")
        return [row.cell(place) for place in places.values()]


def read_sheet(
    content: bytes,
    headings: Mapping[str, str],
    expected: str,
    comment: re.Pattern[str],
    synonyms: Mapping[str, str] = {},
) -> Sheet:
    """`headings` and `synonyms` give the column for a heading's letters, in lower case."""
    text = decoded(content)
    if text is None or "\0" in text:
        raise InputError("not a text file. If it is a workbook, save its sheet as CSV")
    lines = [unicodedata.normalize("NFC", line).translate(_TYPOGRAPHY) for line in _lines(text)]
    separator, header = _find_header(lines, headings, expected)
    usual = [headings.get(_letters(cell)) for cell in header.cells]
    spare = {letters: column for letters, column in synonyms.items() if column not in usual}
    columns = [{**spare, **headings}.get(_letters(cell)) for cell in header.cells]
    lines = ["\n" if comment.match(line.lstrip()) else line for line in lines]
    rows = [row for row in _rows(lines, separator, header.line) if row.cells != header.cells]
    return Sheet(header, columns, rows, expected)


def number(line: int, column: str, cell: str, *units: str) -> float:
    """Return a cell's value. One of `units` may follow it."""
    text = unicodedata.normalize("NFKC", cell).lower()
    for unit in units:
        text = text.removesuffix(unit).rstrip()
    if _NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", "."))):
        return value
    raise LineError(line, f"{column} is {cell[:40]!r}, which is not a finite number")


def check_decimal_marks(rows: Sequence[Row], first: int) -> None:
    """Refuse a number like 1,234 if the file also has the other mark: it may mean thousands.

    The numbers begin at the cell `first`.
    """
    numbers = [(row.line, cell) for row in rows for cell in row.cells[first:]]
    if all(any(mark in cell for _, cell in numbers) for mark in ".,"):
        for line, cell in numbers:
            if _THOUSANDS.fullmatch(cell):
                raise LineError(
                    line,
                    f"{cell!r} is ambiguous, as the file has both decimal points and decimal "
                    "commas. Use one kind, and no thousands separators",
                )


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


def _rows(lines: Sequence[str], separator: str, skip: int = 0) -> Iterator[Row]:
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
                yield Row(line, cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise LineError(line, f"not a row of a table ({error})") from None


def _find_header(
    lines: Sequence[str], headings: Mapping[str, str], expected: str
) -> tuple[str, Row]:
    """Return the separator and the line, of those near the top, that name the most columns."""
    most, best = 1.0, None
    for (number, line), separator in itertools.product(
        enumerate(lines[:_MAX_TITLE_LINES], 1), _SEPARATORS
    ):
        try:
            row = next(_rows([line], separator))
        except (LineError, StopIteration):
            continue
        known = len({headings.get(_letters(cell)) for cell in row.cells} - {None})
        # A title or a comment may mention the columns too, but among other words.
        score = known - len(row.cells) / (len(row.cells) + 1) - line.startswith("#") / 1000
        if score > most:
            most, best = score, (separator, Row(number, row.cells))
    if best is None:
        raise InputError(f"its columns have no known headings. It needs {expected}")
    return best


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.lower().replace("°", "deg"))
