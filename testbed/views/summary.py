"""What a run adds up to, kept in constant memory."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from testbed.views.lines import DestinationLine, Line
from testbed.views.terminal import new_table, number

_MOST_ROWS = 16


@dataclass
class _Tally:
    """Sums over the frames in which a destination had both SNRs, in decibels."""

    frames: int = 0
    predicted: float = 0.0
    measured: float = 0.0
    squared: float = 0.0
    errors: float = 0.0
    bits: int = 0

    def add(self, values: DestinationLine) -> None:
        if values.predicted_snr_db is None or values.measured_snr_db is None:
            return
        self.frames += 1
        self.predicted += values.predicted_snr_db
        self.measured += values.measured_snr_db
        self.squared += values.measured_snr_db**2
        self.errors += (values.ber or 0.0) * values.bits
        self.bits += values.bits

    @property
    def mean_measured(self) -> float:
        return self.measured / self.frames if self.frames else math.inf

    def cells(self) -> list[str]:
        if not (n := self.frames):
            return ["–"] * 5
        variance = max(self.squared - self.measured**2 / n, 0) / (n - 1) if n > 1 else None
        return [
            number(self.predicted / n),
            number(self.measured / n),
            number(variance and math.sqrt(variance)),
            number((self.measured - self.predicted) / n, "+.2f"),
            number(self.errors / self.bits, ".1e"),
        ]


@dataclass
class _Scheme:
    frames: int = 0
    incomplete: int = 0
    worst: _Tally = field(default_factory=_Tally)
    destinations: dict[str, _Tally] = field(default_factory=lambda: defaultdict(_Tally))


class Summary:
    def __init__(self) -> None:
        self._schemes: dict[str, _Scheme] = defaultdict(_Scheme)

    def add(self, line: Line) -> None:
        scheme = self._schemes[line.scheme]
        scheme.frames += 1
        scheme.incomplete += bool(line.missing)
        for name, values in line.destinations.items():
            scheme.destinations[name].add(values)
        measured = [(v.measured_snr_db, v) for v in line.destinations.values() if v.bits]
        if measured:
            scheme.worst.add(min(measured, key=lambda m: -math.inf if m[0] is None else m[0])[1])

    def tables(self) -> list[RenderableType]:
        return [_table(name, scheme) for name, scheme in self._schemes.items()]


def _table(name: str, scheme: _Scheme) -> Table:
    tallies, notes = scheme.destinations, []
    shown = list(tallies)
    if len(shown) > _MOST_ROWS:
        shown = sorted(shown, key=lambda name: tallies[name].mean_measured)[:_MOST_ROWS]
        notes.append(f"the worst {_MOST_ROWS} of {len(tallies)} destinations")
    if scheme.incomplete:
        notes.append(f"a node was missing in {scheme.incomplete} of {scheme.frames} rounds")
    title = f"Summary of {name}: means over {scheme.frames} round{'s' * (scheme.frames != 1)}"
    table = new_table(title, "; ".join(notes), "std. dev.")
    for destination in shown:
        table.add_row(Text(destination), *tallies[destination].cells())
    table.add_row("worst in round", *scheme.worst.cells(), style="bold")
    return table
