"""The live table of a run."""

import math
from collections.abc import Sequence

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from testbed.views.lines import DestinationLine, Line

_ROWS_AROUND_A_TABLE = 7
_ROWS_IN_A_LOG = 16


class RoundTables:
    """Redraws the latest round on a terminal, and prints each round in turn anywhere else."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live: Live | None = None

    def close(self) -> None:
        if self._live:
            self._live.stop()

    def show(self, lines: Sequence[Line]) -> None:
        if not self._console.is_terminal:
            self._console.print(*(round_table(line, _ROWS_IN_A_LOG) for line in lines))
            return
        rows = max(self._console.height // len(lines) - _ROWS_AROUND_A_TABLE, 1)
        if self._live is None:
            self._live = Live(console=self._console, auto_refresh=False)
            self._live.start()
        self._live.update(Group(*(round_table(line, rows) for line in lines)), refresh=True)


def round_table(line: Line, most_rows: int) -> Table:
    """Return a scheme's round. Of too many destinations, it shows the worst."""
    values = line.destinations
    by_snr = sorted(values, key=lambda name: _or(values[name].measured_snr_db, math.inf))
    names = list(values) if len(values) <= most_rows else by_snr[:most_rows]
    notes = [f"the worst {len(names)} of {len(values)} destinations"] * (len(names) < len(values))
    notes += [f"missing: {', '.join(line.missing)}"] * bool(line.missing)
    notes += [f"clipping: {', '.join(line.clipped)}"] * bool(line.clipped)
    table = new_table(f"Round {line.round}, {line.scheme}", "; ".join(notes), "95% interval")
    for name in names:
        table.add_row(Text(name), *_cells(values[name]), style="bold" * (name == by_snr[0]))
    return table


def new_table(title: str, caption: str, spread: str) -> Table:
    """Return an empty table of destinations. Nothing in it is read as markup."""
    table = Table(
        "destination",
        title=Text(title, "bold"),
        caption=Text(caption, "dim") if caption else None,
        title_justify="left",
        caption_justify="left",
        box=box.SIMPLE_HEAD,
        collapse_padding=True,
        pad_edge=False,
    )
    for heading in ("predicted dB", "measured dB", spread, "difference", "BER"):
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None else format(value, form)


def _cells(values: DestinationLine) -> list[str]:
    predicted, measured = values.predicted_snr_db, values.measured_snr_db
    interval = f"{number(values.measured_snr_low_db)} to {number(values.measured_snr_high_db)}"
    difference = None if predicted is None or measured is None else measured - predicted
    return [
        number(predicted),
        number(measured),
        "–" if measured is None else interval,
        number(difference, "+.2f"),
        number(values.ber, ".1e"),
    ]


def _or(value: float | None, otherwise: float) -> float:
    return otherwise if value is None else value
