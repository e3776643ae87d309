"""Tables in the terminal, and the live one of a run."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from testbed.analysis import binomial
from testbed.text import printable
from testbed.views import elements
from testbed.views.elements import number
from testbed.views.lines import DestinationLine, Line
from testbed.views.tables.comparison import error_rate_text

_ROWS_AROUND_A_TABLE = 7
_ROWS_IN_A_LOG = 16
_LOGGED_EVERY = 10  # rounds


class RoundTables:
    """Redraws the latest round on a terminal. Anywhere else it keeps a short log.

    That has the first round's tables, and then a line for each scheme in every tenth round and
    whenever a node goes missing or returns, clips, or the scheme fails.
    """

    def __init__(self, console: Console) -> None:
        self._console = console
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
        self._live.update(Group(*(round_table(line, rows) for line in lines)), refresh=True)

    def _log(self, lines: Sequence[Line]) -> None:
        self._rounds += 1
        for line in lines:
            troubles = _troubles(line)
            if self._rounds == 1:
                self._console.print(round_table(line, _ROWS_IN_A_LOG))
            elif self._rounds % _LOGGED_EVERY == 0 or troubles != self._troubles[line.scheme]:
                self._console.print(printable("; ".join([_worst(line), *troubles])), soft_wrap=True)
            self._troubles[line.scheme] = troubles


def round_table(line: Line, most_rows: int) -> Table:
    """Return a scheme's round. Of too many destinations, it shows the worst."""
    values = line.destinations
    by_snr = sorted(values, key=lambda name: _or(values[name].measured_snr_db, math.inf))
    names = list(values) if len(values) <= most_rows else by_snr[:most_rows]
    notes = [f"the worst {len(names)} of {len(values)} destinations"] * (len(names) < len(values))
    notes += _troubles(line)
    headings = ["destination", "predicted dB", "measured dB", "95% interval", "difference", "BER"]
    rows = [[name, *_cells(values[name])] for name in names]
    table = drawn(elements.Table(_title(line), headings, rows, "; ".join(notes)))
    table.rows[names.index(by_snr[0])].style = "bold"
    return table


def drawn(table: elements.Table) -> Table:
    """Return a table for the terminal. Nothing in it is read as markup or as a control code."""
    result = Table(
        title=Text(printable(table.title), "bold"),
        caption=Text(printable(table.note) + "\n", "dim") if table.note else None,
        title_justify="left",
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
    )
    for index, heading in enumerate(table.headings):
        if index < table.text_columns:
            result.add_column(Text(printable(heading)), overflow="fold")
        else:
            result.add_column(Text(printable(heading)), justify="right", no_wrap=True)
    for row in table.rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result


def _title(line: Line) -> str:
    return ", ".join([f"Round {line.round}", line.scheme, *line.sweep.values()])


def _troubles(line: Line) -> list[str]:
    troubles = [f"missing: {', '.join(line.missing)}"] * bool(line.missing)
    troubles += [f"clipping: {', '.join(line.clipped)}"] * bool(line.clipped)
    troubles += [f"stayed silent: {', '.join(line.silent)}"] * bool(line.silent)
    return troubles + [f"the scheme failed: {line.error}"] * bool(line.error)


def _worst(line: Line) -> str:
    measured = {
        n: v for n, v in line.destinations.items() if v.bits or v.measured_snr_db is not None
    }
    if not measured:
        return f"{_title(line)}: nothing was measured"
    name = min(measured, key=lambda name: _or(measured[name].measured_snr_db, -math.inf))
    found = measured[name]
    return (
        f"{_title(line)}: the worst is {name}, with {number(found.measured_snr_db)} dB measured "
        f"and {number(found.predicted_snr_db)} predicted"
    )


def _cells(values: DestinationLine) -> list[str]:
    predicted, measured = values.predicted_snr_db, values.measured_snr_db
    interval = f"{number(values.measured_snr_low_db)} to {number(values.measured_snr_high_db)}"
    difference = None if predicted is None or measured is None else measured - predicted
    return [
        number(predicted),
        number(measured),
        "–" if measured is None else interval,
        number(difference, "+z.2f"),
        error_rate_text(binomial(values.ber or 0, values.bits)),
    ]


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value
