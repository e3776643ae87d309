"""Tables and figures as plain data, which the terminal, the dashboard and the report each draw."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeVar

import numpy as np

from nodes.arrays import Reals
from testbed.analysis import Estimate
from testbed.analysis.survey import State

WORST_COLOUR = "#d7191c"

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#666666")
_MOST_NAMES_IF_NARROW = 30
_MOST_LETTERS_IF_NARROW = 80
_MOST_LETTERS_OF_NAMES = 360
_MOST_NAMES = 55
_MOST_DOTS_AT_FULL_SIZE = 60

Style = Literal["line", "curve", "dashes", "steps", "dots", "rings", "crosses", "bounds", "bars"]
Kind = State | Literal["no signal", "source", "relay", "reference", "worst"]
Row = TypeVar("Row")
Columns = Mapping[str, Callable[[Row], str]]
"""Each heading, and what gives a row's cell under it."""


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
    def ticks(self) -> dict[int, str]:
        """As many of the names as can be read."""
        step = 1 + len(self.names) // (_MOST_NAMES + 1)
        return {place: self.names[place] for place in range(0, len(self.names), step)}

    @property
    def limits(self) -> tuple[float, float] | None:
        return (-0.5, len(self.names) - 0.5) if self.names else self.span

    @property
    def letters(self) -> int:
        """That the names take side by side."""
        return len(self.names) * (2 + max(map(len, self.names), default=0))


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

    @property
    def shape(self) -> int:
        """The number of its mark, dashes or hatching. Each colour has its own, for grey print."""
        return _COLOURS.index(self.colour) if self.colour in _COLOURS else 0


@dataclass(frozen=True, eq=False)
class Figure:
    key: str
    """The stem of its files."""
    title: str
    note: str
    x: Axis
    y: Axis

    @property
    def wide(self) -> bool:
        return len(self.x.names) > _MOST_NAMES_IF_NARROW or self.x.letters > _MOST_LETTERS_OF_NAMES


@dataclass(frozen=True, eq=False)
class Plot(Figure):
    series: Sequence[Series]
    square: bool = False


@dataclass(frozen=True, eq=False)
class Heatmap(Figure):
    """Both axes have names or a span, which the cells divide evenly."""

    z: Axis
    values: Reals  # (y, x)


@dataclass(frozen=True)
class Mark:
    """A node or a position, in metres. The worst has a second mark, of that kind."""

    name: str
    kind: Kind
    x: float
    y: float
    z: float
    value: float
    """Its SNR in decibels, and NaN unless it is measured."""


@dataclass(frozen=True, eq=False)
class Map(Figure):
    """All three axes have a span, and that of `z` is the colour scale."""

    ASPECT: ClassVar[float] = 4 / 3
    """The span of x over that of y."""

    z: Axis
    marks: Sequence[Mark]

    @property
    def kinds(self) -> set[Kind]:
        return {mark.kind for mark in self.marks}

    @property
    def dot_size(self) -> float:
        """A dot's diameter, as a share of the usual."""
        return max(min(math.sqrt(_MOST_DOTS_AT_FULL_SIZE / len(self.marks)), 1), 0.45)


Element = Table | Plot | Heatmap | Map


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
