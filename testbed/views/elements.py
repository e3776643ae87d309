"""Tables and figures as plain data, which the terminal, the dashboard and the report each draw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from controller.beamforming.arguments import Floats

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#666666")
_MOST_NAMES_IF_NARROW = 30
_MOST_LETTERS_IF_NARROW = 92
_MOST_NAMES = 120

Style = Literal["line", "curve", "dashes", "steps", "dots", "rings", "crosses", "bars"]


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

    @property
    def wide(self) -> bool:
        columns = zip(self.headings, *self.rows, strict=True)
        letters = sum(max(map(len, column)) + 2 for column in columns)
        return letters > _MOST_LETTERS_IF_NARROW and not self.wraps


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

    @property
    def ticks(self) -> dict[int, str]:
        """As many of the names as can be read."""
        step = 1 + len(self.names) // (_MOST_NAMES + 1)
        return {place: self.names[place] for place in range(0, len(self.names), step)}

    @property
    def limits(self) -> tuple[float, float] | None:
        return (-0.5, len(self.names) - 0.5) if self.names else self.span

    @property
    def crowded(self) -> bool:
        """Whether the names must stand upright to fit side by side."""
        return len(self.names) * (2 + max(map(len, self.names), default=0)) > 76


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    style: Style
    colour: str
    x: Floats
    y: Floats
    interval: tuple[Floats, Floats] | None = None
    shift: float = 0.0
    """Along x, to stand beside other series at the same name."""
    width: float = 0.8
    """Of a bar."""
    in_legend: bool = True
    shape: int = 0
    """Of a curve's marks, which tell apart curves that coincide or are printed in grey."""
    base: Floats | float = 0.0
    """Where bars begin, so that they stack. `y` is their height."""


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
        return len(self.x.names) > _MOST_NAMES_IF_NARROW


@dataclass(frozen=True, eq=False)
class Plot(Figure):
    series: Sequence[Series]
    square: bool = False


@dataclass(frozen=True, eq=False)
class Heatmap(Figure):
    """Both axes have names or a span, which the cells divide evenly."""

    z: Axis
    values: Floats  # (y, x)


Element = Table | Plot | Heatmap


def colour(index: int) -> str:
    """Return a colour from a set that most colour-blind readers can tell apart."""
    return _COLOURS[index % len(_COLOURS)]


def number(value: float | None, form: str = ".2f") -> str:
    return "–" if value is None or math.isnan(value) else format(value, form)
