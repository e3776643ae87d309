"""Tables in the terminal, and the live one of a run."""

import math
import sys
import textwrap
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np
from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from testbed.analysis import Estimate, Means
from testbed.text import printable
from testbed.views import elements
from testbed.views.elements import number
from testbed.views.lines import Line
from testbed.views.tables.destinations import destination_table, worst_first

_ROWS_AROUND_A_TABLE = 7
_ROWS_IN_A_LOG = 16
_COLUMNS, _UNBOUNDED = 80, 100_000
_LOGGED_EVERY = 10  # rounds


class Output:
    """Text and tables for a person. With `json` they go to stderr, and leave stdout to programs."""

    def __init__(self, *, json: bool = False) -> None:
        self.console = Console(stderr=json, markup=False, highlight=False, emoji=False)
        if not self.console.is_terminal:  # so no name is folded, and grep finds it
            self.console.width = _UNBOUNDED

    def say(self, text: str) -> None:
        self.console.print(printable(text), soft_wrap=True)

    def explain(self, text: str) -> None:
        """Say a paragraph, in lines that break only between words."""
        self.say(_filled(text))

    def show(self, *tables: elements.Table) -> None:
        for table in tables:
            self.console.print(drawn(table))

    def send(self, lines: Iterable[object]) -> None:
        """Write each as a line of JSON."""
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(lines))
        sys.stdout.buffer.flush()


class RoundTables:
    """Redraws the latest round on a terminal. Anywhere else it keeps a short log.

    That has the first round's tables, and then a line for each scheme in every tenth round and
    whenever a node goes missing or returns, clips, or the scheme fails.
    """

    def __init__(self, output: Output, least_snr: float) -> None:
        self._least_snr = least_snr
        self._output, self._console = output, output.console
        self._live: Live | None = None
        self._rounds = 0
        self._troubles: dict[str, list[str]] = {}

    def close(self) -> None:
        if self._live:
            self._live.stop()
        elif self._rounds > 1:
            self._console.print()

    def show(self, lines: Sequence[Line]) -> None:
        if not self._console.is_terminal:
            self._log(lines)
            return
        rows = max(self._console.height // len(lines) - _ROWS_AROUND_A_TABLE, 1)
        if self._live is None:
            self._live = Live(console=self._console, auto_refresh=False)
            self._live.start()
        self._live.update(Group(*(self._table(line, rows) for line in lines)), refresh=True)

    def _log(self, lines: Sequence[Line]) -> None:
        self._rounds += 1
        for line in lines:
            troubles = _troubles(line)
            if self._rounds == 1:
                self._console.print(self._table(line, _ROWS_IN_A_LOG))
            elif self._rounds % _LOGGED_EVERY == 0 or troubles != self._troubles[line.scheme]:
                self._output.say("; ".join([_in_a_line(line), *troubles]))
            self._troubles[line.scheme] = troubles

    def _table(self, line: Line, most_rows: int) -> Group:
        """Return a scheme's round, with the worst that was measured in bold."""
        means, notes = _means(line), _troubles(line)
        content = destination_table(_title(line), means, most_rows, self._least_snr, notes)
        return drawn(content, worst.destination if (worst := _worst(line)) else "")


def drawn(table: elements.Table, bold: str = "") -> Group:
    """Return a table for the terminal, in which nothing is read as markup or as a control code.

    The row that begins with `bold` stands out.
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
    above = [Text(_filled(table.title), "bold")] if table.title else []
    below = [Text(_filled(table.note) + "\n", "dim")] if table.note else []
    return Group(*above, result, *below)


def _filled(text: str) -> str:
    return textwrap.fill(printable(text), _COLUMNS, break_long_words=False, break_on_hyphens=False)


def _title(line: Line) -> str:
    return ", ".join([f"Round {line.round}", line.scheme, *line.sweep.values()])


def _troubles(line: Line) -> list[str]:
    troubles = {
        "missing": ", ".join(line.missing),
        "clipping": ", ".join(line.clipped),
        "stayed silent": ", ".join(line.silent),
        "the scheme failed": line.error,
    }
    return [f"{kind}: {text}" for kind, text in troubles.items() if text]


def _means(line: Line) -> list[Means]:
    means = []
    for name, v in line.destinations.items():
        snr_db = v.measured_snr_db, v.measured_snr_low_db, v.measured_snr_high_db
        *measured, predicted, ber = np.array([*snr_db, v.predicted_snr_db, v.ber], float).tolist()
        means.append(Means(name, Estimate(*measured), predicted, ber, v.bits))
    return means


def _worst(line: Line) -> Means | None:
    measured = [m for m in _means(line) if m.bits or not math.isnan(m.snr_db.value)]
    return next(iter(worst_first(measured)), None)


def _in_a_line(line: Line) -> str:
    if not (worst := _worst(line)):
        return f"{_title(line)}: nothing was measured"
    return (
        f"{_title(line)}: the worst is {worst.destination}, with {number(worst.snr_db.value)} dB "
        f"measured and {number(worst.predicted_snr_db)} predicted"
    )
