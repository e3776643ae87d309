"""Text and tables in the terminal."""

import sys
import textwrap
from collections.abc import Iterable

import msgspec
from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from testbed.text import printable
from testbed.views import elements

_COLUMNS, _UNBOUNDED = 80, 100_000


class Output:
    """Text and tables for a person. With `json` they go to stderr, and leave stdout to programs."""

    def __init__(self, *, json: bool = False) -> None:
        self.console = Console(stderr=json, markup=False, highlight=False, emoji=False)
        self.columns = _COLUMNS  # of a paragraph
        if not self.console.is_terminal:  # so no name is folded, and grep finds it
            self.columns = self.console.width = _UNBOUNDED

    def say(self, text: str) -> None:
        self.console.print(printable(text), soft_wrap=True)

    def explain(self, text: str) -> None:
        """Say a paragraph, in lines that break only between words."""
        self.say(_filled(text, self.columns))

    def show(self, *tables: elements.Table) -> None:
        for table in tables:
            self.console.print(drawn(table, columns=self.columns))

    def send(self, lines: Iterable[object]) -> None:
        """Write each as a line of JSON."""
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(lines))
        sys.stdout.buffer.flush()


def drawn(table: elements.Table, bold: str = "", columns: int = _COLUMNS) -> Group:
    """Return a table for the terminal, in which nothing is read as markup or as a control code.

    The row that begins with `bold` stands out. The title and the note are `columns` wide.
    """
    result = Table(box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for index, heading in enumerate(table.headings):
        if index < table.text_columns:
            result.add_column(Text(printable(heading)), overflow="fold")
        else:
            result.add_column(Text(printable(heading)), justify="right", no_wrap=True)
    for row in table.rows:
        style = "bold" if bold and row[0] == bold else None
        result.add_row(*(Text(printable(cell)) for cell in row), style=style)
    above = [Text(_filled(table.title, columns), "bold")] if table.title else []
    below = [Text(_filled(table.note, columns) + "\n", "dim")] if table.note else []
    return Group(*above, result, *below)


def _filled(text: str, columns: int) -> str:
    return textwrap.fill(printable(text), columns, break_long_words=False, break_on_hyphens=False)
