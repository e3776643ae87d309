"""What the terminal and the pages show, as plain data: statements, tables and figures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from testbed.views.figures import Figure

_MOST_LETTERS_IF_NARROW = 88

Row = TypeVar("Row")
Columns = Mapping[str, Callable[[Row], str]]
"""Each heading, and what gives a row's cell under it."""


@dataclass(frozen=True)
class Statement:
    title: str
    lines: Sequence[str]
    is_answer: bool = False
    key: str = ""
    """It has no files."""


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1
    """So many columns on the left hold text, and the rest numbers."""
    wraps: bool = False
    """Whether it stays narrow on a page, however long its sentences are."""
    key: str = ""
    """The stem of its LaTeX file, if it is one to publish."""

    @property
    def letters(self) -> int:
        """Of its widest line."""
        columns = zip(self.headings, *self.rows, strict=True)
        return sum(max(map(len, column)) + 2 for column in columns)

    @property
    def wide(self) -> bool:
        return self.letters > _MOST_LETTERS_IF_NARROW and not self.wraps


Element = Statement | Table | Figure


def tabulate(
    title: str,
    texts: Columns[Row],
    numbers: Columns[Row],
    rows: Sequence[Row],
    note: str = "",
    key: str = "",
) -> list[Table]:
    """Return one table, or none if there are no rows. A column that is all empty is left out."""
    cells = {heading: list(map(cell, rows)) for heading, cell in {**texts, **numbers}.items()}
    shown = {heading: column for heading, column in cells.items() if any(column)}
    headings = list(map(str.strip, shown))
    lines = list(map(list, zip(*shown.values(), strict=True)))
    return [Table(title, headings, lines, note, len(shown.keys() & texts), key=key)] if rows else []
