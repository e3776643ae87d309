"""Tables and figures as plain data, for the terminal, the pages and the files."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeVar

import numpy as np

from nodes.arrays import Reals
from testbed.analysis import Estimate
from testbed.analysis.survey import State

BLACK = "#000000"

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#666666")
_MOST_NAMES_IF_NARROW = 30
_MOST_LETTERS_IF_NARROW = 80
_MOST_LETTERS_OF_NAMES = 300
_LONGEST_CASE = 60

Style = Literal["line", "curve", "dashes", "steps", "dots", "rings", "crosses", "bounds", "bars"]
"""`dashes` are for a prediction, a theory or a bound, and all others for what was found."""
Kind = State | Literal["sounded", "no signal", "source", "relay", "reference"]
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

    def without_first_column(self) -> "Table":
        headings, *rows = (list(row[1:]) for row in (self.headings, *self.rows))
        return replace(self, headings=headings, rows=rows, text_columns=self.text_columns - 1)

    @property
    def letters(self) -> int:
        """Of its widest line."""
        columns = zip(self.headings, *self.rows, strict=True)
        return sum(max(map(len, column)) + 2 for column in columns)

    @property
    def wide(self) -> bool:
        return self.letters > _MOST_LETTERS_IF_NARROW and not self.wraps


@dataclass(frozen=True)
class Axis:
    key: str
    """Its column in the figure's CSV."""
    label: str = ""
    names: Sequence[str] = ()
    """If there are any, the values 0, 1, ... stand for them."""
    span: tuple[float, float] | None = None
    whole: bool = False
    """Whether only whole numbers have a meaning."""
    log: bool = False

    @property
    def limits(self) -> tuple[float, float] | None:
        return (-0.5, len(self.names) - 0.5) if self.names else self.span

    def translated(self, table: Mapping[int, str]) -> "Axis":
        names = [name.translate(table) for name in self.names]
        return replace(self, label=self.label.translate(table), names=names)


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    style: Style
    colour: str
    x: Reals
    y: Reals
    interval: tuple[Reals, Reals] | None = None
    shift: float = 0.0
    """Along x, to stand beside other series at the same name."""
    width: float = 0.8
    """Of a bar."""
    in_legend: bool = True
    base: Reals | float = 0.0
    """Where bars begin, so that they stack. `y` is their height."""
    tile: str = ""
    """The title of the axes that it has to itself, or shares with its like."""

    @property
    def shape(self) -> int | None:
        """The number of its mark, dashes or hatching. Each colour has its own, for grey print."""
        return _COLOURS.index(self.colour) if self.colour in _COLOURS else None


@dataclass(frozen=True, eq=False)
class _Chart:
    key: str
    """The stem of its files."""
    title: str
    note: str
    x: Axis
    y: Axis
    trivial: str = field(default="", kw_only=True)
    """Why it tells nothing about this run, if so. Then a report leaves it out."""

    @property
    def wide(self) -> bool:
        names = self.x.names
        return len(names) > _MOST_NAMES_IF_NARROW or len("".join(names)) > _MOST_LETTERS_OF_NAMES

    @property
    def text(self) -> str:
        """All that the user may have worded."""
        return "".join([self.x.label, self.y.label, *self.x.names, *self.y.names])

    def translated(self, table: Mapping[int, str]) -> Self:
        return replace(self, x=self.x.translated(table), y=self.y.translated(table))


@dataclass(frozen=True, eq=False)
class Plot(_Chart):
    series: Sequence[Series]
    square: bool = False
    events: Sequence[tuple[float, str]] = ()
    """What happened at places along x, in their order. The drawing numbers them."""

    @property
    def text(self) -> str:
        return super().text + "".join(series.label + series.tile for series in self.series)

    def translated(self, table: Mapping[int, str]) -> Self:
        series = [
            replace(each, label=each.label.translate(table), tile=each.tile.translate(table))
            for each in self.series
        ]
        return replace(super().translated(table), series=series)

    def tooltips(self) -> list[str]:
        """Return, for each name along x, lines with the name and the series' values."""
        lines = [[name] for name in self.x.names]
        for series in self.series if lines else ():
            for place, value in zip(series.x.tolist(), series.y.tolist(), strict=True):
                if math.isfinite(place):  # a series that is only in the legend has none
                    lines[round(place)].append(f"{series.label}: {number(value, '.3g')}")
        return ["\n".join(each) for each in lines]


@dataclass(frozen=True, eq=False)
class Heatmap(_Chart):
    """`x` has names. `y` has names or a span, which the cells divide evenly."""

    z: Axis
    values: Reals  # (y, x)

    def tooltips(self) -> list[str]:
        names = self.y.names or ["median", "highest"]
        rows = self.values if self.y.names else np.quantile(self.values, [0.5, 1], axis=0)
        lines = [[name] for name in self.x.names]
        for name, row in zip(names, rows.tolist(), strict=True):
            for line, value in zip(lines, row, strict=True):
                line.append(f"{name}: {number(value, '.1f')}")
        return ["\n".join(each) for each in lines]


@dataclass(frozen=True)
class Mark:
    """A node or a position, in metres."""

    name: str
    kind: Kind
    x: float
    y: float
    z: float
    value: float
    """Its SNR in decibels, and NaN unless it is measured."""


@dataclass(frozen=True, eq=False)
class Map(_Chart):
    """All three axes have a span, and that of `z` is the colour scale."""

    z: Axis
    marks: Sequence[Mark]
    places: Reals
    """(N, 2): where the marks are drawn, so that none covers another."""
    reach: float
    """A mark's radius in metres."""
    worst: str

    @property
    def aspect(self) -> float:
        return float(np.ptp(self.x.span or ()) / np.ptp(self.y.span or ()))

    @property
    def text(self) -> str:
        return "".join(mark.name for mark in self.marks)

    def translated(self, table: Mapping[int, str]) -> Self:
        marks = [replace(mark, name=mark.name.translate(table)) for mark in self.marks]
        return replace(self, marks=marks, worst=self.worst.translate(table))

    def tooltips(self) -> list[str]:
        return [
            f"{m.name}\n{f'{m.value:.2f} dB' if m.kind == 'measured' else m.kind}\n"
            f"at {m.x:g}, {m.y:g}, {m.z:g} m"
            for m in self.marks
        ]


Figure = Plot | Heatmap | Map
Element = Statement | Table | Figure


def tabulate(
    title: str,
    columns: Columns[Row],
    rows: Sequence[Row],
    note: str = "",
    *,
    text_columns: int = 1,
    key: str = "",
) -> Table:
    """Return a table without the columns that are empty in every row."""
    cells = {heading: list(map(cell, rows)) for heading, cell in columns.items()}
    shown = {heading: column for heading, column in cells.items() if any(column)}
    texts = len(shown.keys() & list(columns)[:text_columns])
    lines = list(map(list, zip(*shown.values(), strict=True)))
    return Table(title, list(map(str.strip, shown)), lines, note, texts, key=key)


def colour(index: int) -> str:
    """Return a colour from a set that most colour-blind readers can tell apart."""
    return _COLOURS[index % len(_COLOURS)]


def estimate_series(
    label: str,
    style: Style,
    colour: str,
    x: Sequence[float],
    estimates: Sequence[Estimate],
    scale: float = 1.0,
) -> Series:
    y, low, high = scale * np.reshape([(e.value, e.low, e.high) for e in estimates], (-1, 3)).T
    return Series(label, style, colour, np.array(x, np.float64), y, (low, high))


def legend_entry(label: str, style: Style, tile: str = "") -> Series:
    """Return a series without points, which names a style that several others share."""
    return Series(label, style, BLACK, np.full(1, np.nan), np.full(1, np.nan), tile=tile)


def caption_of(element: Table | Figure) -> str:
    """Return the note, and what the numbers of a plot's events stand for."""
    events = enumerate(element.events if isinstance(element, Plot) else (), 1)
    return joined(element.note, *(f"({n}) {text}." for n, (_, text) in events))


def keyed(stem: str, case: object) -> str:
    """Return the stem of a file's name, with the words of its case."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<!\w)-(?=\d)", "minus ", str(case)))
    return "-".join([stem, *words])[: len(stem) + _LONGEST_CASE]


def titled(title: str, case: object) -> str:
    """Return the title with its case, such as a `Condition`, unless that has no words."""
    return f"{title}: {case}" if str(case) else title


def joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def counted(count: int, thing: str) -> str:
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"


def number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)


def interval(estimate: Estimate, digits: int = 2, sign: str = "") -> str:
    """Return "value (low, high)", with more digits if the two ends would read the same."""
    form = f"z.{digits}f"
    value = number(estimate.value, sign + form)
    low, high = number(estimate.low, form), number(estimate.high, form)
    if math.isnan(estimate.high):
        return value
    if math.isnan(estimate.low):
        return f"{value} (below {high})"
    return interval(estimate, digits + 1, sign) if low == high else f"{value} ({low}, {high})"
